"""The server's end of a MIDI worker's pipes."""

import contextlib
import json
import queue
import subprocess
import threading
from collections.abc import Callable
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.processes import end_child, start_child
from brainsong.outputs.midi import worker
from brainsong.outputs.midi.port import NoMidi

_EXIT_S = 5.0
_ANSWER_S = 40.0
# On Windows, closing a shared console would end the worker before it released the notes.
_OWN_CONSOLE: int = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_SILENT = ("absent", ["The MIDI system does not answer. Restart it, then choose the port again."])


class WorkerProcess:
    """Starts `worker.main` with the arguments, and waits for its first answer, the `greeting`."""

    def __init__(self, *arguments: object, on_clock: Callable[..., None] | None = None) -> None:
        self._lock = threading.Lock()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = start_child(
            worker.main,
            *map(str, arguments),
            stdout=subprocess.PIPE,
            # ALSA and JACK print a screenful when absent; one message of ours replaces it.
            stderr=subprocess.DEVNULL,
            creationflags=_OWN_CONSOLE,
        )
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
        """Sends a command without waiting. A failure raises nothing, and shows in `alive`."""
        with self._lock, contextlib.suppress(OSError, ValueError):
            self._commands.write(f"{json.dumps(command)}\n".encode())
            self._commands.flush()

    def ask(self, *command: object) -> None:
        self.tell(*command)
        self._answer()

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._commands.close()
        end_child(self._process, _EXIT_S)
        self._reader.join()

    def _answer(self) -> Any:
        try:
            outcome, value = self._answers.get(self.alive, _ANSWER_S)
        except queue.Empty:
            outcome, value = _SILENT
        if outcome != "done":
            raise NoMidi(*value) if outcome == "absent" else BrainsongError(value)
        return value

    def _read(self, on_clock: Callable[..., None] | None) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as lines:
            for line in lines:
                if not line.startswith(b'["'):  # JACK's library prints here too.
                    continue
                kind, *fields = json.loads(line)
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
    with contextlib.closing(WorkerProcess()) as process:
        outputs, inputs = process.greeting
        return outputs, inputs
