"""Finding and opening a MIDI output through python-rtmidi. Only `midi_worker` may use a port."""

import contextlib
import faulthandler
from collections.abc import Iterator, Sequence
from typing import Any

from brainsong.errors import BrainsongError
from brainsong.music.midi import Message

CLIENT_NAME = "brainsong"
_OPEN_S = 15.0
_SEND_S = 3.0


class NoMidi(Exception):
    """This machine cannot offer a MIDI port. The message says why, and what would help."""


class MidiPort:
    def __init__(self, client: Any, name: str) -> None:
        self._client = client
        self.name = name

    def send(self, message: Message) -> None:
        with _exit_if_stuck(_SEND_S):
            self._client.send_message(message)

    def close(self) -> None:
        with _exit_if_stuck(_SEND_S):
            self._client.close_port()
            self._client.delete()


def open_port(wanted: str) -> MidiPort:
    """`virtual` makes a port for others to connect to. Anything else names an existing port."""
    with _exit_if_stuck(_OPEN_S):
        clients = _clients()
        chosen = None
        try:
            if wanted == "virtual":
                name, chosen = _open_virtual(clients[0]), clients[0]
            else:
                ports = [(c, i, name) for c in clients for i, name in enumerate(c.get_ports())]
                client, index, name = ports[match_port([port[2] for port in ports], wanted)]
                client.open_port(index, "out")
                chosen = client
        except OSError as error:
            raise BrainsongError(
                f"Cannot open MIDI port '{wanted}' ({error}). Close whatever else is using it, "
                "or use --midi off."
            ) from None
        finally:
            for client in clients:
                if client is not chosen:
                    client.delete()
    return MidiPort(chosen, name)


def match_port(names: Sequence[str], wanted: str) -> int:
    """An exact name wins, so that `Bus 1` is not confused with `Bus 10`; else a unique part."""
    if wanted in names:
        return names.index(wanted)
    # ALSA and JACK put the client's name before the port's, and ALSA adds changing numbers.
    whole = [i for i, name in enumerate(names) if wanted.lower() in _short_names(name.lower())]
    matches = whole or [i for i, name in enumerate(names) if wanted.lower() in name.lower()]
    if len(matches) == 1:
        return matches[0]
    if matches:
        listing = ", ".join(repr(names[index]) for index in matches)
        raise BrainsongError(f"Several MIDI ports match '{wanted}': {listing}. Give the full name.")
    listing = ", ".join([*map(repr, names), "virtual", "off"])
    raise BrainsongError(f"There is no MIDI port '{wanted}'. Give --midi one of: {listing}.")


def _short_names(name: str) -> set[str]:
    start, _, numbers = name.rpartition(" ")
    if ":" in numbers and numbers.replace(":", "").isdecimal():
        name = start
    return {name, name.partition(":")[2]}


def _clients() -> list[Any]:
    """A client of each MIDI system that is running, the platform's own first."""
    try:
        import rtmidi
    except ModuleNotFoundError:
        raise NoMidi(
            "python-rtmidi is not installed, as it has no ready-made build for this Python. "
            "Use Python 3.11 or 3.12, or install python-rtmidi with a C++ compiler at hand."
        ) from None
    except ImportError as error:
        raise NoMidi(
            f"python-rtmidi cannot load ({error}). On Debian or Ubuntu, install libasound2."
        ) from None
    clients = []
    for api in rtmidi.get_compiled_api():
        if api != rtmidi.API_RTMIDI_DUMMY:
            with contextlib.suppress(OSError):
                clients.append(rtmidi.MidiOut(api, CLIENT_NAME))
    if not clients:
        raise NoMidi(
            "No MIDI system is running. On Linux, load ALSA's sequencer (modprobe snd-seq) or "
            "start JACK, then start brainsong again."
        )
    return clients


def _open_virtual(client: Any) -> str:
    try:
        client.open_virtual_port(CLIENT_NAME)
    except NotImplementedError:
        raise NoMidi(
            "This system has no virtual MIDI ports. Make one with loopMIDI, and give its name "
            "to --midi."
        ) from None
    return CLIENT_NAME


@contextlib.contextmanager
def _exit_if_stuck(seconds: float) -> Iterator[None]:
    """End this process if a driver hangs. faulthandler's timer runs without Python's lock."""
    faulthandler.dump_traceback_later(seconds, exit=True)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()
