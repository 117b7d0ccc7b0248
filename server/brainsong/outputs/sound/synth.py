"""A General MIDI synthesiser. The pages' `sound/synth.js` gives a message the same effect."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

from brainsong.music import midi
from brainsong.music.midi import Message
from brainsong.outputs.sound.instruments import DRUMS, VELOCITY_CURVE, Instruments
from brainsong.outputs.sound.room import Hall, Limiter
from brainsong.outputs.sound.voice import Audio, Voice, low_pass

RATE_HZ = 48_000

_CONTROLLERS = {midi.VOLUME: 100, midi.PAN: 64, midi.EXPRESSION: 127, midi.SUSTAIN: 0}
_CONTROLLERS |= {midi.BRIGHTNESS: 127, midi.REVERB: 50}
_MAX_VOICES = 64
_CUT_S = 0.03
_GLIDE_S = 0.008  # Long enough not to click, and short enough not to delay a reward.


@dataclass
class _Sounding:
    voice: Voice
    pitch: int
    held: bool = True  # By its key, as against the pedal.


class _Channel:
    def __init__(self, rate_hz: int) -> None:
        self.program, self.cents = 0, 0.0
        self.sounding: list[_Sounding] = []
        self._rate_hz, self._values = rate_hz, dict(_CONTROLLERS)
        self._mix = self._new_mix()
        self._glide: Audio | None = None  # How far the mix that is heard still is from that.
        self._memory = np.zeros((2, 2))

    def control(self, controller: int, value: int) -> None:
        if controller == midi.ALL_SOUND_OFF:
            for each in self.sounding:
                each.voice.release(_CUT_S)
        elif controller == midi.ALL_NOTES_OFF:
            self.lift(range(128))
        elif controller in self._values:
            self._values[controller] = value
            heard, self._mix = (
                self._mix + (0 if self._glide is None else self._glide),
                self._new_mix(),
            )
            self._glide = heard - self._mix if self.sounding else None
            self.lift(())

    def lift(self, pitches: Iterable[int]) -> None:
        for each in self.sounding:
            each.held &= each.pitch not in pitches
            if not (each.held or each.voice.released or self._values[midi.SUSTAIN] >= 64):
                each.voice.release()

    def bend(self, cents: float) -> None:
        """A note that has been let go keeps its pitch, since the bend is meant for the next one."""
        self.cents = cents
        for each in self.sounding:
            if not each.voice.released:
                each.voice.bend(cents)

    def add_to(self, mixed: Audio) -> None:
        sound = np.zeros((2, mixed.shape[1]), np.float32)
        for each in self.sounding:
            each.voice.add_to(sound)
        self.sounding = [each for each in self.sounding if not each.voice.ended]
        if (brightness := self._values[midi.BRIGHTNESS]) < 96:  # Above that, it is past hearing.
            shade = low_pass(400 + 3000 * 2 ** ((brightness - 64) / 11), self._rate_hz)
            sound, self._memory = scipy.signal.lfilter(*shade, sound, zi=self._memory)
        mixed += self._mix @ sound
        if self._glide is not None:
            left = np.exp(np.arange(1, mixed.shape[1] + 1) / -(_GLIDE_S * self._rate_hz))
            mixed += self._glide @ sound * left
            self._glide = self._glide * left[-1] if abs(self._glide).max() > 1e-4 else None

    def _new_mix(self) -> Audio:
        """From the voices' left and right to the listener's left and right, and to the hall."""
        values = self._values
        # Not all the way, which is tiring on headphones.
        angle = 0.8 * (values[midi.PAN] - 64) / 64 * math.pi / 2
        moved, kept = abs(math.sin(angle)), math.cos(angle)
        sides = np.array([[kept, 0], [moved, 1]] if angle > 0 else [[1, moved], [0, kept]])
        gain = (values[midi.VOLUME] / 100 * values[midi.EXPRESSION] / 127) ** 2
        sent = sides.mean(axis=0) * values[midi.REVERB] / 127
        return np.array(gain * np.vstack([sides, sent]), np.float32)


class Synth:
    def __init__(self, instruments: Instruments, rate_hz: int = RATE_HZ) -> None:
        self.instruments, self.rate_hz = instruments, rate_hz
        self._channels = [_Channel(rate_hz) for _ in range(midi.CHANNELS)]
        self._hall, self._limiter = Hall(rate_hz), Limiter(rate_hz)

    def play(self, timed: Iterable[tuple[int, Message]], frames: int) -> Audio:
        """The next frames. Each message, in order, acts at the frame that is given with it."""
        mixed, done = np.zeros((3, frames), np.float32), 0
        for frame, message in [*timed, (frames, ())]:
            if (frame := min(frame, frames)) > done:
                for channel in self._channels:
                    if channel.sounding:
                        channel.add_to(mixed[:, done:frame])
                done = frame
            if message:
                self._hear(message)
        sound = mixed[:2]
        self._hall.add_to(sound, mixed[2])
        self._limiter.apply(sound)
        return sound

    def _hear(self, message: Message) -> None:
        kind, number = message[0] & 0xF0, message[0] & 0x0F
        channel = self._channels[number]
        if kind == midi.NOTE_ON and message[2]:
            self._strike(
                channel, DRUMS if number == midi.DRUM_CHANNEL else channel.program, message
            )
        elif midi.is_note(message):
            channel.lift([message[1]])
        elif kind == midi.CONTROL_CHANGE:
            channel.control(*message[1:])
        elif kind == midi.PROGRAM_CHANGE:
            channel.program = message[1]
        elif kind == midi.PITCH_BEND:
            channel.bend(midi.bend_cents(message))

    def _strike(self, channel: _Channel, number: int, message: Message) -> None:
        (_, pitch, velocity), instrument = message, self.instruments.get(number)
        gain = instrument.gain * (velocity / 127) ** VELOCITY_CURVE
        for layer in instrument.layers(pitch, velocity):
            channel.sounding.append(
                _Sounding(Voice(layer, gain, channel.cents, self.rate_hz), pitch)
            )
        # The oldest of the busiest channel make way, so that a flood of notes cannot hold us up.
        while sum(len(each.sounding) for each in self._channels) > _MAX_VOICES:
            del max(self._channels, key=lambda each: len(each.sounding)).sounding[0]
