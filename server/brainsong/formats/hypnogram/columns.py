"""Which columns hold the stages and their times: by their headings, or else by what is in them."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.formats.hypnogram.codes import is_code, key_of
from brainsong.formats.hypnogram.headings import Heading, Role, heading_of
from brainsong.formats.hypnogram.scoring import NoStages
from brainsong.formats.hypnogram.sheet import Line, Sheet
from brainsong.formats.hypnogram.times import number_in, seconds_in
from brainsong.formats.hypnogram.words import is_scored
from brainsong.formats.sheet.clock import clock_in

_SAMPLED = 2000
_MOST_CODES = 12


@dataclass
class Columns:
    headings: list[Heading]
    stage: int
    onset: int | None = None  # In seconds, or by the clock.
    end: int | None = None
    duration: int | None = None
    epoch: int | None = None
    clock: int | None = None  # Beside onsets in seconds.
    date: int | None = None

    def role(self, column: int | None) -> Role | None:
        return None if column is None else self.headings[column].role

    def unit_s(self, column: int | None) -> float | None:
        return None if column is None else self.headings[column].unit_s


def find_columns(path: Path, sheet: Sheet, known: Collection[str]) -> Columns:
    sample = sheet.rows[:_SAMPLED] + sheet.rows[_SAMPLED :: len(sheet.rows) // _SAMPLED + 1]
    width = max([len(sheet.headings), *(len(row.cells) for row in sample)])
    headings = [heading_of(Line(0, sheet.headings)(column)) for column in range(width)]
    stage = _stage_column(path, sheet, sample, headings, known)
    found = Columns(headings, stage)
    rows = [
        row
        for row in sample
        if is_scored(label := row(stage)) or is_code(label) or key_of(label) in known
    ]
    others = [column for column in range(width) if column != stage and _any(rows, column)]

    def named(*roles: Role) -> list[int]:
        return [column for role in roles for column in others if headings[column].role == role]

    # A column of dates such as 14.03.20 looks like one of times, but hardly changes.
    clocks = [
        column
        for column in others
        if headings[column].role not in ("duration", "end")
        and _mostly(rows, column, clock_in)
        and len({row(column) for row in rows}) >= min(len(rows), 3)
    ]
    numbers = [column for column in named("onset", "time") if _mostly(rows, column, seconds_in)]
    timed = sorted(clocks, key=lambda column: column not in named("onset", "time"))
    found.onset = next(iter(numbers or timed or named("onset", "time")), None)
    found.clock = timed[0] if numbers and timed else None
    found.end = next(iter(named("end")), None)
    found.duration = next(iter(named("duration")), None)
    found.epoch = next((column for column in named("epoch") if column not in clocks), None)
    found.date = next((column for column in named("date") if column not in clocks), None)
    # An offset is the end of what has an onset and no duration.
    if found.end is not None and "offset" in headings[found.end].words:
        if found.onset is None:
            found.onset, found.end = found.end, None
        elif found.duration is not None:
            found.end = None
    if rows and found.end is None:
        _by_content(found, rows, [column for column in others if not headings[column].role])
    return found


def _stage_column(
    path: Path, sheet: Sheet, rows: list[Line], headings: list[Heading], known: Collection[str]
) -> int:
    columns = range(len(headings))
    cells = [[row(column) for row in rows] for column in columns]
    hits = [
        sum(is_scored(cell) or (not is_code(cell) and key_of(cell) in known) for cell in each)
        for each in cells
    ]
    roles = [heading.role for heading in headings]
    plain = [column for column in columns if headings[column].words == {"stage"}]
    worded = [column for column in columns if hits[column] > max(hits) / 2]
    named = [column for column in columns if roles[column] == "stage"]
    # RemLogic and Noxturnal give every event the stage in which it falls, in a column of its own.
    events = [c for c in columns if roles[c] == "event" and hits[c] > max(hits) / 50]
    if not (len(plain) < 2 and events and {"duration", "end"} & set(roles)):
        events = []
    events = [c for c in events if hits[c] >= cells[c].count("") / 2]
    coded = [
        column
        for column in columns
        if roles[column] in (None, "stage", "event")
        and _mostly(rows, column, is_code)
        and len(set(cells[column])) <= _MOST_CODES
    ]
    if len(coded) > 1:  # The others may count the rows, or give each the same length.
        varied = [c for c in coded if 1 < len(set(cells[c])) < len(rows)]
        coded = [c for c in coded if roles[c]] or varied or coded[-1:]
    if named and max(hits, default=0) < len(rows) / 2 and set(named) & set(coded):
        worded = events = []
    choices = (
        events,
        plain if len(plain) > 1 else [column for column in plain if column in worded],
        [column for column in named if column in worded],
        [column for column in worded if len(set(cells[column])) > 1],  # S1 may be the subject.
        worded,
        plain,
        named,
        coded,
        [column for column in columns if roles[column] == "event"][:1],
    )
    if not (chosen := next(filter(None, choices), None)):
        raise NoStages(
            f"{path} has no row of headings with stage, and no column of stages such as W, N1 "
            "and REM. Give the scorer's hypnogram, or say what its words mean with --scorer-codes."
        )
    first, *rest = chosen
    for other in rest:
        if any(a != b for a, b in zip(cells[first], cells[other], strict=True)):
            names = [Line(0, sheet.headings)(c)[:30] or f"number {c + 1}" for c in (first, other)]
            raise BrainsongError(
                f"{path} has two columns of stages, '{names[0]}' and '{names[1]}'. Keep one, or "
                "give only one the heading stage."
            )
    return first


def _by_content(found: Columns, rows: list[Line], free: list[int]) -> None:
    """Fills in what the headings leave open, from the columns that have no known heading."""
    values = {
        column: [value for row in rows if (value := number_in(row(column))) is not None]
        for column in free
        if _mostly(rows, column, number_in)
    }
    bare = not any(heading.role for heading in found.headings)
    numbered = found.epoch is not None
    if not numbered:
        found.epoch = next((column for column in values if _counts(values[column])), None)
    if found.onset is None and (
        bare or (found.duration is None and not numbered and len(rows) > 2)
    ):
        # Luna's rows may be sorted by stage, and may have times such as e:2.
        lunar = bare and found.stage == 0
        starts = (
            column
            for column in free
            if column != found.epoch
            and (
                _rises(values[column]) or (lunar and column + 1 in values)
                if column in values
                else _mostly(rows, column, lambda cell: cell[:2] in ("e:", "0+"))
            )
        )
        found.onset = next(starts, None)
    if not bare or found.duration is not None:
        return
    if found.onset is None:
        found.duration = next(
            (c for c in values if c != found.epoch and min(values[c]) >= 10), None
        )
        return
    for column in (each for each in free if each > found.onset and each != found.epoch):
        if column not in values:
            if _mostly(rows, column, lambda c: clock_in(c) or c[:2] in ("e:", "0+", ".", "..")):
                short = all((c := clock_in(r(column))) and c.second < 600 for r in rows)
                same = short and len({row(column) for row in rows}) < max(2, len(rows) / 2)
                found.duration, found.end = (column, None) if same else (None, column)
                return
        elif found.onset in values or min(values[column]) >= 1:
            pairs = zip(values.get(found.onset, ()), values[column], strict=False)
            ends = found.onset in values and all(end > onset for onset, end in pairs)
            found.duration, found.end = (None, column) if ends else (column, None)
            return


def _any(rows: list[Line], column: int) -> bool:
    return any(row(column) for row in rows)


def _mostly(rows: list[Line], column: int, test: Callable[[str], object]) -> bool:
    results = (test(row(column)) for row in rows)
    return 2 * sum(result is not None and result is not False for result in results) > len(rows)


def _counts(values: Sequence[float]) -> bool:
    return 2 * sum(b - a == 1 for a, b in pairwise(values)) > len(values) - 1 > 0


def _rises(values: Sequence[float]) -> bool:
    """By more than a probability can."""
    return all(b > a for a, b in pairwise(values)) and values[-1] > 1
