"""Samples a Performance RNN token by token, among those that can be played."""

import math
from collections import deque
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.inference import RecurrentModel
from brainsong.modes.performance import tokens
from brainsong.modes.performance.instrument import Instrument
from brainsong.modes.performance.makam import Makam
from brainsong.modes.performance.priming import PrimingNote
from brainsong.modes.performance.tokens import BEAT_STEPS, NOTE_OFF, TIME_SHIFT, VELOCITY
from brainsong.music.keys import nearest

# The network's long tail is where its wrong notes are.
_LEAST_SHARE = 0.01
# Only among pitches: over all tokens it would favour the one usual time shift, and thin the chords.
_TEMPERATURE = 0.8
_OUT_OF_SCALE = 0.25
_MAX_IDLE_STEPS = 3 * BEAT_STEPS
_MAX_HELD_STEPS = 8 * BEAT_STEPS
# No pitch is in more than so many of the latest notes, nor alone more than so often in a row.
_RECENT_NOTES, _MAX_RECENT, _MAX_REPEATS = 24, 11, 4
# Left alone, the network may keep to a slow or a quick figure, and the tempo would be misheard.
_PULL_TO_BEAT = 5.0
_DRIFT_MEMORY = 0.15
# On the way to a makam's final, each semitone too far from it is so much less likely.
_ASTRAY = 0.05
_PITCHES = np.arange(128)
_KINDS = np.array([tokens.NOTE_ON, NOTE_OFF, TIME_SHIFT, VELOCITY])
_SHIFT_STEPS = np.arange(1.0, tokens.MAX_SHIFT_STEPS + 1)
_TINY = 1e-12


class Improviser:
    """Works in the model's own key. `shift` is what the player will add to each pitch.

    Given a `makam`, or `only` some pitch classes, it plays no other notes.
    """

    def __init__(
        self,
        model: RecurrentModel,
        instrument: Instrument,
        shift: int,
        random: np.random.Generator,
        makam: Makam | None = None,
        only: Collection[int] = (),
    ) -> None:
        self._model, self._voices, self._random = model, instrument.voices, random
        self._makam_input = [makam.number] if makam else []
        if makam:
            playable = np.isin(_PITCHES, list(makam.cents))
            in_scale, others = np.isin(_PITCHES, makam.scale), 1.0
        else:
            playable = (_PITCHES + shift >= instrument.low) & (_PITCHES + shift <= instrument.high)
            in_scale = np.isin(_PITCHES % 12, list(only or instrument.scale))
            others = 0.0 if only else _OUT_OF_SCALE
        self._pitch_weights: Floats = np.where(in_scale, 1.0, others) * playable.astype(float)
        self._scale = _PITCHES[playable & in_scale].tolist()
        self.prime([])

    def prime(self, notes: Iterable[PrimingNote]) -> None:
        """Forget the last phrase, and begin the next with these notes."""
        self._state = self._model.initial_state
        self._chances: Floats = np.ones(tokens.COUNT)
        self._held: dict[int, int] = {}  # For how many steps, oldest first.
        self._chord: list[int] = []
        self._lone_pitches: deque[int | None] = deque(maxlen=_MAX_REPEATS)
        self._recent: deque[int] = deque(maxlen=_RECENT_NOTES)
        self._last = self._idle = 0
        self._drift = 0.0
        self._aimed_weights = self._pitch_weights
        self._forced: deque[int] = deque()
        for note in notes:
            self._forced += tokens.lone_note(self._fit(note.pitch), note.beats)

    def keep_near(self, pitch: int, semitones: float) -> None:
        """Favours notes near that pitch, for the rest of the phrase or until the next call."""
        too_far = np.maximum(np.abs(_PITCHES - pitch) - semitones, 0)
        self._aimed_weights = self._pitch_weights * _ASTRAY**too_far

    def next(self, least_steps: int) -> int:
        """The next token. Chords are at least `least_steps` apart, unless they were primed."""
        if not self._forced:
            self._forced += self._choose(least_steps)
        token = self._forced.popleft()
        self._track(token)
        self._chances, self._state = self._model.step(
            np.array([token, *self._makam_input]), self._state
        )
        return token

    def _fit(self, pitch: int) -> int:
        """Moves a pitch by octaves into the range, and then to the nearest note of the scale."""
        low, high = self._scale[0], self._scale[-1]
        pitch += 12 * (max(0, -((pitch - low) // 12)) + min(0, (high - pitch) // 12))
        return nearest(self._scale, pitch)

    def _choose(self, least_steps: int) -> list[int]:
        """First the kind of token, and then which: that spares weighing the other kinds."""
        oldest = next(iter(self._held), None)
        if oldest is not None and self._held[oldest] >= _MAX_HELD_STEPS:
            return [NOTE_OFF + oldest]
        strike, _, wait, accent = np.add.reduceat(self._chances, _KINDS).tolist()
        ends = [NOTE_OFF + pitch for pitch, steps in self._held.items() if steps]
        may_strike = len(self._chord) < self._voices and not 0 < self._idle < least_steps
        choice = self._draw(
            [
                strike + _TINY if may_strike else 0.0,
                wait + _TINY if self._idle < max(_MAX_IDLE_STEPS, least_steps) else 0.0,
                accent if may_strike and self._last < VELOCITY else 0.0,
                *(self._chances[end] for end in ends),
            ]
        )
        if choice == 0:
            return self._strike() or [self._wait(least_steps)]
        if choice == 1:
            return [self._wait(least_steps)]
        if choice == 2:
            return [VELOCITY + self._draw(self._chances[VELOCITY:].tolist())]
        return [ends[choice - 3]]

    def _strike(self) -> list[int]:
        """The tokens of one more note, or none if the chord has every pitch of a small scale."""
        weights = ((self._chances[:NOTE_OFF] + _TINY) * self._aimed_weights) ** (1 / _TEMPERATURE)
        weights[self._chord] = 0
        fresh = weights.copy()
        fresh[self._overused_pitches()] = 0
        if not (weights := fresh if fresh.any() or self._chord else weights).any():
            return []
        pitch = self._draw(weights.tolist())
        if pitch in self._held:
            return [NOTE_OFF + pitch, pitch]
        if len(self._held) >= self._voices:
            return [NOTE_OFF + next(iter(self._held)), pitch]
        return [pitch]

    def _wait(self, least_steps: int) -> int:
        pull = (self._idle + _SHIFT_STEPS) ** (-_PULL_TO_BEAT * self._drift)
        weights = (self._chances[TIME_SHIFT:VELOCITY] + _TINY) * pull
        too_short = max(0, least_steps - self._idle - 1)
        return TIME_SHIFT + too_short + self._draw(weights[too_short:].tolist())

    def _draw(self, weights: Sequence[float]) -> int:
        least = _LEAST_SHARE * max(weights)
        likely = [(index, weight) for index, weight in enumerate(weights) if weight > least]
        left = self._random.random() * sum(weight for _, weight in likely)
        for index, weight in likely:
            if (left := left - weight) < 0:
                return index
        return likely[-1][0]

    def _overused_pitches(self) -> list[int]:
        overused = [
            pitch for pitch in set(self._recent) if self._recent.count(pitch) >= _MAX_RECENT
        ]
        if self._recent and self._lone_pitches.count(self._recent[-1]) == _MAX_REPEATS:
            overused.append(self._recent[-1])
        return overused

    def _track(self, token: int) -> None:
        self._last = token
        if token < NOTE_OFF:
            if self._idle:
                # Bounded, so that one long priming note is not answered with a flurry.
                error = min(max(math.log2(self._idle / BEAT_STEPS), -1), 1)
                self._drift += _DRIFT_MEMORY * (error - self._drift)
            self._held[token] = self._idle = 0
            self._chord.append(token)
            self._recent.append(token)
        elif token < TIME_SHIFT:
            del self._held[token - NOTE_OFF]
        elif token < VELOCITY:
            steps = token - TIME_SHIFT + 1
            if self._chord:
                self._lone_pitches.append(self._chord[0] if len(self._chord) == 1 else None)
            self._chord = []
            self._idle += steps
            self._held = {pitch: held + steps for pitch, held in self._held.items()}
