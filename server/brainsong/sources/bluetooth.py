"""Tells Bluetooth LE headsets apart, and remembers which one is a session's own.

BrainFlow has no scan, and does not say what it has connected to. But while its drivers look for a
device, they log the address and the name of each one in reach.
"""

import atexit
import contextlib
import functools
import logging
import re
import shutil
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from brainflow.board_shim import BoardShim
from pydantic import BaseModel

from brainsong.core.errors import describe
from brainsong.core.storage import make_folder
from brainsong.core.stored import Unreadable, read_stored, write_stored

log = logging.getLogger(__name__)

FORMAT = 1
NO_ADDRESS = "none"  # A driver that looks for this sees every device, and connects to none.
_SEEN = re.compile(r"\] address (\S+)\s.*?\] identifier ([^\r\n]*)", re.DOTALL)
_scanning = threading.Lock()  # A process has one log.


class Headset(BaseModel, frozen=True):
    address: str
    name: str

    def __str__(self) -> str:
        return f"{self.name} ({self.address})"


@contextlib.contextmanager
def watch_scan(name_starts: tuple[str, ...]) -> Iterator[set[Headset]]:
    """Gives a set, which afterwards holds the headsets of that kind that a driver has seen."""
    near: set[Headset] = set()
    with _scanning:
        file = _brainflow_log()
        BoardShim.enable_dev_board_logger()
        try:
            yield near
        finally:
            BoardShim.disable_board_logger()
            for address, name in _SEEN.findall(file.read().decode(errors="replace")):
                if name.startswith(name_starts) and name.isprintable():
                    near.add(Headset(address=address, name=name))
            with contextlib.suppress(OSError):
                file.truncate(0)
                file.seek(0)


@functools.cache
def _brainflow_log() -> BinaryIO:
    """One for the life of the process, since changing it is unsafe while another board streams."""
    path = Path(tempfile.mkdtemp(prefix="brainsong-")) / "brainflow.log"
    atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
    BoardShim.set_log_file(str(path))
    try:
        file: BinaryIO = path.open("r+b")
    except PermissionError:  # Windows may let nobody else write to it.
        file = path.open("rb")
    atexit.register(file.close)
    return file


def recall(path: Path) -> Headset | None:
    try:
        return read_stored(Headset, path, FORMAT) if path.exists() else None
    except (Unreadable, OSError) as error:
        log.warning("The headset that was used last is forgotten. %s", error)
        return None


def remember(path: Path, headset: Headset) -> None:
    try:
        make_folder(path.parent)
        write_stored(path, headset, FORMAT)
    except OSError as error:
        log.warning("%s will be forgotten at the next start: %s.", headset, describe(error))
