"""Plays a Performance RNN's tokens in time, in phrases of 30 s."""

import logging
import math
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator

from brainsong.core.frames import TICK_S
from brainsong.core.settings import ANY_CASE, Name, Option
from brainsong.core.stages import EPOCH_S
from brainsong.dsp.conditioning import Tick
from brainsong.events import Stage
from brainsong.modes.base import Composer, InstrumentSettings, KeySettings, Mode
from brainsong.modes.performance import scales, tokens
from brainsong.modes.performance.improviser import Improviser
from brainsong.modes.performance.instrument import (
    NAMED_STYLES,
    SHIPPED_STYLES,
    load_style,
    style_name,
)
from brainsong.modes.performance.makam import makam_name
from brainsong.modes.performance.pace import Pace
from brainsong.modes.performance.priming import Primer, beat_rule
from brainsong.modes.performance.strings import Strings
from brainsong.music import midi
from brainsong.music.keys import MAJOR, Tonality
from brainsong.music.midi import Message, TimedMessage

log = logging.getLogger(__name__)

MAX_GAP_S = 2.5
VELOCITIES = (20, 96)

_MIN_GAP_S = 0.06
_STRUM_S = 0.009
# A phrase slows and fades over its last seconds, and its last chord rings on as a breath.
_CLOSING_S = 5.0
_BREATH_S = 1.5
_SWELL_S = EPOCH_S / 4
# A makam's tune comes within a step of its final, by a semitone a beat over the last beats.
_HOMING_BEATS, _STEP = 24, 2


class PerformanceSettings(InstrumentSettings, KeySettings):
    style: Annotated[
        str,
        AfterValidator(style_name),
        Option(
            "guitar, tanbur, makam once it is installed, or your own .onnx.",
            "NAME",
            choices=NAMED_STYLES,
            path="model",
        ),
    ] = "guitar"
    makam: Annotated[
        str | None,
        AfterValidator(lambda name: name and (makam_name(name) or name)),
        Option(
            "Such as hicaz or saba, for a style that has makams. Default: its commonest.",
            "NAME",
            request=Name,
            nullable=True,
        ),
    ] = None
    tempo: Annotated[
        Literal["stage", "beats", "gentle"],
        ANY_CASE,
        Option("stage, gentle for a sleeper, or beats.", "RULE"),
    ] = "stage"


class Performance(Composer):
    def __init__(
        self, style: str, tempo: str, tonality: Tonality, seed: int, makam: str | None = None
    ) -> None:
        model, instrument = load_style(style)
        self._makam = instrument.makam(makam)
        if makam and not self._makam:
            log.warning("--makam has no effect, since this style has none. Add --style makam.")
        self._shift, only = 0, []
        # What each phrase ends on. Left alone, the network would make every scale sound major.
        self._home = [self._makam.final] if self._makam else []
        if instrument.in_c:
            self.key, self.scale = tonality.key, tonality.scale
            self._shift = scales.shift_to(tonality)
            if tonality.scale != MAJOR:
                only = scales.pitch_classes(tonality, self._shift)
                self._home = scales.tonic_chord(tonality, instrument)
        self._random = np.random.default_rng(seed)
        self._improviser = Improviser(
            model, instrument, self._shift, self._random, self._makam, only
        )
        self._strings = Strings(instrument.voices, self._makam.cents if self._makam else None)
        self.lead_channels = self._strings.channels
        self._primer = Primer()
        self._pace = Pace(gentle=tempo == "gentle")
        self._by_beats = tempo == "beats"
        self._setup = [
            midi.program_change(each, instrument.program) for each in self._strings.channels
        ]
        self._last_chord: list[int] = []  # What is left to strike of it.
        self._end_s = 0.0  # Of the phrase.
        self._cursor_s = self._struck_s = self._strummed_s = 0.0
        self._accent = 0

    def on_stage(self, stage: Stage) -> None:
        if not self._by_beats:
            self._pace.aim(stage.probabilities)

    def on_tick(self, tick: Tick) -> None:
        self._primer.on_tick(tick)

    def play(self, now: float) -> list[TimedMessage]:
        timed = self._begin_phrase(now) if now >= self._end_s else []
        self._pace.glide()
        while self._cursor_s < min(now + TICK_S, self._end_s):
            at = self._cursor_s
            timed += [TimedMessage(at, message) for message in self._advance(at)]
        return timed

    def release(self, now: float) -> list[TimedMessage]:
        self._end_s = 0.0
        return [TimedMessage(now, message) for message in self._strings.release()]

    def _begin_phrase(self, now: float) -> list[TimedMessage]:
        if not (notes := self._primer.notes()):
            return []
        if self._by_beats:
            self._pace.aim({beat_rule(notes): 1.0})
        if self._setup:
            self._pace.settle()
        timed = [TimedMessage(now, each) for each in self._strings.damp_all() + self._setup]
        self._setup, self._last_chord = [], []
        self._improviser.prime(note._replace(pitch=note.pitch - self._shift) for note in notes)
        # Phrases end with the epochs, whose three parts then prime the next.
        self._end_s = ((now + _CLOSING_S) // EPOCH_S + 1) * EPOCH_S
        self._cursor_s = self._struck_s = now
        self._accent = 0
        self._strummed_s = 0.0
        return timed

    def _advance(self, at: float) -> list[Message]:
        closing = max(0.0, 1 - (self._end_s - at) / _CLOSING_S)
        step_s = self._pace.step_s * (1 + 0.4 * closing)
        if self._last_chord:
            return self._come_to_rest(at, closing)
        beats_left = (self._end_s - MAX_GAP_S - at) / (step_s * tokens.BEAT_STEPS)
        if self._makam and beats_left < _HOMING_BEATS:
            self._improviser.keep_near(self._makam.final, _STEP + beats_left)
        token = self._improviser.next(max(tokens.BEAT_STEPS // 4, math.ceil(_MIN_GAP_S / step_s)))
        if token < tokens.NOTE_OFF:
            return self._strike(token + self._shift, at, closing)
        if token < tokens.TIME_SHIFT:
            return self._strings.damp(token - tokens.NOTE_OFF + self._shift)
        if token >= tokens.VELOCITY:
            self._accent = min(
                max(2 * (token - tokens.VELOCITY - tokens.USUAL_VELOCITY_BIN), -8), 8
            )
            return []
        wait_s = (token - tokens.TIME_SHIFT + 1) * step_s - self._strummed_s
        self._strummed_s = 0.0
        # A plucked note has died away long before the four beats of a slow tempo are over.
        self._cursor_s = max(at, min(at + wait_s, self._struck_s + MAX_GAP_S))
        left_s = self._end_s - self._struck_s
        if self._home and self._end_s - self._cursor_s < MAX_GAP_S:
            self._cursor_s = min(self._cursor_s, self._end_s - _BREATH_S)
            self._last_chord = list(self._home)
        elif left_s < _BREATH_S or (self._end_s - self._cursor_s < 0.4 and left_s < MAX_GAP_S):
            self._cursor_s = self._end_s
        return []

    def _come_to_rest(self, at: float, closing: float) -> list[Message]:
        messages = self._strings.damp_all() if self._last_chord == self._home else []
        messages += self._strike(self._last_chord.pop(0), at, closing)
        if not self._last_chord:
            self._cursor_s = self._end_s
        return messages

    def _strike(self, pitch: int, at: float, closing: float) -> list[Message]:
        velocity = self._velocity(at, closing)
        self._struck_s = at
        self._strummed_s += _STRUM_S
        self._cursor_s += _STRUM_S
        return self._strings.strike(pitch, velocity)

    def _velocity(self, at: float, closing: float) -> int:
        """Scores carry little dynamics, so the swell of each quarter of the phrase is ours."""
        swell = -6 * math.cos(2 * math.pi * at / _SWELL_S) - 6 * closing
        # Each further note of a chord is softer, so that the chord does not drown the tune.
        thinning = 2.5 * self._strummed_s / _STRUM_S
        level = self._pace.velocity + self._accent + swell - thinning + self._random.normal(0, 2.5)
        return round(min(max(level, VELOCITIES[0]), VELOCITIES[1]))


PERFORMANCE = Mode(
    name="performance",
    title="A guitar or tanbur, improvising at the stage's tempo",
    description="The EEG plays the first notes of each 30 s, and a trained network improvises on.",
    settings=PerformanceSettings,
    composer=lambda s: Performance(s.style, s.tempo, s.tonality, s.seed, s.makam),
    preload=lambda s: s.style in SHIPPED_STYLES or load_style(s.style)[1].makam(s.makam),
)
