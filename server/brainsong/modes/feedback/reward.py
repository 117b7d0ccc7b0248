"""The music of mode feedback.

A note comes too late to reward anything, so its layers sound all the time. `Ambience` plays them,
and `RewardVoice` opens and closes them with controllers that are sent at once.
"""

import numpy as np

from brainsong.core.frames import TICK_S
from brainsong.events import Event, Midi
from brainsong.modes.base import Composer
from brainsong.music import midi
from brainsong.music.keys import Tonality, nearest
from brainsong.music.midi import TimedMessage

# The channels are apart from the other modes', which would otherwise inherit these levels.
GROUND, STRINGS, HARP, CHIME = 5, 6, 7, 8
VOICES = {GROUND: "Ground", STRINGS: "Strings", HARP: "Harp", CHIME: "Chime"}
_PROGRAMS = {GROUND: 89, STRINGS: 48, HARP: 46, CHIME: 8}
# Expression with no reward, and with full reward.
_EXPRESSION = {GROUND: (72, 104), STRINGS: (0, 118), HARP: (0, 127)}
_BRIGHTNESS = (34, 84)
_DEGREES = (0, 5, 3, 0, 3, 4)
_CHORD_TICKS = round(8 / TICK_S)
_KEPT_PER_STEP = 0.7  # A reward comes at once, and dies away in about 150 ms.
_CHIME_S = 1.5


class Ambience(Composer):
    """Plays the layers without regard to the EEG, since only the reward may change the sound."""

    def __init__(self, tonality: Tonality, seed: int) -> None:
        self._tonality, self.key, self.scale = tonality, tonality.key, tonality.scale
        self._random = np.random.default_rng(seed)
        self._sounding: set[tuple[int, int]] = set()
        self._ticks, self._pitch = 0, 72

    def play(self, now: float) -> list[TimedMessage]:
        bar, beat = divmod(self._ticks, _CHORD_TICKS)
        messages = []
        if not self._ticks:
            messages += [midi.program_change(*pair) for pair in _PROGRAMS.items()]
        self._ticks += 1

        def chord(low: int, high: int, tones: int = 3) -> list[int]:
            degree = _DEGREES[bar % len(_DEGREES)]
            return self._tonality.triad(degree, low, high, tones)

        wanted = {(GROUND, pitch) for pitch in chord(40, 51, tones=1) + chord(52, 63)}
        wanted |= {(STRINGS, pitch) for pitch in chord(62, 77)}
        if beat % 2 == 0:
            aim = self._pitch + self._random.normal((74 - self._pitch) / 4, 4)
            self._pitch = nearest([p for p in chord(62, 86) if p != self._pitch], aim)
        wanted.add((HARP, self._pitch))
        # Notes that two chords share are held, so that a change does not sound like a reward.
        messages += [midi.note_off(*note) for note in sorted(self._sounding - wanted)]
        for channel, pitch in sorted(wanted - self._sounding):
            velocity = {GROUND: 52, STRINGS: 50, HARP: 66 if beat % 8 == 0 else 58}[channel]
            messages.append(midi.note_on(channel, pitch, velocity))
        self._sounding = wanted
        return [TimedMessage(now, message) for message in messages]

    def release(self, now: float) -> list[TimedMessage]:
        notes, self._sounding = sorted(self._sounding), set()
        return [TimedMessage(now, midi.note_off(*note)) for note in notes]


class RewardVoice:
    def __init__(self, tonality: Tonality) -> None:
        self.tonality = tonality
        self._chime: tuple[int, ...] = ()
        self._level, self._gain = 0.0, 1.0
        self._sent: dict[tuple[int, int], int] = {}
        self._chime_end_s = 0.0

    def sound(self, t: float, level: float, gain: float, chime: bool) -> list[Event]:
        self._level = max(level, level + _KEPT_PER_STEP * (self._level - level))
        self._gain = gain
        messages = self._controllers()
        if chime or t >= self._chime_end_s:
            messages += self._end_chime()
        if chime:
            # The tonic and its fifth suit every chord of the key.
            (tonic,) = self.tonality.triad(0, 76, 87, tones=1)
            self._chime = (tonic, tonic + (self.tonality.chord(0)[2] - tonic) % 12)
            messages += [midi.note_on(CHIME, p, max(1, round(50 * gain))) for p in self._chime]
            self._chime_end_s = t + _CHIME_S
        return [Midi(t, t, message, urgent=True) for message in messages]

    def release(self, t: float) -> list[Event]:
        self._level = 0.0
        return [Midi(t, t, m, urgent=True) for m in self._controllers() + self._end_chime()]

    def _controllers(self) -> list[midi.Message]:
        def between(low: int, high: int) -> float:
            return low + (high - low) * self._level

        values = {}
        for channel, ends in _EXPRESSION.items():
            values[channel, midi.EXPRESSION] = round(between(*ends) * self._gain)
            values[channel, midi.BRIGHTNESS] = round(between(*_BRIGHTNESS))
        before, self._sent = self._sent, values
        return [
            midi.control_change(*at, new) for at, new in values.items() if new != before.get(at)
        ]

    def _end_chime(self) -> list[midi.Message]:
        pitches, self._chime = self._chime, ()
        return [midi.note_off(CHIME, pitch) for pitch in pitches]
