"""Aims at a phase of the largest slow waves of one channel."""

import cmath
import math
from collections import deque

import numpy as np

from brainsong.core.frames import STEP_S
from brainsong.cues.phase import PhasePredictor, Window
from brainsong.cues.polarity import PolarityFinder
from brainsong.cues.recent import Recent
from brainsong.measures.phase import SLOW_HZ

_WAVES_KEPT, _LEAST_WAVES = 600, 20  # For what counts as large: about ten minutes.
_SHORTEST_WAVE_S, _LONGEST_WAVE_S = 0.3, 4.0
# Each prediction differs a little from the last, so a crossing may have slipped just past.
_MOST_PAST = math.radians(20)
_KNOWN_AFTER_S = 3
_PRIOR_CUES, _MEMORY_CUES = 15, 80
_MOST_CORRECTION = math.radians(45)


class SlowWaveAim:
    def __init__(self, recent: Recent) -> None:
        self.polarity = PolarityFinder()
        self._recent, self._predictor = recent, PhasePredictor(recent)
        self._waves: deque[tuple[float, float, float]] = deque(maxlen=_WAVES_KEPT)
        self._weight = 0.01
        self._crossed_s, self._ahead_s = -math.inf, 0.0
        self._aim = complex(1)
        self._unchecked: deque[float] = deque(maxlen=64)  # The cues whose true phase is to come.
        self._correction, self._checked = 0.0, 0

    def learn(self, n3: float) -> None:
        """Call it every 5 s of undisturbed N2 or N3, with the probability of N3."""
        self._weight = 0.01 + n3**2  # Or a stretch of N2 would make small waves seem large.
        if not (window := Window(self._recent)).is_whole:
            return
        slow = window.band(SLOW_HZ)
        self._predictor.learn(window)
        self.polarity.learn(window, slow)
        # Slow waves are not symmetrical, which leaves a linear filter with a bias.
        while self._unchecked and self._unchecked[0] < window.end_s - _KNOWN_AFTER_S:
            if (place := window.place_of(self._unchecked.popleft())) > 0:
                self._checked += 1
                error = math.sin(cmath.phase(slow[place] / self._aim))
                moved = self._correction - error / min(_PRIOR_CUES + self._checked, _MEMORY_CUES)
                self._correction = min(max(moved, -_MOST_CORRECTION), _MOST_CORRECTION)

    def crossing(self, t: float, ahead_s: float, aim: complex, per_min: float) -> float | None:
        """When a wave reaches the aim, if that is in the step that begins `ahead_s` on.

        Only the largest waves count, about `per_min` of them in a minute of N3.
        """
        if aim != self._aim:
            self._aim, self._correction, self._checked = aim, 0.0, 0
            self._unchecked.clear()
        if abs(ahead_s - self._ahead_s) > STEP_S:  # From further ahead, every wave looks smaller.
            self._ahead_s = ahead_s
            self._waves.clear()
        # The newest sample's age varies by a few milliseconds, which the taps need not follow.
        predicted = self._predictor.predict(ahead_s + 1 / self._recent.rate_hz)
        if not predicted or t - self._crossed_s < _SHORTEST_WAVE_S:
            return None
        soon, later = (cmath.phase(each / aim) - self._correction for each in predicted)
        if not (soon < _MOST_PAST and later >= 0 and 0 < later - soon < math.pi / 2):
            return None
        length_s, self._crossed_s = min(t - self._crossed_s, _LONGEST_WAVE_S), t
        self._waves.append((size := abs(predicted[1]), self._weight, length_s))
        sizes, weights, lengths_s = np.array(self._waves).T
        larger_per_min = 60 * weights[sizes > size].sum() / (weights * lengths_s).sum()
        if len(sizes) < _LEAST_WAVES or larger_per_min > per_min:
            return None
        start_s = self._recent.end_s + 1 / self._recent.rate_hz + ahead_s
        return max(t + ahead_s, start_s + STEP_S * soon / (soon - later))

    def note_cue(self, at: float) -> None:
        self._unchecked.append(at)
