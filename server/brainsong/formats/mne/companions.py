"""The other files of a recording that is kept in several, also after they were renamed."""

import logging
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

from brainsong.core.errors import BrainsongError

log = logging.getLogger(__name__)


def beside(path: Path, *names: str) -> Path | None:
    """The first of these that is in the same folder, in any letter case."""
    files = {each.name: each for each in sorted(path.parent.iterdir())}
    folded = {name.casefold(): each for name, each in files.items()}
    found = (files.get(name) or folded.get(name.casefold()) for name in names)
    return next((each for each in found if each and each.is_file()), None)


def companion(path: Path, named: str, endings: Sequence[str]) -> Path | None:
    """The file that `path` names, or else the one that is called as `path` is."""
    name = PureWindowsPath(named).name  # A folder in it is that of another computer.
    stated = beside(path, name)
    endings = [PureWindowsPath(name).suffix, *endings] if "." in name else endings
    alike = beside(path, *(path.stem + ending for ending in endings))
    if alike == path:
        alike = None
    if stated and alike and stated != alike:
        log.warning(
            "%s names %s, which is read. If %s is the right one, move the other away.",
            *(path.name, stated.name, alike.name),
        )
    elif alike and name and not stated and "$b" not in name:
        log.warning("%s names %r, which is not there. Reading %s.", path.name, name, alike.name)
    return stated or alike


def samples_beside(path: Path, named: str, endings: Sequence[str]) -> Path:
    if found := companion(path, named, endings):
        return found
    own = path.stem + endings[0]
    raise BrainsongError(
        f"{path} has its samples in {PureWindowsPath(named).name or own!r}, which is not in its "
        f"folder. Copy that file there; if it was renamed, call it {own}."
    )
