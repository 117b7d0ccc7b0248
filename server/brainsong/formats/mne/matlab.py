"""A .set's fields, since SciPy loads a night whole and crashes the process on some damaged files.

Version 7.3 is HDF5, and is left to h5py and pymatreader. An earlier file is a row of elements, each
with a type and a size. An array is an element of further ones: its flags, shape, name and content.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from brainsong.core.errors import BrainsongError
from brainsong.formats.base import damaged
from brainsong.formats.mne.calls import calling_mne
from brainsong.formats.text import decode

Fields = dict[str, Any]
Sink = Callable[[Iterator[bytes]], object]

_WANTED = ("nbchan", "pnts", "trials", "srate", "chanlocs", "event", "etc", "data")
_MAX_FIELD_BYTES = 1 << 26
_PIECE_BYTES = 1 << 20
# The types of elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_ARRAY, _COMPRESSED, _NARROW_TEXT, _UTF16 = 14, 15, (1, 2, 16), (4, 17)
# The classes of arrays, and a flag beside them.
_CELL, _STRUCT, _TEXT, _NUMERIC, _COMPLEX = 1, 2, 4, range(6, 16), 0x800

_text = lru_cache(maxsize=1024)(decode)  # Thousands of events have the same few.


def read_fields(path: Path, sink: Sink) -> Fields:
    """The fields that matter, whether they stand alone or in the struct `EEG`.

    If `data` is numbers, `sink` gets them as float32, column by column, and the field is its shape.
    """
    fields: Fields = {}
    with path.open("rb") as file:
        header = file.read(128)
        if header[1:4] == b"HDF" or header[-4:] in (b"\0\x02IM", b"\x02\0MI"):
            return _from_hdf5(path, sink)
        try:
            for name, array in _variables(file, ">" if header.endswith(b"MI") else "<"):
                if name == "data" and array.kind in _NUMERIC:
                    sink(array.as_float32())
                    fields[name] = array.shape
                elif name in _WANTED and array.size <= _MAX_FIELD_BYTES:
                    fields[name] = array.value()
                elif name in _WANTED and name != "etc":  # Plug-ins keep anything in that one.
                    raise BrainsongError(
                        f"{path} has over {_MAX_FIELD_BYTES >> 20} MiB in its field {name}. "
                        "Export it as EDF."
                    )
        except (ValueError, struct.error, zlib.error):
            raise damaged(path, "it is cut short, or a part of it is overwritten") from None
    return fields


def _from_hdf5(path: Path, sink: Sink) -> Fields:
    with calling_mne(path, "a MATLAB file"):
        import h5py
        import pymatreader

        with h5py.File(path, "r") as file:
            group = file.get("EEG", file)
            data = group.get("data")
            numeric = isinstance(data, h5py.Dataset) and data.attrs.get("MATLAB_class") != b"char"
            unread = [name for name in group if name not in _WANTED or (name == "data" and numeric)]
            found = pymatreader.read_mat(path, ["EEG", *_WANTED], unread)
            fields: Fields = found.get("EEG", found)
            if numeric:
                step = max(1, _PIECE_BYTES // max(1, data[:1].nbytes))
                sink(data[n : n + step].astype("<f4").tobytes() for n in range(0, len(data), step))
                fields["data"] = () if "MATLAB_empty" in data.attrs else data.shape[::-1]
    return fields


class _Stream:
    """The bytes of one variable, forwards only."""

    def __init__(self, pieces: Iterator[bytes], order: str) -> None:
        self._pieces, self._held, self.order, self.place = pieces, bytearray(), order, 0

    def read(self, count: int) -> bytes:
        while len(self._held) < count:
            if (piece := next(self._pieces, None)) is None:
                raise ValueError("cut short")
            self._held += piece
        content = bytes(self._held[:count])
        del self._held[:count]
        self.place += count
        return content

    def tag(self) -> tuple[int, int, int]:
        """An element's type, size and padding. One of up to four bytes has a shorter tag."""
        (word,) = struct.unpack(f"{self.order}I", self.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16, -(word >> 16) % 4
        (size,) = struct.unpack(f"{self.order}I", self.read(4))
        return word, size, -size % 8

    def element(self, most_bytes: int = _PIECE_BYTES) -> tuple[int, bytes]:
        stored, size, padding = self.tag()
        if size > most_bytes:
            raise ValueError("too large an element")
        return stored, self.read(size + padding)[:size]


class _Array:
    """The next array of a stream. Its content can be read once, before the one after it."""

    def __init__(self, stream: _Stream) -> None:
        stored, self.size, _ = stream.tag()
        if stored != _ARRAY:
            raise ValueError("no array")
        self._stream, self._end = stream, stream.place + self.size
        self.kind, self.name = 0, b""
        self.shape: tuple[int, ...] = (0, 0)
        if self.size:
            flags, shape, self.name = (stream.element()[1] for _ in range(3))
            self.kind = struct.unpack(f"{stream.order}II", flags)[0] & (0xFF | _COMPLEX)
            self.shape = struct.unpack_from(f"{stream.order}{min(len(shape) // 4, 8)}I", shape)

    def value(self, depth: int = 3) -> Any:
        """A number, an array, a text, a dict, or a list of these. None for anything else."""
        stream, count = self._stream, math.prod(self.shape)
        if not (count and depth and stream.place < self._end):
            return None
        if self.kind in (_CELL, _STRUCT):
            names = self.names() if self.kind == _STRUCT else [""]
            rows = [
                {name: member.value(depth - 1) for name, member in self.members(names)}
                for _ in range(count if names else 0)
            ]
            values = rows if self.kind == _STRUCT else [row[""] for row in rows]
            return values[0] if len(values) == 1 else values
        if self.kind != _TEXT and self.kind not in _NUMERIC:
            return None
        stored, content = stream.element(self.size)
        if self.kind == _TEXT and stored in _UTF16:
            return content.decode("utf-16-le" if stream.order == "<" else "utf-16-be", "replace")
        if self.kind == _TEXT and stored in _NARROW_TEXT:
            return _text(content)
        numbers = np.frombuffer(content, self._type(stored))
        return numbers.item() if len(numbers) == 1 else numbers

    def names(self) -> list[str]:
        """The names of a struct's fields."""
        (width,) = struct.unpack(f"{self._stream.order}I", self._stream.element()[1])
        names = self._stream.element()[1]
        starts = range(0, len(names), width or 1)
        return [_text(names[start : start + width].split(b"\0")[0]) for start in starts]

    def members(self, names: list[str]) -> Iterator[tuple[str, "_Array"]]:
        for name in names:
            member = _Array(self._stream)
            if member._end > self._end:
                raise ValueError("too large a member")
            yield name, member
            while (left := member._end - self._stream.place) > 0:
                self._stream.read(min(left, _PIECE_BYTES))

    def as_float32(self) -> Iterator[bytes]:
        """Its numbers in little-endian pieces, column by column."""
        stored, size, _ = self._stream.tag()
        if size != math.prod(self.shape) * self._type(stored).itemsize:
            raise ValueError("another size than its shape")
        for first in range(0, size, _PIECE_BYTES):
            piece = self._stream.read(min(_PIECE_BYTES, size - first))
            with np.errstate(all="ignore"):
                numbers = np.frombuffer(piece, self._type(stored)).astype("<f4")
            yield numbers.tobytes()

    def _type(self, stored: int) -> np.dtype[Any]:
        if stored not in _NUMBERS:
            raise ValueError("no numbers")
        return np.dtype(self._stream.order + _NUMBERS[stored])


def _variables(file: BinaryIO, order: str) -> Iterator[tuple[str, _Array]]:
    while len(tag := file.read(8)) == 8:
        stored, size = struct.unpack(f"{order}II", tag)
        if stored == _COMPRESSED:  # A piece may unpack to a thousand times its size.
            pieces = _inflated(_pieces(file, size, _PIECE_BYTES // 1000))
        else:
            pieces = chain([tag], _pieces(file, size, _PIECE_BYTES))
        array = _Array(_Stream(pieces, order))
        yield from _opened(_text(array.name), array)
        for _ in pieces:  # Only its end shows that it is whole, and was unpacked rightly.
            pass


def _opened(name: str, array: _Array, depth: int = 2) -> Iterator[tuple[str, _Array]]:
    """The array, or its fields if it is the struct `EEG`, which may be within another."""
    if depth and name == "EEG" and array.kind == _STRUCT and array.shape == (1, 1):
        for member in array.members(array.names()):
            yield from _opened(*member, depth - 1)
    else:
        yield name, array


def _pieces(file: BinaryIO, size: int, piece_bytes: int) -> Iterator[bytes]:
    while piece := file.read(min(size, piece_bytes)):
        size -= len(piece)
        yield piece
    if size >= 8:  # Less may be padding that was left off.
        raise ValueError("cut short")


def _inflated(pieces: Iterator[bytes]) -> Iterator[bytes]:
    inflater = zlib.decompressobj()
    yield from (inflater.decompress(piece) for piece in pieces if not inflater.eof)
    if not inflater.eof:
        raise ValueError("cut short")
