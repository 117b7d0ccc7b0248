"""Finds the gaps in a device's samples, from lost packets and from time spent disconnected."""

import time
from collections.abc import Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import CounterRule, PacketCounter, split_at_gaps
from brainsong.core.stream import Block, Mark, Others
from brainsong.sources.base import SILENCE_S
from brainsong.sources.timing import StampWatcher

# A packet counter may wrap around within this, so a longer silence is measured by the clock.
_WRAP_S = 0.9
_SINCE_1970_S = 9e8  # Larger stamps are dates, from a clock that can be set.
_LEAST_STEP_S = 0.1  # NTP makes no step under 128 ms.
_MAX_DRIFT = 1e-3  # Seconds a second, of one clock against another.


class Timeline:
    """Puts a device's samples on one time axis, across its connections.

    Time away is taken from the monotonic clock alone, so that setting a clock makes no gap.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._arrived: float | None = None

    def connect(self, rate_hz: float, rule: CounterRule | None = None) -> None:
        self._rate_hz = rate_hz
        self._counter = PacketCounter(rule=rule)
        self._stamps = StampWatcher(rate_hz, self._speed)
        self._last_stamp: float | None = None
        self._lead_s = -np.inf  # How far the stamps are ahead of the monotonic clock.

    def place(
        self,
        samples: Floats,
        stamps: Floats,
        counts: Floats | None,
        markers: Sequence[Mark] = (),
        others: Others | None = None,
    ) -> list[Block]:
        """Split newly read samples into blocks at their gaps. `counts` is the packet counter."""
        now, before = time.monotonic(), self._arrived
        quiet_s = 0.0 if before is None else now - before
        gaps_s = np.zeros(len(stamps))
        if counts is not None:
            gaps_s = self._counter.lost(counts) / self._rate_hz
            gaps_s[gaps_s > 60] = 0  # The counter was reset.
        away_s = quiet_s * self._speed - len(stamps) / self._rate_hz
        after_silence, step = quiet_s > SILENCE_S, self._clock_step(stamps, now, quiet_s)
        if self._last_stamp is None:  # A new connection, whose stamps may be on a new clock.
            gaps_s[0] = max(0.0, away_s)
        elif step is not None:
            # The stamps cannot tell a stall from a loss now, but a counter can.
            if after_silence and (gaps_s.any() or not self._counter.known):
                gaps_s[step] += max(0.0, away_s - gaps_s.sum())
            self._stamps = StampWatcher(self._rate_hz, self._speed)
        elif jump := self._long_jump(stamps, self._last_stamp, gaps_s, after_silence):
            first, jump_s = jump
            gaps_s[first] += max(0.0, min(jump_s * self._speed, away_s) - gaps_s.sum())
            self._stamps = StampWatcher(self._rate_hz, self._speed)
        elif not self._counter.known:
            gaps_s = self._stamps.gaps_s(stamps, now)
        self._arrived, self._last_stamp = now, float(stamps[-1])
        return split_at_gaps(samples, gaps_s, markers, others)

    def _clock_step(self, stamps: Floats, now: float, quiet_s: float) -> int | None:
        """The sample at which the stamps' clock was set, if it was.

        Samples may come late but never early, so the stamps cannot gain on the monotonic clock.
        """
        if self._speed != 1 or not stamps[-1] > _SINCE_1970_S:
            return None
        lead_s, most_s = stamps[-1] - now, self._lead_s - _MAX_DRIFT * quiet_s
        steps_s = np.nan_to_num(np.diff(stamps, prepend=self._last_stamp or stamps[0]))
        if lead_s > self._lead_s + _LEAST_STEP_S or steps_s.min() < -_LEAST_STEP_S:
            self._lead_s = lead_s
            return _first_of_the_largest(abs(steps_s))
        self._lead_s = max(lead_s, most_s)
        return None

    def _long_jump(
        self, stamps: Floats, last: float, counted_s: Floats, after_silence: bool
    ) -> tuple[int, float] | None:
        """The index and seconds of a jump in the stamps that a silence or the counter confirms."""
        if not (after_silence or (self._counter.known and counted_s.any())):
            return None
        # A stalled network delivers everything late, and then the stamps show no jump.
        jumps_s = np.nan_to_num(np.diff(stamps, prepend=last) - 1 / self._rate_hz)
        first = _first_of_the_largest(jumps_s)
        counted = self._counter.known and counted_s[first] > 0 and jumps_s[first] > _WRAP_S
        believed = counted or (after_silence and jumps_s[first] > 1)
        return (first, float(max(jumps_s[first], jumps_s.sum()))) if believed else None


def _first_of_the_largest(jumps_s: Floats) -> int:
    """The index of the largest jump. Some drivers spread one evenly over a packet's samples."""
    return int(np.argmax(jumps_s >= jumps_s.max() - 1e-4))
