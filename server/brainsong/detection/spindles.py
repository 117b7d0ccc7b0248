"""Spindles: sigma power that is several times its usual level, and that dominates the spectrum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from brainsong.core.frames import STEP_S, step_time
from brainsong.detection.base import (
    Channels,
    Detector,
    Occurrence,
    RunningMedian,
    peak_to_peak,
    size_of,
)
from brainsong.detection.meter import SIGMA_S, Readings

# Of the usual sigma power: to begin or go on, and for the largest size.
_TIMES_TO_LAST, _TIMES_LARGE = 3.0, 60
_SHARE_TO_LAST = 0.35  # Of the power from 5 to 30 Hz.
# It must hold for so many steps, or for fewer if its power over those adds up to so much.
_HELD_STEPS, _FEWEST_STEPS, _TIMES_IN_ALL = 7, 3, 36
_PLAIN_SHARE = 0.72
_HIGHEST_HZ, _LONGEST_S = 15.8, 3.0


class _Criteria(NamedTuple):
    times: float  # At the peak.
    share: float
    hz: float  # Alpha spills into the sigma band, but its mean frequency gives it away.


_IN_N2_OR_N3, _OTHERWISE = _Criteria(6.5, 0.58, 11.3), _Criteria(10, 0.7, 12.0)


class Spindles(Detector):
    def __init__(self) -> None:
        self._median: dict[str, RunningMedian] = {}
        self._label, self.ruled_out = "", False
        self.interrupt()

    def interrupt(self) -> None:
        self.current, self._steps = None, 0
        self._sigma = self._broad = self._near = self._moment = self._peak = 0.0

    def run(self, channels: Channels, first: int, expected: bool) -> Iterator[int]:
        label, own = channels[0]
        if label != self._label:
            self._label = label
            self._median.setdefault(label, RunningMedian(memory_s=120))
            yield from self.skip(first)
        levels = self._median[label].learn(own.sigma)
        lasts = own.sigma >= np.maximum(_TIMES_TO_LAST * levels, _SHARE_TO_LAST * own.broad)
        for at in self._steps_to_check(lasts):
            if lasts[at] and own.sigma.item(at) >= self._peak / 12:
                self._extend(own, at, levels.item(at), step_time(first + at), expected)
                yield first + at
            elif self._steps:
                yield from self.skip(first + at)

    def _extend(self, own: Readings, at: int, usual: float, t: float, expected: bool) -> None:
        self._steps += 1
        self._sigma += own.sigma.item(at)
        self._broad += own.broad.item(at)
        self._near += own.near_sigma.item(at)
        self._moment += own.near_sigma_moment.item(at)
        self._peak = max(self._peak, own.sigma.item(at))
        length_s, hz = self._steps * STEP_S, self._moment / self._near
        times, end = self._peak / usual, t - SIGMA_S / 2
        least = _IN_N2_OR_N3 if expected else _OTHERWISE
        plain = self._sigma >= max(_TIMES_IN_ALL * usual, _PLAIN_SHARE * self._broad)
        if length_s > _LONGEST_S:
            self.current = None
        elif self.current or (
            not self.ruled_out
            and self._steps >= (_FEWEST_STEPS if plain else _HELD_STEPS)
            and times >= least.times
            and self._sigma >= least.share * self._broad
            and least.hz <= hz <= _HIGHEST_HZ
        ):
            found = self.current = self.current or Occurrence(
                "spindle", end - length_s, self._label, 0, hz, 0
            )
            found.amplitude_uv, found.frequency_hz, found.end = peak_to_peak(self._peak), hz, end
            found.size = size_of(times, _IN_N2_OR_N3.times, _TIMES_LARGE)
