"""Alpha bursts: a peak from 8 to 12 Hz that stands above the spectrum on both its sides.

The peak is not compared with its own past, so eyes that were closed from the start count too.
"""

import math
from collections.abc import Iterator

import numpy as np

from brainsong.core.arrays import Flags
from brainsong.core.frames import STEP_S, step_time
from brainsong.detection.base import (
    Channels,
    Detector,
    Occurrence,
    RunningMedian,
    highest,
    peak_to_peak,
    size_of,
)
from brainsong.detection.meter import ALPHA_S, Readings

# Of what the two sides imply, for a band of this width: to begin, to go on, and the largest size.
_TIMES, _TIMES_TO_LAST, _TIMES_LARGE = 5.0, 2.5, 30
_WIDTHS = 5 / math.sqrt(3 * 10)
# A blink or a movement raises theta and beta at the same moment. Alpha does not.
_TIMES_THETA, _TIMES_BETA = 2.5, 1.5
_HZ = (8.0, 12.0)
# In N2 and N3 it is the sign of an arousal, and must not be a slow spindle.
_ASLEEP_TIMES, _ASLEEP_HZ, _ASLEEP_STEPS = 10.0, (8.0, 11.0), 24
_HELD_STEPS = 8
_KEPT = math.exp(-STEP_S / 10)
# Alpha waxes and wanes, and a burst ends only when it stays under a part of its recent height.
_DIP_STEPS, _FADED = 14, 8


def _promising(raised: Flags, high: Flags) -> Flags:
    """The runs of `raised` steps that reach a `high` one, or that may yet do so."""
    if len(raised) == 1:
        return raised
    runs = np.cumsum(~raised)
    reaches = np.zeros(runs[-1] + 1, bool)
    reaches[runs[high]] = reaches[-1] = True
    return np.asarray(raised & reaches[runs])


class AlphaBursts(Detector):
    def __init__(self) -> None:
        self._sides: dict[str, RunningMedian] = {}
        self.interrupt()

    def interrupt(self) -> None:
        self.current = None
        self._steps = self._held = self._dip = 0
        self._near = self._moment = self._peak = self._most = self._lately = 0.0

    def run(self, channels: Channels, first: int, expected: bool) -> Iterator[int]:
        heights = []
        for label, each in channels:
            sides = self._sides.get(label) or self._sides.setdefault(
                label, RunningMedian(memory_s=8)
            )
            heights.append(each.alpha / sides.learn(_WIDTHS * np.sqrt(each.theta * each.beta)))
        label, own = channels[0]
        best, least = highest(heights), _TIMES if expected else _ASLEEP_TIMES
        for at in self._steps_to_check(_promising(best >= _TIMES_TO_LAST, best >= least)):
            times = best.item(at)
            if len(channels) > 1:
                # The best of many is high by chance, so it is weighed with the second best.
                now = [each.item(at) for each in heights]
                label, own = channels[now.index(times)]
                times = math.sqrt(times * sorted(now)[-2])
            self._step(label, own, at, times, step_time(first + at), expected)
            yield first + at

    def _step(
        self, label: str, own: Readings, at: int, times: float, t: float, expected: bool
    ) -> None:
        theta, alpha, beta = own.theta.item(at), own.alpha.item(at), own.beta.item(at)
        faded = times < _TIMES_TO_LAST or times < self._lately / _FADED
        if faded or 2 * alpha < max(theta, beta):
            self._dip += 1
            self._steps += 1
            if not self.current or self._dip > _DIP_STEPS:
                self.interrupt()
            return
        self._steps, self._dip = self._steps + 1, 0
        near, moment = own.near_alpha.item(at), own.near_alpha_moment.item(at)
        self._near, self._moment, hz = self._near + near, self._moment + moment, moment / near
        self._peak, self._most = max(self._peak, alpha), max(self._most, times)
        self._lately = max(times, _KEPT * self._lately)
        least, (low, high), steps = (
            (_TIMES, _HZ, _HELD_STEPS) if expected else (_ASLEEP_TIMES, _ASLEEP_HZ, _ASLEEP_STEPS)
        )
        pure = alpha > _TIMES_THETA * theta and alpha > _TIMES_BETA * beta
        qualifies = times >= least and pure and low <= hz <= high
        self._held = self._held + 1 if qualifies else 0
        end = t - ALPHA_S / 2
        if not self.current and self._held >= steps:
            self.current = Occurrence("alpha_burst", end - self._steps * STEP_S, label, 0, hz, 0)
        if found := self.current:
            found.amplitude_uv, found.end = peak_to_peak(self._peak), end
            found.frequency_hz = self._moment / self._near
            found.size = size_of(self._most, _TIMES, _TIMES_LARGE)
