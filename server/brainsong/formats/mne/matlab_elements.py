"""Picking fields out of a MATLAB file of version 5 to 7.

SciPy would load a struct whole, and some damaged files crash the process in it.

Such a file is a row of elements, each with a type and a size. An array is an element of further
elements: its flags, its shape, its name and its content.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, Literal, NamedTuple

import numpy as np

HEADER_BYTES = 128
# The types of elements.
_ARRAY, _COMPRESSED = 14, 15
_NUMBERS = dict(enumerate(["i1", "u1", "i2", "u2", "i4", "u4", "f4"], 1))
_NUMBERS |= {9: "f8", 12: "i8", 13: "u8"}
_ENCODINGS = {1: "latin-1", 2: "latin-1", 4: "utf-16-{}", 16: "utf-8", 17: "utf-16-{}"}
# The classes of arrays, and a flag beside them.
_CELL, _STRUCT, _TEXT, _NUMERIC, _COMPLEX = 1, 2, 4, range(6, 16), 0x800
_DEPTH = 3
_PIECE_BYTES = 1 << 20


class _Reader:
    """The bytes of one variable, forwards only. Raises ValueError where they are damaged."""

    def __init__(self, file: BinaryIO, size: int, compressed: bool, order: str) -> None:
        self._file, self._left, self.order = file, size, order
        self._inflater = zlib.decompressobj() if compressed else None
        self.place = 0

    def read(self, count: int) -> bytes:
        content = bytearray()
        while len(content) < count:
            content += self._more(count - len(content))
        self.place += count
        return bytes(content)

    def skip_to(self, place: int) -> None:
        while self.place < place:
            self.read(min(_PIECE_BYTES, place - self.place))

    def tag(self) -> tuple[int, int, int]:
        """An element's type, size and padding. One of up to four bytes has a shorter tag."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, -(word >> 16) % 4
        (size,) = struct.unpack(f"{self.order}I", self.read(4))
        return word, size, -size % 8

    def element(self, most: int = _PIECE_BYTES) -> tuple[int, bytes]:
        kind, size, padding = self.tag()
        if size > most:
            raise ValueError("a variable has a wrong size")
        return kind, self.read(size + padding)[:size]

    def finish(self) -> None:
        """Only the checksum at its end shows that a compressed variable was unpacked rightly."""
        while self._inflater and not self._inflater.eof:
            self._more(_PIECE_BYTES)

    def _more(self, most: int) -> bytes:
        if not self._inflater:
            return self._stored(most)
        if self._inflater.eof:
            raise ValueError("a variable has a wrong size")
        try:
            piece = self._inflater.decompress(self._inflater.unconsumed_tail, most)
            if piece or self._inflater.eof:
                return piece
            return self._inflater.decompress(self._stored(1 << 12), most)
        except zlib.error:
            raise ValueError("it cannot be unpacked") from None

    def _stored(self, most: int) -> bytes:
        if not (piece := self._file.read(min(most, self._left))):
            raise ValueError("it is cut short")
        self._left -= len(piece)
        return piece


class Field(NamedTuple):
    """Its content can be read once, and only until the next field is asked for."""

    name: str
    flags: int
    shape: tuple[int, ...]
    end: int
    reader: _Reader

    @property
    def size(self) -> int:
        return self.end - self.reader.place

    @property
    def is_numeric(self) -> bool:
        return self.flags & 0xFF in _NUMERIC and not self.flags & _COMPLEX

    def value(self, depth: int = _DEPTH) -> Any:
        """A number, an array, a text, a dict, or a list of these. None for anything else."""
        kind, count = self.flags & 0xFF, math.prod(self.shape)
        if not (count and depth and self.size):
            return None
        if self.is_numeric or kind == _TEXT:
            stored, content = self.reader.element(self.size)
            if kind == _TEXT and stored in _ENCODINGS:
                order = "le" if self.reader.order == "<" else "be"
                return content.decode(_ENCODINGS[stored].format(order), "replace")
            if stored not in _NUMBERS:
                raise ValueError(f"its field {self.name} cannot be read")
            numbers = np.frombuffer(content, self.reader.order + _NUMBERS[stored])
            return numbers.item() if len(numbers) == 1 else numbers
        if kind not in (_CELL, _STRUCT):
            return None
        names = self.names() if kind == _STRUCT else [self.name]
        if count * max(1, 8 * len(names)) > self.size:
            raise ValueError(f"its field {self.name} has a wrong size")
        members: list[Any] = [
            {field.name: field.value(depth - 1) for field in self.members(names)}
            for _ in range(count if names else 0)
        ]
        members = members if kind == _STRUCT else [each.get(self.name) for each in members]
        return members[0] if len(members) == 1 else members

    def names(self) -> list[str]:
        """Of a struct's fields."""
        order: Literal["big", "little"] = "little" if self.reader.order == "<" else "big"
        width = int.from_bytes(self.reader.element()[1], order) or 1
        names = self.reader.element()[1]
        parts = (names[first : first + width] for first in range(0, len(names), width))
        return [part.split(b"\0")[0].decode("latin-1") for part in parts]

    def members(self, names: list[str]) -> Iterator["Field"]:
        for name in names:
            kind, size, _ = self.reader.tag()
            if kind != _ARRAY or size > self.size:
                raise ValueError(f"its field {name[:30]!r} cannot be read")
            field = _field(self.reader, size)._replace(name=name)
            yield field
            self.reader.skip_to(field.end)

    def as_float32(self) -> Iterator[bytes]:
        """Its numbers in little-endian pieces, column by column."""
        kind, size, _ = self.reader.tag()
        if kind not in _NUMBERS or size != math.prod(self.shape) * int(_NUMBERS[kind][1]):
            raise ValueError(f"its {self.name} has a wrong size")
        for first in range(0, size, _PIECE_BYTES):
            piece = self.reader.read(min(_PIECE_BYTES, size - first))
            with np.errstate(all="ignore"):
                numbers = np.frombuffer(piece, self.reader.order + _NUMBERS[kind]).astype("<f4")
            yield numbers.tobytes()


def fields_in(file: BinaryIO, within: str) -> Iterator[Field]:
    """Its variables, and in place of a single struct called `within`, that one's fields."""
    file.seek(0)
    order = ">" if file.read(HEADER_BYTES).endswith(b"MI") else "<"
    file_end = os.fstat(file.fileno()).st_size
    while len(tag := file.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        if kind not in (_ARRAY, _COMPRESSED):
            raise ValueError("it has something other than a variable")
        if (end := file.tell() + size) > file_end + 7:
            raise ValueError("it is cut short")
        reader = _Reader(file, size, kind == _COMPRESSED, order)
        yield from _opened(_field(reader, reader.tag()[1] if kind == _COMPRESSED else size), within)
        reader.finish()
        file.seek(end)


def _opened(field: Field, within: str, depth: int = 2) -> Iterator[Field]:
    if depth and field.name == within and field.flags & 0xFF == _STRUCT and field.shape == (1, 1):
        for member in field.members(field.names()):
            yield from _opened(member, within, depth - 1)
    else:
        yield field


def _field(reader: _Reader, size: int) -> Field:
    end = reader.place + size
    if not size:
        return Field("", 0, (0, 0), end, reader)
    flags, shape, name = (reader.element()[1] for _ in range(3))
    if len(flags) != 8 or reader.place > end:
        raise ValueError("a variable cannot be read")
    sides = struct.unpack_from(f"{reader.order}{min(len(shape) // 4, 8)}I", shape)
    (bits,) = struct.unpack_from(f"{reader.order}I", flags)
    return Field(name.decode("latin-1"), bits, sides, end, reader)
