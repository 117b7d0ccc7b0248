"""When a moment of the EEG passed at the scalp, on this computer's `time.perf_counter`."""

from collections import deque
from typing import NamedTuple

from brainsong.core.frames import Position

_WINDOW_S = 10.0
_MOST_BLOCKS = 500
_RUSH_S = 1.0
_MOST_AGE_S = 0.5  # A sample that seems older has a stamp from another clock.


class _Arrival(NamedTuple):
    sample_s: float
    zero: float  # When the EEG's time was 0, had this sample come with no delay.
    age_s: float | None


class EegClock:
    """Samples come late by any amount but never early, so it goes by the earliest arrivals.

    One thread may `observe` while another asks.
    """

    def __init__(self) -> None:
        self._speed = 1.0
        self._recent: deque[_Arrival] = deque(maxlen=_MOST_BLOCKS)

    def observe(
        self, end: Position, now: float, age_s: float | None, speed: float, afresh: bool
    ) -> None:
        """The samples before `end` have come, and by its stamp the last one is `age_s` old.

        Begin `afresh` at a gap, whose length is never known exactly.
        """
        sample_s = end.seconds - 1 / end.rate_hz
        arrival = _Arrival(sample_s, now - sample_s / speed, age_s)
        if afresh or speed != self._speed:
            self._speed, self._recent = speed, deque([arrival], _MOST_BLOCKS)
            return
        self._recent.append(arrival)
        while self._recent[0].sample_s < sample_s - _WINDOW_S:
            self._recent.popleft()

    @property
    def is_rushing(self) -> bool:
        """Whether samples come much faster than they can be taken, so that the newest is old."""
        zeros = [each.zero for each in self._recent.copy()]
        return min(zeros[: (len(zeros) + 1) // 2]) - zeros[-1] > _RUSH_S

    def moment_of(self, t: float) -> float:
        recent = self._recent.copy()
        age_s = min((each.age_s for each in recent if each.age_s is not None), default=0.0)
        zero = min(each.zero for each in recent) - (age_s if 0 < age_s <= _MOST_AGE_S else 0)
        return zero + t / self._speed
