"""Which columns hold the stages and their times: by their headings, or else by what is in them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from brainsong.core.lights import lights_in
from brainsong.formats.hypnogram.choice import Candidate, choose, named_by_user
from brainsong.formats.hypnogram.codes import is_stage
from brainsong.formats.hypnogram.headings import Heading, Role, heading_of
from brainsong.formats.hypnogram.scoring import Entry, Scoring
from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.formats.hypnogram.sidecar import Description
from brainsong.formats.hypnogram.times import number_in, seconds_in
from brainsong.formats.hypnogram.words import folded
from brainsong.formats.sheet.clock import clock_in
from brainsong.formats.sheet.reader import Line, Sheet

_SAMPLED = 2000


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

    def entry(self, row: Line, onset_s: float, duration_s: float | None = None) -> Entry:
        lights = next(filter(None, map(lights_in, row.cells)), None)
        return Entry(f"line {row.number}", row(self.stage), onset_s, duration_s, lights)


def find_columns(
    scoring: Scoring, sheet: Sheet, described: Mapping[str, Description], settings: ScorerSettings
) -> Columns:
    """Also gives the scoring the codes that are described for its column of stages."""
    sample = sheet.rows[:_SAMPLED] + sheet.rows[_SAMPLED :: len(sheet.rows) // _SAMPLED + 1]
    width = max([len(sheet.headings), *(len(row.cells) for row in sample)])
    names = sheet.headings + [""] * (width - len(sheet.headings))
    candidates = [
        Candidate(
            index=column,
            name=name,
            cells=[row(column) for row in sample],
            description=described.get(folded(name), Description()),
            known=settings.codes,
        )
        for column, name in enumerate(names)
    ]
    if settings.scorer_column:
        chosen = candidates[named_by_user(scoring, names, settings.scorer_column)]
        scoring.notes.append(f"The stages are those of column {chosen}.")
    else:
        chosen = choose(scoring, candidates)
    _take_codes(scoring, chosen, described)
    headings = [heading_of(each.name) for each in candidates]
    for column, each in enumerate(candidates):
        if unit_s := each.description.unit_s:
            headings[column] = headings[column]._replace(unit_s=unit_s)
    stage, known = chosen.index, scoring.codes | settings.codes
    found = Columns(headings, stage)
    rows = [row for row in sample if is_stage(row(stage), known)]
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
        free = [c for c in others if not (headings[c].role or candidates[c].says_stages)]
        _by_content(found, rows, free)
    return found


def _take_codes(scoring: Scoring, chosen: Candidate, described: Mapping[str, Description]) -> None:
    description = chosen.description
    # A data set may describe `Scoring1` alone, and have the same codes in `Scoring2`.
    others = [name for name, each in described.items() if each.is_of_stages]
    if others and chosen.is_coded and not description.legend:
        description = described[others[0]]
        scoring.doubts.append(
            f"Its numbers are read as those that are described for '{others[0][:30]}', since "
            f"column {chosen} has no description. --scorer-codes settles it."
        )
    scoring.legend |= description.legend
    scoring.codes |= description.codes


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
