"""When, on the wall clock, a moment of EEG should be heard."""

import math
from collections import deque

MARGIN_S = 0.05
MAX_DELAY_S = 2.5
_RELAX_S = 60.0
# How late a note is depends on where it falls in its block, so the clock keeps to the recent worst.
_MEMORY_S = 10.0


class PlayoutClock:
    """A jitter buffer: sound runs just far enough behind the EEG that late blocks are not heard.

    A block that comes too late puts the clock back at once. The clock then creeps forward again,
    too slowly to hear, which also follows an amplifier whose own clock runs fast or slow. It stays
    as it is while it is within `tolerance_s` of its aim.
    """

    def __init__(self, speed: float, margin_s: float = MARGIN_S, tolerance_s: float = 0) -> None:
        self.speed, self._margin_s, self._tolerance_s = speed, margin_s, tolerance_s
        self._origin = -math.inf
        self._recent: deque[tuple[float, float]] = deque()  # When, and how late; the worst first.

    def observe(self, start_s: float, end_s: float, now: float) -> None:
        """Note that the music of the EEG from `start_s` to `end_s` was ready at `now`."""
        just_in_time = now - start_s / self.speed
        elapsed_s = now - self._recent[-1][0] if self._recent else 0.0
        while self._recent and self._recent[-1][1] <= just_in_time:
            self._recent.pop()
        self._recent.append((now, just_in_time))
        while self._recent[0][0] < now - _MEMORY_S:
            self._recent.popleft()
        if just_in_time > self._origin:
            self._origin = just_in_time + self._margin_s
        else:
            share = min(1.0, elapsed_s / _RELAX_S)
            off_s = self._recent[0][1] + self._margin_s - self._origin
            self._origin += share * math.copysign(max(abs(off_s) - self._tolerance_s, 0), off_s)
        # A sender that runs fast must not build up a queue of music.
        self._origin = min(self._origin, now + MAX_DELAY_S - end_s / self.speed)

    def restart(self) -> None:
        self._origin = -math.inf
        self._recent.clear()

    def deadline(self, at: float) -> float:
        return self._origin + at / self.speed
