"""A quartet over slow chords. The paper gives loudness curves and no notes, so these are ours."""

from typing import Annotated, Literal, NamedTuple

import numpy as np

from brainsong.core.frames import TICK_S
from brainsong.core.settings import ANY_CASE, Option
from brainsong.dsp.conditioning import Tick
from brainsong.modes.base import Composer, KeySettings, Mode
from brainsong.modes.ensemble.curves import Curves
from brainsong.music import midi
from brainsong.music.keys import Tonality, nearest
from brainsong.music.midi import TimedMessage
from brainsong.music.styles import approach


class Part(NamedTuple):
    channel: int
    program: int
    pan: int
    low: int
    high: int
    velocity: int
    # For each tick of a bar, the tenths of full level above which it plays. 9 is never.
    rhythm: str = ""


# The channels are apart from the other modes', which would otherwise inherit these pans and levels.
DRUMS = Part(midi.DRUM_CHANNEL, 0, 64, 36, 70, 74, "1637263716372647")
PIANO = Part(2, 0, 0, 55, 79, 78, "1942693919426959")
XYLOPHONE = Part(3, 13, 127, 65, 84, 80, "1999399929995999")
BACKGROUND = Part(4, 89, 64, 43, 67, 31)  # A warm pad.
PARTS = (DRUMS, PIANO, XYLOPHONE, BACKGROUND)

_KICK, _STICK, _HAT, _SHAKER = 36, 37, 42, 70
_DRUM_PATTERN = (_KICK, _SHAKER, _HAT, _SHAKER, _STICK, _SHAKER, _HAT, _SHAKER)
_BAR_TICKS = 16
# The degrees whose chords each bar of a phrase may have. Neighbours never share one.
_HARMONY = ((0,), (5, 2, 3), (1, 3, 5), (4,))
_SWELL = (-3, 2, 5, -2)
_ACCENTS = (6, -10, 0, -10, 0, -10, 0, -10)
_MAX_CHANGE_PER_TICK = 0.025
_LEAST_BACKGROUND = 0.35


class EnsembleSettings(KeySettings):
    driver: Annotated[Literal["formulas", "lda"], ANY_CASE, Option("lda or formulas.", "NAME")] = (
        "lda"
    )
    smoothing: Annotated[
        Literal["short", "paper"], ANY_CASE, Option("short, or paper for 8 to 10 minutes.", "NAME")
    ] = "short"


class Ensemble(Composer):
    """Plays each instrument as loudly as its curve says. It does not use the stager."""

    def __init__(self, driver: str, smoothing: str, tonality: Tonality, seed: int) -> None:
        self._tonality, self.key, self.scale = tonality, tonality.key, tonality.scale
        self._random = np.random.default_rng(seed)
        self._curves = Curves(driver, smoothing)
        self._levels = [0.0, 0.0, 0.0]
        self._expression: dict[Part, int] = {}
        self._sounding: dict[Part, list[int]] = {part: [] for part in PARTS}
        self._pitches = {part: (part.low + part.high) // 2 for part in (PIANO, XYLOPHONE)}
        self._degree: int | None = None  # None while silent.

    def on_tick(self, tick: Tick) -> None:
        self._curves.on_tick(tick)

    def play(self, now: float) -> list[TimedMessage]:
        bar, beat = divmod(round(now / TICK_S) % (len(_HARMONY) * _BAR_TICKS), _BAR_TICKS)
        self._levels = [
            approach(level, aim, _MAX_CHANGE_PER_TICK)
            for level, aim in zip(self._levels, self._curves.levels.tolist(), strict=True)
        ]
        messages = self._set_loudness() + self._notes_off(DRUMS)
        if beat == 0 or self._degree is None:
            choices = [degree for degree in _HARMONY[bar] if degree != self._degree]
            self._degree = int(self._random.choice(choices))
            messages += [message for part in PARTS for message in self._notes_off(part)]
            for pitch in self._chord(self._degree):
                messages += self._strike(BACKGROUND, pitch, _SWELL[bar], ringing=4)
        for part, level in zip(PARTS, self._levels, strict=False):
            if part.rhythm[beat] != "9" and level > int(part.rhythm[beat]) / 10:
                accent = _SWELL[bar] + _ACCENTS[beat % 8]
                pitch = _DRUM_PATTERN[beat % 8] if part is DRUMS else self._next_pitch(part, beat)
                messages += self._strike(part, pitch, accent, ringing=3 if part is PIANO else 1)
        return [TimedMessage(now, message) for message in messages]

    def release(self, now: float) -> list[TimedMessage]:
        self._degree = None
        return [TimedMessage(now, message) for part in PARTS for message in self._notes_off(part)]

    def _set_loudness(self) -> list[midi.Message]:
        messages = []
        # The background fills in as the others fall, so that N2 is never silent.
        background = max(_LEAST_BACKGROUND, 1 - max(self._levels))
        for part, level in zip(PARTS, [*self._levels, background], strict=True):
            if part not in self._expression:
                messages.append(midi.program_change(part.channel, part.program))
                messages.append(midi.control_change(part.channel, midi.PAN, part.pan))
            # A General MIDI synth squares the controller, which makes the amplitude the level.
            value = round(127 * level**0.5)
            if value != self._expression.get(part):
                self._expression[part] = value
                messages.append(midi.control_change(part.channel, midi.EXPRESSION, value))
        return messages

    def _chord(self, degree: int) -> list[int]:
        """The root in the bass, and the triad in close position above it."""
        bass = self._tonality.triad(degree, BACKGROUND.low, BACKGROUND.low + 11, tones=1)
        return bass + self._tonality.triad(degree, BACKGROUND.high - 11, BACKGROUND.high)

    def _next_pitch(self, part: Part, beat: int) -> int:
        """Up in the first half of a bar and down in the second, through the notes of the chord."""
        last = self._pitches[part]
        tones = self._tonality.triad(self._degree or 0, part.low, part.high)
        aim = last + self._random.normal(2 if beat < _BAR_TICKS / 2 else -2, 3)
        aim += ((part.low + part.high) / 2 - last) / 5
        self._pitches[part] = nearest([pitch for pitch in tones if pitch != last], aim)
        return self._pitches[part]

    def _strike(self, part: Part, pitch: int, accent: int, ringing: int) -> list[midi.Message]:
        held = self._sounding[part]
        ended = [pitch] if pitch in held else held[: max(0, len(held) + 1 - ringing)]
        self._sounding[part] = [*(other for other in held if other not in ended), pitch]
        velocity = part.velocity + accent + int(self._random.integers(-4, 5))
        releases = [midi.note_off(part.channel, other) for other in ended]
        return [*releases, midi.note_on(part.channel, pitch, velocity)]

    def _notes_off(self, part: Part) -> list[midi.Message]:
        pitches, self._sounding[part] = self._sounding[part], []
        return [midi.note_off(part.channel, pitch) for pitch in pitches]


ENSEMBLE = Mode(
    name="ensemble",
    title="Drums for wake, piano for REM, xylophone for deep sleep",
    description="Each instrument swells as the EEG comes to resemble its stage, over slow chords.",
    settings=EnsembleSettings,
    composer=lambda s: Ensemble(s.driver, s.smoothing, s.tonality, s.seed),
    voices={
        DRUMS.channel: "Drums (wake)",
        PIANO.channel: "Piano (REM)",
        XYLOPHONE.channel: "Xylophone (deep sleep)",
        BACKGROUND.channel: "Pad",
    },
)
