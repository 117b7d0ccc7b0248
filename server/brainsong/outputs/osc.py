"""Events as messages for Max, Pure Data and SuperCollider."""

import contextlib
import socket
from collections.abc import Sequence
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator
from pythonosc.osc_message_builder import OscMessageBuilder

from brainsong.core.errors import BrainsongError, describe
from brainsong.core.settings import Option, PartSettings
from brainsong.core.stages import STAGES, depth
from brainsong.dsp.traces import MAX_CHANNELS
from brainsong.events import (
    Bands,
    ChannelBands,
    Cue,
    Detection,
    Event,
    Feedback,
    Key,
    Marker,
    Quality,
    Stage,
    Status,
)
from brainsong.music import midi
from brainsong.music.keys import Tonality
from brainsong.outputs.base import LiveOutput, Sink
from brainsong.outputs.midi.player import MidiPlayer

_MIDI_NAMES = {
    midi.NOTE_OFF: "note",
    midi.NOTE_ON: "note",
    midi.CONTROL_CHANGE: "control",
    midi.PROGRAM_CHANGE: "program",
}


def _split_address(text: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT`. A port alone is on this machine."""
    host, _, port = text.strip().rpartition(":")
    if not (port.isdecimal() and 0 < int(port) < 65536):
        raise ValueError("Give a port, such as 57120, or HOST:PORT")
    return host.strip("[]") or "127.0.0.1", int(port)


def _checked_address(text: str) -> str:
    _split_address(text)
    return text


class OscSettings(PartSettings):
    osc: Annotated[
        Annotated[str, AfterValidator(_checked_address)] | None,
        Option("Send OSC there too.", "[HOST:]PORT", change="never"),
    ] = None


class OscOutput(Sink):
    """Sends events over UDP.

    Notes go through `player` and are sent when they should sound, since few patches honour OSC's
    time tags.
    """

    topics = ("bands", "channel_bands", "quality", "detection")
    player: MidiPlayer

    def __init__(self, address: str, session_id: str, speed: float) -> None:
        host, port = _split_address(address)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            cause = describe(error) if isinstance(error, OSError) else "bad name"
            raise BrainsongError(
                f"Cannot find the OSC host '{host}': {cause}.", "fixed_at_start", "Check --osc."
            ) from None
        # Most of these programs listen on IPv4 alone.
        self._address: Any
        family, _, _, _, self._address = min(found, key=lambda each: each[0] != socket.AF_INET)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._prefix = f"/brainsong/{session_id}"
        self._tonality: Tonality | None = None
        self.player = MidiPlayer(self._send_midi, speed)
        self.player.start()

    def write(self, events: Sequence[Event]) -> None:
        for event in events:
            match event:
                case Stage(stage=stage, probabilities=shares):
                    self._send("stage", stage, event.epoch, int(event.final))
                    if shares:
                        self._send("probabilities", *(shares[name] for name in STAGES))
                        self._send("depth", depth(shares))
                case Bands():
                    self._send("bands", *event.power.values())
                    self._send("frequency", event.instantaneous_hz, event.dominant_hz)
                case ChannelBands():
                    for row, power in enumerate(event.power):
                        if power:
                            label = event.channels[row]
                            self._send("channel_bands", row + 1, label, *power.values())
                case Quality():
                    self._send_quality(event)
                    self._send_scale()  # Again, for a patch that was opened after the key was set.
                case Detection():
                    self._send_detection(event)
                case Feedback():
                    self._send("feedback", event.level, int(event.reward))
                case Key():
                    self._send("key", event.key)
                    self._tonality = Tonality(event.key, event.scale)
                    self._send_scale()
                case Marker():
                    self._send("marker", event.label)
                case Status():
                    self._send("status", event.state)

    def cue(self, cue: Cue, moment: float) -> None:
        flags = int(cue.played), int(bool(cue.sham)), int(bool(cue.dropped))
        values = cue.kind, *flags, cue.sound, float(cue.level_db), *cue.notes
        self.player.call_at(moment, partial(self._send, "cue", *values))

    def close(self) -> None:
        self.player.close()
        self._socket.close()

    def _send_quality(self, quality: Quality) -> None:
        # Hundreds at once would overflow the patch's socket, and notes would be lost.
        for number, each in enumerate(quality.channels[:MAX_CHANNELS], 1):
            self._send("quality", number, each.label, int(each.usable), each.rms_uv, *each.flags)

    def _send_scale(self) -> None:
        if tonality := self._tonality:
            self._send("scale", tonality.scale, tonality.tonic, *tonality.steps)

    def _send_detection(self, found: Detection) -> None:
        # Patches cannot use OSC's nil or the EEG's clock, so None is 0 and the onset is an age.
        measures = found.duration_s, found.amplitude_uv, found.frequency_hz
        numbers = (float(each or 0) for each in (found.size, found.t - found.onset, *measures))
        channel = found.channel or ""
        self._send("detection", found.kind, int(found.final), *numbers, found.id, channel)

    def _send_midi(self, message: midi.Message) -> None:
        kind, channel = message[0] & 0xF0, (message[0] & 0x0F) + 1
        if kind == midi.PITCH_BEND:
            self._send("bend", channel, message[1] + 128 * message[2] - midi.BEND_CENTRE)
        elif kind in _MIDI_NAMES:
            self._send(_MIDI_NAMES[kind], channel, *message[1:])

    def _send(self, name: str, *values: str | float) -> None:
        message = OscMessageBuilder(f"{self._prefix}/{name}")
        for value in values:
            message.add_arg(value)
        # Nobody may be listening yet, and a number may be too large for OSC's 32 bits.
        with contextlib.suppress(OSError, OverflowError):
            self._socket.sendto(message.build().dgram, self._address)


OSC = LiveOutput(
    name="osc",
    title="OSC",
    description="Stages, band powers, detections and notes for Max, Pure Data or SuperCollider.",
    settings=OscSettings,
    open=lambda s, host: OscOutput(s.osc, host.id, host.clock()[1]) if s.osc else None,
)
