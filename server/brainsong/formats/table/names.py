"""A table's headings, among the lines above its numbers."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from brainsong.core.kinds import is_eeg_name, microvolts_per
from brainsong.formats.sheet.dialect import Dialect, is_comment, is_value
from brainsong.formats.table.rate import stated_rates

TIME_UNITS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "ns": 1e-9}
# OpenViBE's first heading holds the rate of a signal, or the shape of anything else.
OPENVIBE = re.compile(r"time ?: ?([\d.,]+ ?hz,|[\dx:]+,end time,)", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"(.+?)\s*(?:[(\[](\w+)[)\]]|[ _]([uµμm]V))", re.IGNORECASE)
_MOST_UNFILLED = 2000  # Headings, beyond the cells of a usual row.
_NO_HEADING = re.compile(r"[:=]\s*\w*\d|^\[[A-Z]{3,}\] |^(INFO|WARN\w*|ERROR)\b.*:")


def find_names(lines: list[str], dialect: Dialect, width: int, at_first: set[int]) -> list[str]:
    """`width` is that of most rows. Where columns start late, it is another `at_first`."""
    # Emotiv's TestBench lists them within its title.
    if listed := re.search(r"labels:\s*([^,;\t]+)", "\n".join(lines), re.IGNORECASE):
        return listed[1].split()
    rows = []
    for line in lines:
        if dialect.places(line) > width + _MOST_UNFILLED:
            continue
        cells = _joined(dialect.cells(line.lstrip("#% ")))
        names = ["".join(filter(str.isprintable, " ".join(n.split())))[:80] for n in cells]
        if OPENVIBE.match(",".join(names[:3])):
            return names
        if not names or _NO_HEADING.search(names[0]) or _is_setting(names):
            continue
        wide = len(names) >= max(3, width - 1) or len(names) in at_first
        wide = wide or (len(names) >= width - 1 and is_eeg_name(names[:width][-1]))
        if len(names) == width or (wide and not is_comment(line)):
            rows.append(names)
    if len(rows) < 2:
        return rows[0] if rows else []
    # Below the headings there may be a row of units, and then the device's first messages.
    electrodes = [sum(map(is_eeg_name, names)) for names in rows]
    if most := max(electrodes):
        place = max(i for i, count in enumerate(electrodes) if count > most / 2)
    elif any(microvolts_per(cell.strip("[]()")) for cell in rows[-1]):
        place = len(rows) - 2
    else:
        place = len(rows) - 1
    below = [cell.strip("[]()") for cells in rows[place + 1 : place + 2] for cell in cells]
    return [
        f"{name} ({unit})" if microvolts_per(unit) or unit in TIME_UNITS else name
        for name, unit in zip_longest(rows[place], below[: len(rows[place])], fillvalue="")
    ]


def _is_setting(cells: list[str]) -> bool:
    """As in `Sampling Rate,250 Hz`. Columns may be numbered too, but not in this way."""
    rate = any(re.fullmatch(r"[\d.,' ]+k?hz", cell, re.IGNORECASE) for cell in cells)
    if not (cells[0].lower().startswith("time") or any(map(is_eeg_name, cells))):
        rate = rate or any(each.sure for each in stated_rates(",".join(cells)))
    numbers = [cell for cell in cells if is_value(cell)]
    return rate or any(not re.fullmatch(r"\d\d?", cell) for cell in numbers[:1])


def _joined(cells: list[str]) -> Iterator[str]:
    """A heading such as `MARKERS['a','b']` is one, though it holds the delimiter."""
    held: list[str] = []
    for cell in cells:
        held.append(cell)
        if len(held) > 20 or "".join(held).count("[") <= "".join(held).count("]"):
            yield ",".join(held)
            held = []
    yield from held


def name_and_unit(name: str) -> tuple[str, str]:
    found = _UNIT_IN_NAME.fullmatch(name)
    if found and microvolts_per(unit := found[2] or found[3]):
        return found[1], unit
    return name, ""
