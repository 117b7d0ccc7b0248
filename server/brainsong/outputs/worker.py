"""A player in a process of its own, so that a driver that hangs or crashes costs only that output.

Each line of the worker's input is a command in JSON, and each line of its output a report. It ends
with its input.
"""

import contextlib
import json
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.processes import end_child, start_child

_EXIT_S = 5.0
_ANSWER_S = 40.0
_PRIORITY = 5  # Below that of JACK's own threads.
# On Windows, closing a shared console would end the worker before it released the notes.
_OWN_CONSOLE: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_reporting = threading.Lock()


class WorkerProcess:
    """Starts `main` with the arguments, and waits for its first answer, the `greeting`.

    `silent` is raised if an answer does not come. `on_news` gets the worker's other reports.
    """

    def __init__(
        self,
        main: Callable[..., None],
        *arguments: object,
        silent: BrainsongError,
        on_news: Callable[..., None] = lambda *_: None,
    ) -> None:
        self._lock, self._silent = threading.Lock(), silent
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = start_child(
            main,
            *arguments,
            stdout=subprocess.PIPE,
            # ALSA and JACK print a screenful when absent; one message of ours replaces it.
            stderr=subprocess.DEVNULL,
            creationflags=_OWN_CONSOLE,
        )
        assert self._process.stdin is not None
        self._commands = self._process.stdin
        self._reader = threading.Thread(target=self._read, args=[on_news], daemon=True)
        self._reader.start()
        try:
            self.greeting = self._answer()
        except BaseException:
            self.close()
            raise

    @property
    def alive(self) -> bool:
        return self._reader.is_alive()

    def tell(self, *command: object) -> None:
        """Sends a command without waiting. A failure raises nothing, and shows in `alive`."""
        with self._lock, contextlib.suppress(OSError, ValueError):
            self._commands.write(f"{json.dumps(command)}\n".encode())
            self._commands.flush()

    def ask(self, *command: object) -> Any:
        self.tell(*command)
        return self._answer()

    def kill(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._commands.close()
        end_child(self._process, _EXIT_S)
        self._reader.join()

    def _answer(self) -> Any:
        try:
            value = self._answers.get(self.alive, _ANSWER_S)
        except queue.Empty:
            value = self._silent
        if isinstance(value, BrainsongError):
            raise value
        return value

    def _read(self, on_news: Callable[..., None]) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                if not line.startswith(b'["'):  # JACK's library prints here too.
                    continue
                kind, *fields = json.loads(line)
                if kind == "answer":
                    self._answers.put(pickle.loads(bytes.fromhex(*fields)))
                else:
                    on_news(*fields)
        self._answers.put(self._silent)


# The rest is for the worker.


def send_news(*fields: object) -> None:
    _report("news", *fields)


def answer(value: object) -> None:
    _report("answer", pickle.dumps(value).hex())


def _report(*fields: object) -> None:
    with _reporting:  # Or the lines of two threads could mix.
        print(json.dumps(fields), flush=True)


@contextlib.contextmanager
def answering() -> Iterator[None]:
    """Sends an error to the server, as the answer that it is waiting for."""
    try:
        yield
    except BrainsongError as error:
        answer(error)


def take_priority() -> None:
    # A signal may reach the whole process group, and the server still has notes to release.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Real-time priority keeps time on a busy machine. Most users of JACK may have it.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
