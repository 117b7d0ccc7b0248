"""Removes a recording's EEG, events and music, and leaves what its night's figures rest on."""

import contextlib
import errno
import os
from collections.abc import Iterable
from pathlib import Path

from filelock import Timeout

from brainsong.core.errors import BrainsongError
from brainsong.core.storage import Claim, is_claimed, retry_while_held
from brainsong.formats.native.manifest import MANIFEST, Manifest, lock_of, read_manifest

_READER = ".reading-"


def thin(folder: Path) -> bool:
    """Gives False if it is in use. The manifest goes first, so a second call finishes the first."""
    read_manifest(folder)  # First, since the lock would make a deleted folder anew.
    with contextlib.suppress(Timeout), lock_of(folder):
        manifest = read_manifest(folder)
        if manifest.state == "open" or any(map(is_claimed, folder.glob(f"{_READER}*"))):
            return False
        if not manifest.thinned:
            manifest.removed_bytes = size_of(folder / name for name in manifest.bulk_files)
            _save(folder, manifest)
        _remove(folder, manifest.bulk_files)
        return True
    return False


def is_thinned(folder: Path) -> bool:
    with contextlib.suppress(BrainsongError):
        return read_manifest(folder).thinned
    return False


def reading(folders: Iterable[Path]) -> contextlib.ExitStack:
    """No process thins these recordings until the result is closed."""
    claims = contextlib.ExitStack()
    for folder in folders:
        with contextlib.suppress(OSError):  # A folder that is read-only cannot be thinned either.
            if folder.resolve().parent.name == "recordings" and (folder / MANIFEST).exists():
                claims.callback(Claim(folder / f"{_READER}{os.urandom(4).hex()}").release)
    return claims


def size_of(paths: Iterable[Path]) -> int:
    total = 0
    for path in paths:
        with contextlib.suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def _save(folder: Path, manifest: Manifest) -> None:
    try:
        manifest.save(folder)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        # This makes room for the manifest, and the recording still opens without them.
        _remove(folder, [part.exact_file for part in manifest.parts])
        manifest.save(folder)


def _remove(folder: Path, names: list[str]) -> None:
    for name in names:
        with contextlib.suppress(FileNotFoundError):
            retry_while_held((folder / name).unlink)
