"""Notices an arousal or a movement within a second, long before the stager does."""

from collections import deque

import numpy as np
import scipy

from brainsong.core.arrays import Floats
from brainsong.core.frames import SECOND_TICKS
from brainsong.cues.recent import Recent
from brainsong.events import CueStop

# The AASM's arousal is a shift to alpha or to over 16 Hz. Spindles lie between the two.
_ALPHA_HZ, _FAST_HZ = (8, 11), (18, 40)
# Times the median of the last two minutes: of the two powers, and of the swing in a second.
_ALPHA_TIMES, _FAST_TIMES, _SWING_TIMES = 4.0, 4.5, 7.0
_ALPHA_TICKS = 6  # A burst in a slow wave or a slow spindle is shorter.
_MEMORY_TICKS, _REVIEW_TICKS = 120 * SECOND_TICKS, 10 * SECOND_TICKS


class ArousalWatch:
    def __init__(self, recent: Recent) -> None:
        self._recent, self._taper = recent, np.hanning(round(recent.rate_hz))
        self._history: deque[tuple[float, float, float]] = deque(maxlen=_MEMORY_TICKS)
        self._usual: Floats = np.full(3, np.inf)
        self._ticks = self._alpha_ticks = 0

    def check(self, learn: bool) -> CueStop | None:
        """Judges the last second. Call it with `learn` once a tick, and without before a cue."""
        samples = self._recent.last(len(self._taper) + 1)
        power = abs(scipy.fft.rfft((samples[1:] - samples[:-1]) * self._taper)) ** 2
        alpha, fast = (float(power[low : high + 1].sum()) for low, high in (_ALPHA_HZ, _FAST_HZ))
        if not fast > 0:  # Samples are lost, or flat.
            return "signal"
        swing = float(samples.max() - samples.min())
        usual_alpha, usual_fast, usual_swing = self._usual
        if learn:
            self._alpha_ticks = self._alpha_ticks + 1 if alpha > _ALPHA_TIMES * usual_alpha else 0
            self._history.append((alpha, fast, swing))
            self._ticks += 1
            if not self._ticks % _REVIEW_TICKS:
                self._usual = np.median(self._history, axis=0)
        if swing > _SWING_TIMES * usual_swing:
            return "movement"
        aroused = fast > _FAST_TIMES * usual_fast or self._alpha_ticks >= _ALPHA_TICKS
        return "arousal" if aroused else None
