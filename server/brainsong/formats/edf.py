"""EDF, EDF+ and BDF, a few records at a time.

The usual libraries load a BDF whole or refuse the headers that headset software writes, and a
night must be served in little memory from whatever wrote it.
"""

import logging
import math
import re
from collections.abc import Generator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from brainsong.arrays import Floats
from brainsong.channels import choose_channel, may_be_eeg, microvolts_per
from brainsong.errors import BrainsongError, describe
from brainsong.formats.edf_header import Header, Signal, damaged, read_header
from brainsong.stream import Block, StreamInfo

log = logging.getLogger(__name__)

_BLOCK_BYTES = 1 << 20
_BLOCK_S = 60
_MAX_GAP_S = 24 * 3600
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")


class EdfRecording:
    """The EEG channels of a file. `rate_hz` overrides the rate in its header."""

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self._path = path
        try:
            with path.open("rb") as file:
                self._header = header = read_header(file, path)
                data_bytes = file.seek(0, 2) - header.size
        except OSError as error:
            raise self._unreadable(error) from None
        self._eeg = _eeg_signals(header, path)
        if header.record_s < 1e-9 and not rate_hz:
            raise damaged(path, "its records last 0 s, so its sampling rate is unknown")

        self._records = min(data_bytes // header.record_bytes, header.records or data_bytes)
        if not self._records:
            raise damaged(path, "it has a header but no samples")
        if self._records < (header.records or 0):
            log.warning(
                "%s is cut short: reading the %d whole records that it has of %d.",
                *(path, self._records, header.records),
            )
        per_record = self._eeg[0].samples
        self.samples = self._records * per_record
        self.info = StreamInfo(
            tuple(signal.label for signal in self._eeg),
            # Rounded, or 70 samples in 0.7 s would come out just off 100 Hz.
            rate_hz or round(per_record / header.record_s, 6),
            path.name,
        )

    def blocks(self) -> Generator[Block, None, None]:
        header = self._header
        size = header.record_bytes
        step = min(_BLOCK_BYTES // size, int(_BLOCK_S * self.info.rate_hz / self._eeg[0].samples))
        step = 1 if header.discontinuous else max(step, 1)
        due_s = math.inf
        try:
            with self._path.open("rb") as file:
                file.seek(header.size)
                for first in range(0, self._records, step):
                    count = min(step, self._records - first)
                    raw = np.frombuffer(file.read(count * size), np.uint8)
                    if len(raw) < count * size:
                        raise damaged(self._path, "it shrank while it was being read")
                    records = raw.reshape(count, -1, header.sample_bytes)
                    gap_s = 0.0
                    if header.discontinuous:
                        onset_s = self._onset_s(records[0])
                        gap_s = max(0.0, round(onset_s - due_s, 3))
                        due_s = onset_s + header.record_s
                    if gap_s > _MAX_GAP_S:
                        raise damaged(self._path, f"record {first + 1} begins over a day late")
                    yield Block(np.stack([_microvolts(records, s) for s in self._eeg]), gap_s)
        except OSError as error:
            raise self._unreadable(error) from None

    def _onset_s(self, record: NDArray[np.uint8]) -> float:
        for signal in self._header.signals:
            if signal.label.endswith("DF Annotations"):
                text = record[signal.start : signal.start + signal.samples].tobytes()
                if onset := _ONSET.match(text):
                    return float(onset[0])
        raise damaged(self._path, "it is discontinuous, but a record does not say when it begins")

    def _unreadable(self, error: OSError) -> BrainsongError:
        return BrainsongError(
            f"Cannot read {self._path}: {describe(error)}. Give the path of an EDF or BDF file."
        )


def _eeg_signals(header: Header, path: Path) -> list[Signal]:
    candidates = [signal for signal in header.signals if signal.samples and _is_eeg(signal)]
    if not candidates:
        labels = ", ".join(signal.label for signal in header.signals)
        raise BrainsongError(
            f"{path} holds no EEG, only: {labels}. Give the file that has the raw signals."
        )
    # A stream has one rate: that of the best channel for staging, or else the fastest.
    by_rate = sorted(candidates, key=lambda signal: -signal.samples)
    best = by_rate[choose_channel([signal.label for signal in by_rate]).row]
    if math.isnan(best.scale):
        raise damaged(path, f"its header gives channel {best.label} no usable range")
    return [s for s in candidates if s.samples == best.samples and not math.isnan(s.scale)]


def _is_eeg(signal: Signal) -> bool:
    voltage = not signal.unit or microvolts_per(signal.unit) is not None
    return may_be_eeg(signal.label) and (voltage or signal.label.upper().startswith("EEG"))


def _microvolts(records: NDArray[np.uint8], signal: Signal) -> Floats:
    cells = records[:, signal.start : signal.start + signal.samples]
    # Little-endian, of two or three bytes: only the last is signed.
    digital = cells[..., -1].view(np.int8).astype(np.int32)
    for place in reversed(range(cells.shape[-1] - 1)):
        digital = digital << 8 | cells[..., place]
    values = digital.ravel().astype(np.float64) * signal.scale + signal.offset
    return values * (microvolts_per(signal.unit) or 1.0)
