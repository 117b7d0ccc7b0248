"""A recording that MNE has opened, in blocks of microvolts with its markers and gaps."""

import logging
import math
from bisect import bisect_left
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import listing
from brainsong.core.continuity import split_at_gaps
from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_eeg_name
from brainsong.core.stream import Block, Mark
from brainsong.core.wiring import Picked, Scale, Wiring
from brainsong.formats.base import MIN_RATE_HZ, damaged, too_slow
from brainsong.formats.markers import MarkerChannel, plain_label
from brainsong.formats.mne.calls import calling_mne
from brainsong.formats.other_channels import OtherChannels
from brainsong.formats.scratch import Scratch
from brainsong.formats.stamps import MAX_GAP_S

log = logging.getLogger(__name__)

_BLOCK_VALUES = 1 << 17
_SUM_OF_TRIGGERS = ("STI101", "STI 014")
# From one sample to the next, EEG moves by microvolts.
_MOST_STEP_VOLTS = 0.05
_KNOWN_TYPES = ("eog", "emg", "ecg", "resp", "stim")
_UNITS = {107: "V", 110: "S", 112: "T", 114: "degC", 201: "T/m"}  # By FIF's numbers.
_JOIN = "EDGE boundary"  # As MNE marks where it put two recordings together.


class Note(NamedTuple):
    """An annotation, in samples from the first."""

    at: float
    samples: float
    text: str


@dataclass
class Opened:
    """What a format's own module has found out, beside MNE's `Raw` for each of its parts."""

    title: str
    parts: list[Any]
    notes: list[Note]
    began: datetime | None
    labels: list[str] = field(default_factory=list)  # If MNE was not told them.
    kinds: list[str] = field(default_factory=list)  # In MNE's words, if it does not know them.
    units: list[str] = field(default_factory=list)  # Of the numbers that MNE has taken for µV.
    # The seconds left out before a sample, or NaN if the file does not say how many.
    cuts: dict[int, float] = field(default_factory=dict)
    scratch: Scratch | None = None  # Which must last as long as the parts.


def notes_of(parts: Sequence[Any]) -> list[Note]:
    notes: list[Note] = []
    first = 0
    for raw in parts:
        rate_hz, found = raw.info["sfreq"], raw.annotations
        places = first + (found.onset - raw.first_time) * rate_hz
        notes += map(Note, places, found.duration * rate_hz, map(str, found.description))
        first += raw.n_times
    return notes


def wall_clock(raw: Any) -> datetime | None:
    """MNE calls a time UTC when it knows no zone, and then that is what the clock showed."""
    if not (moment := raw.info["meas_date"]):
        return None
    began: datetime = moment + timedelta(seconds=raw.first_time)
    if offset := raw.info.get("utc_offset"):
        return began.astimezone(datetime.strptime(offset, "%z").tzinfo)
    return began.replace(tzinfo=None)


class MneRecording:
    def __init__(self, path: Path, wiring: Wiring, opened: Opened) -> None:
        self._path, self._opened, self.began = path, opened, opened.began
        raw = opened.parts[0]
        names = opened.labels or raw.ch_names
        labels = [plain_label(name) or f"ch{n}" for n, name in enumerate(names, 1)]
        with calling_mne(path, opened.title):
            kinds = opened.kinds or raw.get_channel_types()
        rate_hz = wiring.rate or round(float(raw.info["sfreq"]), 6)
        if not 0 < rate_hz <= 1e6:
            raise damaged(path, f"it gives {rate_hz:g} Hz as its sampling rate")
        if rate_hz < MIN_RATE_HZ:
            raise too_slow(path, rate_hz)
        rows, self.others = _pick(path, labels, kinds, wiring)
        self.info, used = wiring.describe(path.name, [labels[row] for row in rows], rate_hz)
        self._rows = [rows[i] for i in used]
        triggers = [row for row, kind in enumerate(kinds) if kind == "stim"]
        triggers = [row for row in triggers if labels[row] in _SUM_OF_TRIGGERS][:1] or triggers
        self._triggers = {row: labels[row] for row in triggers}
        self._labels, self._kinds, self._picked = labels, kinds, rows
        self._other_channels: OtherChannels | None = None
        self._step = max(1, _BLOCK_VALUES // len(labels))
        self.samples = self._readable()
        units = [opened.units[row] for row in self._rows] if opened.units else self._units(wiring)
        self._scale = Scale(path.name, units, wiring)
        self._cuts = self._known_cuts()
        bad = [labels[row] for row in self._rows if raw.ch_names[row] in raw.info["bads"]]
        # The user's own choice stands, and if all are bad there is no other to turn to.
        avoided = bad and not (wiring.channel or wiring.labels) and len(bad) < len(self._rows)
        self._poor_contact = frozenset(bad if avoided else ())
        if bad:
            fate = "taken to have poor contact" if avoided else "read all the same"
            log.warning("%s marks %s as bad, which is %s.", path.name, ", ".join(bad), fate)

    def read_all_channels(self) -> None:
        channels = self._opened.parts[0].info["chs"]
        units = self._opened.units or [_UNITS.get(each["unit"], "") for each in channels]
        taken = [*self._picked, *self._triggers]
        self._other_channels = OtherChannels(self._labels, units, taken, self._scale, self._kinds)

    def blocks(self) -> Generator[Block, None, None]:
        notes = [note for note in self._opened.notes if -1 < note.at <= self.samples]
        marks = [(min(max(round(at), 0), self.samples - 1), plain_label(t)) for at, _, t in notes]
        marks, cuts = sorted(mark for mark in marks if mark[1]), sorted(self._cuts)
        # MNE gives zeros for what the amplifier skipped.
        skips = [(at, at + count) for at, count, text in notes if text.upper() == "BAD_ACQ_SKIP"]
        skipped = np.array(skips).reshape(-1, 2).round()
        channels = [MarkerChannel() for _ in self._triggers]
        for start in range(0, self.samples, self._step):
            stop = min(start + self._step, self.samples)
            values = self._read(start, stop)
            samples, gaps_s = values[: len(self._rows)], np.zeros(stop - start)
            for first, last in skipped[(skipped[:, 0] < stop) & (skipped[:, 1] > start)]:
                samples[:, int(max(first - start, 0)) : int(min(last, stop) - start)] = np.nan
            for at in cuts[bisect_left(cuts, start) : bisect_left(cuts, stop)]:
                gaps_s[at - start] = self._cuts[at]
            due = marks[bisect_left(marks, (start, "")) : bisect_left(marks, (stop, ""))]
            markers = {(at - start, text) for at, text in due}
            lines, rest = np.split(values[len(self._rows) :], [len(channels)])
            markers |= self._triggered(lines, channels)
            samples = self._scale.apply(samples)
            others = self._other_channels.of(rest) if self._other_channels else None
            for block in split_at_gaps(samples, gaps_s, sorted(markers), others):
                yield replace(block, poor_contact=self._poor_contact)

    def _triggered(self, values: Floats, channels: list[MarkerChannel]) -> set[Mark]:
        """Where each kind of event has a channel of its own, that channel's name is the marker."""
        lines = zip(self._triggers.values(), channels, values, strict=True)
        return {
            (at, code if len(channels) == 1 else name)
            for name, channel, line in lines
            for at, code in channel.onsets(line.round())
        }

    def _read(self, start: int, stop: int) -> Floats:
        """The EEG, the triggers and any others, as the file's own numbers if it has units."""
        others = self._other_channels.rows if self._other_channels else []
        pieces, first = [], 0
        with calling_mne(self._path, self._opened.title) as caught:
            for raw in self._opened.parts:
                if start < first + raw.n_times and stop > first:
                    span = max(start - first, 0), min(stop - first, raw.n_times)
                    pieces.append(raw.get_data([*self._rows, *self._triggers, *others], *span).real)
                first += raw.n_times
            values: Floats = np.hstack(pieces) * (1e6 if self._opened.units else 1)
            values[~(abs(values) < 1e30)] = np.nan
        if any("set to zero" in str(each.message) for each in caught):
            raise damaged(self._path, "some of its samples cannot be read")
        return values

    def _readable(self) -> int:
        """MNE counts the samples by the header, and fails on those that are not there."""

        def is_missing(sample: int) -> bool:
            try:
                self._read(sample, sample + 1)
            except BrainsongError:
                return True
            return False

        if (stated := int(sum(raw.n_times for raw in self._opened.parts))) <= 0:
            raise damaged(self._path, "it has a header but no samples")
        self._read(0, 1)
        if not is_missing(stated - 1):
            return stated
        count = bisect_left(range(stated), True, key=is_missing)
        log.warning(
            "%s is cut short: reading the %d samples that it has of %d.", self._path, count, stated
        )
        return count

    def _units(self, wiring: Wiring) -> list[str]:
        """MNE's own is the volt, but people hand it microvolts."""
        steps = abs(np.diff(self._read(0, min(self.samples, self._step))[: len(self._rows)]))
        if wiring.unit or not (steps > 0).any() or np.median(steps[steps > 0]) < _MOST_STEP_VOLTS:
            return ["V"] * len(self._rows)
        log.warning(
            "%s states volts, but has values as large as µV, and is read so. If not, give --unit.",
            self._path.name,
        )
        return ["uV"] * len(self._rows)

    def _known_cuts(self) -> dict[int, float]:
        joins = (note.at for note in self._opened.notes if note.text == _JOIN)
        cuts = {round(at): math.nan for at in joins if 0 < at < self.samples}
        cuts = {at: s for at, s in (cuts | self._opened.cuts).items() if 0 < at < self.samples}
        known = {at: cut_s for at, cut_s in cuts.items() if 0 <= cut_s <= MAX_GAP_S}
        if unknown := sorted(cuts.keys() - known.keys()):
            log.warning(
                "%s is joined from pieces in %d place(s), first at %.1f s, and does not say how "
                "much time lies between them. Later times count only the samples that it has.",
                *(self._path.name, len(unknown), unknown[0] / self.info.rate_hz),
            )
        return known


def _pick(path: Path, labels: list[str], kinds: list[str], wiring: Wiring) -> Picked:
    """By label too, since most of MNE's readers call every channel EEG."""
    if set(kinds) <= {"misc", "stim"}:  # As MNE has it when nobody gave the types.
        kinds = ["eeg" if is_eeg_name(a) else b for a, b in zip(labels, kinds, strict=True)]
    types = [kind if kind == "eeg" or kind in _KNOWN_TYPES else "misc" for kind in kinds]
    if not (picked := wiring.pick(labels, types=types)).rows:
        found = listing(zip(labels, kinds, strict=True))
        raise BrainsongError(
            f"{path} holds no EEG, only: {found}. Give the file that has the raw signals."
        )
    return picked
