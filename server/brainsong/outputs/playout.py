"""When, on the wall clock, a moment of EEG should be heard."""

import math

MARGIN_S = 0.05
MAX_DELAY_S = 2.5
_RELAX_S = 60.0


class PlayoutClock:
    """A jitter buffer: sound runs just far enough behind the EEG that late blocks are not heard.

    A block that comes too late puts the clock back at once. The clock then creeps forward again,
    too slowly to hear, which also follows an amplifier whose own clock runs fast or slow.
    """

    def __init__(self, speed: float) -> None:
        self._speed = speed
        self._origin = -math.inf

    def observe(self, start_s: float, end_s: float, now: float) -> None:
        """Note that the EEG from `start_s` to `end_s` was ready at `now`."""
        just_in_time = now - start_s / self._speed
        if just_in_time > self._origin:
            self._origin = just_in_time + MARGIN_S
        else:
            share = min(1.0, (end_s - start_s) / self._speed / _RELAX_S)
            self._origin += share * (just_in_time + MARGIN_S - self._origin)
        # A sender that runs fast must not build up a queue of music.
        self._origin = min(self._origin, now + MAX_DELAY_S - end_s / self._speed)

    def restart(self) -> None:
        self._origin = -math.inf

    def deadline(self, at: float) -> float:
        return self._origin + at / self._speed
