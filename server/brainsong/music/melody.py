"""Mode `melody` (Jalali et al. 2025a): the EEG's instantaneous frequency as a tune."""

import numpy as np

from brainsong.dsp.conditioning import RATE_HZ, TICK_S, Tick
from brainsong.dsp.spectrum import instantaneous_frequency
from brainsong.dsp.window import Window
from brainsong.events import Midi, Stage
from brainsong.music.keys import KEYS, pitches_in_key
from brainsong.music.steps import NOTE_S, PIECE_NOTES, StepReader
from brainsong.music.styles import STYLES, StageFollower, Style
from brainsong.music.voice import Voice

_TICKS_PER_BEAT = round(NOTE_S / TICK_S)
# Added to the velocity on each beat: a phrase swells and falls away.
_SWELL = (2, -1, 4, 6, 1, -4, -7)
_MAX_VELOCITY_CHANGE = 10
_MAX_LEAP = 7


class Melody:
    """Reads one step a beat, in phrases of seven, and plays them in the style of the stage."""

    def __init__(self, key: str, seed: int) -> None:
        self._key = key
        self._random = np.random.default_rng(seed)
        self._window = Window(round(NOTE_S * RATE_HZ))
        self._reader = StepReader()
        self._follower = StageFollower()
        self._voice = Voice(channel=0)
        self._ticks = 0
        self._style = STYLES[self._follower.stage]
        self._velocity = self._style.velocity
        self._last_hz: float | None = None
        self._beat = 0
        self._position = self._pitch = 0

    def hear(self, stage: Stage) -> None:
        self._follower.hear(stage)

    def step(self, tick: Tick, t: float) -> list[Midi]:
        self._ticks += 1
        if tick.fault:
            self._window.clear()
            return self.release(t)
        self._window.push(tick.band)
        if self._ticks % _TICKS_PER_BEAT or not self._window.full:
            return []
        frequency_hz = float(instantaneous_frequency(self._window.samples, RATE_HZ))
        if not frequency_hz:
            return self.release(t)
        last_hz, self._last_hz = self._last_hz, frequency_hz
        if last_hz is None:
            return self._begin(t)

        self._beat = (self._beat + 1) % PIECE_NOTES
        step = self._reader.step(frequency_hz / last_hz)
        self._position = _reflect(self._position + step, self._style)
        if self._beat == 0:
            self._reader.reset()
            if (style := STYLES[self._follower.stage]) != self._style:
                self._style = style
                self._position = self._tonic()
        return self._play(t) if self._beat in self._style.beats else []

    def release(self, t: float) -> list[Midi]:
        """Fall silent. The tune begins again from the tonic when there is signal."""
        self._last_hz = None
        return self._voice.rest(t)

    def _begin(self, t: float) -> list[Midi]:
        self._reader.reset()
        self._style = STYLES[self._follower.stage]
        self._beat = 0
        self._position = self._pitch = self._tonic()
        return self._play(t)

    def _tonic(self) -> int:
        middle = (self._style.low + self._style.high) // 2
        return middle + (KEYS.index(self._key) - middle + 6) % 12 - 6

    def _play(self, t: float) -> list[Midi]:
        style = self._style
        # The running sum stays unrounded by key or leap, or the contour would drift from the EEG's.
        aim = min(max(self._position, self._pitch - _MAX_LEAP), self._pitch + _MAX_LEAP)
        self._pitch = min(
            pitches_in_key(self._key, style.low, style.high),
            key=lambda pitch: (abs(pitch - aim), abs(pitch - self._pitch)),
        )
        change = style.velocity - self._velocity
        self._velocity += min(max(change, -_MAX_VELOCITY_CHANGE), _MAX_VELOCITY_CHANGE)
        velocity = self._velocity + _SWELL[self._beat] + int(self._random.integers(-3, 4))
        return self._voice.play(t, style.program, self._pitch, velocity)


def _reflect(position: int, style: Style) -> int:
    """Turn back at the ends of the range. Clamping would leave the tune stuck on an end."""
    span = style.high - style.low
    return style.high - abs((position - style.low) % (2 * span) - span)
