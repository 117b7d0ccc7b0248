"""Whether the comma in `516,571` parts two cells, or is a decimal comma."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from brainsong.core.errors import BrainsongError, FieldError
from brainsong.core.kinds import is_eeg_name
from brainsong.formats.sheet.dialect import Dialect, is_value
from brainsong.formats.table.names import name_and_unit
from brainsong.formats.table.rate import stated_rates

_CONVINCING_ROWS = 100
_WHOLE = re.compile(r"\s*[-+−]?\d{1,15}\s*")
_STATED_CHANNELS = re.compile(r"channels\W{1,3}(\d{1,4})|(\d{1,4}) channels?\b", re.IGNORECASE)


def has_decimal_commas(path: Path, title: list[str], lines: list[str], labels: int) -> bool:
    """Whether each row is one number. `labels` is how many channels the user has named, or 0.

    It refuses a table that fits both readings.
    """
    rows = [line.rstrip().split(",") for line in lines if re.search(r"\d", line)]
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    width = max(widths, key=widths.__getitem__, default=0)
    if width != 2:
        if not (title and title[-1].count(",") + 1 == width):
            _check_columns(path, [cells for cells in rows if len(cells) == width])
        return False
    pairs = [cells for cells in rows if len(cells) == 2 and _WHOLE.fullmatch(cells[0])]
    if len(pairs) < widths[2] / 2 or not all(after.isdecimal() for _, after in pairs[:-1] or pairs):
        return False
    wholes, fractions = zip(*pairs, strict=True)
    if _are_fractions(wholes, fractions):
        return True
    if 2 in (titled := _columns_in_title(title), labels):
        return False
    bare = sum(len(cells) == 1 and bool(_WHOLE.fullmatch(cells[0])) for cells in rows)
    readings = {titled, _columns_by_digits(wholes, fractions, bare)} & {1, 2}
    if len(readings) == 1 or labels:
        return readings != {2}
    raise FieldError(
        "labels",
        f"{path} can be read in two ways: '{wholes[0]},{fractions[0]}' may be one channel with a "
        "decimal comma, or two channels.",
        "needs_labels",
        "Name them to say which, as in --labels Cz or --labels C3,C4.",
    )


def _are_fractions(wholes: Sequence[str], fractions: Sequence[str]) -> bool:
    """Only a fraction begins with a 0, unless every number is padded."""
    padded = any(re.match(r"-?0\d", whole) for whole in wholes)
    return not padded and any(re.match(r"0\d", each) for each in fractions)


def _columns_in_title(title: list[str]) -> int | None:
    """By the headings, or by a stated number of channels."""
    for line in reversed(title):
        if stated := _STATED_CHANNELS.search(line):
            return int(stated[1] or stated[2])
        cells = Dialect(",").cells(line.lstrip("#% "))
        if len(cells) in (1, 2) and not stated_rates(line) and not any(map(is_value, cells)):
            named = any(is_eeg_name(name_and_unit(cell)[0]) for cell in cells)
            if named or (line is title[-1] and len(line.split()) <= len(cells)):
                return len(cells)
    return None


def _columns_by_digits(wholes: Sequence[str], fractions: Sequence[str], bare: int) -> int | None:
    """By what so many rows could not be. `bare` counts the rows that have no comma."""
    if len(wholes) < _CONVINCING_ROWS:
        return None
    if bare > len(wholes) / 50:  # A spreadsheet writes 12 for 12,0.
        return 1
    rises = sum(a.isdecimal() and b.isdecimal() and int(a) < int(b) for a, b in pairwise(wholes))
    if rises > 0.9 * len(wholes):
        return 2  # The first is a counter or a time.
    if all(len(each) == 1 for each in fractions):  # No channel has so few values, but markers do.
        return 1 if _is_restless(fractions) else 2
    # Of so many different fractions, a tenth would begin with a 0.
    return 2 if len(set(fractions)) > 16 and len(set(wholes)) > 2 else None


def _check_columns(path: Path, rows: list[list[str]]) -> None:
    """Some programs write both signs as commas, and then nothing tells where each number ends."""
    for wholes, fractions in pairwise(zip(*rows, strict=True)):
        fits = all(map(_WHOLE.fullmatch, wholes)) and all(map(str.isdecimal, fractions))
        signals = _is_restless(wholes) and _is_restless(fractions)
        if fits and signals and _are_fractions(wholes, fractions):
            raise BrainsongError(
                f"{path} can be read in two ways: '{wholes[0]},{fractions[0]}' may be two cells, "
                "or one number with a decimal comma. Export it with decimal points or with "
                "semicolons, or give every cell a heading."
            )


def _is_restless(cells: Sequence[str]) -> bool:
    return sum(a != b for a, b in pairwise(cells)) > len(cells) / 4
