"""BDF+, a record at a time, since edfio writes only whole files and a crash would lose the night.

pyedflib writes the count of records only as it closes. Kemp and Olivan (2003) define the format.
"""

import math
import re
import unicodedata
from collections import deque
from collections.abc import Iterable
from decimal import Decimal
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.formats.edf.annotations import Annotation
from brainsong.formats.edf.header import Header
from brainsong.formats.native.manifest import Part

GAP, PADDING = "BAD_gap", "BAD_padding"  # MNE passes over what begins with BAD.
MOST = 2**23 - 1
# Full scale in µV: a Ganglion's; a Cyton's, which is finer than Emotiv's too; and its widest.
_GANGLION, _CYTON, _WIDEST = 15_686, 187_500, 4_500_000
_GANGLION_STEP_UV = 1.2e6 / (MOST * 1.5 * 51)
# Full scale in any other unit: the usual one, and the least and most times the first values.
_USUAL, _HEADROOM, _WIDEST_OTHER = 2000, (64, 16_384), 1e12
_SHORT_UNITS = {
    "(degrees? ?|°)(c|celsius)$|^celsius": "degC",
    "degrees?|°": "deg",
    "radians?": "rad",
    "met(er|re)s?": "m",
    "seconds?": "s",
    " per ": "/",
    "micro|μ": "u",
    "milli": "m",
    "percent": "%",
}
_NOTE_BYTES, _TEXT_BYTES = 270, 210
_COUNT_AT = 236
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"

Samples = NDArray[np.float32]


def record_size(rate_hz: float) -> int:
    return round(rate_hz)


def write_count(file: BinaryIO, records: int) -> None:
    file.seek(_COUNT_AT)
    file.write(_field(records, 8))
    file.seek(0, 2)


def physical(digital: NDArray[np.int32], ranges: Floats) -> Samples:
    return (digital * (ranges / MOST)[:, None]).astype(np.float32)


def ranges_in(header: Header) -> Floats:
    """Exactly as the header spells them."""
    return np.array([float(f"{signal.scale * MOST:.7g}") for signal in header.signals[:-1]])


def stored_text(text: str) -> str:
    """As much of an annotation as a record can take."""
    return "".join(filter(str.isprintable, text)).encode()[:_TEXT_BYTES].decode(errors="ignore")


def annotate(file: BinaryIO, header: Header, notes: Iterable[Annotation]) -> None:
    """Adds them where the records have room, so the file does not grow."""
    record = (file.seek(0, 2) - header.size) // header.record_bytes
    for note in notes:
        text = _note_bytes(note)
        while record:
            start = file.seek(header.size + record * header.record_bytes - _NOTE_BYTES)
            used = len(file.read(_NOTE_BYTES).rstrip(b"\0")) + 1
            if used + len(text) <= _NOTE_BYTES:
                file.seek(start + used)
                file.write(text)
                break
            record -= 1


def erase(file: BinaryIO, header: Header, note: Annotation) -> None:
    """Takes an annotation out of the last record that has it."""
    text = b"\0" + _note_bytes(note)
    for record in range((file.seek(0, 2) - header.size) // header.record_bytes, 0, -1):
        start = file.seek(header.size + record * header.record_bytes - _NOTE_BYTES)
        if text in (notes := file.read(_NOTE_BYTES)):
            file.seek(start)
            file.write(notes.replace(text, b"\0", 1).ljust(_NOTE_BYTES, b"\0"))
            return


class BdfEncoder:
    """Its ranges suit the first record. A lost sample repeats the one before it."""

    def __init__(self, part: Part, first: Samples) -> None:
        self.records = 0
        self._part = part
        self._record_s = Decimal(f"{record_size(part.stream.rate_hz) / part.stream.rate_hz:.6f}")
        eeg = first[: len(part.stream.labels)]
        self._units = ["uV"] * len(eeg) + [each.unit for each in part.others]
        self._ranges: Floats = np.where(_levels(first) > 1.01 * _CYTON, _WIDEST, float(_CYTON))
        steps = np.diff(eeg[:, np.isfinite(eeg).all(axis=0)]) / _GANGLION_STEP_UV
        if steps.any() and abs(steps - steps.round()).mean() < 0.1 and abs(eeg).max() < _GANGLION:
            self._ranges[: len(eeg)] = _GANGLION
        in_uv = np.array(self._units) == "uV"
        self._ranges[~in_uv] = [_other_range(values) for values in first[~in_uv]]
        self._widest = np.where(in_uv, _WIDEST, _WIDEST_OTHER)
        self._last: Samples = np.nan_to_num(np.fmax.reduce(first, axis=1, keepdims=True))

    def fits(self, record: Samples) -> bool:
        """A lone spike is clipped, since a wider range would coarsen the rest of the night."""
        if (abs(record).max(axis=1) < self._ranges).all():
            return True
        return not ((_levels(record) > 1.01 * self._ranges) & (self._ranges < self._widest)).any()

    def header(self) -> bytes:
        began, stream, count = self._part.began, self._part.stream, len(self._ranges)
        date = f"{began:%d}-{_MONTHS[3 * began.month - 3 :][:3]}-{began:%Y}"
        fields: list[tuple[object, int]] = [
            ("X X X X", 80),
            (f"Startdate {date} X X brainsong", 80),
            (f"{began:%d.%m.%y%H.%M.%S}", 16),
            (256 * (count + 2), 8),
            ("BDF+C", 44),
            (1, 8),
            (self._record_s.normalize(), 8),
            (count + 1, 4),
        ]
        ranges = [f"{each:.7g}" for each in self._ranges]
        columns: list[tuple[list[object], object, int]] = [
            ([*_labels(self._part.labels)], "BDF Annotations", 16),
            ([""] * count, "", 80),
            ([*map(_unit, self._units)], "", 8),
            ([f"-{each}" for each in ranges], -1, 8),
            ([*ranges], 1, 8),
            ([-MOST] * count, -MOST - 1, 8),
            ([MOST] * count, MOST, 8),
            ([""] * count, "", 80),
            ([record_size(stream.rate_hz)] * count, _NOTE_BYTES // 3, 8),
            ([""] * count, "", 32),
        ]
        fields += [(value, width) for own, notes, width in columns for value in (*own, notes)]
        return b"\xffBIOSEMI" + b"".join(_field(*field) for field in fields)

    def encode(
        self, record: Samples, queues: Iterable[deque[Annotation]], until_s: float
    ) -> tuple[bytes, Samples]:
        """Its bytes, and the values that they stand for.

        It takes the annotations from before `until_s`, one queue after another, while it has room.
        """
        held = record
        if not np.isfinite(record).all():
            held = np.hstack([self._last, record])
            known = np.maximum.accumulate(np.isfinite(held) * np.arange(held.shape[1]), axis=1)
            held = np.take_along_axis(held, known, axis=1)[:, 1:]
        self._last = held[:, -1:]
        digital = (held * (MOST / self._ranges)[:, None]).round().clip(-MOST, MOST).astype("<i4")
        data = np.ascontiguousarray(digital).view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
        notes = self._notes(queues, until_s).ljust(_NOTE_BYTES, b"\0")
        return data + notes, physical(digital, self._ranges)

    def _notes(self, queues: Iterable[deque[Annotation]], until_s: float) -> bytes:
        text = f"+{self.records * self._record_s:f}\x14\x14\0".encode()
        self.records += 1
        for notes in queues:
            while notes and notes[0].onset_s < until_s:
                if len(longer := text + self._note(notes[0])) > _NOTE_BYTES:
                    return text
                text = longer
                notes.popleft()
        return text

    def _note(self, note: Annotation) -> bytes:
        last_s = float(self.records * self._record_s) - 1 / self._part.stream.rate_hz
        onset_s = min(max(0, note.onset_s - self._part.start_s), last_s)
        return _note_bytes(note._replace(onset_s=onset_s))


def _note_bytes(note: Annotation) -> bytes:
    length_s = int(1e4 * note.duration_s) / 1e4  # Down, so that it ends in the file.
    length = f"\x15{length_s:.4f}" if length_s else ""
    onset = f"+{int(1e4 * note.onset_s + 1e-6) / 1e4:.4f}"
    return f"{onset}{length}\x14{stored_text(note.text)}\x14\0".encode()


def _other_range(values: Samples) -> float:
    """A sensor at rest says little of what is to come, so there is much room above it."""
    peak = float(abs(values[np.isfinite(values)]).max(initial=0))
    wanted = np.clip(_USUAL, _HEADROOM[0] * peak, _HEADROOM[1] * peak) if peak > 1e-9 else _USUAL
    power = math.floor(math.log10(wanted))
    return min(float(f"{math.ceil(wanted / 10**power)}e{power}"), _WIDEST_OTHER)


def _unit(unit: str) -> str:
    """The format allows 8 ASCII letters. The manifest has it whole."""
    unit = unicodedata.normalize("NFKC", unit)
    for pattern, short in _SHORT_UNITS.items():
        unit = re.sub(pattern, short, unit, flags=re.IGNORECASE)
    return _ascii(unit.replace("Ω", "Ohm"))[:8]


def _ascii(text: str) -> str:
    return "".join(c if " " <= c <= "~" else "_" for c in text)


def _levels(record: Samples) -> Floats:
    return np.asarray(np.median(abs(np.nan_to_num(record, posinf=0, neginf=0)), axis=1), float)


def _labels(labels: tuple[str, ...]) -> list[str]:
    """The format allows 16 ASCII letters. The manifest has them whole."""
    short = [_ascii(label)[:16].strip() for label in labels]
    clash = {"", "BDF Annotations", "EDF Annotations"} | {s for s in short if short.count(s) > 1}
    return [f"{s[:11]}#{row + 1}" if s in clash else s for row, s in enumerate(short)]


def _field(value: object, width: int) -> bytes:
    return str(value).ljust(width).encode("ascii")
