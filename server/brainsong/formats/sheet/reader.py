"""A small table, read whole: its title, its headings and its rows."""

import contextlib
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from brainsong.core.errors import BrainsongError, explained
from brainsong.formats.sheet.clock import clock_in
from brainsong.formats.sheet.dialect import (
    MAX_TITLE_LINES,
    NO_DELIMITER,
    Dialect,
    find_dialect,
    is_comment,
    is_number,
)
from brainsong.formats.text import read_text

MAX_LINES = 500_000
MAX_COLUMNS = 200
_MAX_LINE = 4000
_SAMPLED = 1000
_MAX_QUOTED_LINES = 20
_UNIT = re.compile(r"[\[(].{0,12}[\])]|s|sec|ms|min|hh:mm:ss|-|")


class Line(NamedTuple):
    number: int
    cells: list[str]

    def __call__(self, column: int | None) -> str:
        """The cell in that column, or nothing."""
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Sheet(NamedTuple):
    title: str
    headings: list[str]  # Empty if it has none.
    rows: list[Line]  # Their numbers have a decimal point, and no mark between thousands.


class Vocabulary(NamedTuple):
    """What a kind of table has in its cells, besides numbers and times."""

    is_heading: Callable[[str], bool]
    is_entry: Callable[[str], bool]  # It shows that its line is a row, as a stage's name does.
    may_be_entry: Callable[[str], bool] = lambda cell: False  # In a first row, such as `?`.
    phrases: str = ""  # A pattern for what is one cell, though spaces part the others.


def read_sheet(path: Path, text: str, words: Vocabulary) -> Sheet:
    texts = _split_lines(path, text)
    dialect, least = _dialect_of(texts, words)
    lines = list(_lines(path, texts, dialect))
    if heading := _heading(lines[:MAX_TITLE_LINES], least, words):
        rows = [row for row in lines if row.number > heading.number and row.cells != heading.cells]
        if rows and _are_units(rows[0].cells, least):
            units = rows.pop(0)
            heading.cells[:] = (f"{cell} {units(at)}" for at, cell in enumerate(heading.cells))
        end = heading.number
    else:
        rows = lines[_first_row(lines[:MAX_TITLE_LINES], least, words) :]
        end = rows[0].number if rows else 1
        heading = _line_above(texts[end - 2], rows[0], dialect, words) if end > 1 else None
    title = "\n".join(each[:200] for each in texts[: min(end - 1, MAX_TITLE_LINES)])
    dialect = dialect.with_decimal_sign([row.cells for row in rows[:_SAMPLED]])
    rows = [Line(number, [_plain(cell, dialect) for cell in cells]) for number, cells in rows]
    return Sheet(title, [cell.strip() for cell in heading.cells] if heading else [], rows)


def read_columns(
    path: Path, needed: Sequence[str], optional: Sequence[str] = ()
) -> list[tuple[int, dict[str, str]]]:
    """Each row's line number and its cells under these headings, which may be in any case."""

    def key_of(cell: str) -> str:
        return re.sub(r"\W+", "_", cell).strip("_").lower()

    wanted = [*needed, *optional]
    with explained(f"Cannot read {path}", "Check the name."):
        text = read_text(path)
    sheet = read_sheet(path, text, Vocabulary(lambda cell: key_of(cell) in wanted, lambda _: False))
    names = list(map(key_of, sheet.headings))
    if not set(needed) <= set(names):
        raise BrainsongError(
            f"{path} has no row of headings with {' and '.join(needed)}. Save it as CSV, with "
            "those words above the columns."
        )
    if twice := [name for name in wanted if names.count(name) > 1]:
        raise BrainsongError(f"{path} has two columns '{twice[0]}'. Keep one.")
    places = {name: names.index(name) if name in names else None for name in wanted}
    return [(row.number, {name: row(at) for name, at in places.items()}) for row in sheet.rows]


def _split_lines(path: Path, text: str) -> list[str]:
    if text.count("\n") > MAX_LINES:
        raise BrainsongError(
            f"{path} has over {MAX_LINES:,} lines. Check that it is the file meant."
        )
    texts = text.replace("\xa0", " ").rstrip("\ufffd\x1a").split("\n")
    if max(map(len, texts)) > _MAX_LINE:
        raise BrainsongError(
            f"{path} has a line of over {_MAX_LINE:,} characters. Give a row for each entry."
        )
    return texts


def _dialect_of(texts: list[str], words: Vocabulary) -> tuple[Dialect, int]:
    """With the fewest cells that a row has: one, or two."""

    def is_row(cells: list[str]) -> bool:
        if len(cells) > 1 and words.is_entry(" ".join(cells)):
            return False  # It is one cell, as `Stage 2 sleep` is.
        return any(words.is_entry(c) or words.is_heading(c) or is_number(c) for c in cells[:20])

    sample = [each[:500] for each in texts if each.strip() and not is_comment(each)][:_SAMPLED]
    dialect, rows = find_dialect(sample, is_row, words.phrases)
    if dialect.delimiter == NO_DELIMITER:  # A few of its rows may have a remark beside them.
        return Dialect(max("\t;,", key="".join(sample).count)), 1
    several = sum(len(cells) - cells.count("") > 1 for cells in rows)
    return dialect, 2 if several >= len(rows) / 2 else 1


def _lines(path: Path, texts: list[str], dialect: Dialect) -> Iterator[Line]:
    """Those that are neither blank nor comments. A cell in quotes may run over several."""
    numbered = enumerate(texts, 1)
    for number, text in numbered:
        if is_comment(text):
            continue
        for _ in range(_MAX_QUOTED_LINES):
            if not dialect.leaves_a_quote_open(text) or not (more := next(numbered, None)):
                break
            text += f" {more[1]}"
        if dialect.leaves_a_quote_open(text):
            raise BrainsongError(
                f"{path}, line {number}, is not CSV: a quotation mark is never closed. Remove it."
            )
        if cells := dialect.cells(text)[:MAX_COLUMNS]:
            yield Line(number, cells)


def _heading(lines: list[Line], least: int, words: Vocabulary) -> Line | None:
    """The line that names the most columns. A title above it may name one by chance."""
    best, most, has_rows = None, 0, False
    for line in lines:
        if any(words.is_entry(cell) or _is_time(cell) for cell in line.cells):
            has_rows = best is not None
        elif len(line.cells) >= least and not _are_units(line.cells, least):
            count = sum(map(words.is_heading, line.cells))
            if count > most or (count == most > 0 and not has_rows):
                best, most, has_rows = line, count, False
    # Among the rows, a lone word such as `End` is no heading.
    above = [line for line in lines if best and line.number < best.number]
    late = sum(len(line.cells) >= least and any(map(words.is_entry, line.cells)) for line in above)
    return None if late and most < 2 and (least == 1 or late > 1) else best


def _line_above(text: str, row: Line, dialect: Dialect, words: Vocabulary) -> Line | None:
    """The line above the first row, if it holds headings that are unknown or are a comment."""
    cells = dialect.cells(text.lstrip("#% "))
    if any(map(words.is_heading, cells)):
        fits = len(cells) > 1 and is_comment(text)  # As NumPy and MNE write them.
    else:
        fits = len(cells) == len(row.cells)
    return Line(row.number - 1, cells) if fits and not any(map(_is_time, cells)) else None


def _are_units(cells: list[str], least: int) -> bool:
    """In a single column, a dash is an entry that was left open."""
    return max(least, len(cells)) > 1 and all(map(_UNIT.fullmatch, cells))


def _is_time(cell: str) -> bool:
    return is_number(cell.removesuffix("s").strip()) or clock_in(cell) is not None


def _first_row(lines: list[Line], least: int, words: Vocabulary) -> int:
    """Where the title ends, in a file without headings."""
    repeats = Counter(tuple(line.cells) for line in lines)
    for index, line in enumerate(lines):
        cells = [cell for cell in line.cells if cell]
        values = sum(map(_is_time, cells))
        worded = any(words.is_entry(cell) or words.may_be_entry(cell) for cell in cells)
        if least == 1:
            # An unknown word that recurs is an entry. To pass over it would shift all the rest.
            recurs = repeats[tuple(line.cells)] > 1 and any(map(str.isalnum, cells[0]))
            if len(cells) == 1 and (worded or values or recurs):
                return index
        elif len(cells) > 1 and (worded or values > 1 or _is_time(cells[0])):
            return index
    return len(lines)


def _plain(cell: str, dialect: Dialect) -> str:
    if cell[-1:].isdigit() and not cell.isdigit():
        with contextlib.suppress(ValueError):
            return dialect.plain_number(cell)
    return cell
