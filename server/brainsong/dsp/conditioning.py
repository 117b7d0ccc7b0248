"""From a raw channel at any rate to ticks of clean signal at the one rate that analysis uses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, repeat
from typing import Literal, NamedTuple

import numpy as np

from brainsong.core.arrays import Floats, any_lost
from brainsong.core.channels import frontal_row
from brainsong.core.frames import RATE_HZ, TICK_SAMPLES, Position, Span
from brainsong.dsp.bridge import HISTORY, bridge
from brainsong.dsp.filters import Filter, band_pass_sections, notch_sections, offset_sections
from brainsong.dsp.resample import Resampler

Fault = Literal["missing", "flat"]


@dataclass(frozen=True)
class Tick:
    """A quarter of a second. One with a `fault` holds zeros."""

    wide: Floats  # Free of offset and mains, as the stager needs it.
    band: Floats  # Band-passed too.
    fault: Fault | None = None
    frontal: Floats | None = None  # The `band` of a frontal channel, if this one is not.


class Ticks(NamedTuple):
    """Successive ticks, with a row for each."""

    wide: Floats
    band: Floats
    faults: list[Fault | None]
    frontal: Sequence[Floats | None] = ()

    def each(self) -> Iterator[Tick]:
        return map(Tick, self.wide, self.band, self.faults, self.frontal or repeat(None))

    def without_faults(self, start: int, stop: int) -> Floats:
        """The `wide` signal of the ticks from `start` to `stop` that have no fault."""
        wide, faults = self.wide[start:stop], self.faults[start:stop]
        return (wide[[not each for each in faults]] if any(faults) else wide).ravel()


NO_TICKS = Ticks(np.empty((0, TICK_SAMPLES)), np.empty((0, TICK_SAMPLES)), [])


class Conditioner:
    """Filters in whole ticks, so that results do not depend, even by a bit, on block sizes.

    It can join a stream after `first` samples, with its ticks where they would have been. Without
    a `band_pass`, each `band` is zeros.
    """

    def __init__(self, rate_hz: float, mains: str, first: int = 0, band_pass: bool = True) -> None:
        self._rate_hz = rate_hz
        self._clean = Filter(
            offset_sections(rate_hz), notch_sections(rate_hz, mains_hz(mains, rate_hz))
        )
        self._resampler = Resampler(rate_hz, RATE_HZ)
        self._resampler.skip(first)
        self._band_pass: Filter | None = None
        self._level: float | None = None
        self._history: Floats = np.empty(0)
        if band_pass:
            self.add_band_pass()

    def add_band_pass(self) -> None:
        self._band_pass = Filter(band_pass_sections(RATE_HZ))

    def ticks(self, samples: Floats) -> Iterator[Tick]:
        """The whole ticks of a signal, for a conditioner that has had none of it."""
        edges = Position(self._rate_hz, 0, len(samples)).edges(0)[:-1]
        return self.condition(samples[: edges[-1]], edges).each() if edges[1:] else iter(())

    def condition(self, raw: Floats, edges: Sequence[int]) -> Ticks:
        """Filters and resamples. `edges` are those of the ticks, from 0 to the length of `raw`."""
        if all(intact := _are_intact(raw, edges)):
            return self._condition(raw, edges, True)
        parts, done = [], 0
        for is_intact, run in groupby(intact):
            count = len(list(run))
            for start, stop in pairwise(range(done, done + count + 1, count if is_intact else 1)):
                own = [edge - edges[start] for edge in edges[start : stop + 1]]
                parts.append(self._condition(raw[edges[start] : edges[stop]], own, is_intact))
            done += count
        wide, band, faults, _ = zip(*parts, strict=True)
        return Ticks(np.vstack(wide), np.vstack(band), [each for some in faults for each in some])

    def widen(self, raw: Floats, edges: Sequence[int]) -> tuple[Floats, list[Fault | None]]:
        """Only the `wide` signal and the faults. It is quicker, but the cuts change its bits."""
        if all(intact := _are_intact(raw, edges)):
            return self._widen(raw, (0, len(raw)), True), [None] * len(intact)
        parts, faults = [np.empty(0)], []
        for (start, stop), is_intact in zip(pairwise(edges), intact, strict=True):
            faults.append(fault := None if is_intact else _fault_of(raw[start:stop]))
            if fault:
                self.skip(stop - start)
            else:
                parts.append(self._widen(raw[start:stop], (0, stop - start), is_intact))
        return np.concatenate(parts), faults

    def skip(self, count: int) -> None:
        """Passes over lost samples. The filters then start afresh."""
        self._level = None
        self._resampler.skip(count)

    def _condition(self, raw: Floats, edges: Sequence[int], intact: bool) -> Ticks:
        """Either `intact` ticks, or a single one that is not."""
        if not intact and (fault := _fault_of(raw)):
            self.skip(len(raw))
            silence = np.zeros((1, TICK_SAMPLES))
            return Ticks(silence, silence, [fault])
        wide = self._widen(raw, edges, intact)
        if self._band_pass:
            band = self._band_pass.push(wide, range(0, len(wide) + 1, TICK_SAMPLES))
        else:
            band = np.zeros(len(wide))
        shape = len(edges) - 1, TICK_SAMPLES
        return Ticks(wide.reshape(shape), band.reshape(shape), [None] * shape[0])

    def _widen(self, raw: Floats, edges: Sequence[int], intact: bool) -> Floats:
        if self._level is None:
            # Starting from the signal's own level spares the filters a step of many millivolts.
            first = raw[: edges[1]]
            self._level = float(first[np.isfinite(first)].mean())
            self._history = np.array([self._level])
            self._clean.reset()
            if self._band_pass:
                self._band_pass.reset()
        if not intact:
            raw = bridge(self._history, raw)
        self._history = np.concatenate([self._history, raw[-HISTORY:]])[-HISTORY:]
        return self._resampler.push(self._clean.push(raw - self._level, edges))


def _are_intact(raw: Floats, edges: Sequence[int]) -> list[bool]:
    """Whether each tick has nothing lost, and is not flat. NaN compares as false."""
    if len(edges) == 2:
        return [not any_lost(raw) and bool(np.count_nonzero(raw != raw[0]))]
    starts = edges[:-1]
    intact: list[bool] = (
        np.minimum.reduceat(raw, starts) < np.maximum.reduceat(raw, starts)
    ).tolist()
    return intact


def _fault_of(raw: Floats) -> Fault | None:
    values = raw[np.isfinite(raw)]
    if len(values) < len(raw) / 2:
        return "missing"
    # No threshold in µV, so that the verdict does not depend on the amplifier's gain.
    return "flat" if values.min() == values.max() else None


class FrontEnd:
    """Conditions the analysed signal, and beside it the channel nearest the eyes."""

    def __init__(self) -> None:
        self._signal: object = None

    def condition(self, span: Span, signal: Floats, only_wide: bool) -> Ticks:
        """`only_wide` leaves out what the stager does not need, until a tick has needed it."""
        if span.signal != self._signal:
            self._reset(span)
        if self._only_wide and not only_wide:
            self._add_bands(span)
        edges = span.own_edges
        ticks = self._own.condition(signal, edges)
        if not self._frontal:
            return ticks
        row, conditioner = self._frontal
        _, bands, faults, _ = conditioner.condition(span.samples[row, : edges[-1]], edges)
        frontal = [None if fault else band for band, fault in zip(bands, faults, strict=True)]
        return Ticks(*ticks[:3], frontal)

    def skip(self, count: int) -> None:
        self._own.skip(count)
        if self._frontal:
            self._frontal[1].skip(count)

    def _reset(self, span: Span) -> None:
        self._signal, self._only_wide = span.signal, True
        self._own = _joining(span, band_pass=False)
        self._frontal: tuple[int, Conditioner] | None = None

    def _add_bands(self, span: Span) -> None:
        self._only_wide = False
        self._own.add_band_pass()
        if (row := frontal_row(span.montage.stream.labels, span.channel)) is not None:
            self._frontal = row, _joining(span, band_pass=True)


def _joining(span: Span, band_pass: bool) -> Conditioner:
    return Conditioner(span.montage.stream.rate_hz, span.montage.mains, span.edges[0], band_pass)


def mains_hz(mains: str, rate_hz: float) -> list[float]:
    if mains == "both":
        # An alias lies among real EEG, so it is cut only when the user names that mains.
        return [hz for hz in (50.0, 60.0) if hz < rate_hz / 2]
    return [] if mains == "off" else [float(mains)]
