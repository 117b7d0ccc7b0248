"""Keeps the nocturne's place, and joins the detections' sounds to its phrases."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from brainsong.core.frames import TICK_S, Frame
from brainsong.core.settings import Option
from brainsong.dsp.conditioning import Tick
from brainsong.events import DETECTION_KINDS, ChannelQuality, Detection, Stage
from brainsong.modes.base import Composer, InstrumentSettings, KeySettings, Mode
from brainsong.modes.nocturne.arc import LINE_BARS, LINE_S, Place, intensity, place_of
from brainsong.modes.nocturne.arrangement import Arranger
from brainsong.modes.nocturne.detections import DetectionSounds
from brainsong.modes.nocturne.motifs import Theme, theme_of, varied
from brainsong.modes.nocturne.parts import PARTS, SOFTEST, TUNE
from brainsong.modes.nocturne.phrases import Line, Writer, introduction
from brainsong.modes.nocturne.wearer import Wearer
from brainsong.music import midi
from brainsong.music.chance import Chance
from brainsong.music.form import BAR_S, BAR_TICKS
from brainsong.music.keys import nearest
from brainsong.music.midi import TimedMessage
from brainsong.music.mood import Mood
from brainsong.music.score import Score

Volume = Annotated[int, Field(ge=0, le=100)]
# Of the stage's velocity, at the arc's lowest and highest. A sleeper's arc is shallow.
_SWELL, _SLEEPERS_SWELL = (0.84, 1.22), (0.85, 1.07)
_CONDENSED = 20  # From this speed on, a whole cycle of sleep fits into a chapter.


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
        self._wearer, self._writer = Wearer(), Writer(self._key, self._night)
        self._line: tuple[int, Line] | None = None  # With its number.
        self._opening: Theme | None = None  # A coda brings it back.
        self._left_s = math.inf
        self._over = False  # Whether the last chord has been struck.
        self._bar: int | None = None  # None while silent.
        self._degree, self._given_s, self._set_up = 0, 0.0, False
        self._held_back: deque[int] = deque(maxlen=4)  # Pitches of the tune, for cues to play.
        self._cue_pitch, self._cue_degree = 67, -1
        self.adjust(settings)

    def adjust(self, settings: NocturneSettings) -> None:
        self._sounds.volumes = {k: getattr(settings, f"{k}_volume") for k in DETECTION_KINDS}

    def on_stage(self, stage: Stage) -> None:
        self._mood.follow(stage)
        self._wearer.on_stage(stage)

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        self._wearer.on_frame(frame, quality)

    def on_tick(self, tick: Tick) -> None:
        self._wearer.on_tick(tick)

    def on_pace(self, speed: float, left_s: float) -> None:
        self._mood.speed, self._left_s = speed, left_s
        # A night often ends with the headset off, and the piece must end all the same.
        self.follows_channel = not (0 < left_s < 3 * LINE_S and self._opening)

    def on_detection(self, detection: Detection, now: float) -> list[TimedMessage]:
        if self._bar is None or ((self._over or self.cued) and not detection.final):
            return []
        self._sounds.hear(detection, now)
        return self._score.take(now, self._given_s)

    def cue_notes(self) -> tuple[int, ...]:
        """The tune goes on by a note of the chord, and a new chord brings its root."""
        wanted = self._held_back.popleft() if self._held_back else self._cue_pitch
        others = [pitch for pitch in self._triad(60, 79, 3) if pitch != self._cue_pitch]
        self._cue_pitch = nearest(others, wanted)
        root = self._triad(43, 54, 1) if self._degree != self._cue_degree else []
        self._cue_degree = self._degree
        return self._cue_pitch, *root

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
        number, mood, end_s = bar // LINE_BARS, self._mood, round(now + self._left_s, 2)
        self._bar, place = bar, place_of(number, end_s)
        self._over = place.is_over(bar)
        # A piano's last chord dies away, so it is struck once more if a bar is left.
        if place.part == "rest" and (bar % LINE_BARS or self._left_s < 0.75 * BAR_S):
            return
        level = intensity(bar * BAR_S, end_s)
        if mood.speed >= _CONDENSED and mood.stage in ("N2", "N3"):
            level = 0  # The night's cycles are the arc, and a climax would hide a trough.
        low, high = _SLEEPERS_SWELL if mood.sleeping or mood.stage != "W" else _SWELL
        mood.swell = low + (high - low) * level
        if not self._line or self._line[0] != number:
            self._line = number, self._write(number, place)
            self.theme_origin = self._wearer.sentence()
        line = self._line[1]
        self._degree = line.degrees[bar % LINE_BARS]
        notes = list(self._arranger.bar(bar, line, mood, level, end_s if self._over else None))
        if self.cued:
            self._held_back += (note.pitch for note in notes if note.channel == TUNE.channel)
            mood.soften()
            return  # Even the pad would hide notes that are as quiet as a cue.
        for note in notes:
            note.velocity = max(note.velocity, SOFTEST)
        # The music's first tick is the second of its bar.
        self._score.add(*(note for note in notes if note.start >= now - TICK_S))

    def _write(self, number: int, place: Place) -> Line:
        wearer, mood = self._wearer, self._mood
        if place.part == "rest":
            return Line(place, (0, 0), ())
        if not wearer.heard:
            return introduction(place, mood.stage)
        # The waking theme is the night's own. It comes back in dreams, and once in each chapter.
        recalled = mood.stage in ("N2", "N3") and place.part == "mirror" and wearer.knows("W")
        dreamt = mood.stage in ("N1", "REM") and wearer.knows("W")
        source = "W" if recalled or dreamt else mood.stage
        theme = theme_of(wearer.traits(source), self._night.at("line", number))
        if number < 2 or not self._opening:
            self._opening = theme
        if place.part == "coda":
            theme = self._opening
        elif not recalled:
            theme = varied(theme, place, mood.hours, self._night)
        return self._writer.line(place, mood.stage, theme, wearer.moment())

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
