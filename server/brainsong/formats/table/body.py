"""How a table of EEG is written, and where its samples begin."""

from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_eeg_name
from brainsong.formats.sheet.dialect import (
    MAX_TITLE_LINES,
    NO_DELIMITER,
    Dialect,
    find_dialect,
    is_comment,
    is_number,
    is_value,
    is_word,
)
from brainsong.formats.table.commas import has_decimal_commas
from brainsong.formats.table.rate import stated_rates

_SAMPLED = 40


def find_table(path: Path, lines: list[str], labels: int) -> tuple[Dialect, int]:
    """The dialect, and the index of the first row. The user has named `labels` channels, or 0."""
    filled = {i: line for i, line in enumerate(lines) if line.strip(' ,;\t"|')}
    filled = {i: line for i, line in filled.items() if not is_comment(line)}
    start = dict(list(filled.items())[: MAX_TITLE_LINES + 50])
    # The last of these lines are surely data, unless they are the file's very last.
    sample = list(start.values())[-_SAMPLED:]
    dialect, rows = find_dialect(sample, _is_data)
    if len(rows) < max(1, min(8, len(sample) - 8)):  # In a tiny file, eight may be the title.
        raise BrainsongError(
            f"{path} is not a recording that brainsong can read: it has no table of numbers that "
            f"begins within {MAX_TITLE_LINES} lines. Export the raw EEG as EDF, BDF, XDF or CSV."
        )
    if dialect.delimiter == "," and not any("." in cell for cell in rows[-1] if is_number(cell)):
        first = _first_row(dialect, rows, start)
        title = [line for line in lines[:first] if line.strip()]
        if has_decimal_commas(path, title, lines[first:], labels):
            dialect, rows = Dialect(NO_DELIMITER), [[",".join(cells)] for cells in rows]
    dialect = replace(dialect.with_decimal_sign(rows), loose=dialect.delimiter == NO_DELIMITER)
    return dialect, _first_row(dialect, rows, start)


def _is_data(cells: list[str], least: int = 1) -> bool:
    values = sum(map(is_value, cells))
    return values >= least and values > sum(map(is_word, cells))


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
