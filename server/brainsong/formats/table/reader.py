"""EEG in a table of numbers: OpenBCI's, BrainFlow's, Emotiv's, Muse's, OpenViBE's or anyone's."""

import contextlib
import logging
from collections.abc import Generator
from functools import partial
from pathlib import Path

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import PacketCounter, split_at_gaps
from brainsong.core.errors import FieldError
from brainsong.core.kinds import kinds_of
from brainsong.core.stream import Block
from brainsong.core.wiring import Scale, Wiring
from brainsong.formats.base import MIN_RATE_HZ, Format, too_slow
from brainsong.formats.other_channels import OtherChannels
from brainsong.formats.stamps import GapFinder, measured_rate
from brainsong.formats.table.head import Head
from brainsong.formats.table.layouts import Layout, find_layout
from brainsong.formats.table.names import name_and_unit
from brainsong.formats.table.rate import StatedRate, stated_rates
from brainsong.formats.table.rows import Rows
from brainsong.formats.table.source import TableText
from brainsong.formats.table.start import began_at, read_wall_clock, stamps_are_local

log = logging.getLogger(__name__)

_TIMED_ROWS = 40_000
# Stamps of arrival that span less than this give a wrong rate.
_TRUSTED_S = 20


class TableRecording:
    def __init__(self, path: Path, wiring: Wiring) -> None:
        head = Head(TableText(path, wiring.stream), len(wiring.labels))
        layout = find_layout(head, wiring)
        names = enumerate(zip(head.names, kinds_of(head.names), strict=True))
        self.others = [each for i, each in names if each[0] and i not in layout.columns]
        self._time = head.times[0] if head.times else None
        self._pattern = head.pattern
        self._unit_s = None if self._time is None else head.seconds_per_unit(self._time)
        self._rounding = layout.rounding
        _, used = wiring.describe(path.name, layout.labels, 0)
        self._rows = Rows(head, layout, used)

        self._stamps_s, positions = self._first_stamps()
        rate_hz = self._settle_rate(head, layout, wiring, positions)
        self.info, _ = wiring.describe(path.name, layout.labels, rate_hz)
        # Stamps that a spreadsheet has rounded to 1.7E+09 tell no time.
        ticking = (np.diff(self._stamps_s) > 0).any()
        self.began = began_at(head, self._rows.first_cells) if ticking else None
        self._local = stamps_are_local(head, self._rows.first_cells)
        self.wall_clock = partial(read_wall_clock, head, self._rows.first_cells)
        with_eeg = np.isfinite(head.values[:, [i for i in layout.columns if i < head.width]])
        share = with_eeg.any(axis=1).sum() / head.span or 1
        self.samples = max(1, round(share * head.text.lines))
        self._scale = Scale(path.name, [layout.units[i] for i in used], wiring)
        self._head, self._layout = head, layout
        self._other_channels: OtherChannels | None = None

    def read_all_channels(self) -> None:
        """The columns that have a heading, and numbers in the rows of EEG."""
        head = self._head
        labels, units = zip(*(name_and_unit(head.name(i)) for i in range(head.width)), strict=True)
        known, taken = np.isfinite(head.values), [i for i in self._layout.columns if i < head.width]
        numeric = known[known[:, taken].any(axis=1)].sum(axis=0)
        taken += [i for i, kind in enumerate(kinds_of(labels)) if kind == "marker"]
        taken += [i for i, label in enumerate(labels) if not (label and numeric[i])]
        taken += [i for i in (*head.times, *head.clocks, head.counter) if i is not None]
        self._other_channels = OtherChannels(labels, units, taken, self._scale)
        self._rows.others = self._other_channels.rows

    def blocks(self) -> Generator[Block, None, None]:
        counter = PacketCounter(self._pattern)
        finder = GapFinder(self.info.rate_hz, self._stamps_s, counter, self._local)
        for samples, times, counts, markers, rest in self._rows.read():
            gaps_s = finder.gaps_s(times * (self._unit_s or np.nan), counts)
            gaps_s[gaps_s < self._rounding * times] = 0
            samples = self._scale.apply(samples)
            others = self._other_channels.of(rest) if self._other_channels else None
            yield from split_at_gaps(samples, gaps_s, markers, others)

    def _first_stamps(self) -> tuple[Floats, Floats]:
        """In seconds, and each one's place among the samples, lost ones included."""
        times, lost, counter = [], [], PacketCounter(self._pattern)
        with contextlib.closing(self._rows.read(quiet=True)) as batches:
            for _, stamps, counts, *_ in batches:
                times.append(stamps * (self._unit_s or 1))
                lost.append(np.zeros(len(stamps)) if counts is None else counter.lost(counts))
                if self._time is None or sum(map(len, times)) > _TIMED_ROWS:
                    break
        return np.concatenate(times), np.cumsum(1 + np.concatenate(lost))

    def _settle_rate(self, head: Head, layout: Layout, wiring: Wiring, positions: Floats) -> float:
        path, usual_hz, timed = head.path, layout.usual_hz, bool(self._unit_s)
        stated = stated_rates(head.title)
        if layout.stated_hz:
            stated = [StatedRate(layout.stated_hz, f"sampling rate {layout.stated_hz:g}", True)]
        only = stated[0] if len(stated) == 1 and stated[0].hz >= MIN_RATE_HZ else None
        measured_hz = measured_rate(self._stamps_s, positions)
        slow = measured_hz is not None and measured_hz < MIN_RATE_HZ
        if measured_hz and slow and timed and not ((only and only.sure) or usual_hz):
            raise too_slow(path, measured_hz)
        stamped_hz = None if slow else measured_hz
        if stamped_hz:
            self._unit_s = self._unit_s or 1
        if wiring.rate:
            return wiring.rate
        if only and only.sure:
            long = stamped_hz and len(positions) >= _TRUSTED_S * stamped_hz
            if stamped_hz and long and abs(stamped_hz / only.hz - 1) > 0.05:
                log.warning(
                    "%s states %g Hz and is read so, but its time stamps give %g Hz. If they are "
                    "right, give --rate %g.",
                    *(path.name, only.hz, stamped_hz, stamped_hz),
                )
            return only.hz
        if usual_hz and (not stamped_hz or len(positions) < _TRUSTED_S * usual_hz):
            log.warning(
                "%s states no rate: taking its device's %g Hz. If not, give --rate.",
                *(path.name, usual_hz),
            )
            return usual_hz
        if stamped_hz:
            lack = "no clear rate" if stated else "no rate"
            log.info("%s states %s; its time stamps give %g Hz.", path.name, lack, stamped_hz)
            return stamped_hz
        if only:
            log.warning(
                "%s has '%s' in its title: taking its rate to be %g Hz. If not, give --rate.",
                *(path.name, only.words, only.hz),
            )
            return only.hz
        raise self._no_rate(path, stated, measured_hz)

    def _no_rate(self, path: Path, stated: list[StatedRate], slow_hz: float | None) -> Exception:
        if slow_hz:
            cause = f"has a row every {1 / slow_hz:g} of its unit of time, which it does not name"
        elif self._time is None:
            cause = "has no time stamps"
        else:
            cause = "has stamps too few or too coarse"
        lack = "does not state its sampling rate"
        if stated:
            doubt = "which disagree" if len(stated) > 1 else "which is too slow for EEG"
            words = " and ".join(f"'{rate.words}'" for rate in stated[:3])
            lack = f"has {words} for its sampling rate, {doubt}"
        return FieldError(
            "rate",
            f"{path} {lack}, and {cause}. Emotiv has 128 or 256 Hz, Muse 256, Cyton 250, "
            "Cyton with Daisy 125, Ganglion 200.",
            "needs_rate",
            "Give it with --rate.",
        )


TABLE = Format(
    name="table",
    title="CSV or text",
    description="A row for each sample, as OpenBCI, BrainFlow, Emotiv or Muse software saves it.",
    endings=(".csv", ".tsv", ".txt"),
    recognises=None,
    open=TableRecording,
)
