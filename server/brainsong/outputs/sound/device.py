"""The process that owns a speaker, through PortAudio. `SpeakerOutput` starts it."""

import gc
import json
import os
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.outputs.midi.port import match_port
from brainsong.outputs.sound.instruments import USUAL_PROGRAMS, Instruments
from brainsong.outputs.sound.performer import Performer
from brainsong.outputs.sound.room import PEAK
from brainsong.outputs.sound.synth import RATE_HZ, Synth
from brainsong.outputs.sound.voice import Audio
from brainsong.outputs.worker import answer, answering, send_news, take_priority

DEFAULT = "default"

_CHECK_S, _STALLED_CHECKS = 0.5, 4
# The buffer begins short enough for a reward, and doubles if this computer cannot keep it full.
_SHORTEST_BUFFER_S, _LONGEST_BUFFER_S = 0.015, 0.24
_TOO_MANY_DROPOUTS, _WITHIN_S = 3, 600
# ALSA's number of a card changes when it is plugged in again.
_CARD_NUMBER = re.compile(r" \(hw:\d+,\d+\)$")


class _Speaker:
    def __init__(
        self, wanted: str, soundfont: Path | None, speed: float, ceiling_db: float
    ) -> None:
        self._library = _load_portaudio()
        self._device = _find(self._library, wanted)
        self.name = _name_of(self._device)
        self._channels = min(2, self._device["max_output_channels"])
        try:
            self._library.check_output_settings(
                self._device["index"], self._channels, None, None, RATE_HZ
            )
            self._rate_hz = RATE_HZ
        except self._library.PortAudioError:
            self._rate_hz = round(self._device["default_samplerate"])
        # Loading one while the stream runs could make it miss a buffer.
        instruments = Instruments(soundfont)
        for number in USUAL_PROGRAMS:
            instruments.get(number)
        self._performer = Performer(Synth(instruments, self._rate_hz), speed)
        self.set_ceiling(ceiling_db)
        self._dropouts, self._recent_dropouts = 0, deque[float](maxlen=_TOO_MANY_DROPOUTS)
        self._leads_s = deque([0.0], maxlen=64)
        gc.freeze()
        take_priority()
        self._open(_SHORTEST_BUFFER_S)

    def set_ceiling(self, ceiling_db: float) -> None:
        self._gain = 10 ** (ceiling_db / 20) / PEAK

    def run(self, commands: Iterable[bytes]) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        for line in commands:
            name, *arguments = json.loads(line)
            getattr(self if name == "set_ceiling" else self._performer, name)(*arguments)
        self._performer.silence()
        time.sleep(0.2)  # To cut the sound off would click.

    def _open(self, buffer_s: float) -> None:
        self._buffer_s = buffer_s
        try:
            self._stream = self._library.OutputStream(
                self._rate_hz,
                device=self._device["index"],
                channels=self._channels,
                latency=buffer_s,
                callback=self._fill,
            )
            self._stream.start()
        except self._library.PortAudioError as error:
            raise BrainsongError(
                f"Cannot open the speaker '{self.name}': {error.args[0].rpartition(': ')[2]}. "
                "Close any program that has it to itself, or choose another."
            ) from None

    def _fill(self, buffer: Audio, frames: int, times: Any, flags: Any) -> None:
        # A stream may stumble as it starts.
        if flags.output_underflow and self._performer.frames > self._rate_hz:
            self._dropouts += 1
            self._recent_dropouts.append(time.monotonic())
        self._leads_s.append(times.outputBufferDacTime - times.currentTime)
        sound = self._performer.render(frames)
        buffer[:] = (sound.T if self._channels == 2 else sound.mean(axis=0)[:, None]) * self._gain

    def _watch(self) -> None:
        """Ends the process once the device stops asking for sound, as when it is unplugged."""
        try:
            frames, stalled = 0, 0
            while stalled < _STALLED_CHECKS:
                time.sleep(_CHECK_S)
                stalled = stalled + 1 if frames == self._performer.frames else 0
                frames, leads_s = self._performer.frames, sorted(self._leads_s.copy())
                # Some drivers give no times, and JACK gives no latency.
                lead_s = leads_s[len(leads_s) // 2]
                send_news(lead_s if 0 < lead_s < 2 else self._stream.latency, self._dropouts)
                self._lengthen_buffer()
        finally:
            os._exit(1)

    def _lengthen_buffer(self) -> None:
        recent = self._recent_dropouts
        stumbles = len(recent) == recent.maxlen and recent[-1] - recent[0] < _WITHIN_S
        ours = "JACK" not in self._library.query_hostapis(self._device["hostapi"])["name"]
        if stumbles and ours and self._buffer_s < _LONGEST_BUFFER_S:
            self._stream.close()
            self._open(2 * self._buffer_s)
            recent.clear()


def _load_portaudio() -> Any:
    try:
        import sounddevice
    except OSError:
        raise BrainsongError(
            "The speaker needs the system's library PortAudio.",
            "not_installed",
            "On Debian, Ubuntu or a Raspberry Pi, run: sudo apt install libportaudio2",
        ) from None
    return sounddevice


def _name_of(device: dict[str, Any]) -> str:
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


def _find(library: Any, wanted: str) -> dict[str, Any]:
    if not (devices := _devices(library)):
        raise BrainsongError(
            "This computer has no speaker. Plug one in, or start its sound server."
        )
    if wanted.lower() == DEFAULT:
        return devices[0]
    names = list(map(_name_of, devices))
    return devices[match_port(names, _CARD_NUMBER.sub("", wanted), [DEFAULT, "off"], "speaker")]


def main(commands: Iterable[bytes], *arguments: Any) -> None:
    """The arguments are those of `_Speaker`. With none, it lists the speakers."""
    # The stream's thread must not wait long for the one that reads the commands.
    sys.setswitchinterval(0.0005)
    with answering():
        if arguments:
            speaker = _Speaker(*arguments)
            answer(speaker.name)
            speaker.run(commands)
        else:
            answer(list(dict.fromkeys(map(_name_of, _devices(_load_portaudio())))))
    os._exit(0)  # PortAudio's own ending can hang on a device that has gone.
