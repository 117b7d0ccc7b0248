"""BrainVision, where MNE would fail on edited or renamed files, lose pauses or misread samples.

MNE reads the samples, by a plain copy of the header. It takes no UTF-16, decimal comma or other
computer's path, keeps no date of a pause, and reads spectra and big-endian samples as if EEG.
"""

import contextlib
import logging
import math
import re
from collections import defaultdict
from datetime import datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_eeg_name
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Format, damaged
from brainsong.formats.first_bytes import first_bytes
from brainsong.formats.mne.calls import calling_mne, load_mne
from brainsong.formats.mne.companions import beside, companion, samples_beside
from brainsong.formats.mne.recording import MneRecording, Note, Opened
from brainsong.formats.scratch import Scratch
from brainsong.formats.text import decode, read_text
from brainsong.formats.units import plain_unit

log = logging.getLogger(__name__)

_TITLE = "BrainVision"
_FIRST_LINE = re.compile(r"^\W*brain ?vision [\w -]*(header|marker) file", re.I | re.M)
_SAMPLE_ENDINGS = (".eeg", ".dat", ".seg")
_USUAL_LAYOUT = {"DataFormat": "BINARY", "DataOrientation": "MULTIPLEXED", "BinaryFormat": "INT_16"}
_USUAL_LAYOUT |= {"SkipLines": "0", "DecimalSymbol": "."}
_CHOICES = {"DataFormat": ("BINARY", "ASCII"), "DataOrientation": ("MULTIPLEXED", "VECTORIZED")}
_VALUE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
_MAX_TEXT_BYTES = 1 << 28  # MNE keeps the place of each line.
_MAX_CHANNELS = 10_000
_PLAIN_HEADER = """\
Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
Codepage=UTF-8
DataFile={samples}
DataFormat={DataFormat}
DataOrientation={DataOrientation}
NumberOfChannels={count}
SamplingInterval={interval_us}
[Binary Infos]
BinaryFormat={BinaryFormat}
[ASCII Infos]
SkipLines={SkipLines}
DecimalSymbol={DecimalSymbol}
[Channel Infos]
"""

_Sections = defaultdict[str, dict[str, str]]


class _Channel(NamedTuple):
    label: str
    resolution: float
    unit: str  # Empty if it is no voltage.
    kind: str


def _role(start: bytes) -> str | None:
    found = _FIRST_LINE.search(decode(start))
    return found[1].lower() if found else None


def _recognises(path: Path, start: bytes) -> bool:
    if _role(start) or path.suffix.lower() in (".vhdr", ".ahdr", ".vmrk"):
        return True
    return path.suffix.lower() in _SAMPLE_ENDINGS and _header_for(path) is not None


def _header_for(path: Path) -> Path | None:
    """The header of a file of samples or markers: the one of the same name, or one naming it."""
    if own := beside(path, f"{path.stem}.vhdr", f"{path.stem}.ahdr"):
        return own
    for header in sorted(path.parent.glob("*.[vV][hH][dD][rR]")):
        if header.is_file() and header.stat().st_size < 1 << 20:
            common = _sections(header)["common infos"]
            named = (PureWindowsPath(common.get(key, "")) for key in ("datafile", "markerfile"))
            if path.name.casefold() in (each.name.casefold() for each in named):
                return header
    return None


def _open(given: Path, wiring: Wiring) -> MneRecording:
    is_header = _role(first_bytes(given)) == "header" or given.suffix.lower() in (".vhdr", ".ahdr")
    if not (path := given if is_header else _header_for(given)):
        raise BrainsongError(
            f"{given} holds only the markers of a BrainVision recording. Give its .vhdr file."
        )
    mne, header, scratch = load_mne(path), _sections(path), Scratch()
    common, channels = header["common infos"], _channels(path, header)
    samples = samples_beside(path, common.get("datafile", ""), _SAMPLE_ENDINGS)
    if given not in (path, samples) and given.suffix.lower() in _SAMPLE_ENDINGS:
        raise BrainsongError(
            f"{path.name} names {samples.name}, and not {given}. Put its DataFile line right."
        )
    wired_us = 1e6 / wiring.rate if wiring.rate else 0
    interval_us = _number(path, "SamplingInterval", common.get("samplinginterval"), wired_us)
    is_ahdr = path.suffix.lower() == ".ahdr"  # Its samples have one channel more than it lists.
    layout = _layout(path, header, samples, len(channels) + 1 if is_ahdr else len(channels))
    text = _PLAIN_HEADER.format(
        samples=samples.absolute(), count=len(channels), interval_us=interval_us, **layout
    )
    text += "".join(f"Ch{n}=#{n},,{each.resolution},uV\n" for n, each in enumerate(channels, 1))
    plain = scratch.path("plain.ahdr" if is_ahdr else "plain.vhdr")
    plain.write_text(text, encoding="utf-8")
    with calling_mne(path, _TITLE):
        opened = Opened(_TITLE, [mne.io.read_raw_brainvision(plain)], [], None)
    opened.labels, _, opened.units, opened.kinds = map(list, zip(*channels, strict=True))
    if markers := companion(path, common.get("markerfile", ""), (".vmrk", ".amrk")):
        _add_markers(opened, markers, 1e6 / interval_us)
    elif common.get("markerfile"):
        log.warning("%s has lost its marker file, and is read without markers.", path.name)
    return MneRecording(path, wiring, opened)


def _sections(path: Path) -> _Sections:
    """Sections and keys are in lower case. A section that the file lacks is empty."""
    sections: _Sections = defaultdict(dict)
    entries: dict[str, str] = {}
    for line in map(str.strip, read_text(path).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            if (name := " ".join(line[1:-1].lower().split())) == "comment":
                break
            entries = sections[name]
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip()
    return sections


def _number(path: Path, name: str, text: str | None, fallback: float = 0) -> float:
    with contextlib.suppress(ValueError):
        if 1e-30 < (value := float((text or "").replace(",", "."))) < 1e12:
            return value
    if fallback:
        return fallback
    raise damaged(path, f"it gives {text[:50]!r} as {name}" if text else f"it gives no {name}")


def _channels(path: Path, header: _Sections) -> list[_Channel]:
    count = int(_number(path, "NumberOfChannels", header["common infos"].get("numberofchannels")))
    entries, channels = header["channel infos"], []
    described = sum(bool(re.fullmatch(r"ch\d+", key)) for key in entries)
    if count != described or not 0 < count <= _MAX_CHANNELS:
        raise damaged(path, f"it claims {count} channels and describes {described}")
    placed = {key for key, place in header["coordinates"].items() if re.match(r"[0.]*[1-9]", place)}
    for number in range(1, count + 1):
        if (key := f"ch{number}") not in entries:
            raise damaged(path, f"it does not describe channel {number}")
        label, _, step, unit, *_ = map(str.strip, f"{entries[key]},,,".split(","))
        if unit[:1].isdigit():
            raise damaged(path, f"the resolution of channel {number} has a decimal comma")
        size = _number(path, f"the resolution of channel {number}", step.removeprefix("-") or "1")
        label, unit = label.replace("\\1", ","), plain_unit(unit or "uV") or ""
        # Where the cap's electrodes have coordinates, a channel that has none is off the scalp.
        kind = "eeg" if unit and (not placed or key in placed or is_eeg_name(label)) else "other"
        channels.append(_Channel(label, -size if step.startswith("-") else size, unit, kind))
    return channels


def _layout(path: Path, header: _Sections, samples: Path, channels: int) -> dict[str, str]:
    """How the samples are stored. Refuses what MNE would misread in silence."""
    entries = header["ascii infos"] | header["binary infos"] | header["common infos"]
    layout = {key: entries.get(key.lower(), usual).upper() for key, usual in _USUAL_LAYOUT.items()}
    for key, known in _CHOICES.items():
        if layout[key] not in known:
            raise damaged(path, f"its {key} is {layout[key][:50]!r}, and not {' or '.join(known)}")
    size, form = samples.stat().st_size, layout["BinaryFormat"]
    as_text, by_channel = layout["DataFormat"] == "ASCII", layout["DataOrientation"] == "VECTORIZED"
    unread = {
        "spectra": not entries.get("datatype", "TIMEDOMAIN").upper().startswith("TIMEDOMAIN"),
        "big-endian samples": entries.get("usebigendianorder", "").upper() == "YES",
        f"samples of the kind {form[:20]!r}": not as_text and form not in _VALUE_BYTES,
        "text with a row for each channel": as_text and by_channel,
        f"over {_MAX_TEXT_BYTES >> 20} MiB of text": as_text and size > _MAX_TEXT_BYTES,
    }
    if what := next((what for what, found in unread.items() if found), None):
        raise BrainsongError(
            f"{path} holds {what}, which brainsong does not read. Export the raw EEG as EDF, or "
            "as binary BrainVision in IEEE_FLOAT_32."
        )
    if as_text:
        return layout
    count, rest = divmod(size, channels * _VALUE_BYTES[form])
    if not count:
        raise damaged(samples, "it has no samples")
    stated = int(_number(path, "DataPoints", entries.get("datapoints"), count))
    if by_channel and (count != stated or rest):
        raise damaged(samples, f"its size does not fit {channels} channels of {stated} samples")
    if count > stated:
        log.warning("%s holds more than its header says, and all of it is read.", samples)
    elif count < stated or rest:
        log.warning("%s is cut short: reading the %d whole samples that it has.", samples, count)
    return layout


def _add_markers(opened: Opened, path: Path, rate_hz: float) -> None:
    """Each pause in recording ends in a New Segment, whose date MNE does not keep."""
    last: tuple[int, datetime] | None = None
    bad = 0
    if not (sections := _sections(path)):
        log.warning("%s is empty or damaged, so there are no markers.", path.name)
    for entry in sections["marker infos"].values():
        kind, text, place, _, _, date, *_ = map(str.strip, f"{entry},,,,,".split(","))
        if not (place.isdecimal() and len(place) < 15):
            bad += 1
            continue
        at = max(0, int(place) - 1)
        if kind.lower() == "new segment":
            opened.cuts[at] = math.nan
            if moment := _date(date):
                if last:
                    cut_s = (moment - last[1]).total_seconds() - (at - last[0]) / rate_hz
                    opened.cuts[at] = 0.0 if -1 < cut_s < 1 / rate_hz else cut_s
                elif len(opened.cuts) == 1 and at < rate_hz * 1e6:
                    opened.began = moment - timedelta(seconds=at / rate_hz)
                last = at, moment
            if not at:
                continue
        label = "/".join(filter(None, (kind, text))).replace("\\1", ",")
        opened.notes.append(Note(at, 0, label))
    if bad:
        log.warning("%s has %d marker(s) with no position, which are left out.", path.name, bad)


def _date(digits: str) -> datetime | None:
    try:
        moment = datetime.strptime(digits.ljust(20, "0"), "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
    return moment if len(digits) >= 14 and moment.year > 1900 else None


BRAINVISION = Format(
    name="brainvision",
    title=_TITLE,
    description="A .vhdr file with its markers and samples beside it. It needs the mne extra.",
    endings=(".vhdr", ".ahdr"),
    recognises=_recognises,
    open=_open,
)
