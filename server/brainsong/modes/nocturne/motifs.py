"""The night's motifs, and which of them each section takes up."""

import math
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple

from brainsong.music.chance import Chance
from brainsong.music.form import SECTION

# The ticks of a bar's 16 on which notes begin.
_RHYTHMS = (
    (0, 6, 8, 12),
    (0, 4, 6, 8),
    (0, 3, 4, 8),
    (0, 6, 7, 8, 12),
    (0, 2, 4, 8, 14),
    (0, 4, 8, 10, 12),
    (0, 4, 7, 8, 12),
    (0, 6, 8, 14),
    (0, 4, 6, 8, 12),
    (2, 4, 6, 8, 12),
    (0, 8, 10, 12, 14),
)
_MOVES = (-1, -1, -1, -1, 1, 1, 1, -2, 2, 0, 3, 4, -3)  # In steps of the scale.
# A chapter is a rondo of about five minutes.
_RONDO = ("theme", "episode", "theme", "stage", "theme")
_NIGHT_HOURS = 8


class Motif(NamedTuple):
    ticks: tuple[int, ...]
    steps: tuple[int, ...]  # Of the scale, from its first note.

    @property
    def inverted(self) -> "Motif":
        return self._replace(steps=tuple(-step for step in self.steps))


class Theme(NamedTuple):
    head: Motif
    tail: Motif
    chance: Chance  # The same whenever the theme comes back, so that its chords do too.


def remoteness(hours: float) -> float:
    """The night's arc: 0 at its beginning and after its end, and 1 in its middle."""
    return math.sin(math.pi * min(hours / _NIGHT_HOURS, 1))


def theme_of(phrase: int, stage: str, hours: float, night: Chance) -> Theme:
    """The night opens with its own theme, strays further until its middle, and comes home."""
    chapter, section = divmod(phrase // len(SECTION), len(_RONDO))
    here, home = night.at("chapter", chapter), _theme(night.at("home"))
    if _RONDO[section] == "stage":  # Each stage has a motif, which is heard whenever it returns.
        return _theme(here.at("stage"))._replace(head=_motif(night.at(stage)))
    if _RONDO[section] == "episode":
        return _theme(here.at("episode"))
    if chapter % 6 == 0 or here.share > 0.55 + 0.45 * remoteness(hours):
        return home._replace(tail=_motif(here.at("tail"))) if chapter % 6 else home
    # A variation keeps the theme's rhythm, or its shape upside down.
    head = _motif(here.at("head"), home.head.ticks)
    return _theme(here)._replace(head=here.at("kind").of((head, head, home.head.inverted)))


def _theme(chance: Chance) -> Theme:
    head = _motif(chance.at("head"))
    tails = (_motif(chance.at("tail", attempt)) for attempt in count())
    return Theme(head, next(tail for tail in tails if tail.ticks != head.ticks), chance)


@lru_cache(maxsize=64)
def _motif(chance: Chance, ticks: tuple[int, ...] | None = None) -> Motif:
    ticks = ticks or chance.of(_RHYTHMS)
    tries = ([chance.at(n, tick).of(_MOVES) for tick in ticks[1:]] for n in count())
    moves = next(moves for moves in tries if _is_singable(ticks, moves))
    return Motif(ticks, tuple(sum(moves[:index]) for index in range(len(ticks))))


def _is_singable(ticks: tuple[int, ...], moves: list[int]) -> bool:
    """It moves mostly by step, turns back after a leap, and has its stressed notes in one chord."""
    steps = [sum(moves[:index]) for index in range(len(ticks))]
    quick = (b - a == 1 for a, b in pairwise(ticks))
    return (
        sum(abs(move) != 1 for move in moves) <= (2 if len(moves) > 3 else 1)
        and all(abs(a) < 3 or (a * b < 0 and abs(b) < 3) for a, b in pairwise(moves))
        and all(abs(move) == 1 for move, hurried in zip(moves, quick, strict=True) if hurried)
        and abs(moves[-1]) < 3
        and 2 <= max(steps) - min(steps) <= 4
        and abs(steps[ticks.index(8)]) in (0, 2, 3, 4)
    )
