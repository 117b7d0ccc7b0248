"""Writes the outputs of `render` together. A failure loses no older file and no finished work."""

import contextlib
import hashlib
import itertools
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from brainsong.core.errors import BrainsongError, describe, explained
from brainsong.core.storage import Draft, check_replaceable


class Displaced(BrainsongError):
    """The work is done, but a file is not as it was asked for, or not under that name."""


def check_writable(paths: Collection[Path]) -> None:
    """Refuses, before any work is done, a path that could not be written."""
    for path in paths:
        _draft_for(path).discard()


def check_ours(path: Path, flag: str, wrote: Callable[[bytes], bool]) -> None:
    """Refuses a file that has something in it, unless `wrote` knows its first bytes."""
    advice = f"Give {flag} another name, or add --force to replace it."
    with explained(f"Cannot tell whether brainsong wrote {path}", advice):
        # Unlike `Path.is_file` it never raises. `check_writable` reports a bad name.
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
    """Removes the drafts of these files that killed processes have left."""
    prefixes = {(path.parent, _draft_prefix(path)) for path in paths}
    for folder in {folder for folder, _ in prefixes}:
        for leftover in folder.glob(".brainsong-*.part"):
            if (folder, leftover.name.rpartition("-")[0] + "-") in prefixes:
                with contextlib.suppress(OSError):
                    leftover.unlink()


@contextlib.contextmanager
def replacing(paths: Collection[Path]) -> Iterator[dict[Path, BinaryIO]]:
    """Yields a file to write for each path. They take their names once all of them are whole.

    One that the caller takes out of the dictionary is discarded.
    """
    drafts: dict[Path, Draft] = {}
    try:
        for path in paths:
            drafts[path] = _draft_for(path)
        files = {path: draft.file for path, draft in drafts.items()}
        yield files
        for path in drafts.keys() - files.keys():
            drafts.pop(path).discard()
        for draft in drafts.values():
            draft.file.close()  # A full disk may show only here.
    except BaseException:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.discard()
        raise
    problems = [problem for path, draft in drafts.items() if (problem := _place(draft, path))]
    if problems:
        if len(problems) < len(drafts):
            problems.append("The other files are written.")
        raise Displaced(" ".join(problems))


def _draft_for(path: Path) -> Draft:
    failure = f"Cannot write {path}"
    with explained(failure, "Close any program that has it open, or give another name."):
        check_replaceable(path)
    with explained(failure, "Name a file in a folder that exists and that you may write to."):
        name = f"{_draft_prefix(path)}{os.urandom(4).hex()}.part"
        return Draft(path.with_name(name), private=False)


def _draft_prefix(path: Path) -> str:
    """How the names of a file's drafts begin. A hash, since its own name may be too long."""
    return f".brainsong-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}-"


def _place(draft: Draft, path: Path) -> str | None:
    """Gives the draft its name. If it cannot, it keeps the draft and returns a message."""
    try:
        draft.place(path)
    except OSError as error:
        if not os.path.lexists(draft.path):
            return f"Cannot write {path}: its folder was emptied or removed meanwhile."
        return (
            f"Cannot replace {path}: {describe(error)}. The new one is kept as "
            f"{_set_aside(draft.path, path)}, for you to rename."
        )
    return None


def _set_aside(draft: Path, path: Path) -> Path:
    """Renames a draft to a free name such as night.new.csv, and returns where it now is."""
    endings = itertools.chain([".new"], (f".new-{number}" for number in itertools.count(2)))
    names = (path.with_stem(path.stem + ending) for ending in endings)
    free = next(name for name in names if not os.path.lexists(name))
    try:
        return draft.rename(free)
    except OSError:
        return draft
