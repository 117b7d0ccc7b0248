"""Keeps a recording in order of time while a user jumps about in the file that it is made from."""

from collections.abc import Sequence
from dataclasses import replace

from brainsong.events import Event, Marker
from brainsong.recording.writer import Arrival


class Jumps:
    """What is jumped over becomes a gap, and what is played again is not stored again."""

    def __init__(self) -> None:
        self._end_s = 0.0  # Of the samples so far.
        self._left_at_s = 0.0  # The same, at the latest jump.

    def jump(self) -> None:
        self._left_at_s = self._end_s

    def new_samples(self, arrival: Arrival) -> Arrival | None:
        block, rate_hz = arrival.block, arrival.stream.rate_hz
        count, first_s = block.samples.shape[1], arrival.start_s + block.lost(rate_hz) / rate_hz
        if self._left_at_s and round((arrival.start_s - self._end_s) * rate_hz):
            if (stored := round((self._end_s - first_s) * rate_hz)) >= count:
                return None
            gap_s = max(0, -stored) / rate_hz
            block = replace(block.part(max(0, stored), count), gap_s=gap_s, stopped_after_s=0.0)
            arrival = arrival._replace(block=block, start_s=self._end_s)
        self._end_s = first_s + count / rate_hz
        return arrival

    def new_events(self, events: Sequence[Event]) -> Sequence[Event]:
        if not self._left_at_s:
            return events
        return [each for each in events if each.t > self._left_at_s or isinstance(each, Marker)]
