"""Which channel is analysed and which signals are staged, as electrodes fail and come back."""

from brainsong.core.frames import Montage
from brainsong.dsp.monitor import Verdict
from brainsong.engine.overview import streaming_status
from brainsong.engine.setup import Setup
from brainsong.events import Event, Stage
from brainsong.staging.staged_signals import StagedSignals
from brainsong.staging.stager import Stager


class ChannelSelection:
    def __init__(self, setup: Setup, stager: Stager) -> None:
        self._stager = stager
        self.montage = Montage(setup.info, setup.channel, setup.settings.mains)
        self.channel = setup.channel  # The montage's, until the monitor finds a better one.
        self.staged = StagedSignals(stager.plan(self.montage, self.channel))

    def follow(self, t: float, verdict: Verdict, stage: Stage | None) -> list[Event]:
        """Takes a second's verdict and any stage, and gives a status if the selection changes."""
        staged_changed = stage is not None and self.staged.follow(stage)
        if verdict.better:
            bad, self.channel = self.channel, verdict.better
            self.staged.replace(bad.label, self.channel.label)
            self._update_staged()
            note = f"It has moved from {bad.label}, which is unusable ({verdict.trouble})."
            return [self._status(t, note)]
        return [self._status(t)] if staged_changed else []

    def adopt(self, setup: Setup, before: Setup) -> None:
        """Call it once the stager has adopted the same setup."""
        chosen_anew = setup.settings.channel != before.settings.channel
        if setup.info != before.info or (chosen_anew and setup.channel != self.channel):
            self.montage = Montage(setup.info, setup.channel, setup.settings.mains)
            self.channel = setup.channel
        self._update_staged()

    def _update_staged(self) -> None:
        planned = self._stager.plan(self.montage, self.channel)
        if planned != self.staged.planned:
            self.staged = StagedSignals(planned)

    def _status(self, t: float, note: str | None = None) -> Event:
        info = self.montage.stream
        return streaming_status(t, info, self.channel.label, self.staged.labels, note=note)
