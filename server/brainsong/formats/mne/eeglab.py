"""EEGLAB, by way of a small .set, since MNE takes 230 to 840 MiB for 8 hours of 8 channels.

A .set has a time for every sample, even if the samples are in a .fdt beside it. So the few fields
that matter are picked out, and MNE is given those and a .fdt.
"""

import contextlib
import logging
import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from brainsong.core.errors import BrainsongError, FieldError
from brainsong.core.kinds import may_be_eeg
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Format, damaged
from brainsong.formats.mne.calls import calling_mne, load_mne
from brainsong.formats.mne.companions import beside, samples_beside
from brainsong.formats.mne.matlab import Fields, read_fields
from brainsong.formats.mne.recording import MneRecording, Note, Opened
from brainsong.formats.scratch import Scratch

log = logging.getLogger(__name__)

_TITLE = "EEGLAB"
_MAX_CHANNELS = 10_000
_SAMPLES = "samples.fdt"


def _recognises(path: Path, start: bytes) -> bool:
    ending = path.suffix.lower()
    # Version 7.3 is HDF5, which some programs write without MATLAB's words before it.
    return (
        start.startswith(b"MATLAB") or ending == ".fdt" or (ending, start[1:4]) == (".set", b"HDF")
    )


def _open(given: Path, wiring: Wiring) -> MneRecording:
    path = beside(given, f"{given.stem}.set") if given.suffix.lower() == ".fdt" else given
    if not path:
        raise BrainsongError(
            f"{given} holds only the samples of an EEGLAB set. Give its .set file."
        )
    scratch = Scratch()
    fields = read_fields(path, lambda pieces: scratch.write(_SAMPLES, pieces, path))
    if not {"srate", "data"} <= fields.keys():
        raise BrainsongError(
            f"{path} is a MATLAB file, and not a single EEGLAB data set. Export it as EDF or CSV."
        )
    if (trials := _number(fields.get("trials"))) > 1:
        raise BrainsongError(
            f"{path} is cut into {trials:g} epochs. Give the continuous data set that they are of."
        )
    stated_hz = _number(fields["srate"])
    if not (rate_hz := stated_hz if 0 < stated_hz < math.inf else wiring.rate):
        raise FieldError("rate", f"{path} states no rate.", "needs_rate", "Give --rate.")
    samples, channels, count = _samples(path, fields, scratch)
    if given != path and given.name.casefold() != samples.resolve().name.casefold():
        log.warning("%s does not keep its samples in %s, which is not read.", path.name, given.name)
    places = _records(fields.get("chanlocs")) or [{}] * channels
    if len(places) != channels:
        raise damaged(path, f"it has {channels} channels and names {len(places)}")

    small = {"nbchan": channels, "pnts": count, "srate": rate_hz, "data": str(samples)}
    with calling_mne(path, _TITLE):
        scipy.io.savemat(scratch.path("small.set"), small | {"chanlocs": []})
        raw = load_mne(path).io.read_raw_eeglab(scratch.path("small.set"))
    opened = Opened(_TITLE, [raw], [], _began(fields), scratch=scratch, units=[""] * channels)
    opened.labels = [_text(place.get("labels")) for place in places]
    opened.kinds = [_kind(_text(place.get("type"))) for place in places]
    _add_events(opened, _records(fields.get("event")), rate_hz)
    return MneRecording(path, wiring, opened)


def _samples(path: Path, fields: Fields, scratch: Scratch) -> tuple[Path, int, int]:
    """The .fdt, and its numbers of channels and of samples."""
    channels, stated = _number(fields.get("nbchan")), _number(fields.get("pnts"))
    if isinstance(fields["data"], str):
        if fields["data"].lower().endswith(".dat"):
            raise BrainsongError(f"{path} is of an old EEGLAB. Save it again with a newer one.")
        file = samples_beside(path, fields["data"], (".fdt",)).absolute()
        if file.suffix != ".fdt":  # MNE takes no other.
            file = scratch.alias(file, _SAMPLES)
    elif isinstance(shape := fields["data"], tuple) and math.prod(shape):
        file = scratch.path(_SAMPLES)
        # A single channel may have been saved as a column.
        single = channels == 1 and math.prod(shape) in shape
        if not single and (math.prod(shape[2:]) > 1 or (channels >= 1 and shape[0] != channels)):
            raise damaged(path, f"it states {channels:g} channels, and its samples are {shape}")
        channels, stated = 1 if single else shape[0], math.nan
    else:
        raise damaged(path, "it has a header but no samples")
    if not 1 <= channels <= _MAX_CHANNELS:
        raise damaged(path, f"it claims {channels:g} channels")
    count, rest = divmod(size := file.stat().st_size, 4 * int(channels))
    if not count:
        raise damaged(path, "it has a header but no samples")
    # With another number of channels, every sample would be put in the wrong one.
    if stated >= 1 and count != stated and (count > stated or size % (4 * stated) == 0):
        raise BrainsongError(
            f"{path} describes {channels:g} channels of {stated:.0f} samples, but {file.name} has "
            f"{size // 4:,} values. Check that the two belong together, or save the set again."
        )
    if count < stated or rest:
        log.warning("%s is cut short: reading the %d whole samples that it has.", file.name, count)
    return file, int(channels), count


def _add_events(opened: Opened, events: list[Fields], rate_hz: float) -> None:
    """A boundary lies between two samples, and its duration is how many were cut out there."""
    for event in events:
        at, text = _number(event.get("latency")) - 1, _text(event.get("type"))
        if not abs(at) < 1e15:
            continue
        if text.lower() == "boundary":
            at, cut = math.ceil(at), _number(event.get("duration"))
            cut_s = cut / rate_hz if cut > 1 else math.nan
            opened.cuts[max(at, 0)] = opened.cuts.get(max(at, 0), 0) + cut_s
            if at <= 0 and opened.began and cut_s < 1e6:
                opened.began += timedelta(seconds=cut_s)
        opened.notes.append(Note(at, 0, text))


def _began(fields: Fields) -> datetime | None:
    """EEGLAB has no field for it, but its importer of EDF leaves one."""
    with contextlib.suppress(ValueError, TypeError, KeyError, IndexError, OverflowError):
        year, month, day, hour, minute, second = map(float, fields["etc"]["T0"])
        whole = datetime(int(year), int(month), int(day), int(hour), int(minute))
        return whole + timedelta(seconds=second) if 1900 < year < 9000 and second < 61 else None
    return None


def _kind(stated: str) -> str:
    """Its types are free text, and mostly empty."""
    kind = stated.lower()
    if kind in ("stim", "trig", "trigger"):
        return "stim"
    others = ("misc", "bio", "gsr", "eda", "meg", "mag", "grad", "seeg", "ecog", "dbs", "other")
    return "eeg" if may_be_eeg(kind) and kind not in others else kind


def _records(struct: Any) -> list[Fields]:
    """The members of a struct array. pymatreader gives a list for each of its fields instead."""
    if isinstance(struct, dict):
        count = max((len(each) for each in struct.values() if isinstance(each, list)), default=0)
        if count and all(isinstance(v, list) and len(v) == count for v in struct.values()):
            return [{name: each[n] for name, each in struct.items()} for n in range(count)]
        return [struct]
    return [each for each in struct if isinstance(each, dict)] if isinstance(struct, list) else []


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float | np.integer | np.floating) else math.nan


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if math.isnan(number := _number(value)) else f"{number:.10g}"


EEGLAB = Format(
    name="eeglab",
    title=_TITLE,
    description="A continuous .set file, with or without a .fdt. It needs the mne extra.",
    endings=(".set",),
    recognises=_recognises,
    open=_open,
)
