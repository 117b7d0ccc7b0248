"""Makes a theme of a wearer's traits, and varies it from section to section.

Each trait sets one thing, and neighbouring values give kindred results. So a theme stays itself
when a trait drifts, as it does from one night to the next.
"""

import math
from functools import cache
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from brainsong.modes.nocturne.arc import Place
from brainsong.modes.nocturne.wearer import Traits
from brainsong.music.chance import Chance
from brainsong.music.keys import reflect

# The ticks of a bar's 16 on which notes begin. They make a ring, on which each is like the next.
_RHYTHMS = (
    (0, 8, 10, 12, 14),
    (0, 7, 8, 10, 14),
    (0, 6, 7, 8, 14),
    (0, 4, 6, 14, 15),
    (0, 3, 4, 6, 12),
    (0, 3, 4, 10, 12),
    (2, 4, 10, 12),
    (2, 4, 8, 10),
    (2, 6, 8, 14),
    (4, 6, 8, 14),
    (4, 6, 11, 12),
    (0, 6, 11, 12),
    (0, 6, 10, 12),
    (0, 2, 8, 10, 12),
)
_MOVES = (-1, 1, -2, 2, 0, 3, 4, -3)  # In steps of the scale.
# Outlines make a ring too: dipping, rising, arching and falling.
OUTLINES = 12
# How much of a trait makes one step. Each is about what it moves by within one recording.
_STEPS = Traits(peak_hz=0.3, peak=0.25, slope=0.25, theta=0.25, lean=0.06)
_NIGHT_HOURS = 8


class Motif(NamedTuple):
    ticks: tuple[int, ...]
    steps: tuple[int, ...]  # Of the scale, from its first note.

    @property
    def inverted(self) -> "Motif":
        return self._replace(steps=tuple(-step for step in self.steps))


class Theme(NamedTuple):
    """Its fields are places on the rings, but for the `height`, in semitones."""

    rhythm: int
    outline: int
    tail_rhythm: int
    tail_outline: int
    chords: int
    height: int

    @property
    def head(self) -> Motif:
        return _motif(self.rhythm, self.outline)

    @property
    def tail(self) -> Motif:
        return _motif(self.tail_rhythm, self.tail_outline)


def theme_of(traits: Traits, line: Chance) -> Theme:
    """Each line draws its own edges of the steps, so no one edge can tip the whole piece over."""

    def steps(name: str) -> int:
        value: float = getattr(traits, name) / getattr(_STEPS, name)
        return round(value + 0.4 * line.at(name).share - 0.2)

    outline, peak, rhythm, chords, lean = map(steps, Traits._fields)
    height = 2 * reflect(peak - 2, -3, 3)
    return Theme(rhythm, outline, outline + lean, chords + lean, chords, height)


def varied(theme: Theme, place: Place, hours: float, night: Chance) -> Theme:
    """The theme as a part of the rondo has it. It strays most in the middle of the night."""
    if place.part == "episode":  # One stays for three chapters, so that it too is known again.
        chance = night.at("episode", place.chapter // 3)
        return theme._replace(
            rhythm=theme.tail_rhythm,
            outline=theme.outline + chance.at("outline").of(range(OUTLINES)),
            tail_rhythm=theme.rhythm,
            chords=theme.chords + chance.at("chords").of((1, 2, 3)),
        )
    if place.part == "mirror":
        return theme._replace(outline=theme.outline + OUTLINES // 2, chords=theme.chords + 2)
    chance = night.at("variation", place.section)
    if chance.at("strays").share < 0.6 * math.sin(math.pi * min(hours / _NIGHT_HOURS, 1)):
        field = chance.at("field").of(("rhythm", "outline", "tail_rhythm", "chords"))
        return theme._replace(**{field: getattr(theme, field) + chance.at("by").of((-2, -1, 1, 2))})
    return theme


@cache
def _motif(rhythm: int, outline: int) -> Motif:
    """The singable line that is nearest to three quarters of a wave."""
    ticks = _RHYTHMS[rhythm % len(_RHYTHMS)]
    turns = (outline % OUTLINES / OUTLINES + 0.75 * n / len(ticks) for n in range(len(ticks)))
    curve = [1.5 * math.cos(math.tau * turn) for turn in turns]
    apart = np.array(lines := _singable(ticks)) - curve
    return Motif(ticks, lines[apart.var(axis=1).round(6).argmin()])


@cache
def _singable(ticks: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Lines that move mostly by step, turn back after a leap, and stress notes of one chord."""
    choices = (_MOVES[:2] if b - a == 1 else _MOVES for a, b in pairwise(ticks))
    stressed, lines = sum(tick <= 8 for tick in ticks) - 1, []
    for moves in product(*choices):
        if moves.count(1) + moves.count(-1) >= 2 and moves.count(0) < 2 and abs(moves[-1]) < 3:
            steps = (0, *accumulate(moves))
            if (
                2 <= max(steps) - min(steps) <= 4
                and abs(steps[stressed]) in (0, 2, 3, 4)
                and all(abs(a) < 3 or (a * b < 0 and abs(b) < 3) for a, b in pairwise(moves))
            ):
                lines.append(steps)
    return lines
