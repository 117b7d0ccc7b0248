"""Blinks: a large, quick swing above both eyes that turns back at once.

A glance or a loose electrode makes a step, which stays. Amplifiers differ in polarity, so the swing
may go either way.
"""

import math
from collections.abc import Iterator

import numpy as np

from brainsong.core.frames import STEP_S, step_time
from brainsong.detection.base import Channels, Detector, Occurrence, RunningMedian, size_of
from brainsong.detection.meter import BLINK_S
from brainsong.dsp.window import frames

_RISE_STEPS, _TURN_STEPS, _LONGEST_S = 4, 2, 0.6
_BACK_STEPS = _RISE_STEPS + _TURN_STEPS
# Of the signal's quiet wander within a blink's time.
_TIMES, _TIMES_LARGE, _TIMES_ARTEFACT = 15.0, 100, 1000
# Of the faster waves in the second before. Noise that has just begun is above the usual level too.
_TIMES_FAST = 6.0
# Of the swing: how far it must be back to be known, and to have ended.
_TURNED, _ENDED = 0.3, 0.7
# The weaker eye's share of the stronger's swing.
_AGREEMENT = 0.35
# The signal rebounds after a blink, and between two.
_REBOUND_S = 1.5


class Blinks(Detector):
    def __init__(self) -> None:
        self._labels: list[str] = []
        self._sign, self._last_s = 1.0, -math.inf

    def interrupt(self) -> None:
        self.current = None
        self._past = [np.empty(0) for _ in self._labels]  # The last steps of each eye.
        self._top = 0.0

    def run(self, channels: Channels, first: int, expected: bool) -> Iterator[int]:
        if (labels := [label for label, _ in channels]) != self._labels:
            self._labels, self._median = labels, RunningMedian(memory_s=12, quiet=True)
            yield from self.skip(first)
        held = len(self._past[0])
        eyes = [
            np.concatenate([past, own.blink_uv])
            for past, (_, own) in zip(self._past, channels, strict=True)
        ]
        self._past = [each[-_BACK_STEPS:] for each in eyes]
        means = np.add(*eyes) / 2 if eyes[1:] else eyes[0]
        if len(means) <= _BACK_STEPS:
            return
        # The bend, and not the slope, since a fresh electrode drifts by more than a blink.
        half = _BACK_STEPS // 2
        bends = abs(means[_BACK_STEPS:] - 2 * means[half:-half] + means[:-_BACK_STEPS]) / 2
        levels = self._median.learn(bends, from_all=expected)  # They change at every step.
        swings = np.zeros(len(levels), bool)
        if expected:
            views = frames(means, len(levels))
            swings = np.maximum.reduce(views) - np.minimum.reduce(views) > _TIMES * levels
        for place in self._steps_to_check(swings):
            at = place + _BACK_STEPS
            step, view = first + at - held, slice(place, at + 1)
            recent, t = means[view][::-1].tolist(), step_time(step) - BLINK_S / 2
            if found := self.current:
                found.end, back = t, self._sign * (self._top - recent[0])
                turned_again = self._sign * (recent[0] - recent[1]) > 0
                long = found.end - found.onset > _LONGEST_S
                if back > _ENDED * found.amplitude_uv or turned_again or long:
                    self.current = None
                    yield step
            else:
                fast = sum(own.alpha[at - held] + own.beta[at - held] for _, own in channels)
                least_uv = _TIMES_FAST * math.sqrt(fast / len(channels))
                each_eye = [each[view][::-1].tolist() for each in eyes]
                self._check_swing(recent, each_eye, t, levels.item(place), least_uv)
                yield step

    def _check_swing(
        self, means: list[float], eyes: list[list[float]], t: float, usual: float, least_uv: float
    ) -> None:
        """Begins a blink if the last steps show one. `means` and `eyes` have the latest first."""
        sign = math.copysign(1, means[1] - means[0])
        heights = [sign * each for each in means]
        top = max(range(1, _TURN_STEPS + 1), key=heights.__getitem__)
        foot = min(range(top + 1, top + _RISE_STEPS + 1), key=heights.__getitem__)
        swing, top_s = heights[top] - heights[foot], t - top * STEP_S
        each_eye = [sign * (each[top] - each[foot]) for each in eyes]
        if (
            _TIMES <= (times := swing / usual) < _TIMES_ARTEFACT
            and swing >= least_uv
            and heights[top] >= heights[top + 1]
            and heights[top] - heights[0] >= _TURNED * swing
            and min(each_eye) >= _AGREEMENT * max(each_eye)
            and top_s - self._last_s > (2.5 * STEP_S if sign == self._sign else _REBOUND_S)
        ):
            self._sign, self._last_s, self._top = sign, top_s, means[top]
            began = next(i for i in range(top, foot + 1) if heights[i] <= heights[foot] + swing / 5)
            label = self._labels[each_eye.index(max(each_eye))]
            size = size_of(times, _TIMES, _TIMES_LARGE)
            self.current = Occurrence("blink", t - began * STEP_S, label, swing, None, size, t)
