"""A session's small files, written on a thread of their own so that no disk holds up the loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, wait

from brainsong.core.errors import BrainsongError, describe
from brainsong.live.job_thread import JobThread
from brainsong.recording.recorder import Log, Stored, cause_of

_WAIT_S = 2.0


class DiskQueue:
    """Writes are done in order. A failure is logged, and is not raised."""

    def __init__(self, log: Log) -> None:
        self._log, self._thread = log, JobThread("disk", log)
        self._last: Future[object] = self._thread.submit(lambda: None)
        self._newest: dict[object, Callable[[], object]] = {}
        self._failing: set[str] = set()
        self._hangs = False

    def put(self, write: Callable[[], object], failure: str) -> Stored:
        """`failure` begins the warning, if the disk refuses."""
        self._last = stored = self._thread.submit(self._attempt, write, failure)
        return stored

    def replace(self, key: object, write: Callable[[], object], failure: str) -> None:
        """Of the writes that wait under one `key`, only the newest is done."""

        def write_newest() -> None:
            if newest := self._newest.pop(key, None):
                self._attempt(newest, failure)

        self._newest[key] = write
        self._last = self._thread.submit(write_newest)

    async def flush(self) -> None:
        """Wait for the writes so far, but not for a disk that hangs."""
        done, _ = await asyncio.wait([asyncio.wrap_future(self._last)], timeout=_WAIT_S)
        self._hangs = not done

    def wait(self) -> None:
        """As `flush`, for another thread."""
        wait([self._last], _WAIT_S)

    def refuses(self, failure: str) -> bool:
        """After `flush`, whether such a write has failed or is still waiting."""
        return failure in self._failing or self._hangs

    def close(self) -> None:
        self._thread.close()

    def _attempt(self, write: Callable[[], object], failure: str) -> str | None:
        try:
            write()
        except (OSError, BrainsongError) as error:
            if failure not in self._failing:  # A full disk refuses every epoch's write.
                cause = f"{describe(error)}." if isinstance(error, OSError) else error
                self._log.warning("%s: %s", failure, cause)
            self._failing.add(failure)
            return cause_of(error)
        self._failing.discard(failure)
        return None
