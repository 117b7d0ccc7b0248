"""What a line is that is not shaped as the rest: a message, a new column's start, or damage."""

import re
from collections import Counter

from brainsong.formats.sheet.dialect import is_clock, is_no_value, is_value, is_word
from brainsong.formats.table.head import Head

_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f]")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
# Digits that no word follows after a space are a value, or what is left of one.
_AS_A_VALUE = re.compile(r"-[^-\s>=*\d]|[-+−]?[.,]?\d(?![\d.,:/ %-]{0,40}[ %]\W{0,8}[^\W\d]{2})")
_ENDS_IN_A_VALUE = re.compile(r".*[^\d\s.,:=+-][-+]?\d[\d.,]*")
_TAG = re.compile(
    r"[$\[<>*!@]\D*|(info|warn|debug|log|msg|stat|bat|acc|gyr|imu|imp|temp|rssi|event|mark)\D*"
    r"|\D+\s\D+|\D+[:=] ?-?[\d.,]*|totals?|sum|mean|average",
    re.IGNORECASE,
)
_CODE = re.compile(r"(-?\d{1,9}([.,]0*)?)?")
_LASTING = 16  # So many rows with another cell are a new column.
_STEADY = 100


def is_marker(cell: str) -> bool:
    """Whether it is a whole number or a word."""
    return bool(_CODE.fullmatch(cell)) or (cell.isprintable() and not is_value(cell))


class Shape:
    """Follows the width of the rows, through one reading of a table. `eeg` are its columns."""

    def __init__(self, head: Head, eeg: list[int]) -> None:
        self._head, self._first_eeg = head, min(eeg)
        widths = _common([len(cells) for cells in head.rows])
        # A row must have this many places, and needs a reason to have more cells than that.
        self.least = min(head.usual, head.places[0], *_common(head.places))
        self.most = max(head.width, *widths, max(eeg) + 1)
        if len(widths) > 1 or len(head.names) > head.usual:
            self.least = min(self.least, max(eeg) + 1)  # The later columns come and go.
        self._width, self._run = len(head.rows[0]), 0
        self._dip: tuple[str, int] | None = None
        self._held: list[list[float]] = []
        self._wide = 0  # How many rows in turn have had more cells than `most`.
        self.doubt: str | None = None  # Why rows are held back.

    def is_message(self, cells: list[str]) -> bool:
        """Text where the first value belongs, in a line that is not a sample with a bad cell."""
        cells = [_COLOUR.sub("", cell) for cell in cells]
        text = " ".join(" ".join(cells).split())
        if _CONTROL.search(text) or text.count("\ufffd") > len(text) / 5:
            return False
        body = [cell for i, cell in enumerate(cells) if cell and not self._is_stamp(i, cell)]
        if not body:
            return any(map(is_word, cells))
        values = sum(map(is_value, body))
        glued = _ENDS_IN_A_VALUE.fullmatch(body[0])
        if self._head.dialect.delimiter == " " and values <= 1 and not glued:
            body = [" ".join(body)]
        if not is_word(body[0]) or _AS_A_VALUE.match(body[0]):
            return False
        as_wide = len(cells) == self._width or self._head.usual <= len(cells) <= self.most
        if glued and (as_wide or 0 < values == len(body) - 1):
            return False
        if not as_wide or _TAG.fullmatch(body[0]) or len(cells) == 1:
            return True
        if len(set(body)) == 1:  # A word for each value, such as ERR, unless it is a sentence.
            return " " in body[0]
        return values < len(body) - 1 and values <= len(body) / 2

    def _is_stamp(self, column: int, cell: str) -> bool:
        """Whether a cell is a time stamp, or whatever else sample rows have before their EEG."""
        if column < self._first_eeg and not (column in self._head.numeric and is_word(cell)):
            return True
        return column == 0 and (is_clock(cell) or bool(re.fullmatch(r"\d{10}[\d.,]*", cell)))

    def take(
        self, row: list[float], number: int, cells: list[str], places: int
    ) -> list[list[float]]:
        """The rows that are known to be sound, with this one. Raises ValueError for damage."""
        count = len(cells)
        if count == self._width <= self.most and not (self._dip or self._wide):
            self._run += 1
            return [row]
        if self._dip and count >= self._dip[1]:
            raise ValueError(self._dip[0])
        dips = places < self._width and self._run >= _STEADY
        self._dip = (f"line {number} {self.misfit(count)}", self._width) if dips else None
        if count <= self.most:
            if self.doubt:
                raise ValueError(self.doubt)
            self._width, self._run, self._wide = count, 1, 0
            return [row]
        self._wide += 1
        first, *others = cells[self.most :]
        # Among whole numbers, a stray delimiter makes the last value look like a marker.
        pushed = any(map(is_no_value, cells)) and all(
            is_no_value(cell) or _CODE.fullmatch(cell) for cell in cells
        )
        if pushed or not (is_marker(first) and all(map(is_word, others))):
            self.doubt = self.doubt or f"line {number} {self.misfit(count)}"
        if self._wide >= _LASTING:
            self.most = self._width = count
            self._run, self._wide, self.doubt = self._wide, 0, None
        self._held.append(row)
        if self.doubt:
            return []
        rows, self._held = self._held, []
        return rows

    def misfit(self, count: int) -> str:
        return f"has {count} cell(s), where the others have {max(self._width, self.least)}"

    def expects(self, places: int) -> bool:
        """Whether rows that all have so many places need no closer look."""
        return places >= max(self.least, self._width) and not (self._dip or self._wide)

    def passed(self, rows: int, last_width: int) -> None:
        self._run = rows + (self._run if last_width == self._width else 0)
        self._width = last_width


def _common(counts: list[int]) -> list[int]:
    """Without the few that are damage."""
    often = Counter(counts).most_common()
    return [count for count, times in often if times >= min(often[0][1], 3 + len(counts) / 200)]
