"""Keeps the nocturne's place, and joins the detections' sounds to its phrases."""

from typing import Annotated

from pydantic import Field

from brainsong.core.frames import TICK_S
from brainsong.core.settings import Option
from brainsong.events import DETECTION_KINDS, Detection, Stage
from brainsong.modes.base import Composer, InstrumentSettings, KeySettings, Mode
from brainsong.modes.nocturne.arrangement import Arranger
from brainsong.modes.nocturne.detections import DetectionSounds
from brainsong.modes.nocturne.parts import PARTS
from brainsong.modes.nocturne.phrases import Phrase, write_phrase
from brainsong.music import midi
from brainsong.music.chance import Chance
from brainsong.music.form import BAR_TICKS, PHRASE_BARS
from brainsong.music.midi import TimedMessage
from brainsong.music.mood import Mood
from brainsong.music.score import Score

Volume = Annotated[int, Field(ge=0, le=100)]


def _volume(sound: str, label: str) -> Option:
    return Option(f"{sound}, from 0 (off) to 100.", "N", change="live", label=label)


class NocturneSettings(InstrumentSettings, KeySettings):
    spindle_volume: Annotated[Volume, _volume("The harp of spindles", "Spindles")] = 100
    slow_wave_volume: Annotated[Volume, _volume("The bass of slow waves", "Slow waves")] = 100
    k_complex_volume: Annotated[Volume, _volume("The vibraphone of K-complexes", "K-complexes")] = (
        100
    )
    alpha_burst_volume: Annotated[Volume, _volume("The strings of alpha", "Alpha")] = 100
    blink_volume: Annotated[Volume, _volume("The celesta of blinks", "Blinks")] = 100
    jaw_volume: Annotated[Volume, _volume("The marimba of jaw clenches", "Jaw")] = 100


class Nocturne(Composer):
    def __init__(self, settings: NocturneSettings) -> None:
        self._key, self.key, self.scale = settings.tonality, settings.key, settings.scale
        self._night = Chance(str(settings.seed))
        self._mood, self._score = Mood(), Score()
        self._arranger = Arranger(self._key, self._night)
        self._sounds = DetectionSounds(self._score, self._mood, self._triad)
        self._phrase: tuple[int, Phrase] | None = None  # With its number.
        self._bar: int | None = None  # None while silent.
        self._degree, self._given_s, self._set_up = 0, 0.0, False
        self.adjust(settings)

    def adjust(self, settings: NocturneSettings) -> None:
        self._sounds.volumes = {k: getattr(settings, f"{k}_volume") for k in DETECTION_KINDS}

    def on_stage(self, stage: Stage) -> None:
        self._mood.follow(stage)

    def on_detection(self, detection: Detection, now: float) -> list[TimedMessage]:
        if self._bar is None:
            return []
        self._sounds.hear(detection, now)
        return self._score.take(now, self._given_s)

    def play(self, now: float) -> list[TimedMessage]:
        timed = [] if self._set_up else [TimedMessage(now, each) for each in self._setup()]
        self._mood.glide(TICK_S)
        if (bar := round(now / TICK_S) // BAR_TICKS) != self._bar:
            self._begin_bar(bar, now)
        self._given_s = now + TICK_S
        timed += self._sounds.play(now)
        return sorted(timed + self._score.take(now, self._given_s), key=lambda each: each.at)

    def release(self, now: float) -> list[TimedMessage]:
        self._bar = None
        self._mood.soften()
        self._sounds.release()
        self._arranger.release()
        return self._score.release(now)

    def _setup(self) -> list[midi.Message]:
        """Another mode may have left its own pans and levels on these channels."""
        self._set_up, messages = True, []
        for channel, program, _, expression, _ in PARTS:
            messages.append(midi.program_change(channel, program))
            messages.append(midi.control_change(channel, midi.PAN, 64))
            messages.append(midi.control_change(channel, midi.EXPRESSION, expression))
        return messages + self._sounds.setup()

    def _begin_bar(self, bar: int, now: float) -> None:
        number, mood = bar // PHRASE_BARS, self._mood
        if not self._phrase or self._phrase[0] != number:
            self._phrase = (
                number,
                write_phrase(number, mood.stage, mood.hours, self._key, self._night),
            )
        self._bar, phrase = bar, self._phrase[1]
        self._degree = phrase.degrees[bar % PHRASE_BARS]
        # The music's first tick is the second of its bar.
        notes = self._arranger.bar(bar, phrase, mood)
        self._score.add(*(note for note in notes if note.start >= now - TICK_S))

    def _triad(self, low: int, high: int, tones: int) -> list[int]:
        return self._key.triad(self._degree, low, high, tones)


NOCTURNE = Mode(
    name="nocturne",
    title="The night's music, with a sound for each spindle, slow wave and blink",
    description="A piano piece slows and softens with sleep. Close your eyes, and strings open.",
    settings=NocturneSettings,
    composer=Nocturne,
    sounds={part.channel: part.sound for part in PARTS if part.sound},
    voices={part.channel: part.name for part in PARTS},
)
