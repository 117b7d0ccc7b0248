"""Jaw clenches: a burst of muscle activity on either side of the head."""

from collections.abc import Iterator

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
from brainsong.detection.meter import MUSCLE_S

# Of the usual power at the frequencies of muscle: to begin, to go on, and for the largest size.
_TIMES, _TIMES_TO_LAST, _TIMES_LARGE = 12.0, 5.0, 300
# An electrode's pop fills the window for less than this, and has more slow power than fast.
_HELD_STEPS, _SHARE = 7, 0.3
_LONGEST_S = 10.0


class JawClenches(Detector):
    def __init__(self) -> None:
        self._median: dict[str, RunningMedian] = {}
        self.interrupt()

    def interrupt(self) -> None:
        self.current = None
        self._steps = self._held = 0
        self._peak = self._most = 0.0

    def run(self, channels: Channels, first: int, expected: bool) -> Iterator[int]:
        heights = []
        for label, each in channels:
            usual = self._median.get(label) or self._median.setdefault(
                label, RunningMedian(memory_s=30)
            )
            heights.append(each.muscle / usual.learn(each.muscle))
        best = highest(heights)
        for at in self._steps_to_check(best >= _TIMES_TO_LAST):
            if (times := best.item(at)) >= _TIMES_TO_LAST:
                label, own = channels[[each[at] for each in heights].index(times)]
                t = step_time(first + at)
                self._extend(label, own.muscle.item(at), own.broad.item(at), times, t, expected)
                yield first + at
            elif self._steps:
                yield from self.skip(first + at)

    def _extend(
        self, label: str, muscle: float, broad: float, times: float, t: float, expected: bool
    ) -> None:
        self._steps += 1
        qualifies = times >= _TIMES and muscle >= _SHARE * broad
        self._held = self._held + 1 if qualifies else 0
        self._peak, self._most = max(self._peak, muscle), max(self._most, times)
        end, length_s = t - MUSCLE_S / 2, self._steps * STEP_S
        if length_s > _LONGEST_S:
            self.current = None
        elif self.current or (expected and self._held >= _HELD_STEPS):
            found = self.current = self.current or Occurrence(
                "jaw", end - length_s, label, 0, None, 0
            )
            found.amplitude_uv, found.end = peak_to_peak(self._peak), end
            found.size = size_of(self._most, _TIMES, _TIMES_LARGE)
