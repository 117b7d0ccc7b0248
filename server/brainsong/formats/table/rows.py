"""A table's rows as numbers, a batch at a time."""

import contextlib
import logging
import math
from collections import Counter
from collections.abc import Callable, Generator

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import without_interpolated
from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import interpolated_row
from brainsong.core.stream import Mark
from brainsong.formats.markers import plain_label
from brainsong.formats.sheet.dialect import NO_DELIMITER, is_comment, is_word
from brainsong.formats.table.head import Head
from brainsong.formats.table.layouts import Layout
from brainsong.formats.table.markers import TableMarkers
from brainsong.formats.table.shape import Shape

log = logging.getLogger(__name__)

_NUMBERS_BEGIN = set('0123456789-+." ')
_PIECE = 256  # So many lines are read one by one for the sake of an odd one.

Batch = tuple[Floats, Floats, Floats | None, list[Mark], Floats]


class Rows:
    """`used` are the layout's channels that are wanted, and `others` any further columns."""

    def __init__(self, head: Head, layout: Layout, used: list[int]) -> None:
        self._head, self._layout, self._used = head, layout, used
        self.first_cells: list[str] = []  # Of the first sample, once that has been read.
        self.others: list[int] = []

    def read(self, quiet: bool = False) -> Generator[Batch, None, None]:
        """Channels × samples, their stamps or NaN, the counter's values, markers, and `others`."""
        reading = _Reading(self._head, self._layout, self._used, self.others)
        with contextlib.closing(reading.batches()) as batches:
            for batch in batches:
                self.first_cells = reading.first_cells
                yield batch
        if not quiet:
            reading.log_warnings()


class _Reading:
    def __init__(self, head: Head, layout: Layout, used: list[int], others: list[int]) -> None:
        self._head, self._dialect, self._other_columns = head, head.dialect, others
        self._eeg = [layout.columns[i] for i in used]
        self._all_eeg = layout.columns  # A row is a sample even if only unused ones have a value.
        self._labels = [layout.labels[i] for i in used]
        self._time = head.times[0] if head.times else None
        self._counter = head.counter if layout.counted else None
        self._flag = interpolated_row(head.names)
        self._shape, self._markers = Shape(head, layout.columns), TableMarkers(head, layout)
        self._converters: dict[int, Callable[[str], float]] = dict(self._markers.converters)
        if self._time is not None and self._time in head.clocks:
            self._converters[self._time] = self._dialect.time
        extras = {self._time, self._flag, self._counter, *self._converters, *others}
        self._extras = sorted(each for each in extras if each is not None)
        self._titles = set(head.above)
        self.first_cells: list[str] = []
        # A bad line is an error only if a good one follows. Else the file was merely cut short.
        self._trouble: str | None = None
        self._others: Counter[str] = Counter()
        self._messages, self._first_message = 0, ""
        self._late = np.zeros(len(used), int)  # How many samples each channel lacks at first.
        self._samples = 0

    def batches(self) -> Generator[Batch, None, None]:
        count = len(self._eeg)
        with contextlib.closing(self._tables()) as tables:
            for table in tables:
                table[~(abs(table) < 1e30)] = np.nan
                values = table.T
                own: dict[int | None, Floats] = dict(zip(self._extras, values[count:], strict=True))
                times = own.get(self._time, np.full(len(table), np.nan))
                markers = self._markers.onsets(own, times)
                for row in np.flatnonzero(self._late == self._samples):
                    self._late[row] += np.r_[np.isfinite(values[row]), True].argmax()
                self._samples += len(table)
                samples, counts = values[:count], own.get(self._counter)
                if (flags := own.get(self._flag)) is not None:
                    samples = without_interpolated(samples, flags)
                    counts = None if counts is None else without_interpolated(counts, flags)
                others = np.array([own[column] for column in self._other_columns])
                yield samples, times, counts, markers, others
        if not self._samples:
            cause = f": {self._trouble}" if self._trouble else ""
            raise BrainsongError(
                f"{self._head.path} has no samples in its EEG columns{cause}. Export it again."
            )

    def log_warnings(self) -> None:
        """Tell the user what was not read as samples."""
        name = self._head.path.name
        if (messages := self._head.text.log) and self._others:
            common = ", ".join(address for address, _ in self._others.most_common(3))
            log.info(
                "%s is a log: the rows of %s are read, and %s other message(s) are skipped, "
                "such as %s.",
                *(name, messages.address, f"{self._others.total():,}", common),
            )
        if self._messages:
            log.warning(
                "%s has %s line(s) of text among its samples, which are skipped. The first is %s.",
                *(name, f"{self._messages:,}", self._first_message),
            )
        for label, late in zip(self._labels, self._late, strict=True):
            if self._late.min() < late < self._samples:
                log.info(
                    "Column %s of %s is empty for the first %s sample(s), which count as lost.",
                    *(label, name, f"{late:,}"),
                )
        self._markers.log_warnings()
        if trouble := self._shape.doubt or self._trouble:
            log.warning("%s is cut short, and is read up to there: %s.", name, trouble)

    def _tables(self) -> Generator[Floats, None, None]:
        number, previous = 0, None
        with contextlib.closing(self._head.text.batches(self._others)) as batches:
            lines: list[str] | None = next(batches)
            while lines is not None:
                following = next(batches, None)
                skipped = min(len(lines), max(0, self._head.first - number))
                table = self._table(lines[skipped:], number + skipped)
                if following is None and len(table) and self._last_line_is_cut(table, previous):
                    table, self._trouble = table[:0], f"line {number + 1} ends in part of a number"
                if len(table):
                    previous = table
                    yield table
                number, lines = number + len(lines), following

    def _table(self, lines: list[str], before: int) -> Floats:
        if not self._trouble and (table := self._quickly(lines)) is not None:
            return table
        if len(lines) <= _PIECE:
            return self._carefully(lines, before)
        starts = range(0, len(lines), _PIECE)
        return np.vstack([self._table(lines[i : i + _PIECE], before + i) for i in starts])

    def _quickly(self, lines: list[str]) -> Floats | None:
        """None unless every line is plain, which nearly all are."""
        delimiter = self._dialect.delimiter
        lines = plain = list(filter(None, lines))
        if len(lines) < 2 or delimiter == NO_DELIMITER or not (places := self._even_places(lines)):
            return None
        if self._dialect.decimal == ",":
            if delimiter == "," or any("." in line for line in lines):
                return None
            plain = [line.replace(",", ".") for line in lines]
        if 0 in self._head.numeric and not {line[0] for line in plain} <= _NUMBERS_BEGIN:
            return None
        columns = [*self._eeg, *(i for i in self._extras if i < places)]
        try:
            table: Floats = np.loadtxt(
                plain,
                delimiter=None if delimiter == " " else delimiter,
                usecols=columns,
                converters={i: self._converters[i] for i in columns if i in self._converters},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if len(table) != len(lines):
            return None
        self.first_cells = self.first_cells or self._dialect.cells(lines[0])
        self._shape.passed(len(lines), len(self._dialect.cells(lines[-1])))
        absent = len(self._eeg) + len(self._extras) - len(columns)
        return np.pad(table, ((0, 0), (0, absent)), constant_values=np.nan)

    def _even_places(self, lines: list[str]) -> int:
        """How many places each line has, or 0 if any of them needs a closer look."""
        delimiter = self._dialect.delimiter
        counts = {
            len(line.split()) if delimiter == " " else line.count(delimiter) for line in lines
        }
        places, most = self._dialect.places(lines[0]), self._shape.most
        if len(counts) > 1 or not self._shape.expects(places) or not lines[0].strip():
            return 0
        if places > most and (
            delimiter == " "
            or any(line.rstrip(f'{delimiter} "').count(delimiter) >= most for line in lines)
        ):
            return 0
        return places

    def _carefully(self, lines: list[str], before: int) -> Floats:
        rows: list[list[float]] = []
        for number, line in enumerate(lines, before + 1):
            if not (cells := self._dialect.cells(line)):
                continue
            places, row = self._dialect.places(line), None
            try:
                row = None if self._is_text(line, cells) else self._row(cells, places)
            except ValueError as error:
                if not self._shape.is_message(cells):
                    self._trouble = self._trouble or f"line {number} {error}"
                    continue
            if row is None:
                self._messages += 1
                self._first_message = self._first_message or (
                    f"line {number}: '{plain_label(line)[:60]}'"
                )
            elif row:
                self.first_cells = self.first_cells or cells
                try:
                    if self._trouble:
                        raise ValueError(self._shape.doubt or self._trouble)
                    rows += self._shape.take(row, number, cells, places)
                except ValueError as error:
                    raise BrainsongError(
                        f"{self._head.path} is damaged: {error}. Mend or remove that line."
                    ) from None
        return np.array(rows).reshape(-1, len(self._eeg) + len(self._extras))

    def _is_text(self, line: str, cells: list[str]) -> bool:
        """Even if it has numbers in the EEG's columns, as `BATTERY,87` may."""
        if line.lstrip("\ufeff") in self._titles:
            return True
        if cells[0][:1] in _NUMBERS_BEGIN:
            return False
        worded = 0 in self._head.numeric and is_word(cells[0])
        return is_comment(line) or (worded and self._shape.is_message(cells))

    def _row(self, cells: list[str], places: int) -> list[float]:
        """Empty for a row with nothing in the EEG's columns, such as one of motion or a remark."""
        count = len(cells)
        if places < self._shape.least:
            raise ValueError(self._shape.misfit(count))
        own = [cells[column] if column < count else "" for column in self._eeg]
        if not (any(own) or any(cells[column] for column in self._all_eeg if column < count)):
            return []
        row = []
        for cell in own:
            try:
                row.append(self._dialect.number(cell))
            except ValueError:
                raise ValueError(f"has '{cell[:20]}' where a number belongs") from None
        return row + [
            self._converters.get(i, self._dialect.time)(cells[i]) if i < count else math.nan
            for i in self._extras
        ]

    def _last_line_is_cut(self, last: Floats, previous: Floats | None) -> bool:
        """Whether a last line with no end has lost values or digits, as 4213.5 cut to 42 has."""
        if previous is None or len(previous) < 16:
            return False
        recent, value = previous[-256:, len(self._eeg) - 1], last[0, len(self._eeg) - 1]
        with np.errstate(invalid="ignore", over="ignore"):
            far = not abs(value - recent[-1]) <= 4 * abs(np.diff(recent)).max()
        return far and bool(np.isfinite(recent).all()) and not abs(value) > abs(recent[-1]) / 5
