"""Refuses an upload that is not EEG, by the name that its sender gave it."""

import asyncio
import contextlib
import gzip
import subprocess
import zlib
from pathlib import Path

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError, FieldError
from brainsong.core.processes import JobFailed, JobProcess
from brainsong.core.stages import EPOCH_S
from brainsong.core.wiring import Wiring
from brainsong.formats.catalogue import FileRecording, format_of
from brainsong.formats.xdf import chunks as xdf

ELSEWHERE = "For another format, copy its files into the server's data folder."
# A file of any other format may name further files, anywhere on the computer.
_SELF_CONTAINED = ("edf", "xdf", "sd-card", "table")
# What a file of EEG may lack, since it is given when the file is played or reported on.
_GIVEN_LATER = ("rate", "labels", "unit", "stream")
# Only a long recording takes so long to open, and the sender must get an answer.
_PATIENCE_S = 30
_JUDGED_BYTES = 1 << 25
_JUDGED_XDF_BYTES = 1 << 22
_MAX_PACKING = 200  # EEG packs to a half or a tenth of its size.
_JUDGED_VALUES = 1_000_000
_LEAST_ROWS = 100  # A second of the slowest EEG.
_MAX_CODES = 12


async def check_upload(path: Path, name: str) -> None:
    """Opens the file in another process, so that the sessions keep time meanwhile."""
    process = JobProcess(stderr=subprocess.DEVNULL)
    try:
        if (await asyncio.to_thread(format_of, path)).name not in _SELF_CONTAINED:
            raise BrainsongError(f"{name} is not EDF, BDF, XDF or text. {ELSEWHERE}")
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(asyncio.to_thread(process.call, _check_eeg, path), _PATIENCE_S)
    except JobFailed as error:
        raise FieldError("file", f"{name} could not be checked. {error}") from None
    except BrainsongError as error:
        message = error.cause.replace(str(path), path.name).replace(path.name, name)
        raise FieldError("file", message, advice=error.advice) from None
    finally:
        await asyncio.to_thread(process.close)


def _check_eeg(path: Path) -> None:
    _check_packing(path)
    with path.open("rb") as file:
        start = file.read(_JUDGED_XDF_BYTES)
    if start.startswith(xdf.MAGIC) and len(start) == _JUDGED_XDF_BYTES:
        xdf.check_start(path, start)  # Or the reader would search all of it for a sound chunk.
    try:
        next(FileRecording(path).blocks(), None)
    except FieldError as error:
        if error.field not in _GIVEN_LATER:
            raise
        if error.field == "rate" and format_of(path).name == "table":
            with contextlib.suppress(FieldError):  # It lacks something else too.
                _check_values(path)


def _check_packing(path: Path) -> None:
    """Refuses a compressed file whose start unpacks to far more than any signal would."""
    with (
        path.open("rb") as packed,
        contextlib.suppress(gzip.BadGzipFile, EOFError, zlib.error),  # The reader will say.
    ):
        unpacked_bytes = gzip.GzipFile(fileobj=packed).seek(_JUDGED_BYTES)
        if unpacked_bytes == _JUDGED_BYTES and unpacked_bytes > _MAX_PACKING * packed.tell():
            raise BrainsongError(
                f"{path} holds no EEG: it unpacks to the same bytes over and over. Send the "
                "file that has the raw signals."
            )


def _check_values(path: Path) -> None:
    """A hypnogram, or any text with a few numbers, looks like EEG that states no rate."""
    parts = []
    for block in FileRecording(path, Wiring(rate=256)).blocks():
        parts.append(block.samples)
        if sum(part.size for part in parts) > _JUDGED_VALUES:
            return
    columns = np.hstack(parts)
    advice = "Send the file that has the raw signals."
    if not any(map(_may_be_signal, columns)):
        raise BrainsongError(f"{path} holds no EEG, only numbers such as times or stages. {advice}")
    if (rows := columns.shape[1]) < _LEAST_ROWS:
        raise BrainsongError(f"{path} holds no EEG, only {rows} row(s) of numbers. {advice}")


def _may_be_signal(column: Floats) -> bool:
    """False for a hypnogram's stages, onsets, durations and probabilities."""
    values = column[np.isfinite(column)]
    are_stages = len(np.unique(values)) <= _MAX_CODES and not (values % 1).any()
    are_onsets = (np.diff(values) >= 0).all()
    are_durations = not (values % EPOCH_S).any()
    # EEG in volts is below 1 too, but hardly varies.
    are_shares = (values >= 0).all() and (values <= 1).all() and len(set(values.round(1))) > 2
    return not (are_stages or are_onsets or are_durations or are_shares)
