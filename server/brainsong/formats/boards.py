"""What BrainFlow knows of its boards."""

import contextlib
import importlib.resources
import platform
import sys
from typing import Any

from brainflow import board_shim
from brainflow.board_shim import BoardIds, BoardShim
from brainflow.exit_codes import BrainFlowError

from brainsong.core.errors import BrainsongError

if sys.version_info < (3, 12):
    # BrainFlow looks for its library beside a module, which only later Pythons allow. It then
    # falls back on pkg_resources, which setuptools no longer ships.
    board_shim.files = lambda module: importlib.resources.files("brainflow")

BOARDS: dict[str, int] = {
    board.name.lower().replace("_board", ""): board.value
    for board in BoardIds
    if board is not BoardIds.NO_BOARD
}


def library_version() -> str:
    return str(BoardShim.get_version())


def load_library() -> None:
    """Call this before anything that needs BrainFlow's compiled part."""
    try:
        BoardShim.disable_board_logger()
    except OSError as error:
        machine = platform.machine()
        if sys.platform == "linux" and machine != "x86_64":
            # The system's own words would be that the file does not exist.
            cause = f"on Linux its package is built for x86-64 only, and this computer is {machine}"
        else:
            cause = str(error).rstrip(".")
        raise BrainsongError(
            f"BrainFlow's library does not load: {cause}.",
            "not_installed",
            "Build it here: in a clone of "
            "github.com/brainflow-dev/brainflow, run 'python tools/build.py --ble' and then "
            "'pip install ./python_package'. Or send the board through LSL from another computer.",
        ) from None


def descriptions() -> dict[str, dict[str, Any]]:
    """Of the boards that have EEG, by name."""
    load_library()
    found = {}
    for name, number in BOARDS.items():
        with contextlib.suppress(BrainFlowError):
            found[name] = BoardShim.get_board_descr(number)
    return {name: board for name, board in found.items() if board.get("eeg_channels")}
