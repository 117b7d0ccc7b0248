"""XDF, as LabRecorder writes it, a chunk at a time. pyxdf would load the whole night."""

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
from brainsong.formats.scratch import Scratch, begins_with
from brainsong.formats.stamps import MAX_GAP_S, GapFinder
from brainsong.formats.xdf.chunks import LOST, MAGIC, SAMPLES, Chunks, read_samples
from brainsong.formats.xdf.clock import SenderClock
from brainsong.formats.xdf.stamps import (
    LATE_S,
    RETURN_S,
    UNITS_S,
    StampFiller,
    are_even,
    mend_strays,
    timing_of,
)
from brainsong.formats.xdf.streams import Contents

log = logging.getLogger(__name__)

_BATCH_VALUES = 1 << 17
_MAX_HELD_VALUES = 1 << 20
_JUDGED_SAMPLES = 100_000


class _Batch(NamedTuple):
    values: Floats  # Samples × channels.
    stamps: Floats
    places: Floats  # Of each sample's chunk in the file.
    resumed: Floats  # 1 for a sample that follows lost chunks.


class XdfRecording:
    def __init__(self, path: Path, wiring: Wiring) -> None:
        self._path, self._scratch = path, Scratch()
        self._file = self._scratch.unpacked(path, "unpacked.xdf")
        with self._file.open("rb") as file:
            self._contents = Contents(file, path)
        self._stream = self._contents.choose(wiring.stream)
        self._clock = SenderClock(self._stream.offsets)
        header, self.samples = self._stream.header, self._stream.samples
        name = f"Stream '{header.name}' in {path}"
        rows, self.others = header.pick(wiring)
        if not rows:
            raise BrainsongError(f"{name} holds no EEG. Choose another with --stream.")
        stamps, places, lost = self._beginning()
        self._timing = timing_of(name, stamps, lost, header.rate_hz, wiring.rate)
        if (rate_hz := self._timing.rate_hz) < MIN_RATE_HZ:
            raise too_slow(path, rate_hz)
        self.info, used = wiring.describe(path.name, [header.labels[r] for r in rows], rate_hz)
        self._rows = [rows[i] for i in used]
        self._scale = Scale(path.name, [header.units[row] for row in self._rows], wiring)
        self._picked = rows
        self._other_channels: OtherChannels | None = None

        seconds = self._clock.to_recorder_s(StampFiller(self._timing).seconds(stamps), places)
        mend_strays(seconds, rate_hz, LATE_S, len(seconds), (True, False))
        self._first_s = float(seconds[0])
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
        waiting, last_s, placed = deque(self._markers()), np.nan, 0
        for batch in self._timed():
            values, seconds = batch.values.T, batch.stamps
            markers = [] if row is None or row in self._rows else channel.onsets(values[row])
            markers += (due := _due(waiting, seconds))
            placed += len(due)
            values = header.measured(values)
            finder = finder or GapFinder(rate_hz, seconds, PacketCounter())
            gaps_s = finder.gaps_s(seconds, None if counter is None else values[counter])
            if self._timing.rough and counter is None:
                gaps_s[gaps_s < LATE_S] = 0
            # Where chunks are known to be lost, even rough stamps show how much.
            missed_s = batch.resumed * (np.diff(seconds, prepend=last_s) - 1 / rate_hz)
            missed = (missed_s > 0.5 / rate_hz) & (missed_s < MAX_GAP_S) & (gaps_s == 0)
            gaps_s, last_s = np.where(missed, missed_s, gaps_s), seconds[-1]
            eeg, channels = self._scale.apply(values[self._rows]), self._other_channels
            others = channels.of(values[channels.rows]) if channels else None
            yield from split_at_gaps(eeg, gaps_s, sorted(markers), others)
        if waiting and not placed:
            log.warning("%s has markers, but their times are not within its EEG.", self._path.name)

    def _beginning(self) -> tuple[Floats, Floats, Floats]:
        """Its first stamps, their places, and how many samples the counter shows lost."""
        header, parts, count = self._stream.header, [], 0
        counter, row = PacketCounter(), header.counter_row()
        with contextlib.closing(self._batches(_BATCH_VALUES, warn=False)) as batches:
            for values, stamps, places, _ in batches:
                lost = np.zeros(len(stamps))
                if row is not None:
                    lost = counter.lost(header.measured(values.T)[row])
                parts.append(np.stack([stamps, places, lost]))
                if (count := count + len(stamps)) >= _JUDGED_SAMPLES:
                    break
        if not parts:
            raise damaged(self._path, "none of its samples can be read")
        stamps, places, lost = np.hstack(parts)
        return stamps, places, lost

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
        """By the recorder's clock. Samples are held back to see whether their stamps stray."""
        rate_hz, width = self.info.rate_hz, len(self._stream.header.labels)
        ahead = 2 + int(min(RETURN_S * rate_hz, _MAX_HELD_VALUES / width))
        held: list[_Batch] = []
        filler, even, strays = StampFiller(self._timing), False, 0
        with contextlib.closing(self._batches(max(_BATCH_VALUES, 2 * ahead * width))) as batches:
            batch = next(batches, None)
            while batch:
                seconds = self._clock.to_recorder_s(filler.seconds(batch.stamps), batch.places)
                whole, batch = _joined([*held, batch._replace(stamps=seconds)]), next(batches, None)
                settled = max(1, len(whole.stamps) - ahead) if batch else len(whole.stamps)
                ends = not held, batch is None
                strays += mend_strays(whole.stamps, rate_hz, LATE_S, settled, ends)
                # Among even stamps, a much smaller jump would be taken for a gap.
                if even := even if held else are_even(whole.stamps, rate_hz):
                    mend_strays(whole.stamps, rate_hz, 0.5 / rate_hz, settled, (False, False))
                yield _Batch(*(each[:settled] for each in whole))
                held = [_Batch(*(each[settled:] for each in whole))]
        if strays:
            log.info("%s has %d stray time stamp(s), which are ignored.", self._path.name, strays)

    def _batches(self, least_values: int, warn: bool = True) -> Generator[_Batch, None, None]:
        held: list[_Batch] = []
        count, resumed, spoilt = 0, False, 0
        with self._file.open("rb") as file:
            for chunk in Chunks(file):
                if (chunk.tag, chunk.stream) != (SAMPLES, self._stream.number):
                    stray = chunk.tag == SAMPLES and chunk.stream not in self._contents.streams
                    resumed |= chunk.tag == LOST or stray
                elif not (samples := read_samples(chunk.read(file), self._stream.header)):
                    resumed = True
                elif len(samples.stamps):
                    places, flags = np.zeros((2, len(samples.stamps)))
                    # The first stamp after the loss is what shows it.
                    first = np.isfinite(samples.stamps).argmax() if resumed else 0
                    places[:], flags[first], resumed = chunk.start, resumed, False
                    held.append(_Batch(samples.values, samples.stamps, places, flags))
                    count, spoilt = count + samples.values.size, spoilt + samples.damaged
                if count >= least_values:
                    yield _finite(_joined(held))
                    held, count = [], 0
        if held:
            yield _finite(_joined(held))
        if spoilt and warn:
            log.warning(
                "%s has %d damaged chunk(s) of EEG, whose bad samples count as lost.",
                *(self._path.name, spoilt),
            )


def _joined(batches: list[_Batch]) -> _Batch:
    return _Batch(*map(np.concatenate, zip(*batches, strict=True)))


def _finite(batch: _Batch) -> _Batch:
    with np.errstate(invalid="ignore"):
        for numbers in (batch.values, batch.stamps):
            numbers[~(abs(numbers) < 1e30)] = np.nan
    return batch


def _due(waiting: deque[tuple[float, str]], seconds: Floats) -> list[Mark]:
    """Takes the markers up to the last of these stamps, each to its nearest sample."""
    if not (waiting and waiting[0][0] <= seconds[-1]):
        return []
    order = np.argsort(seconds, kind="stable")
    rising, marks = seconds[order], []
    while waiting and waiting[0][0] <= seconds[-1]:
        time_s, label = waiting.popleft()
        after = int(rising.searchsorted(time_s))
        earlier_is_nearer = after > 0 and time_s - rising[after - 1] <= rising[after] - time_s
        nearer = after - 1 if earlier_is_nearer else after
        marks.append((int(order[nearer]), label))
    return marks


XDF = Format(
    name="xdf",
    title="XDF",
    description="LSL streams and their markers, as LabRecorder saves them.",
    endings=(".xdf", ".xdfz", ".xdf.gz"),
    recognises=partial(begins_with, MAGIC),
    open=XdfRecording,
)
