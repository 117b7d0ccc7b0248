"""Cuts a scorer's text into its title, its headings and its rows."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from brainsong.core.errors import BrainsongError
from brainsong.formats.hypnogram.codes import key_of
from brainsong.formats.hypnogram.headings import heading_of
from brainsong.formats.hypnogram.times import number_in
from brainsong.formats.hypnogram.words import is_scored, stage_of
from brainsong.formats.sheet.clock import clock_in
from brainsong.formats.sheet.dialect import SHEET_ERROR

MAX_LINES = 500_000
MAX_COLUMNS = 200
_MAX_TITLE = 200
_MAX_LINE = 4000
_SAMPLED = 1000
# Between spaces, a stage's name and a date with its time are still one cell each.
_SPACED_CELL = re.compile(
    r'"[^"]*"|(?:sleep )?stage \S{1,3}(?!\S)|(?:start|end) time|sleep stage'
    r"|(?:\d+[/-]\w+[/-]\d+ |\d+\.\d+\.\d{4} )?\d+:[\d:.,]+(?: [ap]m)?(?!\S)|\S+",
    re.IGNORECASE,
)


class Line(NamedTuple):
    number: int
    cells: list[str]

    def __call__(self, column: int | None) -> str:
        """The cell in that column, or nothing."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Sheet(NamedTuple):
    title: str
    headings: list[str]  # Empty if it has none that are known.
    rows: list[Line]


def read_sheet(path: Path, text: str, known: Collection[str]) -> Sheet:
    """`known` are the keys of the labels that the user has explained."""
    if text.count("\n") > MAX_LINES:
        raise BrainsongError(
            f"{path} has over {MAX_LINES:,} lines. Check that it is the scorer's file."
        )
    texts = text.rstrip("\0\x1a").split("\n")
    if max(map(len, texts)) > _MAX_LINE:
        raise BrainsongError(
            f"{path} has a line of over {_MAX_LINE:,} characters. Give a row for each epoch."
        )

    def is_stage(cell: str) -> bool:
        return is_scored(cell) or key_of(cell) in known

    split, least = _splitter([each[:500] for each in texts if each.strip()][:_SAMPLED], is_stage)
    lines = list(_lines(path, texts, split))
    heading = _heading(lines[:_MAX_TITLE], least)
    if heading:
        rows = [row for row in lines if row.number > heading.number and row.cells != heading.cells]
        if rows and _are_units(rows[0].cells):
            units = rows.pop(0)
            heading.cells[:] = (f"{cell} {units(at)}" for at, cell in enumerate(heading.cells))
    else:
        rows = lines[_first_row(lines[:_MAX_TITLE], least, is_stage) :]
    end = heading.number if heading else rows[0].number if rows else 0
    if (
        not heading and end > 1 and _is_remark(texts[end - 2])
    ):  # NumPy and MNE write the headings as a remark.
        heading = _heading([Line(end - 1, re.split(r"[,;\t]", texts[end - 2]))], max(2, least))
    title = "\n".join(each[:200] for each in texts[: min(max(0, end - 1), _MAX_TITLE)])
    return Sheet(title, [cell.strip() for cell in heading.cells] if heading else [], rows)


def _lines(path: Path, texts: list[str], split: Callable[[str], list[str]]) -> Iterator[Line]:
    """Those that are neither blank nor remarks. A cell in quotes may run over several."""
    held, first = "", 0
    for number, text in enumerate(texts, 1):
        if not held and _is_remark(text):
            continue
        text, first, held = held + text, first if held else number, ""
        try:
            if any(cells := [cell.strip() for cell in split(text)[:MAX_COLUMNS]]):
                yield Line(first, cells)
        except csv.Error as error:
            if text.count('"') % 2 and number < min(len(texts), first + 20):
                held = f"{text} "
            elif number > 1 or text.count('"') != 2:  # A title may begin with a quotation.
                raise BrainsongError(
                    f"{path}, line {first}, is not CSV ({error}). Save it again."
                ) from None


def _is_remark(text: str) -> bool:
    """Visbrain's begin with a star. A cell of `#` is a heading, or too narrow for its value."""
    start = text.lstrip(' "')
    heads = re.match(r'#+"?[,;\t]"?\w', start)
    return start[:1] in ("#", "*", "%", "`") and not (SHEET_ERROR.match(start) or heads)


def _splitter(
    texts: list[str], is_stage: Callable[[str], bool]
) -> tuple[Callable[[str], list[str]], int]:
    """How to cut a line into cells, and how many cells a row has at least."""

    def has_data(cells: list[str]) -> bool:
        return any(is_stage(cell) or number_in(cell) is not None for cell in cells[:MAX_COLUMNS])

    def spaced(text: str) -> list[str]:
        return [cell.strip('"') for cell in _SPACED_CELL.findall(text)]

    counts: Counter[str] = Counter()
    for text in (each for each in texts if not _is_remark(each)):
        if has_data([text.strip(' \t",;')]) and not re.fullmatch(r"\d+,\d+", text.strip()):
            counts[""] += 1
            continue
        for mark in "\t;,| ":
            cells = spaced(text) if mark == " " else [c.strip(' "') for c in text.split(mark)]
            if len(cells) > 1 and has_data(cells):
                counts[mark] += 1
    most = max((counts[mark] for mark in "\t;,| "), default=0)
    mark = next(mark for mark in "\t;,| " if counts[mark] >= most / 2)
    # RemLogic's title lists the stages, one on each line.
    single = not most or counts[""] > max(most, 10) or (counts[""] >= most and most < 3)
    if single:
        mark = max("\t;,", key=lambda mark: sum(mark in text for text in texts))
    elif mark == " ":
        return spaced, 2

    def split(text: str) -> list[str]:
        if '"' not in text:
            return text.split(mark)
        return next(
            csv.reader([text.strip(" ")], delimiter=mark, skipinitialspace=True, strict=True)
        )

    return split, 1 if single else 2


def _heading(lines: list[Line], least: int) -> Line | None:
    """The line that names the most columns. A title above it may name one by chance."""
    best, most, has_rows = None, 0, False
    for line in lines:
        if any(is_scored(cell) or _is_time(cell) for cell in line.cells):
            has_rows = has_rows or best is not None
        elif len(line.cells) >= least and not _are_units(line.cells):
            count = sum(heading_of(cell).role is not None for cell in line.cells)
            if count > most or (count == most > 0 and not has_rows):
                best, most, has_rows = line, count, False
    # Among rows of stages, a lone word such as `End` is no heading.
    above = [line for line in lines if best and line.number < best.number]
    late = sum(len(line.cells) >= least and any(map(is_scored, line.cells)) for line in above)
    return None if late and most < 2 and (least == 1 or late > 1) else best


def _are_units(cells: list[str]) -> bool:
    if len(cells) < 2:  # A lone dash is an unscored epoch.
        return False
    return all(re.fullmatch(r"[\[(].{0,12}[\])]|s|sec|ms|min|hh:mm:ss|-|", cell) for cell in cells)


def _is_time(cell: str) -> bool:
    return number_in(cell) is not None or clock_in(cell) is not None


def _first_row(lines: list[Line], least: int, is_stage: Callable[[str], bool]) -> int:
    """Where the title ends, in a file without headings."""
    repeats = Counter(tuple(line.cells) for line in lines)
    for index, line in enumerate(lines):
        cells = [cell for cell in line.cells if cell]
        times = sum(map(_is_time, cells))
        worded = any(is_stage(cell) or (stage_of(cell) and cell.strip("-=_")) for cell in cells)
        if least == 1:
            # An unknown word that recurs is a stage. To pass over it would shift all the rest.
            recurs = repeats[tuple(line.cells)] > 1 and any(map(str.isalnum, cells[0]))
            if len(cells) == 1 and (worded or times or recurs):
                return index
        elif len(cells) > 1 and (worded or times > 1 or _is_time(cells[0])):
            return index
    return len(lines)
