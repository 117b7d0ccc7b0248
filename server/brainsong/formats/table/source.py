"""The lines of a table, whether the file is one or holds one among other messages."""

import contextlib
import re
from collections import Counter
from collections.abc import Generator
from pathlib import Path

from brainsong.formats.table.message_log import find_log
from brainsong.formats.text import read_lines

# What a serial monitor puts before each line, when it is asked to show the time.
_MONITOR = re.compile(r"^(\d\d:\d\d:\d\d[.:]\d{3} -?>|\[[\d :./-]{8,30}\]) ?")


class TableText:
    """`address` is that of the EEG, if the file is a log and the user has chosen one."""

    def __init__(self, path: Path, address: str | None = None) -> None:
        self.path = path
        with contextlib.closing(read_lines(path)) as batches:
            lines = next(batches)[:1000]
        # An estimate, for a progress bar.
        self.lines = path.stat().st_size * len(lines) / (len("\n".join(lines)) + 1)
        self._monitored = sum(bool(_MONITOR.match(line)) for line in lines) > len(lines) / 3
        self.log = None if self._monitored else find_log(path, lines, address)

    def batches(self, others: Counter[str] | None = None) -> Generator[list[str], None, None]:
        """As `read_lines` gives them. A log's other messages are blank, and counted in `others`."""
        if self.log:
            yield from self.log.batches(self.path, Counter() if others is None else others)
            return
        with contextlib.closing(read_lines(self.path)) as batches:
            for lines in batches:
                yield [_MONITOR.sub("", line) for line in lines] if self._monitored else lines

    def first_lines(self, count: int, letters: int) -> tuple[list[int], list[str]]:
        """Up to so many that are not blank, after the index of each in the file."""
        found: dict[int, str] = {}
        number = 0
        with contextlib.closing(self.batches()) as batches:
            while len(found) < count and letters > 0 and (lines := next(batches, None)):
                found |= {i: line for i, line in enumerate(lines, number) if line.strip()}
                number, letters = number + len(lines), letters - sum(map(len, lines))
        return list(found)[:count], list(found.values())[:count]
