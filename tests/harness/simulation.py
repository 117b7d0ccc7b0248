"""A simulated computer and headset, so that days of a real session pass in moments."""

import errno
import io
import os
import queue
import sys
import time
from datetime import UTC, datetime, timedelta

import numpy as np

from brainsong import StreamInfo
from brainsong.core import storage, suspend
from brainsong.live import acquisition, dispatcher, run
from brainsong.recording import eeg, recorder, writer
from brainsong.sleep import bedside, night
from brainsong.sources import device
from brainsong.sources.base import Source, SourceUnavailable
from tests.harness.server import wait_for


class Clocks:
    """Stands in for the module `time` as it is on Linux, and for `datetime`."""

    CLOCK_BOOTTIME = "boot"
    process_time = staticmethod(lambda: 0.0)

    def __init__(self, patch):
        self._awake_s, self._asleep_s, self._set_s = 1000.0, 0.0, 0.0
        for module in (suspend, acquisition, dispatcher, device):
            patch.setattr(module, "time", self)
        patch.setattr(suspend, "sys", type(sys)("sys"))
        suspend.sys.platform = "linux"
        patch.setattr(run, "datetime", self)
        patch.setattr(night, "datetime", self)
        patch.setattr(bedside, "_CHECK_S", 0.01)
        # Or the threads would wait, in real time, for nothing.
        patch.setattr(acquisition, "_RETRY_S", 0.002)
        patch.setattr(acquisition, "_RETRY_AFTER_ERROR_S", 0.002)
        for name in ("_REST_S", "RETRY_S"):
            patch.setattr(recorder, name, 0)

    @property
    def elapsed_s(self):
        return self._awake_s + self._asleep_s

    def monotonic(self):
        return self._awake_s

    def clock_gettime(self, clock):
        return self.elapsed_s

    def now(self):
        return datetime(2026, 3, 1, 22, tzinfo=UTC) + timedelta(0, self.elapsed_s + self._set_s)

    def advance(self, seconds):
        self._awake_s += seconds

    def suspend(self, seconds):
        self._asleep_s += seconds

    def set_forward(self, seconds):
        self._set_s += seconds


class Headset(Source):
    """It measures its gaps as the real sources do, by a clock that stands still in a suspend."""

    def __init__(self, clocks):
        self.info, self.coming = StreamInfo(("Fp1", "C3", "O1"), 100), queue.Queue()
        self.away, self._clocks, self.timeline = False, clocks, device.Timeline()
        self._open, self._attempts = False, 0

    def open(self):
        self._attempts += 1
        if self.away:
            raise SourceUnavailable("It is away.")
        self.timeline.connect(self.info.rate_hz)
        self._open = True
        return self.info

    def close(self):
        self._open = False

    def read(self, wanted=1):
        self._attempts += 1
        if self.away:
            raise SourceUnavailable("It is away.")
        try:
            samples, markers = self.coming.get(timeout=0.002) or (None, ())
        except queue.Empty:
            return []
        if samples is None:
            return []
        steps_s = np.arange(1 - samples.shape[1], 1) / self.info.rate_hz
        self._clocks.advance(samples.shape[1] / self.info.rate_hz)
        return self.timeline.place(samples, self._clocks.monotonic() + steps_s, None, markers)

    def send(self, samples, markers=()):
        """A second at a time. The markers lie in the first."""
        size = round(self.info.rate_hz)
        for start in range(0, samples.shape[1], size):
            self.coming.put((samples[:, start : start + size], () if start else markers))
        self.settle()

    def settle(self):
        """Wait until the session has met things as they are now."""
        _quickly(self.coming.empty)
        enough = self._attempts + 4
        _quickly(lambda: self._attempts >= enough and self._open != self.away)


def _quickly(condition):
    for _ in range(100):
        if condition():
            return
        time.sleep(0.002)
    wait_for(condition, "the session")


class Disk:
    """While it is `full`, a file that would grow takes a part of its bytes and then refuses."""

    def __init__(self, patch):
        self.full, disk = False, self

        class File(io.FileIO):
            def write(self, content):
                if not disk.full or self.tell() < os.fstat(self.fileno()).st_size:
                    return super().write(content)
                super().write(content[: len(content) // 2])
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        def open_file(path, mode, opener=None):
            buffered = io.BufferedRandom if "+" in mode else io.BufferedWriter
            return buffered(File(path, mode, opener=opener))

        for module in (eeg, writer, storage):
            patch.setattr(module, "open", open_file, raising=False)
