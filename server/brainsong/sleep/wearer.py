"""Whether somebody wears the headset, and their sign to the alarm.

The stager scores only what is like EEG, so a headset is worn for as long as it gives stages.
"""

from datetime import datetime, timedelta

from brainsong.core.stages import UNSCORED
from brainsong.core.suspend import elapsed_s
from brainsong.events import Detection, Stage

_STAGE_DUE = timedelta(seconds=5)
_BREAK_S = 40  # After a gap, the stager itself needs 30 s.
_SURE_S = 90  # Noise passes for EEG now and then, but not for so long.
_CLENCHES, _CLENCH_S, _APART_S = 3, (0.4, 2.0), 2.5


class Wearer:
    """It counts elapsed time, since the time of day may jump after a power cut."""

    def __init__(self) -> None:
        self._seen_s = self._awake_s = elapsed_s()
        self._since_s: float | None = None  # The first stage of the last unbroken stretch.

    def take(self, stage: Stage) -> None:
        if stage.stage == UNSCORED:
            return
        if not self.is_there:
            self._since_s = self._awake_s = elapsed_s()
        self._seen_s = elapsed_s()
        if stage.stage in ("W", "N1"):
            self._awake_s = self._seen_s

    def was_there_after(self, moment: datetime | None, now: datetime) -> bool:
        return bool(moment and self._since_s and now - self.away >= moment - _STAGE_DUE)

    @property
    def away(self) -> timedelta:
        """The time since the last stage, or else since the server began."""
        return timedelta(seconds=elapsed_s() - self._seen_s)

    @property
    def worn_for(self) -> timedelta:
        return timedelta(seconds=elapsed_s() - (self._since_s or elapsed_s()))

    @property
    def is_there(self) -> bool:
        return self._since_s is not None and elapsed_s() - self._seen_s < _BREAK_S

    @property
    def is_surely_there(self) -> bool:
        return self.is_there and self._seen_s - (self._since_s or 0) >= _SURE_S

    @property
    def is_asleep(self) -> bool:
        return self._seen_s - self._awake_s >= _SURE_S


class Clenches:
    """Three short clenches of the jaw in quick turn. A sleeper's are longer, or further apart."""

    def __init__(self) -> None:
        self._count, self._onset = 0, 0.0

    def are_complete_with(self, found: Detection) -> bool:
        if found.kind != "jaw" or not found.final:
            return False
        follows, self._onset = 0 < found.onset - self._onset <= _APART_S, found.onset
        short = _CLENCH_S[0] <= (found.duration_s or 0) <= _CLENCH_S[1]
        self._count = (self._count if follows else 0) + 1 if short else 0
        return self._count >= _CLENCHES
