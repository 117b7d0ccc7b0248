"""The copies of files that users have sent to the server."""

import itertools
import re
import secrets
import shutil
import time
import unicodedata
from pathlib import Path

from brainsong.core.errors import BrainsongError, FieldError, TooLarge
from brainsong.core.storage import Draft, make_folder
from brainsong.formats.catalogue import UPLOADS, format_of, recordings_in

MAX_BYTES = 2 * 10**9
# A night that is being recorded must not find the disk full.
_SPARE_BYTES = 10**9
# A file of any other format may name further files, anywhere on the computer.
_SELF_CONTAINED = ("edf", "xdf", "sd-card", "table")
ENDINGS = [".bdf", ".csv", ".edf", ".tsv", ".txt", ".xdf"]
_ELSEWHERE = "For another format, copy its files into the server's data folder."
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_STALE_S = 24 * 3600


def uploads_in(data_dir: Path) -> dict[str, Path]:
    paths = {name: Path(path) for name, path in recordings_in(data_dir).items()}
    return {name: path for name, path in paths.items() if path.parent == data_dir / UPLOADS}


def report_of(upload: Path) -> Path:
    return upload.with_name(f"{upload.name}.html")


def new_draft(data_dir: Path, name: str, size: int) -> Draft:
    """Checks an upload's name and size, and opens a draft to receive it."""
    if Path(name).suffix.lower() not in ENDINGS:
        raise FieldError("file", f"Choose a file that ends in {', '.join(ENDINGS)}. {_ELSEWHERE}")
    if size > MAX_BYTES:
        raise TooLarge(
            "too_large",
            f"It has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. Copy it into "
            "the server's data folder instead.",
        )
    make_folder(folder := data_dir / UPLOADS)
    for left in folder.glob(".*.part"):  # Left by a server that was killed.
        if left.stat().st_mtime < time.time() - _STALE_S:
            left.unlink(missing_ok=True)
    if shutil.disk_usage(folder).free < size + _SPARE_BYTES:
        raise TooLarge(
            "disk_full", "The server's disk is too full. Delete some files or recordings."
        )
    return Draft(folder / f".{secrets.token_hex(8)}.part")


def keep(draft: Draft, data_dir: Path, name: str) -> Path:
    """Checks a received upload's format, and stores it under a safe name that no recording has."""
    draft.file.close()
    ending = Path(name).suffix.lower()
    try:
        if format_of(draft.path).name not in _SELF_CONTAINED:
            raise BrainsongError(f"{name} is not EDF, BDF, XDF or text. {_ELSEWHERE}")
    except BrainsongError as error:
        raise FieldError("file", str(error).replace(str(draft.path), name)) from None
    stem = unicodedata.normalize("NFC", name[: -len(ending)])
    stem = re.sub(r"[^\w ().+-]", "_", stem)[:50].strip(" .") or "file"
    stem = f"_{stem}" if _WINDOWS_DEVICE.match(stem) else stem
    taken = {each.lower() for each in recordings_in(data_dir)}
    numbered = (f"{stem}-{number}{ending}" for number in itertools.count(2))
    names = itertools.chain([f"{stem}{ending}"], numbered)
    path = draft.path.with_name(next(each for each in names if each.lower() not in taken))
    draft.place(path)
    return path
