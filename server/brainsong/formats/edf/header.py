"""The header of an EDF or BDF file, since edfio fails on NUL padding and on decimal commas.

Kemp et al. (1992) and Kemp and Olivan (2003) define it.
"""

import contextlib
import math
import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from pathlib import Path
from typing import BinaryIO

from brainsong.formats.base import damaged
from brainsong.formats.text import decode
from brainsong.formats.units import plain_unit

_PART_BYTES = 256
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
    "reserved": 32,
}
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_STARTDATE = re.compile(r"STARTDATE +(\d\d?)-([A-Z]{3})-(\d{4})")
_THREE_NUMBERS = re.compile(r"\D*(\d+)\D+(\d+)\D+(\d+)\D*")
_RECORD_ONSET = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15[\d.]*)?\x14\x14")


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str
    scale: float  # A value in `unit` is digital × scale + offset. NaN if the ranges are unusable.
    offset: float
    start: int  # Where its samples begin in a record, in samples.
    samples: int


@dataclass(frozen=True)
class Header:
    sample_bytes: int
    records: int | None  # None while the recorder has not closed the file.
    record_s: float
    discontinuous: bool
    signals: list[Signal]
    began: datetime | None = None  # Its first record, by the clock on the wall.

    @property
    def size(self) -> int:
        return _PART_BYTES * (len(self.signals) + 1)

    @cached_property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples for signal in self.signals)

    @cached_property
    def annotations(self) -> list[Signal]:
        return [signal for signal in self.signals if signal.label.endswith("DF Annotations")]


def is_edf(start: bytes) -> bool:
    """A table may begin with a 0 too, but not with a line as long as this header.

    Whatever the version field holds, a header that gives its own size rightly is one too.
    """
    version = start[:8].strip(b" \0")
    if version == b"\xffBIOSEMI" or (version == b"0" and not re.search(rb"[\r\n]", start[8:184])):
        return True
    size, signals = _text(start[184:192]), _text(start[252:256])
    return signals.isdecimal() and size.lstrip("0") == str(_PART_BYTES * (int(signals) + 1))


def read_header(file: BinaryIO, path: Path) -> Header:
    main = file.read(_PART_BYTES)
    try:
        if len(main) < _PART_BYTES:
            raise ValueError("it ends within its header")
        records = _number(_text(main[236:244]) or "-1", "number of records", least=-1)
        record_s = _number(_text(main[244:252]), "record duration", least=0)
        rows = _rows(file, int(_number(_text(main[252:]), "number of signals", least=1)))
        header = Header(
            sample_bytes=_sample_bytes(main, rows),
            records=int(records) if records > 0 else None,
            record_s=record_s,
            discontinuous=main[192:197] in (b"EDF+D", b"BDF+D"),
            signals=_signals(rows),
        )
    except ValueError as error:
        raise damaged(path, str(error)) from None
    # The header has whole seconds, and the first record says how much later it begins.
    began = _began(main, record_onset_s(file, header, 0) or 0.0)
    file.seek(header.size)
    return replace(header, began=began)


def record_onset_s(file: BinaryIO, header: Header, record: int) -> float | None:
    """When an EDF+ record begins, from the header's start time. None if it does not say."""
    for signal in header.annotations[:1]:
        place = header.size + record * header.record_bytes + signal.start * header.sample_bytes
        if place < file.seek(0, 2):
            file.seek(place)
            if onset := _RECORD_ONSET.match(file.read(min(signal.samples * 2, 100))):
                return float(onset[1])
    return None


def _sample_bytes(main: bytes, rows: list[dict[str, str]]) -> int:
    if b"BIOSEMI" in main[:8].upper():
        return 3
    if main[:8].strip(b" \0") == b"0" and not main[192:].startswith((b"24BIT", b"BDF")):
        return 2
    return 3 if any(re.match(r"\+?\d{6}", row["digital maximum"]) for row in rows) else 2


def _began(main: bytes, later_s: float) -> datetime | None:
    """EDF+ gives the date again, with its century."""
    dates = []
    if (full := _STARTDATE.match(_text(main[88:168]).upper())) and full[2] in _MONTHS:
        dates.append((int(full[3]), _MONTHS.index(full[2]) + 1, int(full[1])))
    if short := _THREE_NUMBERS.fullmatch(_text(main[168:176])):
        day, month, year = map(int, short.groups())
        dates.append((year + (1900 if year >= 85 else 2000), month, day))
    if clock := _THREE_NUMBERS.fullmatch(_text(main[176:184])):
        hour, minute, second = map(int, clock.groups())
        for date in dates:
            with contextlib.suppress(ValueError, OverflowError):
                return datetime(*date, hour, minute, second) + timedelta(seconds=later_s)
    return None


def _rows(file: BinaryIO, count: int) -> list[dict[str, str]]:
    if count > 9999:
        raise ValueError(f"it claims {count} signals")
    rows: list[dict[str, str]] = [{} for _ in range(count)]
    for name, width in _SIGNAL_FIELDS.items():
        for row in rows:
            field = file.read(width)
            if len(field) < width:
                raise ValueError("it ends within its header")
            row[name] = _unit(field) if name == "unit" else _text(field)
    return rows


def _signals(rows: list[dict[str, str]]) -> list[Signal]:
    signals, start = [], 0
    for number, row in enumerate(rows, 1):
        samples = int(_number(row["samples per record"], "samples per record", least=0))
        label = row["label"] or f"ch{number}"
        signals.append(Signal(label, row["unit"], *_calibration(row), start, samples))
        start += samples
    return signals


def _calibration(row: dict[str, str]) -> tuple[float, float]:
    # Exporters leave these blank or equal on counters and markers, which must not spoil the EEG.
    try:
        low, high, digital_low, digital_high = (
            _number(row[f"{kind} {end}"], end)
            for kind in ("physical", "digital")
            for end in ("minimum", "maximum")
        )
        scale = (high - low) / (digital_high - digital_low)
    except (ValueError, ZeroDivisionError):
        return math.nan, math.nan
    return scale, low - digital_low * scale


@lru_cache(maxsize=256)
def _unit(field: bytes) -> str:
    return plain_unit(decode(field.split(b"\0")[0])) or _text(field)


@lru_cache(maxsize=256)  # Most fields are the same for every signal.
def _text(field: bytes) -> str:
    """The format asks for ASCII and spaces, but files come with `µ` and with NUL padding."""
    return "".join(filter(str.isprintable, decode(field.split(b"\0")[0]))).strip()


def _number(text: str, name: str, least: float = -1e12) -> float:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    if not least <= value <= 1e12:
        raise ValueError(f"its header gives {text!r} as the {name}")
    return value
