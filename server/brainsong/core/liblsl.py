"""Loading LSL, which not every system has."""

import os
import platform
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError

OWN_STREAM_PREFIX = "brainsong-"


def load_pylsl() -> Any:
    if "pylsl" not in sys.modules and (library := _library_of_mne_lsl()):
        os.environ.setdefault("PYLSL_LIB", str(library))
    try:
        import pylsl
    except (RuntimeError, OSError, AttributeError):  # The last is for a library that is too old.
        raise BrainsongError(_remedy()) from None
    return pylsl


def _library_of_mne_lsl() -> Path | None:
    """For a Linux on which pylsl bundles none, such as ARM. MNE-LSL itself is not imported."""
    ours, theirs = (_libraries_in(package) for package in ("pylsl", "mne_lsl"))
    return theirs[0] if theirs and not ours else None


def _libraries_in(package: str) -> list[Path]:
    spec = find_spec(package)
    folders = (spec and spec.submodule_search_locations) or ()
    return [path for folder in folders for path in Path(folder).rglob("liblsl.so*")]


def _remedy() -> str:
    if named := os.environ.get("PYLSL_LIB"):
        return (
            f"PYLSL_LIB names {named}, which does not load as the LSL library. Name a liblsl of "
            f"version 1.16 or later that is built for {platform.machine()}, or unset PYLSL_LIB."
        )
    if platform.system() == "Linux":
        return (
            "The LSL library is not installed, and pylsl bundles none for this Linux on "
            f"{platform.machine()}. MNE-LSL does, so run: "
            f"{shlex.quote(sys.executable)} -m pip install mne-lsl"
        )
    if platform.system() == "Windows":
        return "The LSL library does not load. Install Microsoft's Visual C++ Redistributable."
    return "The LSL library does not load. Install liblsl, and set PYLSL_LIB to its path."
