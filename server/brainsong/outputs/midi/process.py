"""The server's end of a MIDI worker's pipes."""

import contextlib
import json
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from brainsong.core.cores import unpin
from brainsong.core.errors import BrainsongError
from brainsong.outputs.midi.port import NoMidi

_EXIT_S = 5.0
_ANSWER_S = 40.0
# On Windows, or closing ours would end the worker together with the server.
_OWN_CONSOLE: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_SILENT = ("absent", "The MIDI system does not answer. Restart it, then choose the port again.")


class WorkerProcess:
    """Making one waits for its first answer, which is kept in `greeting`."""

    def __init__(self, *arguments: object, on_clock: Callable[..., None] | None = None) -> None:
        self._lock = threading.Lock()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            # -P keeps files in the user's folder from standing in for modules.
            [sys.executable, "-P", "-m", "brainsong.outputs.midi.worker", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # ALSA and JACK print a screenful when absent; one message of ours replaces it.
            stderr=subprocess.DEVNULL,
            encoding="ascii",
            errors="replace",
            creationflags=_OWN_CONSOLE,
        )
        unpin(self._process.pid)
        assert self._process.stdin is not None
        self._commands = self._process.stdin
        self._reader = threading.Thread(target=self._read, args=[on_clock], daemon=True)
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
        """Whether it failed is for `alive` to say."""
        with self._lock, contextlib.suppress(OSError, ValueError):
            print(json.dumps(command), file=self._commands, flush=True)

    def ask(self, *command: object) -> None:
        self.tell(*command)
        self._answer()

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._commands.close()
        try:
            self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._reader.join()

    def _answer(self) -> Any:
        try:
            outcome, value = self._answers.get(self.alive, _ANSWER_S)
        except queue.Empty:
            outcome, value = _SILENT
        if outcome != "done":
            raise NoMidi(value) if outcome == "absent" else BrainsongError(value)
        return value

    def _read(self, on_clock: Callable[..., None] | None) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            # JACK's library prints here too.
            for kind, *fields in (json.loads(line) for line in lines if line.startswith('["')):
                if kind == "answer":
                    self._answers.put(fields)
                elif on_clock:
                    on_clock(*fields)
        self._answers.put(_SILENT)


def list_ports() -> tuple[list[str], list[str]]:
    """The ports that can be played to, and those that can be listened to."""
    try:
        return _ask_for_ports()
    except NoMidi:  # One new client can fail on a busy machine, though the system runs.
        return _ask_for_ports()


def _ask_for_ports() -> tuple[list[str], list[str]]:
    with contextlib.closing(WorkerProcess()) as worker:
        outputs, inputs = worker.greeting
        return outputs, inputs
