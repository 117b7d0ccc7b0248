"""Keeps a night in progress on the disk, so that its alarm outlasts a restart of the server."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from brainsong.core.errors import BrainsongError, describe
from brainsong.core.storage import make_folder, write_whole
from brainsong.formats.native.manifest import recordings_root
from brainsong.live.job_thread import JobThread
from brainsong.recording.markers import add_marker
from brainsong.recording.recorder import Log, Stored, cause_of
from brainsong.sleep.night import Night


class NightFile:
    """Only `load` and `close` wait for the disk."""

    def __init__(self, data_dir: Path, session: str, log: Log) -> None:
        self._recordings, self._log = recordings_root(data_dir), log
        self._path = self._recordings.with_name("bedtime") / f"{session}.json"
        self._worker: JobThread | None = None
        self._last: Future[Any] | None = None

    def load(self) -> Night | None:
        try:
            return Night.model_validate_json(self._path.read_bytes())
        except ValidationError:
            self._log.warning("%s is damaged, so its alarm will not ring.", self._path)
        except OSError:
            pass
        return None

    def save(self, night: Night) -> None:
        # Whoever records nothing has not agreed to stages on the disk either.
        content = night.model_dump_json(exclude=None if night.recordings else {"stages"})

        def write() -> None:
            make_folder(self._path.parent)
            write_whole(self._path, content.encode())

        self._soon(write, "The alarm would not outlast a restart")

    def remove(self) -> None:
        self._soon(lambda: self._path.unlink(missing_ok=True), "Cannot remove the night's state")

    def mark(self, recording: str, at: float, label: str) -> Stored:
        """In a recording that has been closed."""
        folder = self._recordings / Path(recording).name
        return self._soon(
            lambda: add_marker(folder, at, label), f"Cannot mark {label} in {recording}"
        )

    def close(self, timeout_s: float) -> None:
        if self._worker and self._last:
            self._worker.close()
            wait([self._last], timeout_s)

    def _soon(self, job: Callable[[], None], failure: str) -> Stored:
        def attempt() -> str | None:
            try:
                job()
            except (OSError, BrainsongError) as error:
                cause = f"{describe(error)}." if isinstance(error, OSError) else error
                self._log.warning("%s: %s", failure, cause)
                return cause_of(error)
            return None

        self._worker = self._worker or JobThread("bedtime", self._log)
        self._last = self._worker.submit(attempt)
        return self._last
