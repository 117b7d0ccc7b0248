"""When a run was paused, and when its signal was lost. The two may overlap."""

from brainsong.core.frames import STEP_S
from brainsong.core.summary import Interruption

_LEAST_LOSS_S = 1.0  # A wireless headset drops a few packets all the time.


class Interruptions:
    """It is given times on the EEG's clock, and gives them from the start of the baseline."""

    def __init__(self, onset_s: float) -> None:
        self._onset_s = onset_s
        self.now_s = 0.0
        self._signal_until_s = 0.0
        self._paused_at_s: float | None = None
        self._past: list[Interruption] = []

    def on_signal(self, t: float) -> None:
        """Call this for each step that has samples, with its end."""
        self.now_s = t - self._onset_s
        self._past += self._loss(self.now_s - STEP_S)
        self._signal_until_s = self.now_s

    def wait_until(self, t: float) -> None:
        """Call this when time has passed without samples."""
        self.now_s = max(self.now_s, t - self._onset_s)

    def set_paused(self, paused: bool) -> None:
        if not paused:
            self._past += self._pause()
            self._paused_at_s = None
        elif self._paused_at_s is None:
            self._paused_at_s = self.now_s

    def so_far(self) -> list[Interruption]:
        """In order of time. One that still goes on has its length up to now."""
        found = self._past + self._pause() + self._loss(self.now_s)
        return sorted(found, key=lambda each: each.at_s)

    def _pause(self) -> list[Interruption]:
        if (at_s := self._paused_at_s) is None or self.now_s <= at_s:
            return []
        return [Interruption("pause", round(at_s, 2), round(self.now_s - at_s, 2))]

    def _loss(self, until_s: float) -> list[Interruption]:
        at_s = self._signal_until_s
        seconds = round(until_s - at_s, 2)
        return [Interruption("loss", round(at_s, 2), seconds)] if seconds >= _LEAST_LOSS_S else []
