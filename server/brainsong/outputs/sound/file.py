"""The music as a sound file, in little memory."""

import heapq
import itertools
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from statistics import fmean
from typing import Annotated, BinaryIO

from brainsong.core.settings import Option
from brainsong.cues.sounds import name_of
from brainsong.events import Cue, Event, Midi
from brainsong.music.midi import Message
from brainsong.outputs.base import FileOutput, Job, Writer
from brainsong.outputs.sound.audification import USUAL_SPEED, Audification
from brainsong.outputs.sound.cue_mixer import CueMixer
from brainsong.outputs.sound.instruments import SoundSettings, instruments_of
from brainsong.outputs.sound.room import Limiter
from brainsong.outputs.sound.synth import RATE_HZ, Synth
from brainsong.outputs.sound.voice import Audio
from brainsong.outputs.sound.wav import WavFile

log = logging.getLogger(__name__)

TAIL_S = 4
# A file is brought most of the way to this RMS, which is about -15 LUFS. Not all the way, so that a
# file of deep sleep stays quieter than one of wake.
_USUAL_DB, _SHARE, _MOST_GAIN_DB = -18, 0.65, 12
_SILENT_POWER = 1e-6


class WavSettings(SoundSettings):
    audify: Annotated[
        bool,
        Option(
            "Make the .wav the EEG itself, 200 times faster.",
            flag="--audify",
            without_part="--audify makes a sound file. Add -o NAME.wav.",
        ),
    ] = False


class Sound(Writer):
    """Plays the `midi` events, `speed` times sooner than they say, and gives `keep` each second."""

    def __init__(self, synth: Synth, speed: float, keep: Callable[[Audio], object]) -> None:
        self._synth, self._keep = synth, keep
        self._frames_per_s = synth.rate_hz / speed
        self._waiting: list[tuple[int, int, Message]] = []
        self._order, self._done, self._now = itertools.count(), 0, 0
        self._powers: list[float] = []  # Of each second that is not silent.

    def write(self, event: Event) -> None:
        self._now = round(event.t * self._frames_per_s)
        if isinstance(event, Midi):
            frame = round(event.at * self._frames_per_s)
            heapq.heappush(self._waiting, (frame, next(self._order), event.bytes))
        # A second behind, since a tick's notes may begin a little before its end.
        while self._done + 2 * self._synth.rate_hz <= self._now:
            self._play(self._synth.rate_hz)

    def finish(self) -> None:
        end = self._now + TAIL_S * self._synth.rate_hz
        while self._done < end:
            self._play(min(self._synth.rate_hz, end - self._done))

    def levelled(self, kept: Iterable[Audio]) -> Iterator[Audio]:
        """Brings all that it has played to a usual loudness, with one gain throughout."""
        level_db = 10 * math.log10(fmean(self._powers)) if self._powers else _USUAL_DB
        gain = 10 ** (min(_SHARE * (_USUAL_DB - level_db), _MOST_GAIN_DB) / 20)
        limiter = Limiter(self._synth.rate_hz)
        for sound in kept:
            limiter.apply(sound := sound * gain)
            yield sound

    def _play(self, frames: int) -> None:
        timed = []
        while self._waiting and self._waiting[0][0] < self._done + frames:
            frame, _, message = heapq.heappop(self._waiting)
            timed.append((frame - self._done, message))
        sound = self._synth.play(timed, frames)
        if (power := float((sound**2).mean())) > _SILENT_POWER:
            self._powers.append(power)
        self._keep(sound)
        self._done += frames


class _Wav(Sound):
    """It has the cues too. They keep their balance with the music, which alone sets the gain."""

    def __init__(self, file: BinaryIO, job: Job) -> None:
        synth = Synth(instruments_of(job.settings.soundfont))
        self._wav = WavFile(file, RATE_HZ, 2, job.seconds / job.speed + TAIL_S)
        self._cues = CueMixer(synth.instruments, RATE_HZ)
        self._paths = {name_of(each): each for each in job.settings.sounds}
        self._tried: set[str] = set()
        super().__init__(synth, job.speed, self._mix)

    def write(self, event: Event) -> None:
        if isinstance(event, Cue) and event.played:
            if event.sound not in self._tried:
                self._tried.add(event.sound)
                for problem in self._cues.load([self._paths.get(event.sound, event.sound)]):
                    log.warning("%s The sound file lacks its cues.", problem)
            self._cues.add(event, round(event.at * self._frames_per_s))
        super().write(event)

    def finish(self) -> None:
        super().finish()
        self._wav.rewrite(self.levelled)

    def close(self) -> None:
        self._wav.close()

    def _mix(self, sound: Audio) -> None:
        self._cues.add_to(sound)
        self._wav.write(sound)


def _open(file: BinaryIO, job: Job) -> Writer:
    if job.settings.audify:
        return Audification(file, job.given_speed or USUAL_SPEED)
    return _Wav(file, job)


WAV = FileOutput(
    name=".wav",
    title="Sound",
    description="The music on General MIDI instruments, or the EEG itself sped up.",
    settings=WavSettings,
    topics=("midi",),
    open=_open,
)
