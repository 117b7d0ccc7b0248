"""How a table is written: where it begins, what parts its cells, and its decimal sign."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_eeg_name
from brainsong.formats.table.rate import stated_rates

MAX_TITLE_LINES = 200
# It begins as a comment does, but its row must not be lost without a word.
SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+−]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?([.,]\d+)?")
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
# After a number that has shown its end, or after a heading.
_SECOND_CELL = re.compile(
    r"(?:(-?\d*\.\d+)(?:,| (?=\d))|(-?\d+),(?!\d)|(-?[\d.,]+)[;\t]"
    r"|([a-z]\w*)[,;\t](?= ?[a-z]))(.*)",
    re.IGNORECASE,
)
# Thousands, as a spreadsheet may group them, by the decimal sign.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str = "."
    loose: bool = False  # In a single column, whether any delimiter may bring a second.

    def cells(self, line: str) -> list[str]:
        """Without the empty ones at the end, which spreadsheets add and remove."""
        if self.delimiter == " ":
            return [cell.strip('"') for cell in line.split()]
        cells = list(map(str.strip, self._split(line.rstrip(self.delimiter))))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def places(self, line: str) -> int:
        """How many cells it has, with the empty ones."""
        if self.delimiter == " ":
            return len(line.split())
        if self.loose or '"' in line:
            return len(self._split(line))
        return line.count(self.delimiter) + 1

    def _split(self, line: str) -> list[str]:
        if self.loose and (two := _SECOND_CELL.fullmatch(line)):
            return [cell for cell in two.groups() if cell is not None]
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except (csv.Error, ValueError):
            return [line]

    def number(self, cell: str) -> float:
        """NaN for no value. Raises ValueError for anything else that is no number."""
        if "_" in cell:  # Only Python allows `_` in a number.
            raise ValueError(cell)
        if not cell:
            return math.nan
        if self.decimal == "." or "." not in cell:
            try:
                return float(cell.replace(self.decimal, "."))
            except ValueError:
                pass
        if is_no_value(cell):
            return math.nan
        cell = cell.replace("−", "-")
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-\d{self.decimal}]", "", cell)
        return float(cell.replace(self.decimal, "."))

    def time(self, cell: str) -> float:
        """A number as it stands, or a date or time of day in seconds; else NaN."""
        try:
            if ":" not in cell or not (clock := _CLOCK.search(cell)):
                return self.number(cell)
            if re.match(r"\d{4}-\d\d-\d\d.\d\d:", cell):
                moment = datetime.fromisoformat(cell)
                return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, OverflowError):
            return math.nan
        seconds = 0.0
        for part in filter(None, clock.groups()[:3]):
            seconds = 60 * seconds + int(part)
        return seconds + float(f"0.{(clock[4] or '.0')[1:]}")


def is_comment(line: str) -> bool:
    return line.lstrip(' "')[:1] in ("%", "#") and not SHEET_ERROR.match(line.lstrip(' "'))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell)) and len(re.findall("[a-z]", cell.lower())) <= 3


def is_value(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) or is_clock(cell) or cell.lower() == "nan"


def is_no_value(cell: str) -> bool:
    return cell.lower() in _NO_VALUE or bool(SHEET_ERROR.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not (is_value(cell) or is_no_value(cell))


def find_table(path: Path, lines: list[str]) -> tuple[Dialect, int]:
    """The dialect, and the index of the first row of numbers."""
    filled = [(i, line) for i, line in enumerate(lines) if line.strip(' ,;\t"|')]
    filled = [(i, line) for i, line in filled if not is_comment(line)][: MAX_TITLE_LINES + 50]
    # The last lines of the head are surely data, unless they are the file's very last.
    dialect, rows = _delimited(path, [line for _, line in filled[-40:]])
    if dialect.delimiter == "," and _is_one_column(rows, [line for _, line in filled]):
        dialect, rows = Dialect("\n"), [[",".join(cells)] for cells in rows]
    dialect = Dialect(dialect.delimiter, _decimal_sign(rows), dialect.delimiter == "\n")
    return dialect, _first_row(dialect, rows, dict(filled))


def _first_row(dialect: Dialect, sample: list[list[str]], lines: dict[int, str]) -> int:
    """A title may hold a number or two, but it is not as wide as the table, or it names them."""
    if numbered := sum(is_word(cells[0]) for cells in sample) < len(sample) / 2:
        sample = [cells for cells in sample if not is_word(cells[0])]
    fewest = min(sum(map(is_value, cells)) for cells in sample)
    least = max(min(2, fewest), fewest // 2 + 1)
    sparse: list[int] = []  # Lines of numbers alone, too few for a row unless columns start late.
    headed = False
    for i, below in pairwise([*lines, max(lines)]):
        is_row = _is_data(cells := dialect.cells(lines[i]), least)
        if is_row and numbered and is_word(cells[0]):
            is_row = _is_data(dialect.cells(lines[below]), least) and not stated_rates(lines[i])
        if is_row:
            alike = len({dialect.places(lines[each]) for each in [*sparse, i]}) == 1
            return sparse[0] if len(sparse) > (1 if alike or headed else 8) else i
        if not any(map(is_word, cells)):
            sparse.append(i)
        # After two rows of numbers, a line of words that names no electrode is only a message.
        elif (names := any(map(is_eeg_name, cells))) or len(sparse) < 2:
            sparse, headed = [], headed or names
    return max(lines)


def _delimited(path: Path, sample: list[str]) -> tuple[Dialect, list[list[str]]]:
    """The first delimiter that makes rows of numbers of most lines, or else of many."""
    found = []
    for dialect in map(Dialect, (*DELIMITERS, "\n")):
        rows = []
        for line in sample:
            cells = dialect.cells(line)
            # One value will do beside columns that are still empty.
            beside = dialect.places(line) > 1 and not any(map(is_word, cells))
            if _is_data(cells, 1 if beside or dialect.delimiter == "\n" else 2):
                rows.append(cells)
        if rows and len(rows) >= min(len(sample) / 2, len(sample) - 8):
            return dialect, rows
        found.append((dialect, rows))
    for dialect, rows in found:
        if len(rows) >= max(8, len(sample) / 4):
            return dialect, rows
    raise BrainsongError(
        f"{path} is not a recording that brainsong can read: it has no table of numbers that "
        f"begins within {MAX_TITLE_LINES} lines. Export the raw EEG as EDF, BDF, XDF or CSV."
    )


def _is_data(cells: list[str], least: int) -> bool:
    values = sum(map(is_value, cells))
    return values >= least and values > sum(map(is_word, cells))


def _is_one_column(rows: list[list[str]], lines: list[str]) -> bool:
    """`-12,5` is one number if what follows the comma never has a sign, a point or a heading."""
    if not all(len(cells) == 2 and cells[1].isdecimal() and "." not in cells[0] for cells in rows):
        return False
    first = next((i for i, line in enumerate(lines) if re.match(r"\W*\d+,", line)), 0)
    if re.search(r", \d|,\s*$", lines[first]):
        return False
    headed = "," in lines[0] or "," in lines[max(0, first - 1)].strip("-0123456789, ")
    headed |= any("," in line and is_eeg_name(line.split(",")[0]) for line in lines[:first])
    return not headed or any(re.match(r"0\d", cells[1]) for cells in rows)


def _decimal_sign(rows: list[list[str]]) -> str:
    numbers = [cell for cells in rows for cell in cells if _NUMBER.fullmatch(cell)]
    # Those that cannot be read as grouped thousands decide.
    commas = sum("," in cell and not _GROUPED["."].fullmatch(cell) for cell in numbers)
    points = sum("." in cell and not _GROUPED[","].fullmatch(cell) for cell in numbers)
    if commas == points:
        commas, points = (sum(sign in cell for cell in numbers) for sign in ",.")
    return "," if commas > points else "."
