"""Finding and opening MIDI ports through python-rtmidi. Only the worker may use one."""

import contextlib
import faulthandler
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from brainsong.core.errors import BrainsongError, FieldError
from brainsong.music.midi import Message

VIRTUAL = "virtual"

_OPEN_S = 15.0
_SEND_S = 3.0
_SETTLE_S = 0.1
# ALSA ends a name in numbers that change when a device is plugged in again, and FluidSynth puts
# its process's number in brackets.
_CHANGING = re.compile(r" \d+:\d+$| \(\d+\)")
_timer_lock = threading.RLock()


class NoMidi(FieldError):
    """This machine cannot offer a MIDI port. The `advice` is for whoever can install things."""

    def __init__(self, message: str, advice: str = "") -> None:
        super().__init__("midi", message, "not_installed" if advice else "", advice)


class MidiPort:
    """An open port. `virtual` makes one called `own_name`; any other name must exist.

    With a `listener` it is an input, and the listener is called with each message.
    """

    def __init__(
        self, wanted: str, own_name: str, listener: Callable[[Message], None] | None = None
    ) -> None:
        self._wanted, self._listener = wanted, listener
        self._client: Any = None
        self._connected = True
        with _exit_if_stuck(_OPEN_S):
            clients = _clients(own_name, inputs=listener is not None)
            try:
                self._open(clients, own_name)
            except OSError as error:
                raise BrainsongError(
                    f"Cannot open MIDI port '{wanted}' ({error}). Close whatever else is using "
                    "it, or choose another."
                ) from None
            finally:
                for client in clients:
                    if client is not self._client:
                        client.delete()

    def send(self, message: Message) -> None:
        with _exit_if_stuck(_SEND_S):
            self._client.send_message(message)

    def is_there(self) -> bool:
        with _exit_if_stuck(_SEND_S):
            return self._wanted == VIRTUAL or self.name in self._client.get_ports()

    def mend(self) -> None:
        """Connect again if the other end has gone and come back."""
        if self._connected and not self.is_there():
            self._connected = False
            self._disconnect()
        if not self._connected:
            with contextlib.suppress(BrainsongError, OSError):
                self._open([self._client], "")
                self._connected = True

    def close(self) -> None:
        self._disconnect()
        with _exit_if_stuck(_SEND_S):
            self._client.delete()  # A system has only so many clients to give.

    def _disconnect(self) -> None:
        if self._listener:
            self._client.cancel_callback()
        # JACK would lose what it has yet to send, or wait on a callback that waits for us.
        time.sleep(_SETTLE_S)
        with _exit_if_stuck(_SEND_S):
            self._client.close_port()

    def _open(self, clients: list[Any], own_name: str) -> None:
        if self._wanted == VIRTUAL:
            client, self.name = clients[0], own_name
            try:
                client.open_virtual_port(own_name)
            except NotImplementedError:
                raise NoMidi(
                    "This system has no virtual MIDI ports. Make one with loopMIDI, and choose "
                    "it by its name."
                ) from None
        else:
            ports = [(c, i, name) for c in clients for i, name in enumerate(c.get_ports())]
            others = [VIRTUAL] if self._listener else [VIRTUAL, "off"]
            found = match_port([port[2] for port in ports], self._wanted, others)
            client, index, self.name = ports[found]
            client.open_port(index, "in" if self._listener else "out")
            time.sleep(_SETTLE_S)  # JACK connects at its next cycle, and loses what comes sooner.
        if listener := self._listener:
            client.ignore_types(timing=False)
            client.set_callback(lambda event, _: listener(tuple(event[0])))
        self._client = client


def port_names(inputs: bool) -> list[str]:
    with _exit_if_stuck(_OPEN_S):
        names = []
        for client in _clients("brainsong list", inputs):
            names += client.get_ports()
            client.delete()
        return names


def match_port(
    names: Sequence[str], wanted: str, others: Sequence[str] = (), noun: str = "MIDI port"
) -> int:
    """The index of the port with exactly this name or, failing that, the only one that has it.

    An exact name wins so that `Bus 1` is not confused with `Bus 10`. `others` are further choices
    to list in the error.
    """
    if wanted in names:
        return names.index(wanted)
    part, *plain = (_CHANGING.sub("", name.lower()) for name in (wanted, *names))
    # ALSA and JACK put the client's name before the port's, and Windows a number after it.
    matches = (
        [i for i, name in enumerate(plain) if part in (name, name.partition(":")[2])]
        or [i for i, name in enumerate(plain) if re.fullmatch(rf"{re.escape(part)} \d+", name)]
        or [i for i, name in enumerate(plain) if part in name]
    )
    if len(matches) == 1:
        return matches[0]
    if matches:
        listing = ", ".join(repr(names[index]) for index in matches)
        raise BrainsongError(f"Several {noun}s match '{wanted}': {listing}. Give the full name.")
    listing = ", ".join([*map(repr, names), *others])
    raise BrainsongError(f"There is no {noun} '{wanted}'. Use one of: {listing}.")


def _clients(name: str, inputs: bool) -> list[Any]:
    """A client of each MIDI system that is running, the platform's own first."""
    try:
        import rtmidi
    except ModuleNotFoundError:
        raise NoMidi(
            "python-rtmidi is not installed, as it has no ready-made build for this Python.",
            "Use Python 3.11 or 3.12, or install python-rtmidi with a C++ compiler at hand.",
        ) from None
    except ImportError as error:
        raise NoMidi(
            f"python-rtmidi cannot load ({error}).", "On Debian or Ubuntu, install libasound2."
        ) from None
    clients = []
    for api in rtmidi.get_compiled_api():
        if api != rtmidi.API_RTMIDI_DUMMY:
            with contextlib.suppress(OSError):
                clients.append((rtmidi.MidiIn if inputs else rtmidi.MidiOut)(api, name))
    if not clients:
        raise NoMidi(
            "No MIDI system is running.",
            "On Linux, load ALSA's sequencer (modprobe snd-seq) or start JACK, then choose the "
            "port again.",
        )
    return clients


@contextlib.contextmanager
def _exit_if_stuck(seconds: float) -> Iterator[None]:
    """End this process if a driver hangs. Neither kind of timer needs Python's lock."""
    with _timer_lock:
        _set_timer(seconds)
        try:
            yield
        finally:
            _set_timer(0)


def _set_timer(seconds: float) -> None:
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_REAL, seconds)
    elif seconds:  # On Windows. It starts a thread each time, which costs more than the note.
        faulthandler.dump_traceback_later(seconds, exit=True)
    else:
        faulthandler.cancel_dump_traceback_later()
