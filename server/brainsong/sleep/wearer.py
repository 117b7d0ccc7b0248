"""Whether somebody wears the headset, and their sign to the alarm.

The stager scores only what is like EEG, so a headset is worn for as long as it gives stages.
"""

from collections import deque
from datetime import datetime, timedelta

from brainsong.core.stages import UNSCORED
from brainsong.core.suspend import elapsed_s
from brainsong.events import Detection, Stage

_STAGE_DUE = timedelta(seconds=5)
_BREAK_S = 40  # After a gap, the stager itself needs 30 s.
_SURE_S, _SURE_EPOCHS = 90, 3  # Noise passes for EEG now and then, but not so plainly.
TRAILING_EPOCHS = 12  # The stager may take so long to give up on noise that follows EEG.
_CLENCHES, _LONGEST_S, _APART_S = 3, 2.0, 2.5


class Wearer:
    """It counts elapsed time, since the time of day may jump after a power cut."""

    def __init__(self) -> None:
        self._seen_s = self._awake_s = self._asleep_s = elapsed_s()
        self._since_s: float | None = None  # The first stage of the last unbroken stretch.
        self._sure_epochs = 0  # In that stretch.
        self._unsure_epochs: int | None = None  # Since the last sure one, if that was waking.

    def take(self, stage: Stage) -> None:
        if stage.surely_eeg:
            self._unsure_epochs = 0 if stage.stage == "W" else None
        elif stage.final and self._unsure_epochs is not None:
            self._unsure_epochs += 1
        if stage.stage == UNSCORED or self._hears_noise:
            return
        if not self.is_there:
            self._since_s = self._awake_s = self._asleep_s = elapsed_s()
            self._sure_epochs = 0
        self._seen_s = elapsed_s()
        self._sure_epochs += stage.surely_eeg
        if stage.stage in ("W", "N1"):
            self._awake_s = self._seen_s
        else:
            self._asleep_s = self._seen_s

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
    def awake_for(self) -> timedelta:
        return timedelta(seconds=self._seen_s - self._asleep_s)

    @property
    def _hears_noise(self) -> bool:
        """Waking EEG is seldom unsure twice in a row. That of REM often is."""
        known = self._sure_epochs >= _SURE_EPOCHS
        return known and 2 <= (self._unsure_epochs or 0) <= TRAILING_EPOCHS

    @property
    def is_there(self) -> bool:
        fresh = self._since_s is not None and elapsed_s() - self._seen_s < _BREAK_S
        return fresh and not self._hears_noise

    @property
    def is_surely_there(self) -> bool:
        long = self._seen_s - (self._since_s or 0) >= _SURE_S
        return self.is_there and long and self._sure_epochs >= _SURE_EPOCHS

    @property
    def is_asleep(self) -> bool:
        return self._seen_s - self._awake_s >= _SURE_S


class Clenches:
    """Three short, even clenches of the jaw in quick turn. A sleeper's bursts are irregular."""

    def __init__(self) -> None:
        self._lengths_s: deque[float] = deque(maxlen=_CLENCHES)
        self._onset = 0.0

    def are_complete_with(self, found: Detection) -> bool:
        if found.kind != "jaw" or not found.final:
            return False
        if not 0 < found.onset - self._onset <= _APART_S:
            self._lengths_s.clear()
        self._onset = found.onset
        self._lengths_s.append(found.duration_s or 0)
        shortest, longest = min(self._lengths_s), max(self._lengths_s)
        return len(self._lengths_s) == _CLENCHES and longest <= min(_LONGEST_S, 2 * shortest)
