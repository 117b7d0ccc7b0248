"""The data folder, whose files their owner alone may read."""

import errno
import os
import stat
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

# Windows neither deletes nor replaces a file while any program has it open.
_OPEN_FILES_ARE_HELD = sys.platform == "win32"
_PATIENCE_S = 1.0
_TAIL_BYTES = 1 << 20


def make_folder(path: Path) -> None:
    if not path.is_dir():
        if path.parent != path:
            make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)


def opener(path: str, flags: int) -> int:
    """For `open`."""
    return os.open(path, flags, 0o600)


def retry_while_held(action: Callable[[], T]) -> T:
    """Waits out a reader that holds a file for a moment, as a virus scanner does."""
    give_up = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return action()
        except PermissionError:
            if not _OPEN_FILES_ARE_HELD or time.monotonic() > give_up:
                raise
        time.sleep(0.01)


def check_replaceable(path: Path) -> None:
    """Raises what renaming another file to `path` would, as far as can be told without doing so."""
    try:
        found, folder = path.lstat(), path.parent.stat()
    except FileNotFoundError:
        return
    if path.is_dir():
        raise IsADirectoryError("it is a folder")
    if _OPEN_FILES_ARE_HELD:
        if not found.st_mode & stat.S_IWRITE:
            raise PermissionError("it is read-only")
        retry_while_held(lambda: path.rename(path))
    elif sys.platform != "win32" and stat.S_ISREG(found.st_mode):
        if folder.st_mode & stat.S_ISVTX and os.geteuid() not in (0, found.st_uid, folder.st_uid):
            raise PermissionError("it is another user's")
        try:  # This fails if it is locked, or open on the Windows computer that shares it.
            os.close(os.open(path, os.O_WRONLY))
        except OSError as error:
            if error.errno != errno.EACCES:  # Its folder's mode counts, and not its own.
                raise


def write_whole(path: Path, content: bytes) -> None:
    """A reader finds the old file or the new one, whatever happens meanwhile.

    Only a file that Windows holds for long is written over instead, or a night would stop there.
    """
    partial = path.with_name(f".{path.name}.part")
    try:
        with open(partial, "wb", opener=opener) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        try:
            retry_while_held(lambda: partial.replace(path))
        except PermissionError:
            if not (_OPEN_FILES_ARE_HELD and path.is_file()):
                raise
            with path.open("r+b") as file:
                file.write(content)
                file.truncate()
                os.fsync(file.fileno())
    finally:
        retry_while_held(lambda: partial.unlink(missing_ok=True))


def cut_lines(path: Path) -> None:
    """Removes a last line that a crash or a full disk has cut short."""
    path.touch(mode=0o600)
    with path.open("r+b") as file:
        start = file.seek(max(0, file.seek(0, 2) - _TAIL_BYTES))
        file.truncate(start + file.read().rfind(b"\n") + 1)


def append_line(path: Path, line: str) -> None:
    """It returns once the line is on the disk."""
    cut_lines(path)
    with open(path, "ab", opener=opener) as file:
        file.write(f"{line}\n".encode())
        file.flush()
        os.fsync(file.fileno())


def files_in(folder: Path, pattern: str, endings: Collection[str]) -> list[Path]:
    """Less any link that leads out of the folder, and any name that could not be sent as JSON."""
    inside = os.path.realpath(folder)
    return [
        path
        for path in sorted(folder.glob(pattern))
        if path.suffix.lower() in endings
        and path.name.isprintable()
        and Path(os.path.realpath(path)).is_relative_to(inside)
    ]
