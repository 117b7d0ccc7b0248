"""The process that owns a MIDI port. `MidiOutput` starts it, and says why it is a process.

Each line of its input is a command in JSON, and each line of its output a report. It ends with its
input.
"""

import contextlib
import json
import os
import signal
import sys
import time
from collections.abc import Iterable, Iterator

from brainsong.core.ending import before_windows_ends_us
from brainsong.core.errors import BrainsongError
from brainsong.outputs.midi.daw_player import DawPlayer
from brainsong.outputs.midi.port import MidiPort, NoMidi, port_names

_CHECK_S = 1.0
_PRIORITY = 5  # Below that of JACK's own threads.


class Worker:
    def __init__(self, wanted: str, own_name: str, speed: float) -> None:
        self._own_name = own_name
        self._port = MidiPort(wanted, own_name)
        self._player = DawPlayer(self._port.send, speed)
        self._input: tuple[str, MidiPort] | None = None
        self._reported: object = None

    def run(self, commands: Iterable[bytes]) -> None:
        self._player.start()
        before_windows_ends_us(self._player.close)
        _report("answer", "done", self._port.name)
        checked = time.monotonic()
        try:
            for line in commands:
                name, *arguments = json.loads(line)
                if name == "set_clock":
                    with _answering():
                        self._set_clock(*arguments)
                        _report("answer", "done", "")
                elif name != "check":
                    getattr(self._player, name)(*arguments)
                if name == "check" or time.monotonic() - checked > _CHECK_S:
                    checked = time.monotonic()
                    if not self._check():
                        return
        finally:
            self._player.close()
            self._close_input()
            self._port.close()

    def _set_clock(self, kind: str, wanted: str, bpm: float, division: int) -> None:
        if self._input and (kind, wanted) != ("follow", self._input[0]):
            self._close_input()
        if kind == "follow" and not self._input:
            name = f"{self._own_name} clock"
            self._input = wanted, MidiPort(wanted, name, self._player.receive_clock)
        self._player.set_clock(kind, bpm, division)

    def _close_input(self) -> None:
        """Closes the clock's port. Call it before any other port is opened or closed.

        rtmidi holds the GIL for those, while a synchronous JACK waits for a pulse that needs it.
        """
        if self._input:
            self._input[1].close()
            self._input = None

    def _check(self) -> bool:
        """Reports any change of the clock, and returns whether the port is still there."""
        if self._input:
            self._input[1].mend()
        if (state := (*self._player.clock_state(), self._player.tempo)) != self._reported:
            self._reported = state
            _report("clock", *state)
        return self._port.is_there()


def _report(*fields: object) -> None:
    print(json.dumps(fields), flush=True)


@contextlib.contextmanager
def _answering() -> Iterator[None]:
    """Sends an error to the server, as the answer that it is waiting for."""
    try:
        yield
    except NoMidi as error:
        _report("answer", "absent", [error.cause, error.advice])
    except BrainsongError as error:
        _report("answer", "refused", str(error))


def main(commands: Iterable[bytes], *arguments: str) -> None:
    """The arguments are the port, our own name and the speed. With none, it lists the ports."""
    # It may reach the whole process group, and the server still has notes to release.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # Real-time priority keeps the clock steady on a busy machine. Most users of JACK may have it.
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
    with _answering():
        if arguments:
            wanted, own_name, speed = arguments
            Worker(wanted, own_name, float(speed)).run(commands)
        else:
            _report("answer", "done", [port_names(inputs=False), port_names(inputs=True)])
