"""Writes a line of the tune: a theme's motifs, bent by the moment and fitted to the chords."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from brainsong.modes.nocturne.arc import LINE_BARS, Place
from brainsong.modes.nocturne.motifs import OUTLINES, Motif, Theme
from brainsong.modes.nocturne.wearer import Moment
from brainsong.music.chance import Chance
from brainsong.music.form import BAR_TICKS, Role, chord_pairs
from brainsong.music.keys import Tonality
from brainsong.music.styles import approach

LINE_TICKS = LINE_BARS * BAR_TICKS

_CENTRE = {"W": 75, "N1": 70, "REM": 78, "N2": 68, "N3": 62}
_REACH, _HIGHEST = 10, 86
# In semitones about the centre, for each bar: a departure holds the section's climax.
_ARCH: dict[Role, tuple[int, ...]] = {
    "question": (-1, 1, 2, 0),
    "answer": (-1, 1, 1, -3),
    "departure": (1, 3, 4, 1),
    "return": (-1, 2, 0, -4),
}
_BEND, _SLEEPERS_BEND = 5, 2  # The moment moves a line by up to so many semitones.
_CLIMB = 2  # The section that holds a chapter's climax lies so much higher.
_CADENCES = (
    Motif((0, 4), (0, -1)),
    Motif((0, 2, 4), (0, -1, -2)),
    Motif((2, 4, 6), (0, -1, -2)),
    Motif((0, 6), (0, -1)),
    Motif((2, 6), (0, -1)),
    Motif((0, 4, 6), (0, 1, 0)),
    Motif((0, 2), (0, 1)),
    Motif((0, 3, 4), (0, -1, -2)),
)
_BREATH_TICKS = 5
# What it costs to end a line on the root, the third and the fifth of its chord.
_OPEN, _CLOSED, _FINAL = (2, 0, 0), (0, 3, 6), (0, 30, 30)
# What it costs to go from one motif to the next by so many semitones.
_JOIN = (2.5, 0, 0, 0.7, 0.8, 1.5, 6, 2.2, 4, 4, 7, 8)
_KEPT = 6


class TuneNote(NamedTuple):
    tick: int  # From the start of the line.
    ticks: int
    pitch: int


Notes = tuple[TuneNote, ...]


class Line(NamedTuple):
    place: Place
    degrees: tuple[int, ...]  # Of each bar's chord.
    tune: Notes


class _Cell(NamedTuple):
    motif: Motif
    start: int
    stretch: int = 1


class Writer:
    def __init__(self, key: Tonality, night: Chance) -> None:
        self._key, self._night = key, night
        self._before: Line | None = None
        # Within a chapter, a theme always opens on the notes that it was first given.
        self._chapter = 0
        self._openings: dict[object, Notes] = {}

    def line(self, place: Place, stage: str, theme: Theme, moment: Moment) -> Line:
        before = self._before if place.closing else None
        degrees = _degrees(place, stage, theme, moment, before)
        if place.chapter != self._chapter:
            self._chapter, self._openings = place.chapter, {}
        source = stage, theme.head, degrees
        opens = place.role != "departure" and not place.closing
        may_rest = stage in ("N2", "N3") and place.role == "departure"
        if may_rest and self._night.at("rest", place.section).share < 0.25:
            tune: Notes = ()
        elif opens and source in self._openings:
            tune = self._openings[source]
        else:
            # In sleep the register must tell the stage, so less of it is the wearer's.
            centre = _CENTRE[stage] + round(theme.height * (1 if stage == "W" else 0.35))
            if self._before and self._before.tune:  # Another stage's register is reached by steps.
                centre = round(approach(self._before.tune[-1].pitch, centre, _REACH))
            bend = _BEND if stage == "W" else _SLEEPERS_BEND
            middle = centre + bend * moment.lift + _CLIMB * (place.part == "mirror")
            aims = [middle + arch for arch in _ARCH[place.role][LINE_BARS * place.closing :]]
            cells = _cells(place, stage, theme, moment, stated=self._before is not None)
            tune = self._fitted(place, centre, degrees, cells, aims, before)
            if opens:
                self._openings[source] = tune
        if stage in ("W", "REM") and place.role == "return":
            chance = self._night.at("ornament", place.part, place.closing)
            tune = tuple(_ornamented(tune, _scale(self._key), chance))
        if stage in ("W", "N3") and moment.growing and tune and place.part != "coda":
            tune = tuple(sorted(_held_back(tune)))
        self._before = Line(place, degrees, tune)
        return self._before

    def _fitted(
        self,
        place: Place,
        centre: int,
        degrees: tuple[int, ...],
        cells: list[_Cell],
        aims: list[float],
        before: Line | None,
    ) -> Notes:
        """The cheapest path through each cell's best placings."""
        chords = tuple(map(self._key.chord, degrees))
        lead, lead_chord = (before.tune[-1:], before.degrees[-1]) if before else ((), 0)
        # The notes that lead in are given the ticks of the bar before, and so its chord.
        heard = (*chords, self._key.chord(lead_chord))
        paths: list[tuple[float, Notes]] = [(0, tuple(note._replace(tick=-1) for note in lead))]
        ends = [cell.start for cell in cells[1:]] + [LINE_TICKS - _BREATH_TICKS * place.closing]
        for cell, end in zip(cells, ends, strict=True):
            ending = _ending(place) if place.closing and cell is cells[-1] else None
            aim = aims[cell.start // BAR_TICKS]
            placings = _placings(self._key, centre, chords, cell, end, ending)
            best = sorted((cost + (mean - aim) ** 2 / 8, notes) for cost, mean, notes in placings)
            paths = [
                min((cost + own + _join(path, notes, heard), path + notes) for cost, path in paths)
                for own, notes in best[:_KEPT]
            ]
        return min(paths)[1][len(lead) :]


def introduction(place: Place, stage: str) -> Line:
    """The chords alone, while there is too little EEG for a tune."""
    return Line(place, chord_pairs(stage, place.role, place.closing)[0], ())


def _degrees(
    place: Place, stage: str, theme: Theme, moment: Moment, before: Line | None
) -> tuple[int, ...]:
    """The moment chooses the way to the cadence, and in wake one of the theme's two harmonies."""
    pairs = chord_pairs("W" if place.part == "coda" else stage, place.role, place.closing)
    if not place.closing:
        return pairs[(theme.chords + (moment.turned and stage == "W")) % len(pairs)]
    moving = [pair for pair in pairs if not before or pair[0] != before.degrees[-1]] or pairs
    return moving[(theme.chords + moment.growing) % len(moving)]


def _ending(place: Place) -> tuple[int, ...]:
    if place.part == "coda":
        return _FINAL
    return _CLOSED if place.role in ("answer", "return") else _OPEN


def _cells(place: Place, stage: str, theme: Theme, moment: Moment, stated: bool) -> list[_Cell]:
    """The deeper the sleep, the fewer and longer the notes that the same motifs are given."""
    stretched = stage == "N3" and place.part != "coda"  # Its chords last two bars.
    if place.role == "departure" and (place.closing or stage == "W"):
        # The tail traces the waves that have just come.
        theme = theme._replace(tail_outline=moment.course // 2 * OUTLINES // 4)
    if place.closing:
        first = theme.tail if stated else theme.head  # The tune's first notes are its theme.
        way = moment.course if stage == "W" else moment.growing
        second = _CADENCES[(theme.rhythm + theme.outline + way) % len(_CADENCES)]
        if stretched:
            return [_Cell(second, 0, 3)]
    else:
        first = theme.head
        if place.role == "departure":
            first = theme.tail
        if stretched:
            return [_Cell(_even(first), 0, 2)]
        held = Motif(first.ticks[:1], (0,))
        second = {"W": first, "REM": first.inverted}.get(stage, held)
    return [_Cell(_even(first) if stage in ("N2", "N3") else first, 0), _Cell(second, BAR_TICKS)]


def _even(motif: Motif) -> Motif:
    """With no semiquavers, and no more than four notes."""
    notes = [(tick, step) for tick, step in zip(*motif, strict=True) if tick % 2 == 0]
    return Motif(*zip(*notes[:4], strict=True))


@lru_cache(maxsize=8)
def _scale(key: Tonality) -> list[int]:
    return key.pitches(0, 127)


# Themes come back, and placing them is most of the nocturne's work.
@lru_cache(maxsize=512)
def _placings(
    key: Tonality,
    centre: int,
    chords: tuple[tuple[int, ...], ...],
    cell: _Cell,
    end: int,
    ending: tuple[int, ...] | None,
) -> list[tuple[float, float, Notes]]:
    """The cost, mean pitch and notes of the cell on every note in reach.

    At a cost, its second half may be moved by a step.
    """
    scale, placings = _scale(key), []
    low, high = centre - _REACH, min(centre + _REACH, _HIGHEST)
    firsts = [at for at, pitch in enumerate(scale) if low <= pitch <= high]
    ticks = [cell.start + cell.stretch * tick for tick in cell.motif.ticks]
    lengths = [b - a for a, b in pairwise([*ticks, end])]
    for bend in (0, -1, 1) if cell.motif.ticks[0] < 8 <= cell.motif.ticks[-1] else (0,):
        moved = [step + bend if t >= 8 else step for t, step in zip(*cell.motif, strict=True)]
        for first in firsts:
            pitches = [scale[first + step] for step in moved]
            notes = tuple(map(TuneNote, ticks, lengths, pitches))
            cost = 3 * abs(bend) + _clash(notes, chords)
            cost += 10 * (max(low - min(pitches), 0) + max(max(pitches) - high, 0))
            if ending:
                cost += dict(zip(chords[-1], ending, strict=True)).get(pitches[-1] % 12, 60)
            placings.append((cost, sum(pitches) / len(pitches), notes))
    return placings


def _clash(notes: Notes, chords: tuple[tuple[int, ...], ...]) -> float:
    """A note outside the chord must be brief or unstressed, and move on by a step."""
    cost = 0.0
    for index, (tick, ticks, pitch) in enumerate(notes):
        if pitch % 12 in (chord := chords[tick // BAR_TICKS]):
            continue
        clash = ticks / 4
        if tick % 8 == 0:
            clash += 1.5
        if (pitch - 1) % 12 in chord:  # A semitone above a note of the chord.
            clash *= 2
        if index + 1 < len(notes) and not 0 < abs(notes[index + 1].pitch - pitch) <= 2:
            clash += 3
        cost += clash
    return cost


def _join(path: Notes, notes: Notes, chords: tuple[tuple[int, ...], ...]) -> float:
    if not path:
        return 0
    leap = abs(notes[0].pitch - path[-1].pitch)
    cost = _JOIN[leap] if leap < len(_JOIN) else leap
    if leap > 2 and path[-1].pitch % 12 not in chords[path[-1].tick // BAR_TICKS]:
        cost += 3
    # A motif that is repeated on the same notes says less than one that moves.
    if len(path) == len(notes) and path[0].pitch == notes[0].pitch:
        cost += 2
    return cost


def _held_back(tune: Notes) -> Iterator[TuneNote]:
    """A quaver later, but it catches up by the bar line, so each note keeps its chord."""
    after = tune[-1].tick + tune[-1].ticks
    for tick, ticks, pitch in reversed(tune):
        late = tick + 2 * (tick + 2 < after and tick % BAR_TICKS + 2 < BAR_TICKS)
        yield TuneNote(late, min(ticks, after - late), pitch)
        after = late


def _ornamented(tune: Notes, scale: list[int], chance: Chance) -> Iterator[TuneNote]:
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
