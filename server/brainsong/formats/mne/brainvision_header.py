"""A BrainVision header: reading it, checking it against the samples, and writing it plainly."""

import logging
import re
from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_eeg_name
from brainsong.formats.base import damaged
from brainsong.formats.text import read_text
from brainsong.formats.units import plain_unit

log = logging.getLogger(__name__)

_CHOICES = {"DataFormat": ("BINARY", "ASCII"), "DataOrientation": ("MULTIPLEXED", "VECTORIZED")}
_VALUE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
# MNE keeps the place of each line.
_MAX_TEXT_BYTES = 1 << 28
_MAX_CHANNELS = 10_000

Sections = dict[str, dict[str, str]]


Channel = tuple[str, float, str | None]


def read_sections(path: Path) -> Sections:
    """Sections and keys are in lower case."""
    sections: Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, read_text(path).split("\n")):
        if line.startswith("[") and line.endswith("]"):
            if (name := " ".join(line[1:-1].lower().split())) == "comment":
                break
            entries = sections.setdefault(name, {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries[key.strip().lower()] = value.strip()
    return sections


def number_in(path: Path, entries: dict[str, str], key: str, fallback: float = 0) -> float:
    text = entries.get(key.lower(), "")
    if re.fullmatch(r"\+?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", text):
        value = float(text.replace(",", "."))
        if 1e-30 < value < 1e12:
            return value
    if fallback:
        return fallback
    raise damaged(path, f"it gives {text[:50]!r} as {key}" if text else f"it gives no {key}")


def channels_in(path: Path, header: Sections) -> list[Channel]:
    """The name, resolution and unit of each. The unit is None if it is no voltage."""
    count = int(number_in(path, header.get("common infos", {}), "NumberOfChannels"))
    entries, channels = header.get("channel infos", {}), []
    described = sum(bool(re.fullmatch(r"ch\d+", key)) for key in entries)
    if count != described or not 0 < count <= _MAX_CHANNELS:
        raise damaged(path, f"it claims {count} channels and describes {described}")
    for number in range(1, count + 1):
        if f"ch{number}" not in entries:
            raise damaged(path, f"it does not describe channel {number}")
        name, _, step, unit, *_ = map(str.strip, f"{entries[f'ch{number}']},,,".split(","))
        if unit[:1].isdigit():
            raise damaged(path, f"the resolution of channel {number} has a decimal comma")
        key = f"the resolution of channel {number}"
        size = number_in(path, {key: step.removeprefix("-") or "1"}, key)
        size = -size if step.startswith("-") else size
        channels.append((name.replace("\\1", ","), size, _unit(unit)))
    return channels


def _unit(text: str) -> str | None:
    """The text may have been in another code page than the one that it was read in."""
    if not text:
        return "uV"
    return plain_unit(text.encode()) or plain_unit(text.encode("cp1252", "replace"))


def kinds_of(header: Sections, channels: list[Channel]) -> list[str]:
    """Where the cap's electrodes have coordinates, a channel that has none is off the scalp."""
    places = header.get("coordinates", {})
    placed = {key for key, place in places.items() if re.match(r"[0.]*[1-9]", place)}
    return [
        "eeg" if unit and (not placed or f"ch{n}" in placed or is_eeg_name(name)) else "other"
        for n, (name, _, unit) in enumerate(channels, 1)
    ]


def check_samples(path: Path, header: Sections, samples: Path, channels: int) -> None:
    """Refuse a file of samples that MNE would silently misread."""
    common, binary = header["common infos"], header.get("binary infos", {})
    for key, known in _CHOICES.items():
        if (text := common.get(key.lower(), known[0])).upper() not in known:
            raise damaged(path, f"its {key} is {text[:50]!r}, and not {' or '.join(known)}")
    size, form = samples.stat().st_size, binary.get("binaryformat", "INT_16").upper()
    as_text = common.get("dataformat", "").upper() == "ASCII"
    by_channel = common.get("dataorientation", "").upper() == "VECTORIZED"
    unread = {
        "spectra": not common.get("datatype", "TIMEDOMAIN").upper().startswith("TIMEDOMAIN"),
        "big-endian samples": binary.get("usebigendianorder", "").upper() == "YES",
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
        return
    count, rest = divmod(size, channels * _VALUE_BYTES[form])
    stated = int(number_in(path, common, "DataPoints", max(count, 1)))
    if not count:
        raise damaged(samples, "it has no samples")
    if by_channel and (count != stated or rest):
        raise damaged(samples, f"its size does not fit {channels} channels of {stated} samples")
    if count > stated:
        log.warning("%s holds more than its header says, and all of it is read.", samples)
    elif count < stated or rest:
        log.warning("%s is cut short: reading the %d whole samples that it has.", samples, count)


def plain_text(header: Sections, samples: Path, channels: list[Channel], rate_hz: float) -> str:
    common, text = header["common infos"], header.get("ascii infos", {})
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={samples.absolute()}",
        f"DataFormat={common.get('dataformat', 'BINARY').upper()}",
        f"DataOrientation={common.get('dataorientation', 'MULTIPLEXED').upper()}",
        f"NumberOfChannels={len(channels)}",
        f"SamplingInterval={1e6 / rate_hz}",
        "[Binary Infos]",
        f"BinaryFormat={header.get('binary infos', {}).get('binaryformat', 'INT_16').upper()}",
        "[ASCII Infos]",
        *(f"{key}={text.get(key, own)}" for key, own in [("skiplines", 0), ("decimalsymbol", ".")]),
        "[Channel Infos]",
        *(f"Ch{n}=#{n},,{step},uV" for n, (_, step, _) in enumerate(channels, 1)),
    ]
    return "\n".join(lines) + "\n"
