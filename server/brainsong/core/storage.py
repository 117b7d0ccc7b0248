"""Writes files so that a crash leaves them whole, and by default for their owner alone."""

import contextlib
import errno
import os
import stat
import sys
import time
import weakref
from collections.abc import Callable, Collection
from pathlib import Path
from typing import BinaryIO, Self, TypeVar

from filelock import BaseFileLock, FileLock

T = TypeVar("T")

# Windows neither deletes nor replaces a file while any program has it open.
_OPEN_FILES_ARE_HELD = sys.platform == "win32"
_PATIENCE_S = 1.0
_TAIL_BYTES = 1 << 20


def make_folder(path: Path) -> None:
    """Makes it and any missing parents, each for its owner alone."""
    if not path.is_dir():
        if path.parent != path:
            make_folder(path.parent)
        path.mkdir(mode=0o700, exist_ok=True)


def opener(path: str, flags: int) -> int:
    """An `opener` for `open`, which makes a file that only its owner may read."""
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
            if error.errno != errno.EACCES:  # Renaming depends on the folder's mode alone.
                raise


class Draft:
    """A file that is written under a temporary `path`, and then takes its real name in one step.

    A `private` one is for its owner alone, and overwrites a draft that a crash left. Any other gets
    the usual mode, and needs a new name, since its folder may be shared. A `with` block discards
    a draft that it has not placed.
    """

    def __init__(self, path: Path, private: bool = True) -> None:
        self.path = path
        self.file: BinaryIO = open(path, "wb", opener=opener) if private else path.open("xb")  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.discard()

    def write_durably(self, content: bytes) -> None:
        """Returns once the content is on the disk."""
        self.file.write(content)
        self.file.flush()
        os.fsync(self.file.fileno())

    def place(self, target: Path) -> None:
        """Closes the draft and renames it to `target`, in place of any file there."""
        self.file.close()
        retry_while_held(lambda: self.path.replace(target))

    def discard(self) -> None:
        """Closes and deletes the draft. It does nothing once the draft is placed."""
        with contextlib.suppress(OSError):  # On a full disk, closing fails as the writing did.
            self.file.close()
        retry_while_held(lambda: self.path.unlink(missing_ok=True))


class Claim:
    """A lock file that tells other processes that some unfinished files are still in use.

    The system frees the lock when its process dies, so that others can remove those files.
    """

    def __init__(self, path: Path, wait_s: float = _PATIENCE_S) -> None:
        lock = FileLock(path, timeout=wait_s, mode=0o600, thread_local=False)
        lock.acquire()
        self._release = weakref.finalize(self, _delete_lock, lock)  # At the latest, on exit.

    def release(self) -> None:
        self._release()


def _delete_lock(lock: BaseFileLock) -> None:
    with contextlib.suppress(OSError):  # On Windows the release deletes it.
        Path(lock.lock_file).unlink()
    lock.release()


def is_claimed(path: Path) -> bool:
    """Whether a `Claim` is held, or is another user's. It deletes one that is not."""
    try:
        Claim(path, wait_s=0).release()
    except OSError:
        return True
    return False


def write_whole(path: Path, content: bytes, like: os.stat_result | None = None) -> None:
    """Writes a file so that a reader finds the old content or the new, even after a crash.

    It is private, unless it is to have the mode and owner in `like`. A file that Windows holds for
    long is overwritten in place instead, since a recording must not stop for that.
    """
    with Draft(path.with_name(f".{path.name}.part")) as draft:
        draft.write_durably(content)
        if like:
            with contextlib.suppress(OSError):  # Not every disk has modes and owners.
                draft.path.chmod(stat.S_IMODE(like.st_mode))
                if sys.platform != "win32":
                    os.chown(draft.path, like.st_uid, like.st_gid)
        try:
            draft.place(path)
        except PermissionError:
            if not (_OPEN_FILES_ARE_HELD and path.is_file()):
                raise
            with path.open("r+b") as file:
                file.write(content)
                file.truncate()
                os.fsync(file.fileno())


def cut_lines(path: Path) -> None:
    """Removes a last line that a crash or a full disk has cut short."""
    path.touch(mode=0o600)
    with path.open("r+b") as file:
        start = file.seek(max(0, file.seek(0, 2) - _TAIL_BYTES))
        file.truncate(start + file.read().rfind(b"\n") + 1)


def append_line(path: Path, line: str) -> None:
    """Adds a line to a file, and returns once it is on the disk."""
    cut_lines(path)
    with open(path, "ab", opener=opener) as file:
        file.write(f"{line}\n".encode())
        file.flush()
        os.fsync(file.fileno())


def files_in(folder: Path, pattern: str, endings: Collection[str]) -> list[Path]:
    """The matching files, except links that leave the folder and names that JSON cannot carry."""
    inside = os.path.realpath(folder)
    return [
        path
        for path in sorted(folder.glob(pattern))
        if path.suffix.lower() in endings
        and path.name.isprintable()
        and Path(os.path.realpath(path)).is_relative_to(inside)
    ]
