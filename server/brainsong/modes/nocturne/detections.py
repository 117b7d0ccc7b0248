"""The sound of each kind of detection. All its notes come from the chord of the moment."""

import math
from collections.abc import Callable, Mapping

from brainsong.core.frames import TICK_S
from brainsong.events import Detection
from brainsong.modes.nocturne.parts import DETECTIONS, SOFTEST
from brainsong.music import midi
from brainsong.music.form import BAR_S
from brainsong.music.keys import nearest
from brainsong.music.midi import TimedMessage
from brainsong.music.mood import Mood
from brainsong.music.score import Note, Score
from brainsong.music.styles import approach

# The chord's notes from one pitch to another, with the root alone if `tones` is 1.
Triad = Callable[[int, int, int], list[int]]

_GRID_S = TICK_S / 2
# Of the tune's velocity, for a detection of the middle size.
_WEIGHT = {
    "spindle": 0.66,
    "slow_wave": 0.85,
    "k_complex": 0.66,
    "alpha_burst": 0.72,
    "blink": 0.95,
    "jaw": 0.8,
}
_RIPPLE, _SHORTEST_RIPPLE_S = (0, 1, 2, 3, 4, 5, 4, 3, 4, 5, 4, 3), 0.5
# Alpha's chord gains a note after so many seconds: which of the chord's notes, from the lowest.
_OPENING = ((0, 1), (0, 2), (0, 3), (0.5, 0), (1, 4), (2, 6))
_ALPHA_FADE_S, _SWELL_S, _CREST_S = 1.0, 1.75, 0.5
_ALPHA, _SLOW = DETECTIONS["alpha_burst"].channel, DETECTIONS["slow_wave"].channel


class DetectionSounds:
    def __init__(self, score: Score, mood: Mood, triad: Triad) -> None:
        self.volumes: Mapping[str, int] = {}
        self._score, self._mood, self._triad = score, mood, triad
        self._expression = {_ALPHA: 70.0, _SLOW: 60.0}
        self._alpha: tuple[Detection, float] | None = None  # And when it began to sound.
        self._alpha_chord: dict[int, Note] = {}
        self._bass = Note(-math.inf, -math.inf, _SLOW, 0, 0)
        self._running: dict[int, list[Note]] = {}

    def setup(self) -> list[midi.Message]:
        return [self._control(channel) for channel in self._expression]

    def hear(self, detection: Detection, now: float) -> None:
        if detection.final:
            self._end(detection, now)
            return
        if detection.kind == "alpha_burst":
            # In a sleeper it is an arousal, which a swelling chord might turn into waking.
            self._alpha = None if self._mood.sleeping else (detection, now)
            self._hold_alpha(now)
        elif level := self._level(detection):
            notes = self._notes(detection, now, level)
            self._score.add(*notes)
            if detection.kind in ("spindle", "jaw"):
                self._running[detection.id] = notes

    def play(self, now: float) -> list[TimedMessage]:
        """What goes on over this tick: alpha's chord, and the swells."""
        self._hold_alpha(now)
        timed = []
        for at in (now, now + _GRID_S):
            # The longer the burst, the fuller, so closed eyes stand out from a passing burst.
            alpha = (min(127, 100 + 9 * (at - self._alpha[1])), 8) if self._alpha else (45, 9)
            slow = (120, 18) if at < self._bass.start + _CREST_S else (50, 7)
            for channel, (aim, most) in ((_ALPHA, alpha), (_SLOW, slow)):
                if (before := self._expression[channel]) != aim:
                    self._expression[channel] = approach(before, aim, most)
                    timed.append(TimedMessage(at, self._control(channel)))
        return timed

    def release(self) -> None:
        self._alpha, self._alpha_chord, self._running = None, {}, {}

    def _level(self, detection: Detection) -> float:
        level = self._mood.velocity * _WEIGHT[detection.kind] * (0.8 + 0.4 * detection.size)
        return self._volume(detection) * max(level, SOFTEST)

    def _volume(self, detection: Detection) -> float:
        # A synth squares the velocity, so half the volume is half the amplitude.
        return math.sqrt(self.volumes[detection.kind] / 100)

    def _notes(self, detection: Detection, now: float, level: float) -> list[Note]:
        """The first note is at once, and the others are in time."""
        channel, beat = DETECTIONS[detection.kind].channel, math.ceil(now / _GRID_S + 0.5)
        softest = SOFTEST * self._volume(detection)

        def run(pitches: list[int], every: int, ring_s: float, fade: float) -> list[Note]:
            starts = [now, *((beat + n * every - 1) * _GRID_S for n in range(1, len(pitches)))]
            return [
                Note(at, at + ring_s, channel, pitch, max(level * fade**n, softest))
                for n, (at, pitch) in enumerate(zip(starts, pitches, strict=True))
            ]

        match detection.kind:
            case "spindle":
                strings = self._triad(67, 102, 3)
                return run([strings[index] for index in _RIPPLE], 1, 1.25, 0.975)
            case "k_complex":  # Down and then up, like the wave.
                (root,) = self._triad(53, 64, 1)
                return run(
                    [root + 12, root, nearest(self._triad(60, 90, 3), root + 19)], 2, 2, 0.95
                )
            case "blink":
                bells = self._triad(84, 95, 3)
                return run([bells[int(now * 2) % len(bells)]], 1, 0.5, 1)
            case "jaw":
                return run(self._triad(48, 59, 3)[::2] * 12, 1, _GRID_S * 1.5, 0.985)
        # In a train of waves the bass rocks between the root and its octave.
        (root,) = self._triad(31, 42, 1)
        pitch = root + 12 if self._bass.end > now and self._bass.pitch == root else root
        self._bass.end = min(self._bass.end, now)
        self._bass = Note(now, now + _SWELL_S, channel, pitch, level)
        return [self._bass]

    def _end(self, detection: Detection, now: float) -> None:
        """A ripple or a roll lasts as long as its cause."""
        notes = self._running.pop(detection.id, [])
        for note in notes:
            if note.start > max(now, notes[0].start + _SHORTEST_RIPPLE_S):
                note.end = note.start
        if self._alpha and self._alpha[0].id == detection.id:
            self._alpha = None
            for note in self._alpha_chord.values():
                note.end = min(now + _ALPHA_FADE_S, (now // BAR_S + 1) * BAR_S + TICK_S)
            self._alpha_chord = {}

    def _hold_alpha(self, now: float) -> None:
        """When the chord changes, the notes that it keeps are held."""
        if not self._alpha:
            return
        detection, began = self._alpha
        level, tones = self._level(detection), self._triad(55, 90, 3)
        wanted = {tones[index] for after_s, index in _OPENING if level and now >= began + after_s}
        for pitch in self._alpha_chord.keys() - wanted:
            self._alpha_chord.pop(pitch).end = now
        for pitch in sorted(wanted - self._alpha_chord.keys()):
            self._alpha_chord[pitch] = Note(now, math.inf, _ALPHA, pitch, level)
            self._score.add(self._alpha_chord[pitch])

    def _control(self, channel: int) -> midi.Message:
        return midi.control_change(channel, midi.EXPRESSION, round(self._expression[channel]))
