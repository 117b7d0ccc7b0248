"""Some fields of a MATLAB file of any version, with one large array passed on in pieces."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.formats.base import damaged
from brainsong.formats.mne.calls import calling_mne, need_extra
from brainsong.formats.mne.matlab_elements import HEADER_BYTES, fields_in

Fields = dict[str, Any]
Sink = Callable[[Iterator[bytes]], object]

_LARGE = "data"
_OPTIONAL = "etc"  # Where plug-ins keep anything.
_MAX_FIELD_BYTES = 1 << 26
_PIECE_VALUES = 1 << 18


def read_fields(path: Path, within: str, wanted: Collection[str], sink: Sink) -> Fields:
    """They stand alone, or in the struct `within`.

    If `data` is numbers, `sink` gets them as float32, column by column, and the field is its shape.
    """
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
    if header[1:4] == b"HDF" or header[-4:] in (b"\0\x02IM", b"\x02\0MI"):
        return _from_hdf5(path, within, wanted, sink)
    fields: Fields = {}
    try:
        with path.open("rb") as file:
            for field in fields_in(file, within):
                if field.name == _LARGE and field.is_numeric:
                    sink(field.as_float32())
                    fields[_LARGE] = field.shape
                elif field.name in wanted and field.size <= _MAX_FIELD_BYTES:
                    fields[field.name] = field.value()
                elif field.name in wanted and field.name != _OPTIONAL:
                    raise BrainsongError(
                        f"{path} has over {_MAX_FIELD_BYTES >> 20} MiB in its field {field.name}. "
                        "Export it as EDF."
                    )
    except ValueError as error:
        raise damaged(path, str(error)) from None
    return fields


def records(struct: Any) -> list[Fields]:
    """The members of a struct array. pymatreader gives a list for each of its fields instead."""
    if isinstance(struct, dict):
        count = max((len(each) for each in struct.values() if isinstance(each, list)), default=0)
        if count and all(isinstance(v, list) and len(v) == count for v in struct.values()):
            return [{name: each[n] for name, each in struct.items()} for n in range(count)]
        return [struct]
    return [each for each in struct if isinstance(each, dict)] if isinstance(struct, list) else []


def _from_hdf5(path: Path, within: str, wanted: Collection[str], sink: Sink) -> Fields:
    try:
        import h5py
        import pymatreader
    except ImportError:
        raise need_extra(path) from None
    with calling_mne(path, "a MATLAB file"), h5py.File(path, "r") as file:
        group = file.get(within, file)
        large = group.get(_LARGE)
        numeric = isinstance(large, h5py.Dataset) and large.attrs.get("MATLAB_class") != b"char"
        unwanted = [name for name in group if name not in wanted or (name == _LARGE and numeric)]
        found = pymatreader.read_mat(path, [within, *wanted], unwanted)
        fields: Fields = found.get(within, found)
        if numeric:
            step = max(1, _PIECE_VALUES // max(1, large[:1].size))
            sink(large[n : n + step].astype("<f4").tobytes() for n in range(0, len(large), step))
            fields[_LARGE] = () if "MATLAB_empty" in large.attrs else large.shape[::-1]
    return fields
