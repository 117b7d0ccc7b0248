"""What the sources that read a device share: the time away, and lost packets."""

import time
from collections.abc import Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import CounterRule, PacketCounter, split_at_gaps
from brainsong.core.stream import Block, Mark, Others
from brainsong.sources.base import SILENCE_S
from brainsong.sources.timing import StampWatcher

# A counter may come round within this, so a longer silence is measured by the clock.
_ROUND_S = 0.9
# Stamps beyond this are dates, from a clock that can be set. NTP makes no step under 128 ms.
_SINCE_1970_S, _LEAST_STEP_S = 9e8, 0.1
_DRIFT = 1e-3  # Of one clock against another, at most.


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
        self._lead_s = -np.inf  # Of the stamps' clock over the monotonic one.

    def place(
        self,
        samples: Floats,
        stamps: Floats,
        counts: Floats | None,
        markers: Sequence[Mark] = (),
        others: Others | None = None,
    ) -> list[Block]:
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
        lead_s, most_s = stamps[-1] - now, self._lead_s - _DRIFT * quiet_s
        steps_s = np.nan_to_num(np.diff(stamps, prepend=self._last_stamp or stamps[0]))
        if lead_s > self._lead_s + _LEAST_STEP_S or steps_s.min() < -_LEAST_STEP_S:
            self._lead_s = lead_s
            return _first_of_the_largest(abs(steps_s))
        self._lead_s = max(lead_s, most_s)
        return None

    def _long_jump(
        self, stamps: Floats, last: float, counted_s: Floats, after_silence: bool
    ) -> tuple[int, float] | None:
        """Where the stamps jump, and how far, if a silence or the counter bears them out."""
        if not (after_silence or (self._counter.known and counted_s.any())):
            return None
        # A stalled network delivers everything late, and then the stamps show no jump.
        jumps_s = np.nan_to_num(np.diff(stamps, prepend=last) - 1 / self._rate_hz)
        first = _first_of_the_largest(jumps_s)
        counted = self._counter.known and counted_s[first] > 0 and jumps_s[first] > _ROUND_S
        believed = counted or (after_silence and jumps_s[first] > 1)
        return (first, float(max(jumps_s[first], jumps_s.sum()))) if believed else None


def _first_of_the_largest(jumps_s: Floats) -> int:
    """Some drivers spread a jump evenly over the samples of a packet."""
    return int(np.argmax(jumps_s >= jumps_s.max() - 1e-4))
