"""The chunks of an XDF file, and the way to the next sound one after damage."""

import math
import re
import struct
from collections.abc import Iterator
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.formats.base import damaged
from brainsong.formats.lsl_header import LslHeader
from brainsong.formats.markers import plain_label
from brainsong.formats.text import decode

MAGIC = b"XDF:"
LOST = -1
FILE_HEADER, STREAM_HEADER, SAMPLES, CLOCK_OFFSET, _BOUNDARY, _FOOTER = range(1, 7)
MAX_CHUNK_BYTES = 1 << 27
TYPES = {
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}
_OF_A_STREAM = (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, _FOOTER)
_HEAD_BYTES = 15
_SEARCH_BYTES = 1 << 14
# A length and a tag, as a chunk begins.
_HEAD = re.compile(rb"(?=(?:\x01.|\x04...[\0-\x08]|\x08....\0{4})[\x02-\x06]\0)", re.DOTALL)
_STAMPED = 8


class Chunk(NamedTuple):
    tag: int  # LOST for bytes that are no chunk.
    stream: int | None
    start: int  # Of its content.
    end: int

    def read(self, file: BinaryIO) -> bytes:
        file.seek(self.start)
        return file.read(self.end - self.start)


class Chunks:
    """A chunk is believed if its length leads to another, or if none begins within it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, file.seek(0, 2)
        self._streams: set[int | None] = {None}

    def __iter__(self) -> Iterator[Chunk]:
        place = len(MAGIC)
        chunk = self.at(place)
        while place < self.size:
            if chunk and chunk.tag == STREAM_HEADER:
                self._streams.add(chunk.stream)
            after = self.at(chunk.end) if chunk else None
            if not (chunk and self._leads_on(chunk, after)):
                sound = self._search(place + 1)
                if not (chunk and self._is_known(chunk) and chunk.end <= sound):
                    chunk, after = Chunk(LOST, None, place, sound), self.at(sound)
            yield chunk._replace(tag=LOST) if self._is_mislabelled(chunk) else chunk
            place, chunk = chunk.end, after

    def at(self, place: int) -> Chunk | None:
        """The chunk that these bytes would begin, sound or not."""
        if place >= self.size:
            return None
        self._file.seek(place)
        head = self._file.read(_HEAD_BYTES).ljust(_HEAD_BYTES, b"\0")
        if (width := head[0]) not in (1, 4, 8):
            return None
        size = int.from_bytes(head[1 : 1 + width], "little")
        tag, stream = struct.unpack_from("<HI", head, 1 + width)
        body, used = place + 1 + width, 6 if tag in _OF_A_STREAM else 2
        if size < used:
            return None
        return Chunk(tag, stream if tag in _OF_A_STREAM else None, body + used, body + size)

    def _is_known(self, chunk: Chunk) -> bool:
        return FILE_HEADER <= chunk.tag <= _FOOTER and (
            chunk.tag == STREAM_HEADER or chunk.stream in self._streams
        )

    def _is_mislabelled(self, chunk: Chunk) -> bool:
        """Whether it is a stream's chunk with a damaged tag or number, and not of a new kind."""
        if FILE_HEADER <= chunk.tag <= _FOOTER:
            return not self._is_known(chunk)
        self._file.seek(chunk.start)
        return int.from_bytes(self._file.read(4), "little") in self._streams

    def _leads_on(self, chunk: Chunk, after: Chunk | None) -> bool:
        return chunk.end == self.size or (after is not None and self._is_known(after))

    def _search(self, place: int) -> int:
        """Where the next sound chunk begins. That need not be as far as the next boundary chunk."""
        for first in range(place, self.size, _SEARCH_BYTES):
            self._file.seek(first)
            for found in _HEAD.finditer(self._file.read(_SEARCH_BYTES + _HEAD_BYTES)):
                chunk = self.at(first + found.start())
                if chunk and self._is_known(chunk) and self._leads_on(chunk, self.at(chunk.end)):
                    return first + found.start()
        return self.size


def check_start(path: Path, start: bytes) -> None:
    """Refuses a long file whose first megabytes lead to no samples."""
    chunks = Chunks(BytesIO(start))
    # The last chunk is cut where these bytes end, so it counts as lost.
    heads = (chunks.at(chunk.start) if chunk.tag == LOST else chunk for chunk in chunks)
    if not any(head and head.tag == SAMPLES for head in heads):
        raise damaged(path, "it begins like XDF, but no samples follow")


class Samples(NamedTuple):
    values: Floats  # Samples × channels, and NaN where they are damaged.
    stamps: Floats  # NaN where a sample has none.
    damaged: bool


def sample_count(content: bytes, size: int, header: LslHeader) -> int | None:
    """From a chunk's first bytes. None if a chunk of this size cannot hold as many as it says."""
    if not content or content[0] not in (1, 4, 8):
        return None
    count = int.from_bytes(content[1 : 1 + content[0]], "little")
    if header.form not in TYPES:
        return min(count, size)
    stamps, odd = divmod(size - 1 - content[0] - count * (1 + _value_bytes(header)), _STAMPED)
    return count if 0 <= stamps <= count and not odd else None


def read_samples(content: bytes, header: LslHeader) -> Samples | None:
    """A sample is a byte that says whether a stamp follows, that stamp, and its values."""
    if (count := sample_count(content, len(content), header)) is None:
        return None
    size, raw = _value_bytes(header), content[1 + content[0] :]
    stamps, spoilt = np.full(count, np.nan), slice(0)
    stamped = (len(raw) - count * (1 + size)) // _STAMPED
    with np.errstate(invalid="ignore"):
        if stamped in (0, count):
            width = _STAMPED if stamped else 0
            rows = np.frombuffer(raw, np.uint8).reshape(count, 1 + width + size)
            if len(wrong := np.flatnonzero(rows[:, 0] != width)):
                # The damage began somewhere in the sample before.
                spoilt = slice(max(0, wrong[0] - 1), wrong[-1] + 1)
            if stamped:
                stamps[:] = np.frombuffer(rows[:, 1:9].tobytes(), "<f8")
            packed = rows[:, 1 + width :].tobytes()
        elif not (packed := _unevenly_stamped(raw, size, stamps)):
            packed, spoilt = bytes(count * size), slice(count)
        values = np.frombuffer(packed, TYPES[header.form]).astype(float)
    values = values.reshape(count, len(header.labels))
    values[spoilt] = stamps[spoilt] = np.nan
    return Samples(values, stamps, bool(spoilt.stop))


def read_markers(content: bytes, header: LslHeader, last: float) -> Iterator[tuple[float, str]]:
    """The stamp and first value of each sample. Raises ValueError where they are damaged."""
    file, step = BytesIO(content), 1 / header.rate_hz if header.rate_hz else 0.0
    for _ in range(_length(file)):
        if (width := file.read(1)) not in (b"\0", b"\x08"):
            raise ValueError("no sample")
        last = np.frombuffer(file.read(8), "<f8").item() if width[0] else last + step
        if header.form in TYPES:
            values = np.frombuffer(file.read(_value_bytes(header)), TYPES[header.form])
            label = f"{values[:1].item():.10g}"
        else:
            texts = [file.read(min(_length(file), len(content))) for _ in header.labels]
            label = _label(texts[0])
        yield last if abs(last) < 1e30 else math.nan, label


@lru_cache(maxsize=64)  # A study sends the same few markers thousands of times.
def _label(raw: bytes) -> str:
    return plain_label(decode(raw))


def _unevenly_stamped(raw: bytes, size: int, stamps: Floats) -> bytes:
    """Fills in the stamps, and gives the values' bytes, or none if the samples do not fit."""
    values, place = bytearray(), 0
    for sample in range(len(stamps)):
        if place >= len(raw) or (width := raw[place]) not in (0, _STAMPED):
            return b""
        if width and place + 9 <= len(raw):
            stamps[sample] = struct.unpack_from("<d", raw, place + 1)[0]
        place += 1 + width + size
        values += raw[place - size : place]
    return bytes(values) if place == len(raw) else b""


def _value_bytes(header: LslHeader) -> int:
    return int(TYPES[header.form][-1]) * len(header.labels)


def _length(file: BinaryIO) -> int:
    """A number, after a byte that says how many bytes it has."""
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08") or len(raw := file.read(width[0])) < width[0]:
        raise ValueError("no length")
    return int.from_bytes(raw, "little")
