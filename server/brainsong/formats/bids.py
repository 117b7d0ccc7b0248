"""The files that describe a recording in a BIDS data set (Pernet et al. 2019)."""

import contextlib
import logging
from collections.abc import Sequence
from pathlib import Path

from brainsong.core.channels import row_named
from brainsong.core.errors import BrainsongError, FieldError
from brainsong.core.labels import is_mastoid
from brainsong.core.sensors import OTHER, sensor_named_in
from brainsong.formats.sheet.reader import read_columns

log = logging.getLogger(__name__)

_BAD = "bad"
# The types that leave it to the label whether a channel is EEG.
_MAY_BE_EEG = ("eeg", "seeg", "ecog", "dbs", "ref", "n/a", "")
_DEPTH = 4  # A recording's folders are at most the root, sub-01, ses-1 and eeg.


def sidecars(path: Path, ending: str) -> list[Path]:
    """The files such as `channels.tsv` that apply to this one, the most particular first.

    By BIDS's rule of inheritance, one applies if it lies in the same folder or above it, and
    each `key-value` in its name is in this file's name too.
    """
    path = path.absolute()  # Not resolved, since DataLad keeps each file as a link.
    own = set(path.name.lower().rpartition(".")[0].split("_"))
    folders = list(path.parents[:_DEPTH])
    roots = [n for n, each in enumerate(folders) if (each / "dataset_description.json").exists()]
    found = []
    for folder in folders[: min(roots, default=0) + 1]:
        keys = {each: each.name.lower().split("_") for each in sorted(folder.glob(f"*{ending}"))}
        fitting = [each for each in keys if set(keys[each]) - own == {ending}]
        found += sorted(fitting, key=lambda each: -len(keys[each]))
    return found


def unfit_channels(path: Path, labels: Sequence[str]) -> dict[str, str]:
    """Of a recording's channels, those that its `channels.tsv` calls bad or not EEG, with why."""
    if not (tables := sidecars(path, "channels.tsv")):
        return {}
    try:
        rows = read_columns(tables[0], ["name"], ["type", "status"])
    except BrainsongError as error:
        log.warning("%s Until then, the bad channels of %s are not known.", error, path.name)
        return {}
    unfit = {}
    for _, cells in rows:
        kind = _BAD if cells["status"].lower() == _BAD else _kind(cells["name"], cells["type"])
        if kind and (label := _label_of(cells["name"], labels)):
            unfit[label] = kind
    return unfit


def _kind(name: str, stated: str) -> str | None:
    """None for EEG. Many data sets call the mastoids MISC, though scorers' leads need them."""
    if stated.lower() in _MAY_BE_EEG or (stated.lower() == "misc" and is_mastoid(name)):
        return None
    return sensor_named_in(stated) or OTHER


def _label_of(name: str, labels: Sequence[str]) -> str | None:
    """In the recording's own spelling, which EDF cuts to 16 letters."""
    if name.isdecimal():  # It is no channel's number, since some were left out already.
        return name if name in labels else None
    for spelling in (name, name[:16].strip()):
        with contextlib.suppress(FieldError):  # Several have that name.
            if (row := row_named(labels, spelling)) is not None:
                return labels[row]
    return None
