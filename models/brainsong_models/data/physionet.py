"""A PhysioNet database, whose files are checked against the publisher's own list."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S
from brainsong.formats.edf.header import Signal, read_header
from brainsong_models.data.folder import Folder


@dataclass(frozen=True)
class Database:
    address: str
    list_sha256: str  # Pinning the list pins every file in it.

    def download(self, folder: Folder, pattern: str) -> Path:
        sums = folder.download(f"{self.address}/SHA256SUMS.txt", self.list_sha256)
        for sha256, name in (
            line.split(maxsplit=1) for line in sums.read_text(encoding="utf-8").splitlines()
        ):
            if fnmatchcase(name, pattern):
                return folder.download(f"{self.address}/{name}", sha256)
        raise BrainsongError(f"{sums} lists no {pattern}. Please report this.")


def read_epochs(path: Path, label: str, rate_hz: int) -> tuple[NDArray[np.int16], Signal]:
    """One channel of an EDF file, in its own counts, with a row for each whole epoch."""
    with path.open("rb") as file:
        header = read_header(file, path)
        counts = np.fromfile(file, "<i2")
    for signal in header.signals:
        if signal.label == label and signal.samples == rate_hz * header.record_s:
            own = _rows(counts, header.record_bytes // 2)[:, signal.start :][:, : signal.samples]
            return _rows(own.ravel(), EPOCH_S * rate_hz), signal
    raise BrainsongError(f"{path} has no {label} at {rate_hz} Hz. Please report this.")


def _rows(counts: NDArray[np.int16], width: int) -> NDArray[np.int16]:
    return counts[: len(counts) // width * width].reshape(-1, width)
