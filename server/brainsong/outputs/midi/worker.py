"""The process that owns a MIDI port. `MidiOutput` starts it, and says why it is a process."""

import json
import time
from collections.abc import Iterable
from typing import Any

from brainsong.core.ending import before_windows_ends_us
from brainsong.outputs.midi.daw_player import DawPlayer
from brainsong.outputs.midi.port import MidiPort, port_names
from brainsong.outputs.worker import answer, answering, send_news, take_priority

_CHECK_S = 1.0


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
        answer(self._port.name)
        checked = time.monotonic()
        try:
            for line in commands:
                name, *arguments = json.loads(line)
                if name == "set_clock":
                    with answering():
                        self._set_clock(*arguments)
                        answer("")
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
            send_news(*state)
        return self._port.is_there()


def main(commands: Iterable[bytes], *arguments: Any) -> None:
    """The arguments are those of `Worker`. With none, it lists the ports."""
    take_priority()
    with answering():
        if arguments:
            Worker(*arguments).run(commands)
        else:
            answer([port_names(inputs=False), port_names(inputs=True)])
