"""A recording's samples on their way to its BDF files."""

import contextlib
import math
import os
from collections import deque
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO

import numpy as np

from brainsong.core.arrays import any_lost
from brainsong.core.storage import opener, write_whole
from brainsong.core.stream import OtherChannel, StreamInfo
from brainsong.core.wall_clock import WallClock
from brainsong.formats.edf.annotations import Annotation
from brainsong.formats.native import bdf, exact
from brainsong.formats.native.manifest import Manifest, Part

# Waiting for room in a record, which holds about ten annotations. Beyond these, the two nearest
# gaps are joined, and markers end the part, whose padding takes them all.
_MOST_GAPS, _MOST_MARKERS = 60, 10_000

_Queues = Iterable[deque[Annotation]]


class EegWriter:
    """It takes one unbroken stretch of one stream, from the run's sample `first`.

    Its samples are those of the EEG, and below them those of the `others`.
    """

    def __init__(
        self,
        folder: Path,
        manifest: Manifest,
        stream: StreamInfo,
        others: tuple[OtherChannel, ...],
        first: int,
        start_s: float,
        began: datetime,
    ) -> None:
        self.stream, self.others = stream, others
        self._folder, self._manifest = folder, manifest
        self._first, self._start_s, self._began = first, start_s, began
        self._size = bdf.record_size(stream.rate_hz)
        self._written = 0
        self._waiting: bdf.Samples = np.empty((len(stream.labels) + len(others), 0), np.float32)
        # Gaps wait behind markers, since the exact file has every lost sample anyway.
        self._markers, self._gaps = deque[Annotation](), deque[Annotation]()
        self._encoder: bdf.BdfEncoder | None = None
        self.files: list[BinaryIO] = []  # The exact remainder, and the BDF file.

    def mark(self, marker: Annotation) -> None:
        self._markers.append(marker)

    def unmark(self, marker: Annotation) -> None:
        self._markers = deque(each for each in self._markers if each != marker)

    def lose(self, count: int) -> None:
        if count:
            self._note_gap(self._waiting.shape[1], count)
        for done in range(0, count, self._size):
            shape = len(self._waiting), min(self._size, count - done)
            self._append(np.full(shape, np.nan, np.float32))

    def add(self, samples: bdf.Samples) -> None:
        if any_lost(samples[0]):
            lost = np.isnan(samples[: len(self.stream.labels)]).all(axis=0)
            edges = np.flatnonzero(np.diff(np.r_[False, lost, False]))
            for start, stop in edges.reshape(-1, 2).tolist():
                self._note_gap(self._waiting.shape[1] + start, stop - start)
        self._append(samples)

    def end(self) -> None:
        self._end_part(self._waiting, math.inf)

    def drop(self) -> None:
        for file in self.files:
            with contextlib.suppress(OSError):
                file.close()
        self.files = []

    def _time_s(self, later: int) -> float:
        """The time of the sample that comes so many after those written."""
        return self._start_s + (self._written + later) / self.stream.rate_hz

    def _note_gap(self, start: int, count: int) -> None:
        gaps, sample_s = self._gaps, 1 / self.stream.rate_hz
        gaps.append(Annotation(self._time_s(start), count * sample_s, bdf.GAP))
        between_s = [b.onset_s - a.onset_s - a.duration_s for a, b in pairwise(gaps)]
        if between_s and (min(between_s) < sample_s / 2 or len(gaps) > _MOST_GAPS):
            at = between_s.index(min(between_s))
            joined_s = gaps[at].duration_s + between_s[at] + gaps[at + 1].duration_s
            gaps[at] = Annotation(gaps[at].onset_s, joined_s, bdf.GAP)
            del gaps[at + 1]

    def _append(self, samples: bdf.Samples) -> None:
        self._waiting = np.concatenate([self._waiting, samples], axis=1)
        while self._waiting.shape[1] >= self._size:
            record = self._waiting[:, : self._size]
            if self._encoder and not (
                self._encoder.fits(record) and len(self._markers) <= _MOST_MARKERS
            ):
                self._end_part(record[:, :0], self._time_s(0))
            self._write(record, (self._markers, self._gaps), self._time_s(self._size))
            self._waiting = self._waiting[:, self._size :]
            self._written += self._size

    def _write(self, record: bdf.Samples, notes: _Queues, until_s: float) -> None:
        if not self._encoder:
            return self._begin_part(record, notes, until_s)
        data, stored = self._encoder.encode(record, notes, until_s)
        # In this order, the header never counts a record that is not whole in both.
        for file, content in zip(self.files, (exact.frame(record, stored), data), strict=True):
            file.write(content)
            file.flush()
        bdf.write_count(self.files[1], self._encoder.records)

    def _begin_part(self, record: bdf.Samples, notes: _Queues, until_s: float) -> None:
        parts, since_s = self._manifest.parts, self._written / self.stream.rate_hz
        began = self._began + timedelta(seconds=since_s)
        part = Part(
            file=f"eeg-{len(parts) + 1}.bdf" if parts else "eeg.bdf",
            stream=self.stream,
            others=self.others,
            first=self._first + self._written,
            start_s=round(self._start_s + since_s, 6),
            began=WallClock.from_readings(began, self._manifest.clock_readings).began,
        )
        parts.append(part)
        self._manifest.save(self._folder)
        encoder = bdf.BdfEncoder(part, record)
        data, stored = encoder.encode(record, notes, until_s)
        # A BDF file with no record is not valid, so it appears with its first.
        write_whole(self._folder / part.exact_file, exact.frame(record, stored))
        write_whole(self._folder / part.file, encoder.header() + data)
        for name in (part.exact_file, part.file):
            self.files.append(open(self._folder / name, "r+b", opener=opener))  # noqa: SIM115
            self.files[-1].seek(0, 2)
        self._encoder = encoder

    def _end_part(self, rest: bdf.Samples, until_s: float) -> None:
        """The last record is padded, and more follow until every annotation has its place."""
        count, queues = rest.shape[1], (self._markers, self._gaps)
        unfinished = count or (self._encoder and any(q and q[0].onset_s < until_s for q in queues))
        padded = -count
        while unfinished:
            record = np.full((len(rest), self._size), np.nan, np.float32)
            record[:, : rest.shape[1]] = rest
            rest, padded = rest[:, :0], padded + self._size
            # It must be due, even where the part ends just as it begins.
            onset_s = min(self._time_s(count), math.nextafter(until_s, 0))
            padding = deque([Annotation(onset_s, padded / self.stream.rate_hz, bdf.PADDING)])
            self._write(record, (*queues, padding), until_s)
            unfinished = bool(padding)
        for file in self.files:
            os.fsync(file.fileno())
        if self._encoder:
            part = self._manifest.parts[-1]
            part.samples = self._first + self._written + count - part.first
            self._manifest.save(self._folder)
        self._encoder = None
        self.drop()
