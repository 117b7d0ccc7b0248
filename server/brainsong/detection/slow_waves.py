"""Slow waves and K-complexes: a large fall and rise, in a train or standing alone.

Scorers ask for 75 µV. To be free of the gain, the swing is measured instead against the usual
amplitude from 5 to 30 Hz, which changes little from light sleep to deep.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from brainsong.core.frames import STEP_S, step_time
from brainsong.detection.base import Channels, Detector, Occurrence, RunningMedian, size_of
from brainsong.detection.meter import SLOW_S
from brainsong.events import DetectionKind

# Of that usual amplitude: the larger of the fall and the rise, the smaller, and a turn.
_TIMES, _TIMES_OTHER, _TIMES_TO_TURN = 11.8, 5.6, 2.5
_TIMES_LARGE, _TIMES_ARTEFACT = 30, 80
_LOOK_BACK = round(1 / STEP_S)
_PERIOD_S = (0.45, 2.5)
# A K-complex is so many times the spread of the seconds before it.
_STANDS_OUT, _ALONE_S, _QUIET_STEPS = 5.5, 1.5, round(4 / STEP_S)
# A movement brings muscle with it.
_TIMES_MUSCLE = 10


class SlowWaves(Detector):
    def __init__(self) -> None:
        self.deep = False  # In N3 every large wave is a slow wave.
        self._label, self._last_s = "", -math.inf

    def interrupt(self) -> None:
        self.current = None
        self._past: deque[float] = deque(maxlen=_QUIET_STEPS + 3 * _LOOK_BACK)
        # The furthest that the present rise or fall has gone. Times are in steps.
        self._rising, self._extreme, self._since_extreme = True, -math.inf, 0
        self._trough = self._fall = 0.0
        self._since_onset = self._since_muscle = 0

    def run(self, channels: Channels, first: int, expected: bool) -> Iterator[int]:
        label, own = channels[0]
        if label != self._label:
            self._label, self._broad, self._muscle = label, RunningMedian(120), RunningMedian(30)
            yield from self.skip(first)
        units = np.sqrt(self._broad.learn(own.broad)).tolist()
        relaxed = (own.muscle < _TIMES_MUSCLE * self._muscle.learn(own.muscle)).tolist()
        for step, value, unit, is_relaxed in zip(
            count(first), own.slow_uv.tolist(), units, relaxed
        ):
            self._since_muscle = self._since_muscle + 1 if is_relaxed else 0
            # From turn to turn, since a high-pass filter that gave a zero would bend the wave.
            self._past.append(value)
            self._since_onset += 1
            self._since_extreme += 1
            beyond = value - self._extreme if self._rising else self._extreme - value
            if beyond >= 0:
                self._extreme, self._since_extreme = value, 0
            elif -beyond > _TIMES_TO_TURN * unit:
                self._turn(value)
            if self.current or (expected and self._rising and self._fall >= _TIMES_OTHER * unit):
                self._check_wave(unit, step_time(step))
                yield step

    def _check_wave(self, unit: float, t: float) -> None:
        rise = self._extreme - self._trough
        if not self._rising or self._since_onset * STEP_S > _PERIOD_S[1]:
            self.current = None
            return
        swing, end = max(rise, self._fall), t - SLOW_S / 2 - self._since_extreme * STEP_S
        period_s = (self._since_onset - self._since_extreme) * STEP_S
        if not self.current and (
            _TIMES * unit <= swing < _TIMES_ARTEFACT * unit
            and rise >= _TIMES_OTHER * unit
            and period_s >= _PERIOD_S[0]
            and self._since_muscle > self._since_onset
        ):
            alone = not self.deep and end - period_s > self._last_s + _ALONE_S
            kind = self._kind(swing) if alone else "slow_wave"
            self.current = Occurrence(kind, end - period_s, self._label, swing, None, 0)
        if found := self.current:
            found.amplitude_uv, found.frequency_hz, found.end = swing, 1 / period_s, end
            self._last_s = end
            found.size = size_of(swing / unit, _TIMES, _TIMES_LARGE)

    def _turn(self, value: float) -> None:
        if not self._rising:
            self._measure_fall()
        self._rising, self._extreme, self._since_extreme = not self._rising, value, 0
        if not self._rising:
            self._since_onset = 0

    def _measure_fall(self) -> None:
        """The wave began where the signal left the top of its fall."""
        since_turn = self._since_onset - self._since_extreme
        last = self._since_extreme + min(since_turn + _LOOK_BACK // 4, _LOOK_BACK)
        past = islice(reversed(self._past), self._since_extreme, last + 1)
        before = list(past) or [self._extreme]
        self._trough, self._fall = self._extreme, max(before) - self._extreme
        top = self._trough + 0.9 * self._fall
        self._since_onset = self._since_extreme + next(
            (ago for ago, value in enumerate(before) if value >= top), 0
        )

    def _kind(self, swing: float) -> DetectionKind:
        # A K-complex of the other polarity begins half a second before its fall.
        before = list(self._past)[: -self._since_onset - _LOOK_BACK // 2][-_QUIET_STEPS:]
        if len(before) < _QUIET_STEPS // 2:
            return "slow_wave"
        # Of differences over half a slow wave, so that drift does not count.
        lag = _LOOK_BACK // 2
        steps = [(a - b) ** 2 for a, b in zip(before, before[lag:], strict=False)]
        spread = math.sqrt(sum(steps) / len(steps) / 2)
        return "k_complex" if swing > _STANDS_OUT * spread else "slow_wave"
