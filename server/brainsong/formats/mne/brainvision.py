"""BrainVision's three files: a header, markers and samples.

MNE is given a plain copy of the header, since it stumbles over what editors do to the real one,
over renamed files, and over the remarks and coordinates that we have no use for.
"""

import logging
import math
import re
from datetime import datetime, timedelta
from pathlib import Path, PureWindowsPath

from brainsong.core.errors import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Format
from brainsong.formats.mne import brainvision_header as vhdr
from brainsong.formats.mne.calls import calling_mne, load_mne
from brainsong.formats.mne.companions import beside, companion, samples_beside
from brainsong.formats.mne.recording import MneRecording, Note, Opened
from brainsong.formats.scratch import Scratch
from brainsong.formats.text import decode

log = logging.getLogger(__name__)

_TITLE = "BrainVision"
_FIRST_LINE = re.compile(r"^\W*brain ?vision [\w -]*(header|marker) file", re.I | re.M)
_SAMPLE_ENDINGS = (".eeg", ".dat", ".seg")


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
            common = vhdr.read_sections(header).get("common infos", {})
            named = (PureWindowsPath(common.get(key, "")) for key in ("datafile", "markerfile"))
            if path.name.casefold() in (each.name.casefold() for each in named):
                return header
    return None


def _open(given: Path, wiring: Wiring) -> MneRecording:
    with given.open("rb") as file:
        is_header = _role(file.read(256)) == "header" or given.suffix.lower() in (".vhdr", ".ahdr")
    if not (path := given if is_header else _header_for(given)):
        raise BrainsongError(
            f"{given} holds only the markers of a BrainVision recording. Give its .vhdr file."
        )
    mne, header, scratch = load_mne(path), vhdr.read_sections(path), Scratch()
    common = header.get("common infos", {})
    channels = vhdr.channels_in(path, header)
    samples = samples_beside(path, common.get("datafile", ""), _SAMPLE_ENDINGS)
    if given not in (path, samples) and given.suffix.lower() in _SAMPLE_ENDINGS:
        raise BrainsongError(
            f"{path.name} names {samples.name}, and not {given}. Put its DataFile line right."
        )
    rate_hz = 1e6 / vhdr.number_in(
        path, common, "SamplingInterval", 1e6 / wiring.rate if wiring.rate else 0
    )
    ending = ".ahdr" if path.suffix.lower() == ".ahdr" else ".vhdr"
    # The samples of an .ahdr have one channel more than it lists.
    stored_channels = len(channels) + 1 if ending == ".ahdr" else len(channels)
    vhdr.check_samples(path, header, samples, stored_channels)
    plain = scratch.path(f"plain{ending}")
    plain.write_text(vhdr.plain_text(header, samples, channels, rate_hz), encoding="utf-8")
    with calling_mne(path, _TITLE):
        raw = mne.io.read_raw_brainvision(plain)
    opened = Opened(_TITLE, [raw], [], None, kinds=vhdr.kinds_of(header, channels))
    opened.labels = [name for name, _, _ in channels]
    opened.units = [unit or "" for _, _, unit in channels]
    if markers := companion(path, common.get("markerfile", ""), (".vmrk", ".amrk")):
        _add_markers(opened, markers, rate_hz)
    elif common.get("markerfile"):
        log.warning("%s has lost its marker file, and is read without markers.", path.name)
    return MneRecording(path, wiring, opened)


def _add_markers(opened: Opened, path: Path, rate_hz: float) -> None:
    """Each pause in recording ends in a New Segment, whose date MNE does not keep."""
    last: tuple[int, datetime] | None = None
    bad = 0
    if not (sections := vhdr.read_sections(path)):
        log.warning("%s is empty or damaged, so there are no markers.", path.name)
    for entry in sections.get("marker infos", {}).values():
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
