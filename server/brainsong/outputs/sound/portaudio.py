"""Finding speakers through PortAudio. Only a worker may load it, since it can abort the process."""

import re
from collections.abc import Iterable
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.outputs.midi.port import match_port
from brainsong.outputs.worker import answer, answering

# ALSA's number of a card changes when it is plugged in again.
_CARD_NUMBER = re.compile(r" \(hw:\d+,\d+\)$")


def load_portaudio() -> Any:
    try:
        import sounddevice
    except OSError:
        raise BrainsongError(
            "The speaker needs the system's library PortAudio.",
            "not_installed",
            "On Debian, Ubuntu or a Raspberry Pi, run: sudo apt install libportaudio2",
        ) from None
    return sounddevice


def name_of(device: dict[str, Any]) -> str:
    return _CARD_NUMBER.sub("", device["name"])


def _systems(library: Any) -> list[dict[str, Any]]:
    """Windows lists each device under four systems, and WASAPI's has the shortest delay."""
    systems = library.query_hostapis()
    return [each for each in systems if "WASAPI" in each["name"]] or list(systems)


def _devices(library: Any) -> list[dict[str, Any]]:
    """Those that can play, with the computer's own choice first."""
    systems = _systems(library)
    numbers = [each["default_output_device"] for each in systems]
    numbers += [number for each in systems for number in each["devices"]]
    devices = (library.query_devices(number) for number in dict.fromkeys(numbers) if number >= 0)
    return [each for each in devices if each["max_output_channels"]]


def find_device(library: Any, wanted: str | None) -> dict[str, Any]:
    """With no name, it is the computer's own choice."""
    if not (devices := _devices(library)):
        raise BrainsongError(
            "This computer has no speaker. Plug one in, or start its sound server."
        )
    if wanted is None:
        return devices[0]
    names = list(map(name_of, devices))
    others = [each for each in ("default", "off") if each not in names]
    return devices[match_port(names, _CARD_NUMBER.sub("", wanted), others, "speaker")]


def list_names(_: Iterable[bytes]) -> None:
    """The main function of a worker that only lists the speakers."""
    with answering():
        answer(list(dict.fromkeys(map(name_of, _devices(load_portaudio())))))
