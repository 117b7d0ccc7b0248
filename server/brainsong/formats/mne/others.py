"""Whatever else MNE's `read_raw` reads. It goes by the ending of the name, and so must we."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Format
from brainsong.formats.first_bytes import first_bytes
from brainsong.formats.mne.calls import calling_mne, load_mne
from brainsong.formats.mne.companions import beside
from brainsong.formats.mne.recording import MneRecording, Opened, notes_of, wall_clock
from brainsong.formats.text import decode

FOLDERS = {".mff": "EGI's MFF", ".mefd": "MEF", ".ds": "CTF"}
_BINARY = {
    ".gdf": "GDF",
    ".cnt": "Neuroscan's or ANT's CNT",
    ".eeg": "Nihon Kohden's EEG",
    ".raw": "EGI's raw",
    ".nxe": "eXimia",
    ".cdt": "Curry",
    ".ns3": "Blackrock's NSx",
    ".sqd": "KIT",
    ".con": "KIT",
    ".fif": "FIF",
}
# These begin with text.
_HEADED = {".nedf": "NEDF", ".lay": "Persyst"}
_BCI2000 = (b"BCI2000V", b"HeaderLen=")
# For a file's ending: that of a file beside it which shows its format, and of the one to open.
_PAIRS = {
    ".dat": [(".lay", ".lay", "Persyst"), (".dap", ".dat", "Curry")],
    ".data": [(".head", ".data", "Nicolet")],
    ".head": [(".data", ".data", "Nicolet")],
    **{ending: [(".dat", ".dat", "Curry")] for ending in (".dap", ".rs3", ".cef")},
    **{ending: [("", "", "Curry")] for ending in (".dpa", ".dpo", ".ceo")},
    **{ending: [(".eeg", ".eeg", _BINARY[".eeg"])] for ending in (".pnt", ".21e")},
}
_NIHON_KOHDEN = (b"EEG-", b"QI-", b"DAE-")
# MNE can only load these whole.
_WHOLE = ("BCI2000", "Curry")
_MAX_WHOLE_BYTES = 1 << 28


def _find(path: Path, start: bytes) -> tuple[Path, str] | None:
    """What to open, and its format's title."""
    ending, text = path.suffix.lower(), decode(start)
    if path.is_dir():
        return (path, FOLDERS[ending]) if ending in FOLDERS else None
    if start.startswith(_BCI2000):
        return path, "BCI2000"
    if ending in _HEADED and text.lstrip().startswith(("<", "[")):
        return path, _HEADED[ending]
    for sign, wanted, title in _PAIRS.get(ending, []):
        if beside(path, path.stem + sign) and (found := beside(path, path.stem + wanted)):
            return found, title
    # A table of text is still one, whatever it is called.
    if not (re.search(r"[\x01-\x08\x0e-\x19]", text) or (b"\0\0" in start and "\ufffd" in text)):
        return None
    if path.parent.suffix.lower() in FOLDERS and ending in (".bin", ".meg4", ".res4"):
        return path.parent, FOLDERS[path.parent.suffix.lower()]
    return (path, _BINARY[ending]) if ending in _BINARY else None


def _open(given: Path, wiring: Wiring) -> MneRecording:
    start = first_bytes(given) if given.is_file() else b""
    path, title = _find(given, start) or (given, "a recording")
    if given.suffix.lower() == ".eeg" and not start.startswith(_NIHON_KOHDEN):
        raise BrainsongError(
            f"{path} seems to hold only the samples of a BrainVision recording. Put its .vhdr "
            "file beside it, and give that."
        )
    if title in _WHOLE and path.stat().st_size > _MAX_WHOLE_BYTES:
        raise BrainsongError(
            f"{path} is over {_MAX_WHOLE_BYTES >> 20} MiB, and MNE can only load {title} whole. "
            "Export it as EDF."
        )
    mne = load_mne(path)
    readers = {"BCI2000": mne.io.read_raw_bci2k, _BINARY[".raw"]: mne.io.read_raw_egi}
    with calling_mne(path, title):
        raw = readers.get(title, mne.io.read_raw)(path, preload=title == "BCI2000")
        opened = Opened(title, [raw], notes_of([raw]), _began(raw))
    return MneRecording(path, wiring, opened)


def _began(raw: Any) -> datetime | None:
    reader = type(raw).__name__
    if reader in ("RawNedf", "RawANT") or not (began := wall_clock(raw)):
        return None  # Those two have true UTC and no zone, so the clock on the wall is unknown.
    # For these, MNE takes the file's time to be of this computer's zone, and turns it into UTC.
    if reader in ("RawCNT", "RawEGI"):
        began += raw.info["meas_date"].astimezone().utcoffset()
    return began


OTHERS = Format(
    name="mne",
    title="other formats that MNE reads",
    description="GDF, EGI, Neuroscan, Nihon Kohden, Persyst and more. They need the mne extra.",
    endings=(".mff", ".mefd", ".ds", ".gdf", ".cnt", ".nxe", ".cdt", *_HEADED),
    recognises=lambda path, start: _find(path, start) is not None,
    open=_open,
)
