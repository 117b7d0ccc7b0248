"""EDF+ annotations, since edfio fails on Windows-1252, and MNE must be told one encoding for all.

Kemp and Olivan (2003) define them, and BDF+ has the same.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import BinaryIO, NamedTuple

from brainsong.formats.edf.header import Header
from brainsong.formats.markers import plain_label
from brainsong.formats.text import decode

_LIST = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{0,12}(?:\.\d*)?))?\x14([^\0]*)")
_DIGIT = re.compile(rb"(\d)")
_decode = lru_cache(maxsize=4096)(decode)


class Annotation(NamedTuple):
    onset_s: float  # From the first sample.
    duration_s: float
    text: str


def read_annotations(file: BinaryIO, header: Header, records: int) -> list[Annotation]:
    """In order of time. Any record may hold any of them."""
    found, origin_s = [], None
    for part in _parts(file, header, records):
        for onset, duration, texts in _LIST.findall(part):
            if origin_s is None:  # An empty first text says when the record itself begins.
                origin_s = float(onset) if texts.startswith(b"\x14") else 0.0
            for text in filter(None, map(_label, texts.split(b"\x14"))):
                found.append(Annotation(float(onset) - origin_s, float(b"0" + duration), text))
    return sorted(found, key=lambda each: each.onset_s)


def _parts(file: BinaryIO, header: Header, records: int) -> Iterator[bytes]:
    signals = [each for each in header.annotations if each.samples]
    for record in range(records if signals else 0):
        for signal in signals:
            file.seek(
                header.size + record * header.record_bytes + signal.start * header.sample_bytes
            )
            yield file.read(signal.samples * header.sample_bytes)


def _label(text: bytes) -> str:
    """Each is decoded alone, since an editor may add UTF-8 to a recorder's Windows-1252.

    A night's thousands differ mostly in their numbers, so the words between are decoded once.
    """
    return plain_label("".join(map(_decode, _DIGIT.split(text))))
