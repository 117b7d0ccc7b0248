"""Puts finished files in their places. A failure spares the older files, and the finished work."""

import contextlib
import hashlib
import itertools
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from brainsong.core.errors import BrainsongError, describe, explained
from brainsong.core.storage import check_replaceable, retry_while_held


class Displaced(BrainsongError):
    """The work is done, but a file could not take the name that was asked for."""


def check_writable(paths: Collection[Path]) -> None:
    """So that no time is spent on a file that could not be kept."""
    for path in paths:
        with _open_beside(path) as file:
            pass
        retry_while_held(Path(file.name).unlink)


def check_ours(path: Path, flag: str, wrote: Callable[[bytes], bool]) -> None:
    """Refuses a file that has something in it, unless `wrote` knows its first bytes."""
    advice = f"Give {flag} another name, or add --force to replace it."
    with explained(f"Cannot tell whether brainsong wrote {path}", advice):
        # Unlike `Path.is_file` it never raises, and `check_writable` has the words for a bad name.
        if not os.path.isfile(path):  # noqa: PTH113
            return
        with path.open("rb") as file:
            start = file.read(1024)
    if start and not wrote(start):
        raise BrainsongError(
            f"{path} may be a recording or a scorer's file, since it is not as brainsong writes "
            f"it. {advice}"
        )


def sweep(paths: Iterable[Path]) -> None:
    """Removes the unfinished copies of these files that killed processes have left."""
    tags = {(path.parent, _tag(path)) for path in paths}
    for folder in {folder for folder, _ in tags}:
        for leftover in folder.glob(".brainsong-*.part"):
            if (folder, leftover.name.rpartition("-")[0] + "-") in tags:
                with contextlib.suppress(OSError):
                    leftover.unlink()


@contextlib.contextmanager
def replacing(paths: Collection[Path]) -> Iterator[dict[Path, BinaryIO]]:
    """Gives files beside the paths, which take their names once all of them are whole."""
    files: dict[Path, BinaryIO] = {}
    try:
        with contextlib.ExitStack() as stack:
            for path in paths:
                files[path] = stack.enter_context(_open_beside(path))
            yield files
    except BaseException:
        for file in files.values():
            with contextlib.suppress(OSError):
                retry_while_held(Path(file.name).unlink)
        raise
    troubles = [told for path, file in files.items() if (told := _place(Path(file.name), path))]
    if troubles:
        others = ["The other files are written."] * (len(troubles) < len(files))
        raise Displaced(" ".join(troubles + others))


def _open_beside(path: Path) -> BinaryIO:
    failure = f"Cannot write {path}"
    with explained(failure, "Close any program that has it open, or give another name."):
        check_replaceable(path)
    with explained(failure, "Name a file in a folder that exists and that you may write to."):
        return path.with_name(f"{_tag(path)}{os.urandom(4).hex()}.part").open("xb")


def _tag(path: Path) -> str:
    """How the names of a file's unfinished copies begin. Its own name may be too long for that."""
    return f".brainsong-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}-"


def _place(made: Path, path: Path) -> str | None:
    """Gives what to tell the user, if it could not be done."""
    try:
        retry_while_held(lambda: made.replace(path))
    except OSError as error:
        if not os.path.lexists(made):
            return f"Cannot write {path}: its folder was emptied or removed meanwhile."
        return (
            f"Cannot replace {path}: {describe(error)}. The new one is kept as "
            f"{_set_aside(made, path)}, for you to rename."
        )
    return None


def _set_aside(made: Path, path: Path) -> Path:
    endings = itertools.chain([".new"], (f".new-{number}" for number in itertools.count(2)))
    names = (path.with_stem(path.stem + ending) for ending in endings)
    free = next(name for name in names if not os.path.lexists(name))
    try:
        return made.rename(free)
    except OSError:
        return made
