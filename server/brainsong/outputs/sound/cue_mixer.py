"""Adds cues to finished music, so that neither its volume nor its hall touches them."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from brainsong.core.errors import BrainsongError
from brainsong.cues.sounds import CUE_CHANNEL, NOCTURNE, midi_of, name_of, samples_of
from brainsong.events import Cue
from brainsong.music import midi
from brainsong.outputs.sound.instruments import Instruments
from brainsong.outputs.sound.room import PEAK, Limiter
from brainsong.outputs.sound.synth import Synth
from brainsong.outputs.sound.voice import Audio

_FADE_S = 0.01  # To cut a sound off would click.
_NOTE_RINGS_S = 10
# Velocity is too coarse for a level. So the piano is played gently but turned up, which brings it
# near its own limiter's `PEAK`, and is then scaled as any other sound is.
_TOUCH_DB, _PIANO = -12, {midi.VOLUME: 127, midi.REVERB: 0}


class CueMixer:
    """Its clock is the count of `frames`. Only `load` may run beside another method."""

    def __init__(self, instruments: Instruments, rate_hz: int) -> None:
        self.frames, self._rate_hz = 0, rate_hz
        self._sounds: dict[str, Audio] = {}
        self._playing: list[tuple[int, float, Audio]] = []  # The first frame, and the gain.
        self._notes: list[tuple[int, midi.Message]] = []
        self._piano, self._piano_until, self._piano_gain = Synth(instruments, rate_hz), 0, 0.0
        self._piano.play(
            [(0, midi.control_change(CUE_CHANNEL, *each)) for each in _PIANO.items()], 1
        )
        self._limiter = Limiter(rate_hz)

    def load(self, sounds: Iterable[str]) -> list[str]:
        """Gives what is wrong with any that cannot be read."""
        problems = []
        for sound in (each for each in sounds if each != NOCTURNE):
            try:
                self._sounds[name_of(sound)] = samples_of(sound, self._rate_hz).astype(np.float32)
            except BrainsongError as error:
                self._sounds.pop(name_of(sound), None)  # It may be another folder's.
                problems.append(str(error))
        return problems

    def has(self, name: str) -> bool:
        return name == NOCTURNE or name in self._sounds

    def add(self, cue: Cue, frame: int) -> None:
        """It begins at that frame, unless it is sham or dropped."""
        gain = 10 ** (cue.level_db / 20)
        if cue.played and cue.sound == NOCTURNE:
            self._piano_gain = gain
            for at, message in midi_of(replace(cue, level_db=_TOUCH_DB)):
                self._notes.append((due := frame + round((at - cue.at) * self._rate_hz), message))
                self._piano_until = max(self._piano_until, due + _NOTE_RINGS_S * self._rate_hz)
            self._notes.sort(key=lambda note: note[0])
        elif cue.played and (samples := self._sounds.get(cue.sound)) is not None:
            self._playing.append((frame, PEAK * gain, samples))

    def cancel(self) -> None:
        """Forget the cues that wait, and fade those that sound."""
        fade = np.linspace(1, 0, math.ceil(_FADE_S * self._rate_hz), dtype=np.float32)
        begun = (each for each in self._playing if each[0] < self.frames)
        rests = [(gain, sound[self.frames - first :][: len(fade)]) for first, gain, sound in begun]
        self._playing = [(self.frames, gain, rest * fade[: len(rest)]) for gain, rest in rests]
        self._notes = [(self.frames, message) for message in midi.all_off([CUE_CHANNEL])]

    def add_to(self, sound: Audio) -> None:
        """The next frames. The sum does not pass `PEAK`."""
        start, end = self.frames, self.frames + sound.shape[1]
        for first, gain, samples in self._playing:
            if first < end:
                part = samples[max(0, start - first) : end - first]
                sound[:, max(0, first - start) :][:, : len(part)] += gain * part
        self._playing = [each for each in self._playing if each[0] + len(each[2]) > end]
        if start < self._piano_until:
            due = [(frame - start, message) for frame, message in self._notes if frame < end]
            del self._notes[: len(due)]
            sound += self._piano_gain * self._piano.play(due, end - start)
        self._limiter.apply(sound)
        self.frames = end
