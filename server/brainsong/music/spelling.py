"""How a key is written: its signature, and the letter of each note.

A note's place on the line of fifths says how it is spelt. F is −1, C is 0, F♯ is 6 and G♭ is −6.
"""

from functools import cache
from typing import NamedTuple

from brainsong.music.keys import SCALES, Tonality

_LETTERS = "FCGDAEB"
# The sharps that each has beyond the major key on its tonic, with the most familiar first.
_MODES = {
    "major": 0,
    "minor": -3,
    "dorian": -2,
    "mixolydian": -1,
    "phrygian": -4,
    "lydian": 1,
    "locrian": -5,
}
_MOST_SHARPS = 6


class Signature(NamedTuple):
    fifths: int  # Sharps, or minus flats.
    mode: str  # The church mode that the signature alone would give.

    @property
    def relative_key(self) -> str:
        """The major or minor key with this signature, as in `F#m`. MIDI knows no others."""
        minor = 3 in SCALES[self.mode]
        letter, alter = _note(self.fifths + 3 if minor else self.fifths)
        name = letter + ("#" * alter if alter > 0 else "b" * -alter)
        return f"{name}m" if minor else name


@cache
def signature(tonality: Tonality) -> Signature:
    """That of the nearest mode. The tonic is renamed where that saves accidentals: D♭ as C♯."""
    steps, key = set(tonality.steps), tonality.key
    nearest = min(_MODES, key=lambda mode: len(steps.difference(SCALES[mode])))
    # By custom the raised notes of the harmonic and melodic minors are accidentals.
    mode = "minor" if tonality.scale.endswith("-minor") else nearest
    tonic = _LETTERS.index(key[0]) - 1 + 7 * (key[1:].count("#") - key[1:].count("b"))
    fifths = tonic + _MODES[mode]
    return Signature(_within(fifths, -_MOST_SHARPS, _MOST_SHARPS), mode)


def spell(pitch: int, tonality: Tonality) -> tuple[str, int, int]:
    """The letter, sharps (or minus flats) and octave of any note, in the scale or not."""
    letter, alter = _note(_places(tonality)[(pitch - tonality.tonic) % 12])
    return letter, alter, (pitch - alter) // 12 - 1


@cache
def _places(tonality: Tonality) -> dict[int, int]:
    """Each note's place on the line of fifths, by its semitones above the tonic."""
    fifths, mode = signature(tonality)
    tonic = fifths - _MODES[mode]
    # Chromatic notes are the raised fourth and the lowered others, short of double accidentals.
    chromatic = [_within(place, -8, 12) for place in range(tonic - 5, tonic + 7)]
    diatonic = range(fifths - 1, fifths + 6)
    places = {7 * (place - tonic) % 12: place for place in (*chromatic, *diatonic)}
    if len(tonality.steps) == 7:
        pairs = list(zip(tonality.steps, SCALES[mode], strict=True))
        if all(abs(own - plain) <= 1 for own, plain in pairs):  # Then each has its own letter.
            places |= {own: places[plain] + 7 * (own - plain) for own, plain in pairs}
    return places


def _within(place: int, low: int, high: int) -> int:
    """The same sound under another name, if the place is out of bounds."""
    if place < low:
        return place + 12
    return place - 12 if place > high else place


def _note(place: int) -> tuple[str, int]:
    alter, letter = divmod(place + 1, 7)
    return _LETTERS[letter], alter
