"""Where a table's samples begin, and whether its commas part cells or are decimal commas."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from brainsong.core.errors import BrainsongError, FieldError
from brainsong.core.kinds import is_eeg_name
from brainsong.formats.sheet.dialect import (
    MAX_TITLE_LINES,
    NO_DELIMITER,
    Dialect,
    find_dialect,
    is_comment,
    is_value,
    is_word,
)
from brainsong.formats.table.names import name_and_unit
from brainsong.formats.table.rate import stated_rates

_SAMPLED = 40
_CONVINCING_ROWS = 100
_WHOLE_NUMBERS = re.compile(r"\s*[-+]?\d+(,[-+]?\d+)*\s*")
_STATED_CHANNELS = re.compile(r"channels\W{1,3}(\d+)|(\d+) channels?\b", re.IGNORECASE)


def find_table(path: Path, lines: list[str], labels: int) -> tuple[Dialect, int]:
    """The dialect, and the index of the first row. The user has named `labels` channels, or 0."""
    filled = {i: line for i, line in enumerate(lines) if line.strip(' ,;\t"|')}
    filled = {i: line for i, line in filled.items() if not is_comment(line)}
    start = dict(list(filled.items())[: MAX_TITLE_LINES + 50])
    # The last of these lines are surely data, unless they are the file's very last.
    sample = list(start.values())[-_SAMPLED:]
    dialect, rows = find_dialect(sample, _is_data)
    if len(rows) < max(1, min(len(sample) - 8, max(8, len(sample) / 4), len(sample) / 2)):
        raise BrainsongError(
            f"{path} is not a recording that brainsong can read: it has no table of numbers that "
            f"begins within {MAX_TITLE_LINES} lines. Export the raw EEG as EDF, BDF, XDF or CSV."
        )
    if dialect.delimiter == "," and all(_WHOLE_NUMBERS.fullmatch(",".join(row)) for row in rows):
        first = next((i for i, line in filled.items() if _WHOLE_NUMBERS.fullmatch(line)), None)
        if first is not None and _has_decimal_commas(path, lines[:first], lines[first:], labels):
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


def _has_decimal_commas(path: Path, title: list[str], lines: list[str], labels: int) -> bool:
    """Whether rows such as `516,571` hold one number, and not two. It refuses to guess."""
    rows = [line.strip().split(",") for line in lines if _WHOLE_NUMBERS.fullmatch(line)]
    pairs = [cells for cells in rows if len(cells) == 2]
    if len(pairs) < len(rows) / 3:
        _check_wide_rows(path, title, rows)
        return False
    if not all(after.isdecimal() for _, after in pairs):
        return False
    wholes, fractions = zip(*pairs, strict=True)
    if _are_fractions(wholes, fractions):
        return True
    said = (_columns_in_title(title), _columns_by_digits(wholes, fractions, len(rows)), labels)
    if columns := next((count for count in said if count in (1, 2)), None):
        return columns == 1
    row = ",".join(pairs[0])
    raise FieldError(
        "labels",
        f"{path} can be read in two ways: '{row}' may be one channel with a decimal comma, or two "
        "channels. Say which by naming them, as in --labels Cz or --labels C3,C4.",
    )


def _are_fractions(wholes: Sequence[str], fractions: Sequence[str]) -> bool:
    """Only a fraction begins with a 0, unless every number is padded, and only it follows -0."""
    padded = any(re.match(r"-?0\d", whole) for whole in wholes)
    return "-0" in wholes or (not padded and any(re.match(r"0\d", each) for each in fractions))


def _columns_in_title(title: list[str]) -> int | None:
    """By the headings, or by a stated number of channels."""
    for line in reversed(title):
        cells = Dialect(",").cells(line.lstrip("#% "))
        if stated := _STATED_CHANNELS.search(line):
            return int(stated[1] or stated[2])
        if len(cells) in (1, 2) and not stated_rates(line) and not any(map(is_value, cells)):
            named = any(is_eeg_name(name_and_unit(cell)[0]) for cell in cells)
            if named or (line is title[-1] and all(re.fullmatch(r"\S*", each) for each in cells)):
                return len(cells)
    return None


def _columns_by_digits(wholes: Sequence[str], fractions: Sequence[str], rows: int) -> int | None:
    """By what a long enough run of these values could not be."""
    if len(wholes) < _CONVINCING_ROWS:
        return None
    if len(wholes) < 0.98 * rows:  # A spreadsheet writes 12 for 12,0.
        return 1
    if sum(a < b for a, b in pairwise(map(float, wholes))) > 0.9 * len(wholes):
        return 2  # The first is a counter or a time.
    if all(len(each) == 1 for each in fractions):  # No channel has so few values, but markers do.
        return 1 if _is_restless(fractions) else 2
    # Of so many different fractions, a tenth would begin with a 0.
    return 2 if len(set(fractions)) > 16 and len(set(wholes)) > 2 else None


def _is_restless(cells: Sequence[str]) -> bool:
    return sum(a != b for a, b in pairwise(cells)) > len(cells) / 4


def _check_wide_rows(path: Path, title: list[str], rows: list[list[str]]) -> None:
    """Some programs write both signs as commas, and then nothing tells where each number ends."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    columns = list(zip(*(cells for cells in rows if len(cells) == width), strict=True))
    doubtful = [
        (wholes, fractions)
        for wholes, fractions in pairwise(columns)
        if all(map(str.isdecimal, fractions))
        and _are_fractions(wholes, fractions)
        and _is_restless(fractions)
    ]
    if len(doubtful) > 1 and not (title and title[-1].count(",") + 1 == width):
        wholes, fractions = doubtful[0]
        raise BrainsongError(
            f"{path} can be read in two ways: '{wholes[0]},{fractions[0]}' may be two cells, or "
            "one number with a decimal comma. Export it with decimal points or with semicolons, "
            "or give every cell a heading."
        )
