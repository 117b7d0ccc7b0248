"""The sessions that a server keeps in the data folder, so that they return after a restart."""

import contextlib
import itertools
import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import BaseModel

from brainsong.core.storage import make_folder, retry_while_held, write_whole
from brainsong.core.stored import Unreadable, read_stored, write_stored
from brainsong.formats.native.manifest import recordings_root
from brainsong.live.disk import DiskQueue
from brainsong.live.settings import CHANGEABLE, ServeSettings
from brainsong.recording.writer import Destination

log = logging.getLogger(__name__)

FORMAT = 1
SESSION_ID = r"^[A-Za-z0-9][A-Za-z0-9_-]{0,31}$"  # It names files.


class SavedSession(BaseModel):
    settings: dict[str, Any]  # All that can be changed while running.
    changed: list[str]  # Those that differ from what the server gave the session.
    stopped: bool = False
    in_practice: bool = False  # Whether a person's run was under way.


@dataclass(frozen=True)
class SessionStore:
    """Servers that share a data folder are numbered from 1, and each has a store of its own."""

    data_dir: Path
    server: int = 1

    @property
    def folder(self) -> Path:
        name = "sessions" if self.server == 1 else f"sessions-{self.server}"
        return self.data_dir.expanduser().absolute() / name

    def load(self) -> dict[str, SavedSession | None]:
        """By id. One whose file cannot be read is None, so that at least its alarm returns."""
        found: dict[str, SavedSession | None] = {}
        for path in sorted(self.folder.glob("*.json")):
            if not re.match(SESSION_ID, path.stem):  # Such as a copy that somebody has made.
                continue
            try:
                found[path.stem] = read_stored(SavedSession, path, FORMAT)
            except Unreadable as error:
                found[path.stem] = None
                with contextlib.suppress(OSError):
                    aside = path.replace(path.with_suffix(".unreadable"))
                    log.warning("%s %s. Its session begins afresh.", aside, error.fault)
        return found

    def destination(self, session_id: str) -> Destination:
        waiting_markers = self.folder / f"{session_id}.markers.jsonl"
        return Destination(recordings_root(self.data_dir), session_id, waiting_markers)

    def save(self, session_id: str, saved: SavedSession) -> None:
        make_folder(self.folder)
        write_stored(self.folder / f"{session_id}.json", saved, FORMAT)

    def remove(self, session_id: str) -> None:
        headsets = self.folder.glob(f"{session_id}.*.json")
        for path in (self.folder / f"{session_id}.json", *headsets):
            retry_while_held(partial(path.unlink, missing_ok=True))


class SessionFile:
    """Keeps one session's file up to date. `usual` are the settings that the server gave it."""

    def __init__(
        self, store: SessionStore, session_id: str, usual: ServeSettings, disk: DiskQueue
    ) -> None:
        self._store, self._id, self._disk = store, session_id, disk
        self._usual = usual.model_dump(mode="json", include=CHANGEABLE)
        self.saved = SavedSession(settings={}, changed=[])
        # During a person's run, the session's own values of the settings that the run has taken.
        self.before_practice: dict[str, Any] | None = None

    def save(self, settings: ServeSettings, stopped: bool) -> None:
        own = settings.model_copy(update=self.before_practice)
        values = own.model_dump(mode="json", include=CHANGEABLE)
        saved = SavedSession(
            settings=values,
            changed=sorted(name for name in values if values[name] != self._usual[name]),
            stopped=stopped,
            in_practice=self.before_practice is not None,
        )
        if saved != self.saved:
            self.saved, write = saved, partial(self._store.save, self._id, saved)
            self._disk.replace(self, write, "The session would not outlast a restart")

    def remove(self) -> None:
        remove = partial(self._store.remove, self._id)
        self._disk.replace(self, remove, "The session will return at the next start")


@contextlib.contextmanager
def own_store(data_dir: Path, port: int) -> Iterator[SessionStore]:
    """Holds a store that no running server has: one last used at this port, or else the first."""
    count = len(list(data_dir.expanduser().glob("sessions*/.lock")))
    known = (SessionStore(data_dir, number + 1) for number in range(count))
    at_this_port = [store for store in known if _port_of(store) == str(port)]
    in_turn = (SessionStore(data_dir, number) for number in itertools.count(1))
    with contextlib.ExitStack() as held:
        for store in itertools.chain(at_this_port, in_turn):
            try:
                make_folder(store.folder)
                held.enter_context(FileLock(store.folder / ".lock", timeout=0, mode=0o600))
                write_whole(store.folder / "port", str(port).encode())
            except Timeout:
                continue
            except OSError:
                pass  # The sessions run all the same, and each says that it cannot be stored.
            break
        if store.server > 1:
            log.warning(
                "Another server has its sessions in this data folder. They and their nights are "
                "left alone, and this server keeps its own in %s.",
                store.folder,
            )
        yield store


def _port_of(store: SessionStore) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        return (store.folder / "port").read_text(encoding="ascii")
    return None
