"""Places a session's runs on a night's clock, so that their stages and recordings enter it."""

from datetime import datetime
from typing import NamedTuple

from brainsong.core.stages import EPOCH_S
from brainsong.events import Stage
from brainsong.live.run import Present
from brainsong.live.session import Session
from brainsong.measures.night import Piece
from brainsong.sleep.night import Night, Origin
from brainsong.sources.catalogue import kind_of
from brainsong.sources.replay import FILE


def origin_of(session: Session) -> Origin:
    if session.simulated:
        return "simulated"
    return "file" if kind_of(session.settings.source) is FILE else "headset"


class _Placement(NamedTuple):
    """Where a run's clock starts on the night's: exactly, and as a number of whole epochs."""

    zero_s: float
    first_epoch: int

    def on_the_night(self, run_s: float) -> float:
        return run_s + self.first_epoch * EPOCH_S


class NightRuns(dict[str, _Placement]):
    """The runs that one night's stages come from, by id."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session

    def begin(self, at_s: float) -> float:
        """The lights go off at this second of the present run. Gives that on the night's clock."""
        self.clear()
        epochs, off_s = divmod(at_s, EPOCH_S)
        if at_s:  # Otherwise the run's clock has not started.
            self[self._session.run.id] = _Placement(-epochs * EPOCH_S, -int(epochs))
        return off_s

    def follow(self, night: Night, now: datetime) -> Present:
        """Take the session's present run into the night, with its recordings and its time."""
        present, origin = self._session.run.present(), origin_of(self._session)
        if not night.in_bed or present.now_s is None or not night.admits(origin):
            return present
        night.speed = self._session.settings.speed
        if origin != night.origin:
            night.begin_again(origin)
            self.clear()
        if not (placed := self.get(present.run_id)):
            zero_s = night.seconds_at(now) - present.now_s
            next_free = len(night.stages) - int(present.start_s // EPOCH_S)
            first_epoch = max(round(zero_s / EPOCH_S), next_free)
            self[present.run_id] = placed = _Placement(zero_s, first_epoch)
        night.seen_at, night.seen_s = now, placed.zero_s + present.now_s
        for name, start_s in present.recordings:
            if all(each.name != name for each in night.recordings):
                night.recordings.append(Piece(name, placed.on_the_night(start_s)))
        return present

    def take(self, night: Night, stage: Stage) -> None:
        if placed := self.get(self._session.bus.overview.run):
            night.take(placed.first_epoch + stage.epoch, stage.stage)

    def now_s(self, night: Night, now: datetime) -> float:
        """The present on the night's clock."""
        present = self.follow(night, now)
        if (placed := self.get(present.run_id)) and present.now_s is not None:
            return placed.on_the_night(present.now_s)
        return max(night.seconds_at(now), len(night.stages) * EPOCH_S)

    def lights_off_s(self, night: Night) -> float | None:
        """On the clock of the events."""
        placed = self.get(self._session.bus.overview.run)
        return round(night.off_s - placed.first_epoch * EPOCH_S, 3) if placed else None
