"""A thread that does jobs in turn, so that what it owns needs no lock."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from brainsong.recording.recorder import Log


class JobThread:
    """Unlike an executor's, its thread does not keep the process alive if a job hangs."""

    def __init__(self, name: str, log: Log) -> None:
        self._jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._work, args=[log], name=name, daemon=True).start()

    @property
    def waiting(self) -> int:
        return self._jobs.qsize()

    def submit(self, job: Callable[..., object], *arguments: object) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()  # A caller that gives up does not undo its job.
        self._jobs.put((future, job, arguments))
        return future

    def close(self) -> None:
        self._jobs.put(None)

    def _work(self, log: Log) -> None:
        for future, job, arguments in iter(self._jobs.get, None):
            try:
                future.set_result(job(*arguments))
            except Exception as error:
                log.exception("An internal error.")
                future.set_exception(error)
