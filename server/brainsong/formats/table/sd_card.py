"""The hexadecimal text that an OpenBCI Cyton writes to its SD card."""

import contextlib
import logging
import re
from collections.abc import Generator
from pathlib import Path

import numpy as np

from brainsong.core.continuity import PacketCounter, split_at_gaps
from brainsong.core.errors import BrainsongError
from brainsong.core.stream import Block
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Format, damaged
from brainsong.formats.table.layouts import numbered
from brainsong.formats.text import read_lines

log = logging.getLogger(__name__)

_RATE_HZ = 250  # With a Daisy too: only the radio halves it.
_UV_PER_COUNT = 4.5e6 / 24 / (2**23 - 1)
_ROW = re.compile(r"([0-9a-f]{1,2})((?:,[0-9a-f]{6}){8}(?:(?:,[0-9a-f]{6}){8})?)(?:,|$)")
_PLAIN = str.maketrans(";\t", ",,", '" ')


def _channels_in(path: Path) -> int:
    """How many channels its first lines have, or 0 if they are not an SD card's."""
    lines: list[str] = []
    # A line too long for text may be another format's.
    with contextlib.closing(read_lines(path)) as batches, contextlib.suppress(BrainsongError):
        lines = [line for line in next(batches) if line.strip(" ,;\t")][:100]
    rows = [row[2] for line in lines if (row := _ROW.match(line.lower().translate(_PLAIN)))]
    hexadecimal = any(re.search("[a-f]|,0", row) for row in rows)
    return rows[0].count(",") if hexadecimal and len(rows) > len(lines) / 3 else 0


class SdCardRecording:
    def __init__(self, path: Path, wiring: Wiring) -> None:
        channels = _channels_in(path)
        self._path, self._channels = path, channels
        self.info, self._used = wiring.describe(path.name, numbered(channels), _RATE_HZ)
        self.samples = max(1, path.stat().st_size // (7 * channels + 5))
        if not wiring.rate:
            log.info("%s states no rate or gain: taking the Cyton's 250 Hz and 24.", path.name)

    def blocks(self) -> Generator[Block, None, None]:
        counter = PacketCounter()
        for rows in self._batches():
            counts = np.array([int(row[1], 16) for row in rows], float)
            raw = bytes.fromhex("".join(row[2] for row in rows).replace(",", "00"))
            values = (np.frombuffer(raw, ">i4") << 8 >> 8).reshape(len(rows), -1).T[self._used]
            yield from split_at_gaps(
                values * _UV_PER_COUNT, counter.lost(counts) / self.info.rate_hz
            )

    def _batches(self) -> Generator[list[re.Match[str]], None, None]:
        number, begun, bad = 0, False, None
        with contextlib.closing(read_lines(self._path)) as batches:
            for lines in batches:
                rows: list[re.Match[str]] = []
                for line in lines:
                    number, plain = number + 1, line.lower().translate(_PLAIN)
                    if begun and plain.startswith("%total"):  # Old data may follow the footer.
                        yield from [rows] if rows else []
                        return
                    if (row := _ROW.match(plain)) and len(row[2]) == 7 * self._channels:
                        if bad:
                            raise damaged(self._path, f"line {bad} is not a row of hexadecimal")
                        rows.append(row)
                        begun = True
                    elif begun and "," in plain.strip(",") and not plain.startswith("%"):
                        bad = bad or number
                yield from [rows] if rows else []
        if bad:
            log.warning("%s is cut short, and is read up to line %d.", self._path.name, bad)


SD_CARD = Format(
    name="sd-card",
    title="a Cyton's SD card",
    description="The hexadecimal text that an OpenBCI Cyton writes to its own card.",
    endings=(".txt",),
    recognises=lambda path, start: _channels_in(path) > 0,
    open=SdCardRecording,
)
