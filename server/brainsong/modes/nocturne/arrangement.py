"""Sets a line for the instruments, a bar at a time, so that a new stage is soon heard."""

import math
from collections.abc import Iterator

from brainsong.core.frames import TICK_S
from brainsong.modes.nocturne.arc import LINE_BARS
from brainsong.modes.nocturne.parts import DESCANT, ECHO, LEFT_HAND, PAD, TUNE
from brainsong.modes.nocturne.phrases import LINE_TICKS, Line
from brainsong.music.chance import Chance
from brainsong.music.form import BAR_S, BAR_TICKS, PHRASE_TICKS
from brainsong.music.keys import Tonality, nearest
from brainsong.music.mood import Mood
from brainsong.music.score import Note

# The left hand's pulse. For each quaver of a bar, which note of the open chord it plays, if any.
_FIGURES = {
    "W": ("01232121", "01213121", "01231213", "01212321"),
    "N1": ("012.3.2.", "01.2.31.", "012.1.3."),
    "REM": ("0..2..3.", "0..1..2.", "0..3..2."),
    "N2": ("0.1.2.1.", "0.1.2...", "0.2.1.2."),
    "N3": ("0...1...",),
}
_LOWEST = 39
_ECHO_TICKS = 6
# Below one intensity the left hand thins out, and above the other the chords fill.
_THIN, _FULL = 0.22, 0.72


class Arranger:
    def __init__(self, key: Tonality, night: Chance) -> None:
        self._key, self._night = key, night
        self._pad: dict[int, Note] = {}

    def bar(
        self, number: int, line: Line, mood: Mood, intensity: float, end_s: float | None
    ) -> Iterator[Note]:
        """The last bar of a piece is given the `end_s` that its chord rings to."""
        start, degree = number * BAR_S, line.degrees[number % LINE_BARS]
        tune = list(self._tune(number, line, mood.velocity))
        upper = [*tune, *self._second_voice(tune, degree)] if intensity > _FULL else tune
        lower = list(self._left_hand(number, line, mood, intensity, upper))
        if end_s:
            for note in (*tune[-1:], *lower):
                note.end = end_s
        yield from upper + lower
        yield from self._pad_notes(number, degree, mood)
        if mood.drowsy and not end_s:
            # Only notes of the chord, and only within its bar, or the echo would blur the harmony.
            aims = [note.pitch + 12 for note in tune] or [84]
            for index, aim in enumerate((aims[0], aims[-1])):
                at = start + (_ECHO_TICKS + 6 * index) * TICK_S
                pitch = nearest(self._key.triad(degree, 72, 91), aim)
                yield Note(at, at + 1, ECHO.channel, pitch, (0.6 - 0.1 * index) * mood.velocity)
        if mood.stage == "REM" and not end_s:
            for half in (0, 1):
                centre = 67 + 4 * math.sin(2 * math.pi * (number + half / 2) / 3)
                pitch = nearest(self._key.triad(degree, 60, 72), centre)
                at = start + half * BAR_S / 2
                yield Note(at + 0.5, at + BAR_S / 2, DESCANT.channel, pitch, 0.5 * mood.velocity)

    def release(self) -> None:
        self._pad = {}

    def _pad_notes(self, number: int, degree: int, mood: Mood) -> Iterator[Note]:
        """N2 has triads and N3 bare fifths. Over two bars, a note that both chords have is held."""
        start, third = number * BAR_S, self._key.chord(degree)[1]
        pitches = self._key.triad(degree, 48, 59) if mood.stage in ("N2", "N3") else []
        before, self._pad = self._pad if number % 2 else {}, {}
        for pitch in (p for p in pitches if mood.stage == "N2" or p % 12 != third):
            note = before.get(pitch) or Note(start, 0, PAD.channel, pitch, 0.5 * mood.velocity)
            self._pad[pitch], note.end = note, start + BAR_S
            if pitch not in before:
                yield note

    def _tune(self, number: int, line: Line, velocity: float) -> Iterator[Note]:
        start, bar = (number - number % LINE_BARS) * BAR_S, number % LINE_BARS
        lift = 3 if line.place.role == "departure" else 0
        for tick, ticks, pitch in line.tune:
            if tick // BAR_TICKS == bar:
                at, in_phrase = start + tick * TICK_S, tick + LINE_TICKS * line.place.closing
                # The tune begins softly after its rest, and fades at its cadence.
                swell = 14 * math.sin(math.pi * (in_phrase + 2) / (PHRASE_TICKS + 4)) - 11
                touch = 4 * self._night.at("touch", at).share - 2
                if ticks == 1:
                    touch -= 5
                level = velocity * (1 + (swell + lift + touch) / 60)
                yield Note(at, at + ticks * TICK_S, TUNE.channel, pitch, level)

    def _second_voice(self, tune: list[Note], degree: int) -> Iterator[Note]:
        """A third or a sixth under each long note of the tune that is in the chord."""
        for note in tune:
            tones = self._key.triad(degree, note.pitch - 9, note.pitch)
            under = [pitch for pitch in tones if note.pitch - pitch in (3, 4, 8, 9)]
            if under and note.pitch in tones and note.end - note.start >= 4 * TICK_S:
                yield Note(note.start, note.end, LEFT_HAND.channel, under[-1], 0.72 * note.velocity)

    def _left_hand(
        self, number: int, line: Line, mood: Mood, intensity: float, tune: list[Note]
    ) -> Iterator[Note]:
        place, bar = line.place, number % LINE_BARS
        start, chord = number * BAR_S, self._key.chord(line.degrees[bar])
        section = self._night.at("figure", place.section, place.role == "departure")
        figure, apart = section.of(_FIGURES[mood.stage]), 2 * TICK_S
        cadence = place.closing and bar == LINE_BARS - 1 and place.role in ("answer", "return")
        if place.is_over(number):
            figure, apart = "0123", TICK_S  # The last chord is rolled.
        elif cadence:
            figure = figure[:5]  # The pulse stops at a full cadence, and both hands breathe.
        elif intensity < _THIN:
            figure = figure[:5] + "..."
        velocity = mood.velocity
        if mood.stage == "W" and not (line.tune or place.is_over(number)):
            velocity *= 1.2  # It carries the introduction alone.
        # The root, its fifth, its tenth, and the chord's next note above that.
        pitches = [_LOWEST + (chord[0] - _LOWEST) % 12]
        for pitch_class in (chord[2], chord[1], chord[2]):
            pitches.append(pitches[-1] + (pitch_class - pitches[-1] - 1) % 12 + 1)
        under = min((note.pitch for note in tune), default=128) - 2
        tones, last = self._key.triad(line.degrees[bar], pitches[1], under), 0
        end = start + BAR_S
        if len(figure) < 8:
            end -= 2 * TICK_S
        if intensity > _FULL and mood.stage == "W" and pitches[0] >= _LOWEST + 2:
            yield Note(start, end, LEFT_HAND.channel, pitches[0] - 12, 0.6 * mood.velocity)
        for index, sign in enumerate(figure):
            if sign != ".":
                pitch, at = pitches[int(sign)], start + apart * index
                if pitch > under and int(sign) > 1:  # It keeps below the tune, and keeps moving.
                    lower = (each for each in reversed(tones) if each not in (last, pitches[0]))
                    pitch = next(lower, pitches[1])
                last = pitch
                level = (0.78 if index == 0 else 0.62 + 0.02 * int(sign)) * velocity
                touch = 4 * self._night.at("left", at).share - 2
                yield Note(at, end, LEFT_HAND.channel, pitch, level + touch)
