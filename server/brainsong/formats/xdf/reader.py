"""XDF, a chunk at a time. pyxdf reads and synchronises only whole streams, in gigabytes a night."""

import contextlib
import logging
from collections import deque
from collections.abc import Generator
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import PacketCounter, split_at_gaps
from brainsong.core.errors import BrainsongError
from brainsong.core.stream import Block, Mark
from brainsong.core.wiring import Scale, Wiring
from brainsong.formats.base import MIN_RATE_HZ, Format, damaged, too_slow
from brainsong.formats.markers import MarkerChannel, marker_row
from brainsong.formats.other_channels import OtherChannels
from brainsong.formats.scratch import Unpacked, begins_with
from brainsong.formats.stamps import MAX_GAP_S, GapFinder
from brainsong.formats.xdf.chunks import MAGIC, SAMPLES, Chunks, check_start, read_samples
from brainsong.formats.xdf.clock import SenderClock
from brainsong.formats.xdf.stamps import LATE_S, RETURN_S, UNITS_S, Timing, mend_end, mend_strays
from brainsong.formats.xdf.streams import Contents

log = logging.getLogger(__name__)

_BATCH_VALUES = 1 << 17
_MAX_HELD_VALUES = 1 << 20
_JUDGED_SAMPLES = 100_000


class _Batch(NamedTuple):
    values: Floats  # Samples × channels.
    stamps: Floats
    places: Floats  # Of each sample's chunk in the file.


class XdfRecording:
    def __init__(self, path: Path, wiring: Wiring) -> None:
        self._path, self._file = path, Unpacked(path, check_start)
        with self._file.binary_file() as file:
            self._contents = Contents(file, path)
        self._stream = self._contents.choose(wiring.stream)
        self._damaged_places: set[int] = set()  # Of chunks that have some bad samples.
        self._clock = SenderClock(self._stream.offsets)
        header, self.samples = self._stream.header, self._stream.samples
        name = f"Stream '{header.name}' in {path}"
        rows, self.others = header.pick(wiring)
        if not rows:
            raise BrainsongError(
                f"{name} holds no EEG.", "needs_stream", "Choose another with --stream."
            )
        self._timing = Timing(name, *self._first_stamps(), header.rate_hz, wiring.rate)
        if (rate_hz := self._timing.rate_hz) < MIN_RATE_HZ:
            raise too_slow(path, rate_hz)
        self.info, used = wiring.describe(path.name, [header.labels[r] for r in rows], rate_hz)
        self._rows = [rows[i] for i in used]
        self._scale = Scale(path.name, [header.units[row] for row in self._rows], wiring)
        self._picked = rows
        self._other_channels: OtherChannels | None = None
        with contextlib.closing(self._timed()) as batches:
            self._first_s = float(next(batches).stamps[0])
        self.began = self._began()

    def read_all_channels(self) -> None:
        header = self._stream.header
        self._other_channels = OtherChannels(
            header.labels, header.units, self._picked, self._scale, header.kinds
        )

    def blocks(self) -> Generator[Block, None, None]:
        header, rate_hz = self._stream.header, self.info.rate_hz
        finder, counter = None, header.counter_row()
        row, channel = marker_row(header.labels), MarkerChannel()
        waiting, placed = deque(self._markers()), 0
        losses, last_s, last_loss = np.array(self._contents.lost_places), np.nan, 0
        for rows, seconds, places in self._timed():
            markers = [] if row is None or row in self._rows else channel.onsets(rows[:, row])
            markers += (due := _due(waiting, seconds))
            placed += len(due)
            values = header.measured(rows.T)
            finder = finder or GapFinder(rate_hz, seconds, PacketCounter())
            gaps_s = finder.gaps_s(seconds, None if counter is None else values[counter])
            if self._timing.rough and counter is None:
                gaps_s[gaps_s < LATE_S] = 0
            # Where chunks are known to be lost, even rough stamps show how much.
            loss = losses.searchsorted(places)
            missed_s = np.diff(seconds, prepend=last_s) - 1 / rate_hz
            missed = (np.diff(loss, prepend=last_loss) > 0) & (gaps_s == 0)
            missed &= (missed_s > 0.5 / rate_hz) & (missed_s < MAX_GAP_S)
            gaps_s, last_s, last_loss = np.where(missed, missed_s, gaps_s), seconds[-1], loss[-1]
            eeg, channels = self._scale.apply(values[self._rows]), self._other_channels
            others = channels.of(values[channels.rows]) if channels else None
            yield from split_at_gaps(eeg, gaps_s, sorted(markers), others)
        if self._damaged_places:
            log.warning(
                "%s has %d damaged chunk(s) of EEG, whose bad samples count as lost.",
                *(self._path.name, len(self._damaged_places)),
            )
        if waiting and not placed:
            log.warning("%s has markers, but their times are not within its EEG.", self._path.name)

    def _first_stamps(self) -> tuple[Floats, Floats]:
        """With each one's place among the samples, those that a counter shows lost included."""
        stamps: list[Floats] = []
        header, lost = self._stream.header, []
        counter, row = PacketCounter(), header.counter_row()
        with contextlib.closing(self._batches(0)) as batches:
            while sum(map(len, stamps)) < _JUDGED_SAMPLES and (batch := next(batches, None)):
                stamps.append(batch.stamps)
                values = header.measured(batch.values.T)
                lost.append(np.zeros(values.shape[1]) if row is None else counter.lost(values[row]))
        if not stamps:
            raise damaged(self._path, "none of its samples can be read")
        return np.concatenate(stamps), np.cumsum(1 + np.concatenate(lost))

    def _began(self) -> datetime | None:
        """The header tells when the recorder began, and the EEG may have joined later."""
        streams = self._contents.streams.values()
        later_s = self._first_s - min(SenderClock(each.offsets).first_s for each in streams)
        later_s = later_s if 0 < later_s < MAX_GAP_S and self._stream.offsets else 0
        with contextlib.suppress(OverflowError):
            return self._contents.opened and self._contents.opened + timedelta(seconds=later_s)
        return None

    def _markers(self) -> list[tuple[float, str]]:
        """By the recorder's clock. Their stamps are in the unit that puts most within the EEG."""
        found: list[tuple[float, str]] = []
        span_s = 60 + 2 * self.samples / self.info.rate_hz
        for stream in (each for each in self._contents.streams.values() if each.markers):
            stamps, places, labels = zip(*stream.markers, strict=True)
            clock, scaled = SenderClock(stream.offsets), np.outer([*UNITS_S.values()], stamps)
            readings = np.array([clock.to_recorder_s(each, np.array(places)) for each in scaled])
            since_s = readings - self._first_s
            best = ((since_s > -1) & (since_s < span_s)).sum(axis=1).argmax()
            if self._timing.unit_s == 1 and (abs(since_s[0]) < MAX_GAP_S + span_s).any():
                best = np.intp(0)
            found += zip(readings[best].tolist(), labels, strict=True)
        return sorted(found)

    def _timed(self) -> Generator[_Batch, None, None]:
        """By the recorder's clock. A batch waits for the next, to see whether its stamps stray."""
        rate_hz, width = self.info.rate_hz, len(self._stream.header.labels)
        held, last_stamp, last_s = None, np.nan, np.nan
        for batch in self._batches(min(RETURN_S * rate_hz * width, _MAX_HELD_VALUES)):
            seconds = self._timing.seconds(batch.stamps, last_stamp, last_s)
            last_stamp, last_s = batch.stamps[-1], seconds[-1]
            batch.stamps[:] = self._clock.to_recorder_s(seconds, batch.places)
            if held:
                mend_strays(both := np.r_[held.stamps, batch.stamps], rate_hz)
                held.stamps[:], batch.stamps[:] = np.split(both, [len(held.stamps)])
                yield held
            else:
                mend_strays(batch.stamps, rate_hz)
                mend_end(batch.stamps[::-1], -1 / rate_hz)  # Backwards, the start is an end.
            held = batch
        if held:
            mend_end(held.stamps, 1 / rate_hz)
            yield held

    def _batches(self, least_values: float) -> Generator[_Batch, None, None]:
        parts: list[_Batch] = []
        count = 0
        with self._file.binary_file() as file:
            for chunk in Chunks(file):
                ours = (chunk.tag, chunk.stream) == (SAMPLES, self._stream.number)
                if ours and (samples := read_samples(chunk.read(file), self._stream.header)):
                    values, stamps, is_damaged = samples
                    parts.append(_Batch(values, stamps, np.full(len(stamps), chunk.start)))
                    count += values.size
                    if is_damaged:
                        self._damaged_places.add(chunk.start)
                if count >= max(least_values, _BATCH_VALUES):
                    batch, parts, count = _joined(parts), [], 0
                    yield batch
        if count:
            yield _joined(parts)


def _joined(parts: list[_Batch]) -> _Batch:
    """One batch, with NaN for any number that only damage could have made."""
    batch = _Batch(*map(np.concatenate, zip(*parts, strict=True)))
    with np.errstate(invalid="ignore"):
        for numbers in (batch.values, batch.stamps):
            numbers[~(abs(numbers) < 1e30)] = np.nan
    return batch


def _due(waiting: deque[tuple[float, str]], seconds: Floats) -> list[Mark]:
    """Takes the markers up to the last of these stamps, each to its nearest sample."""
    order = np.argsort(seconds, kind="stable")
    halfway_s, marks = (seconds[order[1:]] + seconds[order[:-1]]) / 2, []
    while waiting and waiting[0][0] <= seconds[-1]:
        time_s, label = waiting.popleft()
        marks.append((int(order[halfway_s.searchsorted(time_s)]), label))
    return marks


XDF = Format(
    name="xdf",
    title="XDF",
    description="LSL streams and their markers, as LabRecorder saves them.",
    endings=(".xdf", ".xdfz", ".xdf.gz"),
    recognises=partial(begins_with, MAGIC),
    open=XdfRecording,
)
