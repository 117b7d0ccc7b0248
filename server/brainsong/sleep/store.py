"""The nights' records, one file each in the data folder's `nights`."""

import contextlib
import itertools
import logging
import os
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, FiniteFloat

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S
from brainsong.core.storage import make_folder, retry_while_held
from brainsong.core.stored import Unreadable, read_stored, write_stored
from brainsong.events import BedtimePhase
from brainsong.formats.native.manifest import (
    HINDSIGHT_REPORT,
    REPORT,
    read_manifest,
    recordings_root,
)
from brainsong.formats.native.reader import folders_in
from brainsong.measures.night import Piece
from brainsong.sleep.night import Night, Origin
from brainsong.sleep.views import NightPlan

log = logging.getLogger(__name__)

FORMAT = 2
_REPORTS = REPORT, HINDSIGHT_REPORT


def new_night_id(lights_off: datetime, session: str) -> str:
    return f"{lights_off:%Y-%m-%d_%H-%M-%S}_{session}_{os.urandom(2).hex()}"


class NightStore:
    """Its methods block."""

    def __init__(self, data_dir: Path) -> None:
        self._data_dir, self.recordings = data_dir, recordings_root(data_dir)
        self._folder = self.recordings.with_name("nights")

    def recorded(self) -> Iterator[Night]:
        """Those that still have a recording. One whose file cannot be read is passed over."""
        existing = folders_in(self._data_dir)
        for night in self._nights("*"):
            night.keep_only(existing)
            if night.recordings:
                yield night

    def latest(self, session: str, server: int) -> Night | None:
        """The night in progress in a server's session, or else its last one."""
        if server == 1 and (night := self._upgrade(session)):
            return night
        own = (n for n in self._nights(f"*_{session}_*", warn=True) if n.session == session)
        return next((night for night in own if night.server == server), None)

    def save(self, night: Night) -> None:
        """One that no session shows, and that has no recording, is removed instead."""
        path = self._folder / f"{night.id}.json"
        if night.server or night.recordings:
            make_folder(self._folder)
            write_stored(path, night, FORMAT, exclude={"id"})
        else:
            retry_while_held(lambda: path.unlink(missing_ok=True))

    def prune(self) -> None:
        """Remove the stages of deleted recordings, from the records and from their reports."""
        existing = folders_in(self._data_dir)
        for night in self._nights("*"):
            if all(piece.name in existing for piece in night.recordings):
                continue
            night.keep_only(existing)
            with contextlib.suppress(OSError):  # The next deletion tries again.
                for piece, report in itertools.product(night.recordings, _REPORTS):
                    (existing[piece.name] / report).unlink(missing_ok=True)
                if not night.server:  # A session that shows it writes it itself.
                    self.save(night)

    def _nights(self, pattern: str, warn: bool = False) -> Iterator[Night]:
        """The newest first."""
        for path in sorted(self._folder.glob(f"{pattern}.json"), reverse=True):
            try:
                found = path.stat()
                yield _own_copy(_read(path, (found.st_ino, found.st_mtime_ns, found.st_size)))
            except (OSError, Unreadable) as error:
                if warn:
                    log.warning("%s If it had an alarm, that will not ring.", error)

    def _upgrade(self, session: str) -> Night | None:
        """Migrate format 1, which kept a night in `bedtime` for as long as it was in progress."""
        path = self._folder.with_name("bedtime") / f"{session}.json"
        if not os.path.isfile(path):  # noqa: PTH113 (it never raises)
            return None
        try:
            old = read_stored(_Format1, path, 1)
        except Unreadable as error:
            log.warning("%s Its alarm will not ring.", error)
            return None
        origin: Origin = "simulated" if old.simulated else "headset"
        night = Night(
            id=f"{old.lights_off:%Y-%m-%d_%H-%M-%S}_{session}_0000",
            session=session,
            server=1,
            origin=origin,
            seen_at=old.lights_off,
            seen_s=old.off_s,
            recordings=list(self._placed(old)),
            **old.model_dump(exclude={"simulated", "recordings"}),
        )
        with contextlib.suppress(OSError):  # The next start tries again.
            self.save(night)
            path.unlink()
        return night

    def _placed(self, old: "_Format1") -> Iterator[Piece]:
        began = old.lights_off - timedelta(seconds=old.off_s)
        for name in old.recordings:
            with contextlib.suppress(BrainsongError, TypeError):
                manifest = read_manifest(self.recordings / Path(name).name)
                run_began_s = (manifest.began - began).total_seconds() - manifest.start_s
                yield Piece(name, round(run_began_s / EPOCH_S) * EPOCH_S + manifest.start_s)


class _Format1(BaseModel):
    plan: NightPlan
    lights_off: AwareDatetime
    off_s: FiniteFloat
    simulated: bool
    phase: BedtimePhase = "settling"
    stages: list[str] = []
    recordings: list[str] = []
    ringing_since: AwareDatetime | None = None
    snoozed: bool = False


@lru_cache(maxsize=2048)
def _read(path: Path, version: object) -> Night:
    """`version` changes with the file."""
    return read_stored(Night, path, FORMAT, id=path.stem)


def _own_copy(night: Night) -> Night:
    return night.model_copy(update={"stages": [*night.stages], "recordings": [*night.recordings]})
