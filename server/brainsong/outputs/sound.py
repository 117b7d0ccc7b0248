"""A night's music as a WAV file, in little memory.

The synthesiser takes only whole files. So the notes are sorted into passages by when they begin,
each is played until its last note has died away, and the passages are added. No note is ever cut.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import Annotated, BinaryIO

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.settings import Option, PartSettings
from brainsong.events import Event, Midi
from brainsong.music import midi
from brainsong.music.midi import TimedMessage
from brainsong.outputs.audification import USUAL_SPEED, Audification
from brainsong.outputs.base import FileOutput, Job, Writer
from brainsong.outputs.synth import RATE_HZ, Synth
from brainsong.outputs.wav import WavFile

PASSAGE_S = 30
TAIL_S = 4


@dataclass
class _Passage:
    start_s: int
    timed: list[TimedMessage]
    sounding: set[tuple[int, int]] = field(default_factory=set)
    end_s: float = 0.0


class WavSettings(PartSettings):
    audify: Annotated[
        bool,
        Option(
            "Make the .wav the EEG itself, 200 times faster.",
            flag="--audify",
            without_part="--audify makes a sound file. Add -o NAME.wav.",
        ),
    ] = False


class Sound(Writer):
    def __init__(self, file: BinaryIO, speed: float, expected_s: float = 0) -> None:
        self._synth = Synth()
        self._wav = WavFile(file, RATE_HZ, 2, expected_s / speed + TAIL_S)
        self._speed = speed
        self._state = midi.SynthState()
        self._passages: deque[_Passage] = deque()
        self._mix: Floats = np.zeros((0, 2))  # Mixed frames that are not yet written.
        self._end_s = 0.0

    def write(self, event: Event) -> None:
        self._end_s = event.t / self._speed
        if not isinstance(event, Midi):
            return
        at, message = event.at / self._speed, event.bytes
        kind, note = message[0] & 0xF0, (message[0] & 0x0F, message[1])
        if kind == midi.NOTE_ON:
            self._passage_at(at).sounding.add(note)
        for passage in self._passages:
            if kind not in (midi.NOTE_ON, midi.NOTE_OFF):
                passage.timed.append(TimedMessage(at, message))
            elif note in passage.sounding:
                passage.timed.append(TimedMessage(at, message))
                passage.end_s = at + TAIL_S
                if kind == midi.NOTE_OFF:
                    passage.sounding.remove(note)
        self._state.update(message)
        while (
            len(self._passages) > 1
            and not self._passages[0].sounding
            and self._passages[0].end_s < at
        ):
            self._mix_in(self._passages.popleft())

    def finish(self) -> None:
        while self._passages:
            self._mix_in(self._passages.popleft())
        self._flush(round((self._end_s + TAIL_S) * RATE_HZ))

    def close(self) -> None:
        self._wav.close()

    def _passage_at(self, at: float) -> _Passage:
        if not self._passages or at >= self._passages[-1].start_s + PASSAGE_S:
            start_s = int(at)
            self._passages.append(
                _Passage(start_s, [TimedMessage(start_s, m) for m in self._state.setup()])
            )
        return self._passages[-1]

    def _mix_in(self, passage: _Passage) -> None:
        self._flush(passage.start_s * RATE_HZ)
        sound = self._synth.play(passage.timed, passage.start_s, passage.end_s)
        self._mix = np.pad(self._mix, ((0, max(0, len(sound) - len(self._mix))), (0, 0)))
        self._mix[: len(sound)] += sound

    def _flush(self, frames: int) -> None:
        """Write up to that frame, with silence where nothing was played."""
        while (count := min(frames - self._wav.frames, PASSAGE_S * RATE_HZ)) > 0:
            ready, self._mix = self._mix[:count], self._mix[count:]
            self._wav.write(np.pad(ready, ((0, count - len(ready)), (0, 0))))


def _open(file: BinaryIO, job: Job) -> Writer:
    if job.settings.audify:
        return Audification(file, job.given_speed or USUAL_SPEED)
    return Sound(file, job.speed, job.seconds)


WAV = FileOutput(
    name=".wav",
    title="Sound",
    description="The music on General MIDI instruments, or the EEG itself sped up.",
    settings=WavSettings,
    topics=("midi",),
    open=_open,
)
