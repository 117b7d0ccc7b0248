"""Calling MNE: it is an extra, it talks, and it fails in its own words."""

import contextlib
import re
import sys
import threading
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO, cast

from brainsong.core.errors import BrainsongError

# Its level of logging and Python's filter of warnings are the whole process's.
_lock = threading.RLock()
_IN_THE_EXTRA = {"mne", "h5py", "pymatreader", "mffpy", "defusedxml"}


def _need_extra(path: Path) -> BrainsongError:
    return BrainsongError(
        f"Reading {path} needs the mne extra, brainsong[mne].",
        "not_installed",
        'In a clone of brainsong, run: pip install ".[mne]"',
    )


def load_mne(path: Path) -> Any:
    try:
        import mne
    except ImportError:
        raise _need_extra(path) from None
    return mne


@contextlib.contextmanager
def calling_mne(path: Path, title: str) -> Iterator[list[warnings.WarningMessage]]:
    """Gives the warnings, which are not shown. Any failure becomes a message about the file."""
    mne = load_mne(path)
    with (
        _lock,
        contextlib.redirect_stdout(cast(TextIO, _FilteredStdout())),
        warnings.catch_warnings(record=True) as caught,
        mne.use_log_level("warning"),
    ):
        warnings.simplefilter("always")
        logger = mne.utils.logger
        was_disabled, logger.disabled = logger.disabled, True
        try:
            yield caught
        except BrainsongError:
            raise
        except Exception as error:  # Its readers fail on a damaged file in every way there is.
            raise _explained(path, title, error) from None
        finally:
            logger.disabled = was_disabled


class _FilteredStdout:
    """Standard output, less what this thread prints. Some readers print, and would spoil JSON."""

    def __init__(self) -> None:
        self._output, self._thread = sys.stdout, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._thread else self._output.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._output, name)


def _explained(path: Path, title: str, error: Exception) -> BrainsongError:
    text = "".join(filter(str.isprintable, " ".join(str(error).split())))
    absent = error.name if isinstance(error, ImportError) else None
    if found := re.search(r"the module (\w+)\S* .*is needed", text):
        absent = found[1]
    if absent in _IN_THE_EXTRA:
        return _need_extra(path)
    if absent:
        return BrainsongError(
            f"Reading {path} needs another package.", "not_installed", f"Run: pip install {absent}"
        )
    if isinstance(error, FileNotFoundError) and error.filename:
        return BrainsongError(
            f"{path} needs the file {Path(error.filename).name}, which is not there. "
            "Copy all of the recording's files, under their first names."
        )
    # The other kinds speak of MNE's own variables.
    plain = isinstance(error, ValueError | RuntimeError | OSError) and text
    reason = f" MNE says: {text[:200].rstrip('.')}." if plain else ""
    return BrainsongError(
        f"{path} cannot be read as {title}, and may be damaged or cut short.{reason} "
        "Copy it again, or export it as EDF."
    )
