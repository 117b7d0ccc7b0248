"""A piano piece in 4/4 at 120 bpm, in which a tick is a quaver."""

from typing import NamedTuple

import numpy as np

from brainsong.core.frames import RATE_HZ, TICK_S
from brainsong.core.stages import UNSCORED
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.spectrum import instantaneous_frequency
from brainsong.events import Stage
from brainsong.modes.base import Composer, InstrumentSettings, Mode
from brainsong.modes.tonal.key_finder import KeyVote
from brainsong.music.keys import KEYS, Tonality, nearest, reflect
from brainsong.music.midi import TimedMessage
from brainsong.music.steps import PIECE_NOTES, StepReader
from brainsong.music.styles import StageFollower, approach
from brainsong.music.voice import Voice


class Register(NamedTuple):
    centre: int
    velocity: int
    quavers: tuple[int, ...]  # Those of a bar's eight on which the tune may move.


REGISTERS = {
    "W": Register(74, 78, (0, 1, 2, 3, 4, 5, 6)),
    "N1": Register(68, 70, (0, 2, 3, 4, 6)),
    "N2": Register(62, 63, (0, 4, 6)),
    "N3": Register(56, 56, (0, 4)),
    "REM": Register(80, 62, (0, 3, 4, 6)),
    UNSCORED: Register(65, 58, (0, 2, 4)),
}
REACH = 7  # Semitones on either side of the centre.
BASS = (36, 47)

_MAJOR_KEYS = {key: Tonality(key) for key in KEYS}
_PIANO = 0
_BAR_QUAVERS = 8
# The degrees whose chords each bar of a phrase may have. The tune picks among them.
_HARMONY = ((0, 5), (3, 1, 5), (4, 3), (0,))
_SWELL = (-2, 3, 5, -4)
_ACCENTS = (4, -4, 0, -3, 2, -4, -1, -5)


class Tonal(Composer):
    def __init__(self, seed: int) -> None:
        self.key: str | None = None
        self._random = np.random.default_rng(seed)
        self._vote = KeyVote()
        self._reader = StepReader("tonal")
        self._follower = StageFollower()
        self._tune, self._bass = Voice(channel=0), Voice(channel=1)
        self._hz = self._last_hz = 0.0
        self._quaver: int | None = None  # Counted from the start of playing; None while silent.
        self._register = REGISTERS[UNSCORED]
        self._position = self._pitch = self._degree = 0

    def on_stage(self, stage: Stage) -> None:
        self._follower.update(stage)

    def on_tick(self, tick: Tick) -> None:
        if frequency_hz := float(instantaneous_frequency(tick.band, RATE_HZ)):
            self._hz = frequency_hz
            self._vote.push(frequency_hz)

    def play(self, now: float) -> list[TimedMessage]:
        if self._vote.key is None:
            return []
        last_hz, self._last_hz = self._last_hz, self._hz
        if self._quaver is None:
            # Bars lie on the file's own bar lines, so that a DAW or a score shows them truly.
            if round(now / TICK_S) % _BAR_QUAVERS:
                return []
            self._quaver, self._register, last_hz = 0, REGISTERS[self._follower.stage], self._hz
        else:
            self._quaver += 1
        bar, quaver = divmod(self._quaver % (len(_HARMONY) * _BAR_QUAVERS), _BAR_QUAVERS)
        if self._quaver % PIECE_NOTES == 0:
            self._reader.reset()
        if quaver == 0:
            self._follow_stage()
        low, high = self._register.centre - REACH, self._register.centre + REACH
        self._position = reflect(
            self._position + self._reader.semitones(self._hz / last_hz), low, high
        )

        key = KEYS[self._vote.key] if bar == quaver == 0 or self.key is None else self.key
        if key != self.key or self._quaver == 0:
            self.key, self._degree = key, 0
            tonics = range(low + (KEYS.index(key) - low) % 12, high + 1, 12)
            self._position = self._pitch = nearest(tonics, self._register.centre)
        elif quaver in self._register.quavers and not (bar == len(_HARMONY) - 1 and quaver > 4):
            self._move(key, bar, quaver, low, high)
        else:
            return []
        return self._sound(now, key, bar, quaver)

    def release(self, now: float) -> list[TimedMessage]:
        self._quaver = None
        return self._tune.rest(now) + self._bass.rest(now)

    def _follow_stage(self) -> None:
        """Moves the register a little towards the stage's, so that it changes without a leap."""
        now, aim = self._register, REGISTERS[self._follower.stage]
        centre, velocity = (
            approach(now.centre, aim.centre, 3),
            approach(now.velocity, aim.velocity, 4),
        )
        self._register = Register(round(centre), round(velocity), aim.quavers)

    def _move(self, key: str, bar: int, quaver: int, low: int, high: int) -> None:
        # Half way to the sum of steps: the EEG's contour, without its leap on every quaver.
        aim = (self._pitch + self._position) / 2
        tonality = _MAJOR_KEYS[key]

        def tones(degree: int) -> list[int]:
            # A bar begins on a new note, as the last bar and the first may share a chord.
            return [p for p in tonality.triad(degree, low, high) if quaver or p != self._pitch]

        if quaver == 0:
            self._degree = min(_HARMONY[bar], key=lambda d: abs(nearest(tones(d), aim) - aim))
        choices = tonality.pitches(low, high) if quaver % 4 else tones(self._degree)
        self._pitch = nearest(choices, aim)

    def _sound(self, now: float, key: str, bar: int, quaver: int) -> list[TimedMessage]:
        velocity = self._register.velocity + _SWELL[bar] + int(self._random.integers(-3, 4))
        timed = self._tune.play(now, _PIANO, self._pitch, velocity + _ACCENTS[quaver])
        if quaver == 0:
            (root,) = _MAJOR_KEYS[key].triad(self._degree, *BASS, tones=1)
            timed += self._bass.rest(now) + self._bass.play(now, _PIANO, root, velocity - 8)
        return timed


TONAL = Mode(
    name="tonal",
    title="A piano piece in the EEG's own key",
    description="The EEG chooses the key and the tune, which sinks and slows as sleep deepens.",
    settings=InstrumentSettings,
    composer=lambda settings: Tonal(settings.seed),
    staves=(0, 1),
    voices={0: "Right hand", 1: "Left hand"},
)
