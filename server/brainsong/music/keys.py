"""Keys and scales, and finding pitches and chords in them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

# Spelled as major key signatures are, with the fewest accidentals.
KEYS = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
MAJOR = "major"
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)
# In semitones above the tonic.
SCALES = {
    MAJOR: MAJOR_SCALE,
    "minor": (0, 2, 3, 5, 7, 8, 10),
    "harmonic-minor": (0, 2, 3, 5, 7, 8, 11),
    "melodic-minor": (0, 2, 3, 5, 7, 9, 11),
    "dorian": (0, 2, 3, 5, 7, 9, 10),
    "phrygian": (0, 1, 3, 5, 7, 8, 10),
    "lydian": (0, 2, 4, 6, 7, 9, 11),
    "mixolydian": (0, 2, 4, 5, 7, 9, 10),
    "locrian": (0, 1, 3, 5, 6, 8, 10),
    "major-pentatonic": (0, 2, 4, 7, 9),
    "minor-pentatonic": (0, 3, 5, 7, 10),
}

_OTHER_SPELLINGS = {"C#": "Db", "D#": "Eb", "Gb": "F#", "G#": "Ab", "A#": "Bb"}
_OTHER_NAMES = {
    "ionian": MAJOR,
    "aeolian": "minor",
    "natural-minor": "minor",
    "pentatonic": "major-pentatonic",
    "pentatonic-major": "major-pentatonic",
    "pentatonic-minor": "minor-pentatonic",
}
_LEAST_NOTES = 4
# Above the root, from the most wanted to the least.
_THIRDS, _FIFTHS = (4, 3, 2, 5), (7, 8, 9, 6, 10)


def key_name(text: str) -> str:
    """The entry of `KEYS` that the text means."""
    name = text.strip().capitalize()
    name = _OTHER_SPELLINGS.get(name, name)
    if name not in KEYS:
        raise ValueError(f"Name the tonic alone, and choose the scale for minor: {', '.join(KEYS)}")
    return name


def scale_name(given: object) -> str:
    """An entry of `SCALES`, or the semitones of one's own scale, as in `0,2,3,7,8`."""
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    name = re.sub(r"[\s_]+", "-", text.strip().lower())
    if (name := _OTHER_NAMES.get(name, name)) in SCALES:
        return name
    numbers = re.split(r"[\s,]+", text.strip(" ,[]"))
    if not all(re.fullmatch(r"[0-9]{1,2}", each) and int(each) <= 12 for each in numbers):
        raise ValueError(
            f"Use {', '.join(SCALES)}, or the semitones above the tonic, as in 0,2,3,7,8"
        )
    steps = tuple(sorted({int(each) % 12 for each in numbers}))
    if steps[0] or len(steps) < _LEAST_NOTES:
        raise ValueError(f"Give 0 for the tonic, and at least {_LEAST_NOTES - 1} more semitones")
    named = (name for name in SCALES if SCALES[name] == steps)
    return next(named, ",".join(map(str, steps)))


@dataclass(frozen=True)
class Tonality:
    """A scale on a tonic. Both are named as `key_name` and `scale_name` give them."""

    key: str = "C"
    scale: str = MAJOR

    @cached_property
    def tonic(self) -> int:
        """Its pitch class."""
        return KEYS.index(self.key)

    @cached_property
    def steps(self) -> tuple[int, ...]:
        return SCALES.get(self.scale) or tuple(map(int, self.scale.split(",")))

    def pitches(self, low: int, high: int) -> list[int]:
        """Its MIDI notes from `low` to `high`, both included."""
        tonic, steps = self.tonic, self.steps
        return [pitch for pitch in range(low, high + 1) if (pitch - tonic) % 12 in steps]

    def chord(self, degree: int) -> tuple[int, ...]:
        """The pitch classes, root first, of the chord on a degree from 0 to 6."""
        return self._chords[degree]

    def triad(self, degree: int, low: int, high: int, tones: int = 3) -> list[int]:
        """That chord's MIDI notes from `low` to `high`. One tone is its root."""
        classes = self._chords[degree][:tones]
        return [pitch for pitch in range(low, high + 1) if pitch % 12 in classes]

    @cached_property
    def _chords(self) -> list[tuple[int, ...]]:
        chords = (_chord(self.steps, degree) for degree in range(7))
        return [tuple((self.tonic + step) % 12 for step in chord) for chord in chords]


def _chord(steps: tuple[int, ...], degree: int) -> tuple[int, ...]:
    """The scale's chord that is most like the triad on a degree.

    A root with no pure fifth gives a restless chord, so another stands in for it. A scale of other
    than seven notes takes its triads from the major or the minor scale.
    """
    if not degree:
        return _chord_on(0, steps)
    model = steps
    if len(steps) != 7:
        model = MAJOR_SCALE if 4 in steps else SCALES["minor"]
    wanted = {model[(degree + 2 * tone) % 7] for tone in range(3)}
    roots = [root for root in steps[1:] if (root + 7) % 12 in steps] or steps[1:]
    chords = (_chord_on(root, steps) for root in roots)

    def likeness(chord: tuple[int, ...]) -> float:
        shared = len(wanted.intersection(chord))
        return shared + 1.5 if chord[0] == model[degree] else shared

    return max(chords, key=likeness)


def _chord_on(root: int, steps: tuple[int, ...]) -> tuple[int, ...]:
    above = sorted((step - root) % 12 for step in steps)[1:]
    stacked = len(steps) == 7 and above[1] in (3, 4)
    third = above[1] if stacked else min(above, key=_rank(_THIRDS))
    above.remove(third)
    return root, (root + third) % 12, (root + min(above, key=_rank(_FIFTHS))) % 12


def _rank(wanted: tuple[int, ...]) -> Callable[[int], int]:
    return lambda step: wanted.index(step) if step in wanted else len(wanted)


def nearest(pitches: Iterable[int], aim: float) -> int:
    return min(pitches, key=lambda pitch: abs(pitch - aim))


def reflect(position: int, low: int, high: int) -> int:
    """Turn back at the ends of a range. Clamping would leave a tune stuck on an end."""
    span = high - low
    return high - abs((position - low) % (2 * span) - span)
