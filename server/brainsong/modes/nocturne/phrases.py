"""Writes one phrase of the tune: a theme's motifs, fitted to the chords and led to a cadence."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from brainsong.modes.nocturne.motifs import Motif, Theme, remoteness, theme_of
from brainsong.music.chance import Chance
from brainsong.music.form import BAR_TICKS, PHRASE_TICKS, SECTION, Role, progression, role_of
from brainsong.music.keys import Tonality

_CENTRE = {"W": 74, "N1": 71, "REM": 78, "N2": 68, "N3": 62}
_REACH = 10
# In semitones about the centre, for each bar: a departure holds the section's climax.
_ARCH: dict[Role, tuple[int, ...]] = {
    "question": (-1, 1, 3, 0),
    "answer": (-1, 1, 2, -3),
    "departure": (2, 4, 6, 1),
    "return": (-1, 2, 0, -4),
}
_CADENCES = (Motif((0,), (0,)), Motif((0, 4), (0, -1)), Motif((0, 2, 4), (0, -1, -2)))
_HELD = Motif((0,), (0,))
_BREATH_TICKS = 5
# What it costs to go from one motif to the next by so many semitones.
_JOIN = (2.5, 0, 0, 0.7, 0.8, 1.5, 6, 2.2, 4, 4, 7, 8)
_KEPT = 8


class TuneNote(NamedTuple):
    tick: int  # From the start of the phrase.
    ticks: int
    pitch: int


class Phrase(NamedTuple):
    degrees: tuple[int, ...]  # Of each bar's chord.
    tune: tuple[TuneNote, ...]


class _Cell(NamedTuple):
    motif: Motif
    start: int
    stretch: int = 1


def write_phrase(number: int, stage: str, hours: float, key: Tonality, night: Chance) -> Phrase:
    """The chords and the tune of a phrase. They depend on nothing that was played before."""
    theme, role = theme_of(number, stage, hours, night), role_of(number)
    section = night.at("section", number // len(SECTION))
    # A theme comes back with its own chords more often than with new ones.
    harmony = theme.chance if section.share < 0.75 else section
    degrees = progression(stage, number, harmony)
    if stage in ("N2", "N3") and role == "departure" and section.at("rest").share < 0.3:
        return Phrase(degrees, ())
    centre = _CENTRE[stage] - round(2 * remoteness(hours)) + harmony.at("height").of((-2, 0, 0, 2))
    cells = _cells(theme, stage, role, harmony.at(role))
    opening: tuple[TuneNote, ...] = ()
    if role in ("answer", "return"):  # They begin as the question did, and end otherwise.
        first = number - number % len(SECTION)
        question = write_phrase(first, stage, hours, key, night).tune
        opening = tuple(note for note in question if note.tick < 2 * BAR_TICKS)
        cells = [cell for cell in cells if cell.start >= 2 * BAR_TICKS]
    tune = _fitted(key, degrees, centre, role, opening, tuple(cells))
    if stage in ("W", "REM") and role == "return":
        tune = tuple(_ornamented(tune, _scale(key, centre), night.at("ornament", number)))
    return Phrase(degrees, tune)


def _cells(theme: Theme, stage: str, role: Role, chance: Chance) -> list[_Cell]:
    """The deeper the sleep, the fewer and longer the notes that the same motifs are given."""
    head, tail = theme.head, theme.tail
    if role == "departure":
        head, tail = tail, chance.at("away").of((tail, head.inverted, tail.inverted))
    elif role == "return":
        tail = chance.at("back").of((tail, head, tail.inverted))
    cadence = chance.at("cadence").of(_CADENCES)
    if stage == "N3":
        return [_Cell(_even(head), 0, 2), _Cell(cadence, 2 * BAR_TICKS, 2)]
    last = _Cell(cadence, 3 * BAR_TICKS)
    if stage == "N2":
        return [
            _Cell(_even(head), 0),
            _Cell(_HELD, BAR_TICKS),
            _Cell(_even(tail), 2 * BAR_TICKS),
            last,
        ]
    second = {"N1": _HELD, "REM": head.inverted}.get(stage, head)
    return [*(_Cell(m, bar * BAR_TICKS) for bar, m in enumerate((head, second, tail))), last]


def _even(motif: Motif) -> Motif:
    """With no semiquavers, and no more than four notes."""
    ticks = [tick - tick % 2 for tick in motif.ticks[:4]]
    return Motif((0, 4, 8, 12) if len(set(ticks)) < 4 else tuple(ticks), motif.steps[:4])


def _scale(key: Tonality, centre: int) -> list[int]:
    return key.pitches(centre - 3 * _REACH, centre + 3 * _REACH)


# Themes come back, and fitting them is most of the nocturne's work.
@lru_cache(maxsize=512)
def _fitted(
    key: Tonality,
    degrees: tuple[int, ...],
    centre: int,
    role: Role,
    opening: tuple[TuneNote, ...],
    cells: tuple[_Cell, ...],
) -> tuple[TuneNote, ...]:
    return _Fitter(key, degrees, centre, role).fit(opening, cells)


@lru_cache(maxsize=64)
def _placings(
    key: Tonality, centre: int, cell: _Cell, end: int
) -> list[tuple[float, tuple[TuneNote, ...]]]:
    """On every note in reach: as it is, and at a cost with its second half moved by a step."""
    scale, placings = _scale(key, centre), []
    ticks = [cell.start + cell.stretch * tick for tick in cell.motif.ticks]
    lengths = [b - a for a, b in pairwise([*ticks, end])]
    for bend in (0, -1, 1) if cell.motif.ticks[-1] >= 8 else (0,):
        moved = [step + bend if t >= 8 else step for t, step in zip(*cell.motif, strict=True)]
        for first, pitch in enumerate(scale):
            if abs(pitch - centre) <= _REACH:
                pitches = [scale[first + step] for step in moved]
                placings.append((3.0 * abs(bend), tuple(map(TuneNote, ticks, lengths, pitches))))
    return placings


class _Fitter:
    def __init__(self, key: Tonality, degrees: tuple[int, ...], centre: int, role: Role) -> None:
        self._chords = [key.chord(degree) for degree in degrees]
        self._key, self._centre, self._role = key, centre, role

    def fit(self, opening: tuple[TuneNote, ...], cells: Sequence[_Cell]) -> tuple[TuneNote, ...]:
        """The cheapest path through each cell's best placings."""
        paths: list[tuple[float, tuple[TuneNote, ...]]] = [(0, opening)]
        ends = [cell.start for cell in cells[1:]] + [PHRASE_TICKS - _BREATH_TICKS]
        for cell, end in zip(cells, ends, strict=True):
            placed = (
                (self._cost(each, cell is cells[-1]) + bent, each)
                for bent, each in _placings(self._key, self._centre, cell, end)
            )
            paths = [
                min((cost + own + self._join(path, notes), path + notes) for cost, path in paths)
                for own, notes in sorted(placed)[:_KEPT]
            ]
        return min(paths)[1]

    def _cost(self, notes: tuple[TuneNote, ...], closes: bool) -> float:
        cost = 0.0
        for index, (tick, ticks, pitch) in enumerate(notes):
            bar = tick // BAR_TICKS
            off = abs(pitch - self._centre - _ARCH[self._role][bar])
            out_of_reach = 10 if abs(pitch - self._centre) > _REACH else 0
            cost += off**2 / 14 / len(notes) + out_of_reach
            if pitch % 12 in (chord := self._chords[bar]):
                continue
            # A note outside the chord must be brief or unstressed, and move on by a step.
            leaves = index + 1 == len(notes) or 0 < abs(notes[index + 1].pitch - pitch) <= 2
            clash = ticks / 4
            if tick % 8 == 0:
                clash += 1.5
            if (pitch - 1) % 12 in chord:  # A semitone above a note of the chord.
                clash *= 2
            if not leaves:
                clash += 3
            cost += clash
        if closes:
            root, third, fifth = self._chords[-1]
            if self._role in ("answer", "return"):
                endings = {root: 0, third: 3, fifth: 6}
            else:
                endings = {root: 2, third: 0, fifth: 0}
            cost += endings.get(notes[-1].pitch % 12, 30)
        return cost

    def _join(self, path: tuple[TuneNote, ...], notes: tuple[TuneNote, ...]) -> float:
        if not path:
            return 0
        leap = abs(notes[0].pitch - path[-1].pitch)
        cost = _JOIN[leap] if leap < len(_JOIN) else leap
        if leap > 2 and path[-1].pitch % 12 not in self._chords[path[-1].tick // BAR_TICKS]:
            cost += 3
        # A motif that is repeated on the same notes says less than one that moves.
        before = path[-len(notes) :]
        if before[0].pitch == notes[0].pitch and _pitches(before) == _pitches(notes):
            cost += 2
        return cost


def _pitches(notes: tuple[TuneNote, ...]) -> list[int]:
    return [note.pitch for note in notes]


def _ornamented(tune: tuple[TuneNote, ...], scale: list[int], chance: Chance) -> Iterator[TuneNote]:
    """A tune that comes again has some of its thirds filled in, and some long notes turned."""
    for note, after in pairwise(tune):
        here, move = scale.index(note.pitch), scale.index(after.pitch) - scale.index(note.pitch)
        extra: tuple[int, ...] = ()
        if chance.at(note.tick).share < 0.4 and note.ticks >= 4:
            side = 1 if move > 0 else -1
            extra = {1: (-side, 0), 2: (side,), 3: (side, 2 * side)}.get(abs(move), ())
        each = 2 // (len(extra) or 1)
        yield note._replace(ticks=note.ticks - each * len(extra))
        for index, step in enumerate(extra):
            yield TuneNote(after.tick - each * (len(extra) - index), each, scale[here + step])
    yield from tune[-1:]
