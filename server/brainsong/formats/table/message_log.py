"""A log of messages, in which each row has an address or a tag, and only one kind is EEG."""

import contextlib
import re
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Literal

from brainsong.core.errors import BrainsongError, FieldError
from brainsong.core.kinds import may_be_eeg
from brainsong.formats.markers import plain_label
from brainsong.formats.sheet.dialect import DELIMITERS, Dialect, is_value
from brainsong.formats.table.rate import stated_rates
from brainsong.formats.text import read_lines

# In the order of its packets. Any further values are from auxiliary inputs.
MUSE_SITES = ("TP9", "AF7", "AF8", "TP10")
_ADDRESS = re.compile(r"[/$]?[a-z][\w/.-]{0,79}", re.IGNORECASE)
_GLUED = re.compile(r"\[?(\$?[a-z]\w*)[]:= ]+([-+]?\d*[.,]?\d+)", re.IGNORECASE)
_OSC = re.compile(r"/[a-z]|person\d+/", re.IGNORECASE)
_EEG = re.compile(r"(.*/)?\$?((raw_?)?(eeg|exg)(_?(raw|data))?|(?<=/)raw)(/\d)?/?", re.IGNORECASE)
_ANY_EEG = re.compile(r"(.*/)?([\w.-]*(?:eeg|exg)[\w.-]*)(/\d)?", re.IGNORECASE)
# Only those that no experiment has as a label, as it may have `light` or `breathing`.
_SENSOR = re.compile(
    r"(.*[\W_])?(acc|accel\w*|gyr\w*|mag|magnet\w*|imu|mems|quat\w*|ppg|e[ck]g|batt|battery)"
    r"([\W_\d].*|[xyz])?",
    re.IGNORECASE,
)
_MUSE = re.compile(r"muse|^person\d+/|/elements/|drl_?ref|alpha_absolute", re.IGNORECASE)
_MARKER = re.compile(r"(?:.*/)?(?:marker|annotation)s?(?:/(\w+))?", re.IGNORECASE)
_SNIFFED, _MAX_ADDRESSES, _MAX_CELLS = 300, 200, 1100


@dataclass(frozen=True)
class MessageLog:
    dialect: Dialect
    place: int  # Of the address among the cells. Those before it are the time.
    form: Literal["plain", "glued", "last"] = "plain"  # As in `EEG,1,2`, `EEG:1,2` and `1,2,EEG`.
    address: str = ""
    typed: bool = False  # Whether OSC's type tags, such as `ffff`, follow the address.
    packed: bool = False  # Whether the values share a cell.
    count: int = 0  # Of the values in a row of EEG.
    of_muse: bool = False

    @property
    def _address_cells(self) -> int:
        """How many cells the address and its type tags take."""
        return 2 if self.typed else 1

    def cells(self, line: str) -> list[str]:
        """With the address in its place, in a cell of its own."""
        cells = self.dialect.cells(line)
        if self.form == "last":
            return cells[-1:] + cells[:-1]
        if self.form == "glued" and cells and (glued := _GLUED.fullmatch(cells[0])):
            return [*glued.groups(), *cells[1:]]
        return cells

    def batches(self, path: Path, others: Counter[str]) -> Generator[list[str], None, None]:
        """The file as a plain table, line for line. `others` counts the messages left out."""
        begun, marker = False, ""
        with contextlib.closing(read_lines(path)) as batches:
            for lines in batches:
                for i, line in enumerate(lines):
                    cells = self.cells(line)
                    address = self.address_in(cells)
                    if address == self.address:
                        row = self._row(cells)
                        if marker and len(row) == self.place + self.count:
                            row, marker = [*row, marker], ""
                        lines[i], begun = "\t".join(row), True
                    elif address and (begun or self.place or not _is_title(line, cells)):
                        others[address if len(others) < _MAX_ADDRESSES else "…"] += 1
                        lines[i], marker = "", self._marker(address, cells) or marker
                    elif not begun:
                        lines[i] = self._headings(cells) or line
                yield lines

    def address_in(self, cells: list[str]) -> str | None:
        if len(cells) <= self.place:
            return None
        if (cell := cells[self.place]).lower() == self.address.lower():
            return self.address
        stamped = not self.place or is_value(cells[0])
        return cell if stamped and _ADDRESS.fullmatch(cell) and not is_value(cell) else None

    def values_in(self, cells: list[str]) -> list[str]:
        values = cells[self.place + self._address_cells :]
        return values[0].split(",") if self.packed and values else values

    def _row(self, cells: list[str]) -> list[str]:
        stamps, values = cells[: self.place], self.values_in(cells)
        if self.packed or (values and "." in values[0]):
            # A spreadsheet gives its decimal comma only to what it takes for a number.
            stamps = [stamp if "." in stamp else stamp.replace(",", ".") for stamp in stamps]
        return stamps + values

    def _headings(self, cells: list[str]) -> str:
        """Without that of the address, if it has one. Empty if these cells are not as wide."""
        if len(cells) - self.place - self.count not in (0, self._address_cells) or self.packed:
            return ""
        return "\t".join(cells[: self.place] + cells[-self.count :])

    def _marker(self, address: str, cells: list[str]) -> str:
        if not (found := _MARKER.fullmatch(address)):
            return ""
        values = cells[self.place + self._address_cells :] or [""]
        label = plain_label(found[1] or values[0].replace('"', "").strip("'")) or "marker"
        # In the table, a fraction or a time would pass for a stray value.
        return f"marker {label}" if is_value(label) and not label.isdecimal() else label


def find_log(path: Path, lines: list[str], wanted: str | None) -> MessageLog | None:
    """None unless these first lines are a log's. `wanted` is the address that the user gave."""
    if not (log := _shape([line for line in lines if line.strip()][:_SNIFFED])):
        return None
    rows: dict[str, list[list[str]]] = {}  # The first few of each address.
    with contextlib.closing(read_lines(path)) as batches:
        for batch in batches:
            for cells in map(log.cells, batch):
                address = log.address_in(cells) if len(cells) > log.place + 1 else None
                if address and (address in rows or _is_new(rows, ",".join(cells))):
                    rows[address] = [*rows.get(address, [])[:8], cells[:_MAX_CELLS]]
            if wanted in rows or any(map(_EEG.fullmatch, rows)) or _is_alone(list(rows)):
                break
    address = _choose(path, list(rows), wanted)
    log = replace(log, address=address, of_muse=any(map(_MUSE.search, rows)))
    return _measured(log, rows[address])


def _is_new(rows: Mapping[str, object], line: str) -> bool:
    """Whether to list this line's address. A title's `fs: 256` has none."""
    return len(rows) < _MAX_ADDRESSES and bool(_OSC.search(line) or not stated_rates(line))


def _shape(lines: list[str]) -> MessageLog | None:
    for dialect in map(Dialect, DELIMITERS):
        logs = [MessageLog(dialect, place) for place in range(3)]
        for log in (*logs, MessageLog(dialect, 0, "glued"), MessageLog(dialect, 0, "last")):
            rows = (log.cells(line[:1000]) for line in lines)
            valued = (cells for cells in rows if len(cells) > log.place + 1)
            tags = [(tag, len(cells)) for cells in valued if (tag := log.address_in(cells))]
            if len(tags) > len(lines) / 2 and _are_kinds(tags):
                return log
    return None


def _are_kinds(rows: list[tuple[str, int]]) -> bool:
    """Whether these words, each with its row's width, are kinds of message and not labels."""
    tags = [tag for tag, _ in rows]
    if sum(bool(_OSC.match(tag)) for tag in tags) > len(tags) / 2:
        return True
    sensed = sum(bool(_SENSOR.fullmatch(tag)) for tag in tags)
    if sum(map(_names_eeg, tags)) > len(tags) / 20 + 1 or sensed > 2:
        return True
    # A label, such as `rest`, lasts for many rows, and its rows are as wide as the others.
    turns = sum(later != earlier for earlier, later in pairwise(tags))
    widths = {width for (_, width), count in Counter(rows).items() if count > 2}
    recurring = len(set(tags)) < len(tags) / 3
    return recurring and (turns > len(tags) / 3 or (turns > 5 and len(widths) > 1))


def _names_eeg(address: str) -> bool:
    """As `eeg_4ch` and `/muse/notch_filtered_eeg` do, and `eeg_quality` does not."""
    found = _ANY_EEG.fullmatch(address)
    return bool(_EEG.fullmatch(address) or (found and may_be_eeg(found[2])))


def _is_title(line: str, cells: list[str]) -> bool:
    """Of a line that begins with a word, before the first row of EEG."""
    return not _OSC.match(cells[0]) and (sum(map(is_value, cells)) < 2 or bool(stated_rates(line)))


def _may_be_eeg(address: str) -> bool:
    return may_be_eeg(address) and not (_MUSE.search(address) or _SENSOR.fullmatch(address))


def _is_alone(addresses: Sequence[str]) -> bool:
    """Whether there is only one, which may well be the EEG."""
    return len(addresses) == 1 and _may_be_eeg(addresses[0])


def _choose(path: Path, addresses: Sequence[str], wanted: str | None) -> str:
    eeg = list({each.lower(): each for each in addresses if _EEG.fullmatch(each)}.values())
    eeg = eeg or [each for each in addresses if _names_eeg(each)]
    eeg = list(addresses) if _is_alone(addresses) else eeg
    if wanted in addresses:
        return str(wanted)
    if len(eeg) == 1:
        return eeg[0]
    choices = eeg or addresses
    listed = ", ".join(choices[:8])
    if len(choices) > 8:
        listed += ", …"
    if eeg:
        raise FieldError(
            "stream", f"{path} has EEG at {listed}.", "needs_stream", "Choose one with --stream."
        )
    lack = f"{path} is a log of messages with no raw EEG"
    if any(map(_may_be_eeg, addresses)):
        raise FieldError(
            "stream",
            f"{lack} by name, only: {listed}.",
            "needs_stream",
            "Give the EEG's with --stream.",
        )
    raise BrainsongError(f"{lack}, only: {listed}. Record the raw EEG too.")


def _measured(log: MessageLog, rows: list[list[str]]) -> MessageLog:
    """By the middle one of these rows of EEG, since any may be damaged."""
    cells = sorted(rows, key=lambda cells: ",".join(cells).count(","))[len(rows) // 2]
    values = cells[log.place + 1 :]
    typed = len(values) > 1 and bool(re.fullmatch(",?[fdi]+", values[0].lower()))
    # One comma alone is a decimal comma.
    packed = bool(re.search(r"\.\d+,|,.*,[^.]*$", values[1] if typed else values[0]))
    log = replace(log, typed=typed, packed=packed)
    return replace(log, count=len(log.values_in(cells)))
