"""A scorer's text file: a list of epochs, a table of events, or a table of runs."""

import re
from collections.abc import Collection
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median

from brainsong.core.errors import BrainsongError, explained
from brainsong.core.lights import lights_in
from brainsong.core.stages import EPOCH_S
from brainsong.formats.hypnogram.codes import codes_of, is_code, is_stage, key_of, legend_in
from brainsong.formats.hypnogram.columns import Columns, find_columns
from brainsong.formats.hypnogram.headings import heading_of, names_stages
from brainsong.formats.hypnogram.onsets import length_of, timed_entries
from brainsong.formats.hypnogram.scoring import HOUR_S, MAX_S, Recorded, Scoring
from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.formats.hypnogram.sidecar import read_sidecars
from brainsong.formats.hypnogram.times import number_in, start_at
from brainsong.formats.hypnogram.words import is_scored, stage_of
from brainsong.formats.sheet.clock import clock_in
from brainsong.formats.sheet.reader import Line, Vocabulary, read_sheet
from brainsong.formats.text import read_text

_BEFORE, _BETWEEN = r"(?im)^[\W_]{0,5}", r'[\s"]{0,5}[:=,;\s][\s",;]{0,5}'
_EPOCH = re.compile(
    rf"{_BEFORE}(?:epoch(?:[ _]?(?:length|len|duration|size))(?:[ _]?[(\[]?s(?:ec\w*)?[)\]]?)?"
    rf"|time_base|(?:rate|epochs?)(?=\W+[\d.,]+ ?s)){_BETWEEN}(\d{{1,3}}(?:\.\d+)?)(?!\d| ?[mh])"
)
_START = re.compile(
    rf"{_BEFORE}(?:(?:recording|scoring|study)[ _]?)?"
    rf'(?:start(?:[ _]?date)?(?:[ _/]?time)?|startzeit|orig_time){_BETWEEN}(.{{4,50}}?)[\s",;]*$'
)
# Between spaces, a stage's name and a date with its time are still one cell each.
_PHRASES = (
    r'"[^"]*"|(?:sleep )?stage \S{1,3}(?!\S)|(?:start|end) time|sleep stage'
    r"|(?:\d+[/-]\w+[/-]\d+ |\d+\.\d+\.\d{4} )?\d+:[\d:.,]+(?: [ap]m)?(?!\S)"
)
_NAMED_TIME = re.compile(rf'(?im)^([^\d\n]{{4,40}}?){_BETWEEN}(\d.{{3,50}}?)[\s",;]*$')


def read_table(path: Path, text: str, settings: ScorerSettings, recorded: Recorded) -> Scoring:
    sheet, scoring = read_sheet(path, text, _vocabulary(settings.codes)), Scoring(path)
    _read_title(scoring, sheet.title)
    _read_description(scoring)
    described, unread = read_sidecars(path)
    columns, rows = find_columns(scoring, sheet, described, settings), sheet.rows
    scoring.only_stages = columns.role(columns.stage) == "stage"
    known, length_s = scoring.codes | settings.codes, recorded.length_s
    staged = [row for row in rows if is_stage(row(columns.stage), known)]
    if unread and not known and any(is_code(row(columns.stage)) for row in staged):
        raise BrainsongError(f"{unread[0]} Mend it, or give --scorer-codes for its numbers.")
    scoring.doubts += unread
    if columns.onset is None and columns.end is None and columns.duration is None:
        _count(scoring, columns, rows, columns.epoch)
    elif not staged:
        scoring.entries = [columns.entry(row, 0) for row in rows]
    elif (ends := _column_of_ends(scoring, columns, staged, sheet.title, length_s)) is not None:
        _runs(scoring, columns, rows, ends, are_ends=True)
    elif columns.onset is None:
        _runs(scoring, columns, rows, columns.duration, are_ends=False)
    elif _only_count(scoring, columns, rows):
        _count(scoring, columns, rows, None)
    else:
        epoch_s = settings.scorer_epoch or scoring.epoch_s or EPOCH_S
        timed_entries(scoring, columns, rows, {row.number for row in staged}, epoch_s, recorded)
    return scoring


def _vocabulary(known: Collection[str]) -> Vocabulary:
    """`known` are the keys of the labels that the user has explained."""
    return Vocabulary(
        is_heading=lambda cell: heading_of(cell).role is not None or names_stages(cell),
        is_entry=lambda cell: is_scored(cell) or key_of(cell) in known,
        may_be_entry=lambda cell: bool(stage_of(cell) and cell.strip("-=_")),
        phrases=_PHRASES,
    )


def _read_title(scoring: Scoring, title: str) -> None:
    scoring.codes = codes_of(legend_in(title))
    if stated := _EPOCH.search(title):
        scoring.epoch_s = float(stated[1]) or None
    if clock := next(filter(None, map(clock_in, _START.findall(title))), None):
        scoring.start = start_at(clock)
    for name, time in _NAMED_TIME.findall(title):
        if (which := lights_in(name)) and (clock := clock_in(time)):
            scoring.lights_by_clock.append((clock.second, which))


def _read_description(scoring: Scoring) -> None:
    """Visbrain explains a list of numbers in a second file."""
    path = scoring.path.with_name(f"{scoring.path.stem}_description.txt")
    with explained(f"Cannot read {path}", "It says what the scorer's numbers mean."):
        text = read_text(path) if path.is_file() else ""
    scoring.codes |= codes_of(legend_in(re.sub(r"[ \t]+", " ", text)))
    if found := re.search(r"(?m)^time\s+(\d{1,3}(?:\.\d+)?)\s*$", text):
        scoring.epoch_s = float(found[1]) or None


def _count(scoring: Scoring, columns: Columns, rows: list[Line], column: int | None) -> None:
    """Each row is an epoch."""
    scoring.counted = scoring.only_stages = True
    for row, epoch in zip(rows, _epochs(scoring, rows, column), strict=True):
        scoring.entries.append(columns.entry(row, epoch, 1))


def _epochs(scoring: Scoring, rows: list[Line], column: int | None) -> list[float]:
    """By their numbers, or else by the lines, if no blank one may stand for an epoch."""
    numbers: list[float] = []
    for row in rows:
        number = row.number if column is None else number_in(row(column))
        if number is None or number < 0 or number % 1:
            raise scoring.fault(
                f"line {row.number}",
                f"'{row(column)[:20]}' is not the number of an epoch. Mend or remove the row.",
            )
        numbers.append(number)
    steps = [later - earlier for earlier, later in pairwise(sorted(numbers))]
    if column is None:
        usual = steps[0] if len(steps) > 2 else 1  # Some programs end each line twice.
    elif steps and median(steps) > 1:
        usual = 1
    else:
        first = min(numbers, default=0)
        if first > 1:
            scoring.doubts.append(
                f"Its first epoch has the number {first:g}, and the recording's first is taken to "
                "be number 1. If it is number 0, give an epoch's seconds as --scorer-offset."
            )
        return [number - min(first, 1) for number in numbers]
    if odd := next((row for row, step in zip(rows[1:], steps, strict=True) if step != usual), None):
        raise scoring.fault(
            f"line {odd.number}",
            "an epoch may be missing before it. Write ? for one that is unscored, or add a column "
            "onset_s, in seconds from the recording's start.",
        )
    return list(range(len(rows)))


def _only_count(scoring: Scoring, columns: Columns, rows: list[Line]) -> bool:
    """Whether the times go up evenly, but not in seconds from the start."""
    if columns.clock is not None or len(rows) < 3:
        return False
    cells = [row(columns.onset) for row in rows]
    if all(re.fullmatch(rf"\d+:{30 * (n % 2):02}([.,]0)?", cell) for n, cell in enumerate(cells)):
        return cells[0].startswith(("0:", "00:"))  # Minutes and seconds.
    values = [value for cell in cells if (value := number_in(cell)) is not None]
    if len(values) < len(rows):
        return False
    step = (values[-1] - values[0]) / len(values[1:])
    if not all(abs(later - earlier - step) < step / 5 for earlier, later in pairwise(values)):
        return False
    if values[0] > MAX_S or step < 0.001 < values[0]:  # Unix time, or a spreadsheet's days.
        scoring.doubts.append(
            "Its times do not count from the recording's start, so its first row is taken to "
            "begin with the recording. --scorer-offset settles it."
        )
        return True
    in_seconds = columns.unit_s(columns.onset) or 4 <= step < 1000
    return not in_seconds and 0 <= values[0] < 1.5 * step


def _column_of_ends(
    scoring: Scoring, columns: Columns, rows: list[Line], title: str, length_s: float | None
) -> int | None:
    """A row's only time may be when its run ends, whatever the heading calls it."""
    given = [each for each in (columns.onset, columns.end, columns.duration) if each is not None]
    if columns.onset is None and columns.end is not None:
        if (clock := clock_in(rows[0](columns.end))) and (clock.date or clock.second >= HOUR_S):
            raise scoring.fault(
                f"line {rows[0].number}",
                "it gives only the time of day at which a stage ends. Add a column of onsets.",
            )
        return columns.end
    column, *others = given
    values = [value for row in rows if (value := number_in(row(column))) is not None]
    if others or len(values) < len(rows) or columns.role(column) == "onset":
        return None
    if values[0] <= 0 or any(later <= earlier for earlier, later in pairwise(values)):
        return None
    if re.search(r'(?im)^"?\*(duration|datafile)', title):  # Visbrain's.
        return column
    last_s, sum_s = (each * (columns.unit_s(column) or 1) for each in (values[-1], sum(values)))
    if column == columns.duration:
        # Lengths seldom rise five times in a row.
        ends = len(values) > 5 or abs(last_s - (length_s or sum_s)) < abs(
            sum_s - (length_s or sum_s)
        )
    else:
        ends = length_s is not None and -EPOCH_S < length_s - last_s < min(EPOCH_S, values[0])
    if ends:
        scoring.doubts.append(
            "Its times are taken for the ends of the runs of stages, as in Visbrain's files. To "
            "settle it, give their column the heading end or onset."
        )
    elif column == columns.onset and columns.stage < column and not columns.role(column):
        scoring.doubts.append(
            "Its times are taken for the onsets of the stages, though Visbrain's files give their "
            "ends. To settle it, give their column the heading end or onset."
        )
    return column if ends else None


def _runs(
    scoring: Scoring, columns: Columns, rows: list[Line], column: int | None, are_ends: bool
) -> None:
    """Each row begins where the one before it ends."""
    scoring.only_stages = True
    values = [length_of(scoring, columns, row, column) for row in rows]
    if are_ends and columns.duration not in (None, column):
        lengths = [length_of(scoring, columns, row, columns.duration) for row in rows]
        spans = [(end - length, end) for end, length in zip(values, lengths, strict=True)]
    elif are_ends:
        spans = list(pairwise([0.0, *values]))
    else:
        # Where each row is an epoch, its number tells of those that are left out.
        numbered = columns.epoch is not None and len(set(values)) == 1
        if columns.epoch is None or numbered:
            epochs = _epochs(scoring, rows, columns.epoch)
        spans = list(pairwise(accumulate(values, initial=0.0)))
        if numbered:
            spans = [(epoch * values[0], (epoch + 1) * values[0]) for epoch in epochs]
    for row, (onset_s, end_s) in zip(rows, spans, strict=True):
        scoring.entries.append(columns.entry(row, onset_s, end_s - onset_s))
