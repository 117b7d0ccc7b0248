"""The copies of files that users have sent to the server."""

import contextlib
import itertools
import re
import secrets
import shutil
import time
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from brainsong.core.errors import BrainsongError, FieldError, TooLarge
from brainsong.core.storage import make_folder, opener, retry_while_held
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


@contextlib.contextmanager
def receiving(data_dir: Path, name: str, size: int) -> Iterator[BinaryIO]:
    """A file to write it into, which is gone afterwards unless `keep` has had it."""
    if Path(name).suffix.lower() not in ENDINGS:
        raise FieldError("file", f"Choose a file that ends in {', '.join(ENDINGS)}. {_ELSEWHERE}")
    if size > MAX_BYTES:
        raise TooLarge(
            "too_large",
            f"It has {size / 1e9:.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. Copy it into "
            "the server's data folder instead.",
        )
    make_folder(folder := data_dir / UPLOADS)
    for left in folder.glob(".*.part"):  # By a server that was killed.
        if left.stat().st_mtime < time.time() - _STALE_S:
            left.unlink(missing_ok=True)
    if shutil.disk_usage(folder).free < size + _SPARE_BYTES:
        raise TooLarge(
            "disk_full", "The server's disk is too full. Delete some files or recordings."
        )
    partial = folder / f".{secrets.token_hex(8)}.part"
    try:
        with open(partial, "wb", opener=opener) as file:
            yield file
    finally:
        retry_while_held(lambda: partial.unlink(missing_ok=True))


def keep(file: BinaryIO, data_dir: Path, name: str) -> Path:
    """Under a name that is safe on every system, and that no other file on offer has."""
    file.close()
    partial, ending = Path(file.name), Path(name).suffix.lower()
    try:
        if format_of(partial).name not in _SELF_CONTAINED:
            raise BrainsongError(f"{name} is not EDF, BDF, XDF or text. {_ELSEWHERE}")
    except BrainsongError as error:
        raise FieldError("file", str(error).replace(str(partial), name)) from None
    stem = unicodedata.normalize("NFC", name[: -len(ending)])
    stem = re.sub(r"[^\w ().+-]", "_", stem)[:50].strip(" .") or "file"
    stem = f"_{stem}" if _WINDOWS_DEVICE.match(stem) else stem
    taken = {each.lower() for each in recordings_in(data_dir)}
    names = (f"{stem}{f'-{number}' * (number > 1)}{ending}" for number in itertools.count(1))
    path = partial.with_name(next(each for each in names if each.lower() not in taken))
    retry_while_held(lambda: partial.replace(path))
    return path
