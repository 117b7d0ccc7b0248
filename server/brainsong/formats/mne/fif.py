"""FIF, where MNE would loop on damaged tags, fail on renamed parts or unpack for every block."""

import logging
import re
import struct
from functools import partial
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Format, damaged
from brainsong.formats.mne.calls import calling_mne, load_mne
from brainsong.formats.mne.companions import beside
from brainsong.formats.mne.recording import MneRecording, Opened, notes_of, wall_clock
from brainsong.formats.scratch import Scratch, begins_with

log = logging.getLogger(__name__)

_TITLE = "FIF"
# The first tag: a file's identity, of 20 bytes.
_MAGIC = b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14"
_BLOCK_START = b"\0\0\0\x68\0\0\0\x03\0\0\0\x04"
_MAX_PARTS = 1000


def _open(path: Path, wiring: Wiring) -> MneRecording:
    scratch = Scratch()
    raw, wanted = _part(path, scratch, 0)
    parts = [raw]
    # MNE follows the parts itself, unless they are compressed or were renamed.
    while wanted and len(parts) < _MAX_PARTS:
        number = sum(len(each.filenames) for each in parts)
        following = beside(path, wanted, _name_of_part(path, number))
        raw, later = _part(following, scratch, number) if following else (None, None)
        if raw is None or not _follows(raw, parts[-1]):
            log.warning(
                "%s goes on in %s, which is not there, so only its first %d part(s) are read.",
                *(path.name, wanted, number),
            )
            break
        parts, wanted = [*parts, raw], later
    if parts[0].first_samp and re.search(r"-\d+\.(fif|gz)|split-(?!0*1\D)\d+", path.name.lower()):
        log.warning("%s may be a later part of a recording. For all, give the first.", path.name)
    with calling_mne(path, _TITLE):
        opened = Opened(_TITLE, parts, notes_of(parts), wall_clock(parts[0]), scratch=scratch)
    return MneRecording(path, wiring, opened)


def _part(path: Path, scratch: Scratch, number: int) -> tuple[Any, str | None]:
    """Open one part of a split file. Also gives the next part's name, if MNE did not find it."""
    mne = load_mne(path)
    # MNE would unpack a compressed file from its start for every block.
    file = scratch.unpacked(path, f"part-{number}.fif", _check_start)
    if file.suffix in ("", ".gz"):  # It goes by the name.
        file = scratch.alias(path, f"part-{number}.fif")
    if _has_a_loop(file):
        raise damaged(path, "its tags lead round in a circle")
    with calling_mne(path, _TITLE) as caught:
        try:
            raw = mne.io.read_raw_fif(file, allow_maxshield="yes", on_split_missing="warn")
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            raise BrainsongError(
                f"{path} holds no continuous EEG, but perhaps epochs or averages. Give the file "
                "that has the raw signals."
            ) from None
    messages = "\n".join(str(each.message) for each in caught)
    if re.search("Invalid tag|directory missing", messages):
        log.warning("%s is cut short or damaged, and is read up to there.", path.name)
    missing = re.search(r"next file (.*) does not exist", messages)
    return raw, Path(missing[1]).name if missing else None


def _check_start(path: Path, start: bytes) -> None:
    if _BLOCK_START not in start:
        raise damaged(path, "it begins like FIF, but no recording follows")


def _has_a_loop(path: Path) -> bool:
    """Whether the file's tags form a loop, which MNE would follow until the memory is full."""
    place, returns = 0, set()
    with path.open("rb") as file:
        while place >= 0 and place not in returns:
            file.seek(place)
            if len(tag := file.read(16)) < 16:
                return False
            _, _, size, link = struct.unpack(">4i", tag)
            if (following := link or place + 16 + size) <= place:
                returns.add(place)
            place = following
    return place >= 0


def _name_of_part(first: Path, number: int) -> str:
    """As MNE numbers them, and as BIDS does."""
    bids = re.sub(r"split-0*1(?=\D)", f"split-{number + 1:02}", first.name)
    return bids if bids != first.name else f"{first.stem}-{number}{first.suffix}"


def _follows(raw: Any, last: Any) -> bool:
    return bool(raw.ch_names == last.ch_names and raw.first_samp == last.last_samp + 1)


FIF = Format(
    name="fif",
    title=_TITLE,
    description="A raw recording as MNE saves it. It needs the mne extra.",
    endings=(".fif", ".fif.gz"),
    recognises=partial(begins_with, _MAGIC),
    open=_open,
)
