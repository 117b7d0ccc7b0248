"""The start of a table, from which its columns are told apart."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import counter_pattern
from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_counter, is_eeg_name
from brainsong.formats.sheet.dialect import is_clock, is_comment, is_no_value, is_word
from brainsong.formats.table.body import find_table
from brainsong.formats.table.names import TIME_UNITS, find_names
from brainsong.formats.table.source import TableText

_HEAD_LINES, _HEAD_CELLS = 1000, 100_000
_MAX_COLUMNS = 5000
_LEADING = 8  # A message has a word among so many cells.
_JUDGED_ROWS = 50  # So many show what a column holds.
_TIME_NAME = re.compile(r"(unix|lsl|original)?[ _]?(time|t$|sec|ms$|date)", re.IGNORECASE)


class Start(NamedTuple):
    """A column's first values, wherever in the file they are."""

    line: int
    values: list[float]


class Head:
    """`values` has NaN for text, and seconds for a date or time of day.

    `labels` is how many channels the user has named, or 0.
    """

    def __init__(self, text: TableText, labels: int) -> None:
        self.path, self.text = text.path, text
        numbers, lines = text.first_lines(_HEAD_LINES, 40 * _HEAD_CELLS)
        self.dialect, first = find_table(self.path, lines, labels)
        self.above = [line for line in lines[:first] if self.dialect.cells(line)]
        rows = self._rows_among(lines, first)
        # Of the cells that most rows have.
        self.usual = Counter(map(len, rows.values())).most_common(1)[0][0]
        places = [self.dialect.places(lines[min(rows)])]
        widths = {places[0], max(len(rows[min(rows)]), min(2, places[0]))}
        self.names = find_names(self.above, self.dialect, self.usual, widths)
        lasting = min(map(len, list(rows.values())[-17:]))
        width = max(self.usual, lasting, len(self.names))
        if width > _MAX_COLUMNS:
            raise BrainsongError(
                f"{self.path} has {width:,} columns, and brainsong reads up to {_MAX_COLUMNS:,}. "
                "Give a row for each sample and a column for each channel."
            )
        kept = list(rows)[: max(50, _HEAD_CELLS // width)]
        places = [self.dialect.places(lines[i]) for i in kept]
        if len(kept) > 1 and self._is_no_sample(rows[kept[0]], places):
            kept, places, first = kept[1:], places[1:], kept[1]
        self.first = numbers[first]  # The index of the first row among the file's lines.
        self.span = numbers[kept[-1]] + 1 - self.first  # How many lines these rows took.
        self.rows, self.places = [rows[i] for i in kept], places
        self.values: Floats = np.full((len(kept), width), np.nan)
        for row, cells in zip(self.values, self.rows, strict=True):
            row[: len(cells)] = [self.dialect.time(cell) for cell in cells[:width]]
        self.values[~(abs(self.values) < 1e30)] = np.nan
        # The columns of dates or times of day.
        middle = self.rows[len(kept) // 2][:width]
        self.clocks = {i for i, cell in enumerate(middle) if is_clock(cell)}
        self._starts: dict[int, Start | None] = {}

    def _rows_among(self, lines: list[str], first: int) -> dict[int, list[str]]:
        """By their place, and without those that have a word in a column of numbers."""
        rows = {i: self.dialect.cells(lines[i]) for i in range(first, len(lines))}
        rows = {i: cells for i, cells in rows.items() if cells and not is_comment(lines[i])}
        words = {i: list(map(is_word, cells[:_LEADING])) for i, cells in rows.items()}
        counts = Counter(
            column
            for i, cells in rows.items()
            for column, word in enumerate(words[i])
            if cells[column] and not word
        )
        most = max(counts.values(), default=0)
        self.numeric = {column for column, count in counts.items() if count > most / 2}
        plain = {
            i: cells
            for i, cells in rows.items()
            if not any(word and column in self.numeric for column, word in enumerate(words[i]))
        }
        return plain or rows or {first: [""]}

    def _is_no_sample(self, cells: list[str], places: list[int]) -> bool:
        """Of the first row."""
        if len(cells) > 14 and all(self.dialect.time(cell) == 0 for cell in cells):
            return True  # Where the OpenBCI GUI's version 5 has no names.
        if self.names:
            return False
        by_pandas = self.usual > 2 and cells == [str(n) for n in range(self.usual)]
        # A capture begins anywhere in a row.
        return by_pandas or places[0] < min(self.usual, places[1])

    @property
    def title(self) -> str:
        """Without the remarks that a recorder has stamped, such as a Muse's inner settings."""
        return "\n".join(line for line in self.above if not re.match(r'"?\d{10}', line))

    def is_late(self, column: int) -> bool:
        """Whether it is empty until too near the end of the head to show what it holds."""
        early = self.rows[: max(1, len(self.rows) - _JUDGED_ROWS)]
        return all(len(cells) <= column or is_no_value(cells[column]) for cells in early)

    def starts(self, columns: Iterable[int]) -> dict[int, Start | None]:
        """None for a column that is empty throughout, which takes a pass over the file to know."""
        columns = list(columns)
        if sought := {column for column in columns if column not in self._starts}:
            self._starts |= dict.fromkeys(sought)
            number = 0
            with contextlib.closing(self.text.batches()) as batches:
                while sought and (lines := next(batches, None)):
                    skipped = max(0, self.first - number)
                    sought -= self._seek(sought, lines[skipped:], number + skipped)
                    number += len(lines)
        return {column: self._starts[column] for column in columns}

    def _seek(self, columns: set[int], lines: list[str], before: int) -> set[int]:
        """Returns those of which enough has been seen."""
        rows = list(map(self.dialect.cells, lines))
        widest, done = max(map(len, rows), default=0), set()
        for column in columns:
            if not (start := self._starts[column]) and (
                column >= widest
                or all(map(is_no_value, {cells[column] for cells in rows if len(cells) > column}))
            ):
                continue
            for number, cells in enumerate(rows, before + 1):
                value = self.dialect.time(cells[column]) if len(cells) > column else np.nan
                if not (start or abs(value) < 1e30) or not cells or self._is_message(cells):
                    continue
                start = self._starts[column] = start or Start(number, [])
                start.values.append(value if abs(value) < 1e30 else np.nan)
                if len(start.values) >= 4 * _JUDGED_ROWS:
                    done.add(column)
                    break
        return done

    def _is_message(self, cells: list[str]) -> bool:
        return any(is_word(cells[column]) for column in self.numeric if column < len(cells))

    @cached_property
    def counter(self) -> int | None:
        named = [i for i, name in enumerate(self.names[: self.width]) if is_counter(name)]
        unnamed = [i for i in range(min(2, self.width)) if not is_eeg_name(self.name(i))]
        unnamed = [
            i for i in unnamed if not (_TIME_NAME.match(self.name(i)) or self.seconds_per_unit(i))
        ]
        columns = (i for i in named + unnamed if i not in self.clocks)
        return next((i for i in columns if counter_pattern(self.values[:512, i])), None)

    @cached_property
    def pattern(self) -> tuple[int, int] | None:
        """The pattern of the counter column."""
        return None if self.counter is None else counter_pattern(self.values[:512, self.counter])

    @cached_property
    def times(self) -> list[int]:
        """The columns that hold a time, the finest first."""
        found = [i for i in range(self.width) if i != self.counter and self._is_time(i)]
        return sorted(found, key=lambda i: -len(np.unique(self.values[:, i])))

    @property
    def width(self) -> int:
        return int(self.values.shape[1])

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def seconds_per_unit(self, column: int) -> float | None:
        """None if the file does not show it."""
        if column in self.clocks:
            return 1
        size = np.nan_to_num(self.values[:, column]).max()
        since_1970 = (unit for unit in (1, 1e-3, 1e-6, 1e-9) if 9e8 < size * unit < 5e9)
        last_word = re.split(r"[\W_]+", self.name(column).lower().strip(")] "))[-1]
        return next(since_1970, TIME_UNITS.get(last_word))

    def _is_time(self, column: int) -> bool:
        values = self.values[:, column][np.isfinite(self.values[:, column])]
        if len(values) < len(self.values) / 2:
            return False
        if column in self.clocks or _TIME_NAME.match(self.name(column)):
            return True
        if self.name(column) or len(values) < 8:
            return False
        # A drifting electrode rises too, but never so steadily.
        steps = np.diff(values)
        return bool(
            np.median(values) > 9e8 or (np.mean(steps >= 0) > 0.995 and (steps > 0).sum() > 2)
        )
