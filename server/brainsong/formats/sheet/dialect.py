"""How a table is written: what parts its cells, and how it spells numbers and comments."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Self

MAX_TITLE_LINES = 200
_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_NO_COMMENT = re.compile(rf'{_SHEET_ERROR.pattern}|#+"?[,;\t]"?\w')
DELIMITERS = ("\t", ";", "|", ",", " ")
NO_DELIMITER = "\n"  # That of a single column.
_NUMBER = re.compile(r"[-+−]?(\d[\d.,' \xa0\u202f]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?([.,]\d+)?")
_NO_VALUE = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
# After a number that has shown its end, or after a heading.
_SECOND_CELL = re.compile(
    r"(?:(-?\d*\.\d+)(?:,| (?=\d))|(-?\d+),(?!\d)|(-?[\d.,]+)[;\t]"
    r"|([a-z]\w*)[,;\t](?= ?[a-z]))(.*)",
    re.IGNORECASE,
)
_SPACED_DECIMAL_COMMAS = re.compile(r" *(-?\d+(,\d+)? +)*(-?\d+,\d+ +-?\d+,\d+)( +-?\d+(,\d+)?)* *")
_CROSSING_A_THOUSAND = re.compile(r"-?9\d\d -?1([.,])0\d\d")
# Thousands, as a spreadsheet may group them, by the decimal sign.
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([,' \xa0\u202f]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([.' \xa0\u202f]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str
    decimal: str = "."
    phrases: str = ""  # A pattern for what is one cell, though spaces part the others.
    loose: bool = False  # In a single column, whether any delimiter may bring a second.

    def with_decimal_sign(self, rows: list[list[str]]) -> Self:
        """The same, with the decimal sign that these rows show."""
        return replace(self, decimal=_decimal_sign(rows))

    def cells(self, line: str) -> list[str]:
        """Without the empty ones at the end, which spreadsheets add and remove."""
        cells = list(map(str.strip, self._split(line.rstrip(self.delimiter))))
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def places(self, line: str) -> int:
        """How many cells it has, with the empty ones."""
        if self.loose or self.delimiter == " " or '"' in line:
            return len(self._split(line))
        return line.count(self.delimiter) + 1

    def leaves_a_quote_open(self, line: str) -> bool:
        """Whether a cell in quotes goes on in the next line."""
        return '"' in line and self._split(f"{line}\n")[-1].endswith("\n")

    def _split(self, line: str) -> list[str]:
        if self.delimiter == " ":
            cells = re.findall(rf"(?i){self.phrases}|\S+", line) if self.phrases else line.split()
            return [cell.strip('"') for cell in cells]
        if self.delimiter == NO_DELIMITER:
            if self.loose and (two := _SECOND_CELL.fullmatch(line)):
                return [cell for cell in two.groups() if cell is not None]
            return [line.strip(' "')]
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:  # A cell is longer than that module allows.
            return [line]

    def number(self, cell: str) -> float:
        """NaN for no value. Raises ValueError for anything else that is no number."""
        if "_" not in cell and (self.decimal == "." or "." not in cell):
            try:  # Nearly all are plain, and a night has millions.
                return float(cell.replace(self.decimal, ".") or "nan")
            except ValueError:
                pass
        return math.nan if is_no_value(cell) else float(self.plain_number(cell))

    def plain_number(self, cell: str) -> str:
        """With a decimal point, and no mark between thousands. ValueError if it is no number."""
        cell = cell.replace("−", "-")
        if _GROUPED[self.decimal].fullmatch(cell):
            cell = re.sub(rf"[^-\d{self.decimal}]", "", cell)
        cell = cell.replace(self.decimal, ".")
        if "_" in cell:  # Only Python allows that in a number.
            raise ValueError(cell)
        float(cell)
        return cell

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
    """Visbrain's begin with a star. A cell of `#` is a heading, or too narrow for its value."""
    start = line.lstrip(' "')
    return start[:1] in ("#", "%", "*", "`") and not _NO_COMMENT.match(start)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.search(cell)) and len(re.findall("[a-z]", cell.lower())) <= 3


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell) or cell.lower() == "nan"


def is_no_value(cell: str) -> bool:
    return cell.lower() in _NO_VALUE or bool(_SHEET_ERROR.fullmatch(cell))


def is_word(cell: str) -> bool:
    return not (is_value(cell) or is_no_value(cell))


def find_dialect(
    lines: list[str], is_row: Callable[[list[str]], bool], phrases: str = ""
) -> tuple[Dialect, list[list[str]]]:
    """The first delimiter that makes rows of many of these lines, and those rows."""
    spaced = sum(bool(_SPACED_DECIMAL_COMMAS.fullmatch(line)) for line in lines) > len(lines) / 2
    found = {}
    for delimiter in " " if spaced else (*DELIMITERS, NO_DELIMITER):
        dialect = Dialect(delimiter, phrases=phrases)
        parted = (line for line in lines if delimiter == NO_DELIMITER or dialect.places(line) > 1)
        found[dialect] = list(filter(is_row, map(dialect.cells, parted)))
    most = max(map(len, found.values()))
    return next((each, rows) for each, rows in found.items() if len(rows) >= most / 2)


def _decimal_sign(rows: list[list[str]]) -> str:
    numbers = [cell for cells in rows for cell in cells if is_number(cell)]
    # Those that cannot be read as grouped thousands decide.
    commas = sum("," in cell and not _GROUPED["."].fullmatch(cell) for cell in numbers)
    points = sum("." in cell and not _GROUPED[","].fullmatch(cell) for cell in numbers)
    if commas != points:
        return "," if commas > points else "."
    # Where 1,020 follows 990 in a column, its mark groups thousands.
    for cells in (pair for one, two in pairwise(rows) for pair in zip(one, two, strict=False)):
        if crossing := _CROSSING_A_THOUSAND.fullmatch(" ".join(sorted(cells, key=len))):
            return "." if crossing[1] == "," else ","
    commas, points = (sum(sign in cell for cell in numbers) for sign in ",.")
    return "," if commas > points else "."
