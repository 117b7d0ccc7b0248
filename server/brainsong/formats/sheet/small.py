"""Small tables with known headings."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from brainsong.core.errors import BrainsongError, explained
from brainsong.formats.sheet.dialect import SHEET_ERROR
from brainsong.formats.text import read_text

_DELIMITERS = ",;\t"


class Row(NamedTuple):
    line: int
    cells: dict[str, str]  # By the column's name in lower case.


def read_table(path: Path, needed: Sequence[str]) -> list[Row]:
    """The rows under the first line that names the needed columns, less blank ones and comments."""
    with explained(f"Cannot read {path}", "Check the name."):
        # Only ASCII cells are used, so a remark in another encoding does no harm.
        lines = read_text(path).split("\n")
    for number, line in enumerate(lines, 1):
        for delimiter in _DELIMITERS:
            names = [re.sub(r"\W+", "_", cell).strip("_").lower() for cell in line.split(delimiter)]
            if not line.startswith("#") and set(needed) <= set(names):
                if twice := [name for name in needed if names.count(name) > 1]:
                    raise BrainsongError(f"{path} has two columns '{twice[0]}'. Keep one.")
                return _rows(path, "\n".join(lines[number:]), number, delimiter, names)
    raise BrainsongError(
        f"{path} has no row of headings with {' and '.join(needed)}. Save it as CSV, with "
        "those words above the columns."
    )


def _rows(path: Path, text: str, skipped: int, delimiter: str, names: list[str]) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for cells in reader:
            values = [cell.strip() for cell in cells]
            if any(values) and (values[0][:1] != "#" or SHEET_ERROR.match(values[0])):
                padded = values + [""] * len(names)
                rows.append(Row(skipped + reader.line_num, dict(zip(names, padded, strict=False))))
    except csv.Error as error:
        raise BrainsongError(
            f"{path}, line {skipped + reader.line_num}, is not CSV ({error}). Save it again."
        ) from None
    return rows
