"""Cuts samples into steps of 50 ms and ticks of 250 ms, however they arrive."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats, any_lost
from brainsong.core.frames import EPOCH_TICKS, TICK_S, TICK_STEPS, Position, step_time
from brainsong.core.stream import LONG_BLOCK, Block, StreamInfo

# After a minute without a sample, no part has any signal left in view.
_TICKS_TO_ABSENCE = 2 * EPOCH_TICKS


class Cut(NamedTuple):
    """Samples with the edges of their ticks and steps, as the fields of a `Span` from `raw` on."""

    samples: Floats
    start: int
    edges: list[int]
    first_step: int
    steps: list[int]
    lost: frozenset[int]


class Absence(NamedTuple):
    """Whole epochs without a sample, which are not cut up. The first of a series is empty."""

    epochs: range
    samples: int


class Framer:
    """Cuts a stream. A long gap is skipped in whole epochs, so every part stays in step."""

    def __init__(self, info: StreamInfo, position: Position) -> None:
        """If the position lies within a tick, the samples before it count as lost."""
        self.position = position
        self._pending = np.full(
            (len(info.labels), position.samples - position.tick_span[0]), np.nan
        )
        self._steps = 0  # How many steps of the incomplete tick are done.
        self._lost_ticks = 0  # How many in a row have had no sample.
        self._absent_from: Position | None = None  # During an absence, its incomplete epoch.

    def change_stream(self, info: StreamInfo) -> None:
        """The steps of a tick that the old stream began are not done again."""
        self.position = self.position.in_new_stream(info.rate_hz)
        self._pending, self._absent_from = np.empty((len(info.labels), 0)), None

    def next_t(self, by_steps: bool) -> float:
        steps = self._steps + 1 if by_steps else TICK_STEPS
        return step_time(self.position.ticks * TICK_STEPS + steps)

    def cut(
        self, samples: Floats, by_steps: bool, one_tick: bool = False
    ) -> Iterator[Cut | Absence]:
        """Gives what the samples complete, in as few cuts as may be, or with one tick to each."""
        while samples.shape[1]:
            if self._absent_from:
                lost = np.asarray(np.isnan(samples).all(axis=0))
                count = len(lost) if lost.all() else int(lost.argmin())
                yield from self.lose(count, by_steps, one_tick)
                if (samples := samples[:, count:]).shape[1]:
                    count = self.position.samples - self._absent_from.samples
                    self.position, self._absent_from = self._absent_from, None
                    yield from self.lose(count, by_steps, one_tick)
            else:
                room = self._room(one_tick, to_epoch=False)
                if has_losses := any_lost(samples[0, :room]):
                    room = self._room(one_tick, to_epoch=True)
                yield from self._fill(samples[:, :room], by_steps, has_losses)
                samples = samples[:, room:]

    def lose(self, count: int, by_steps: bool, one_tick: bool = False) -> Iterator[Cut | Absence]:
        """Takes `count` lost samples, as `cut` would take so many NaNs."""
        while count and not self._absent_from:
            some = min(count, self._room(one_tick, to_epoch=True))
            yield from self._fill(np.full((len(self._pending), some), np.nan), by_steps, True)
            count -= some
        if before := self._absent_from:
            self.position = self.position._replace(samples=self.position.samples + count)
            epochs = range(before.ticks // EPOCH_TICKS, self.position.ticks // EPOCH_TICKS)
            if epochs:
                self._absent_from = self.position.at_tick(epochs.stop * EPOCH_TICKS)
                yield Absence(epochs, self._absent_from.samples - before.samples)

    def _room(self, one_tick: bool, to_epoch: bool) -> int:
        """How many samples the next cut may take.

        An absence can begin where an epoch ends, so a cut with lost samples goes only `to_epoch`.
        """
        position, ticks = self.position, self.position.ticks
        each_tick = len(self._pending) * position.rate_hz * TICK_S
        most = 1 if one_tick else 1 + int(LONG_BLOCK / each_tick)
        if to_epoch:
            most = min(most, EPOCH_TICKS - ticks % EPOCH_TICKS)
        return position.at_tick(ticks + most).samples - position.samples

    def _fill(self, samples: Floats, by_steps: bool, has_losses: bool) -> Iterator[Cut | Absence]:
        """Adds samples to those pending, and gives the ticks and the steps that they complete."""
        start, (rate_hz, first_tick, before) = self.position.ticks, self.position
        self.position = Position(rate_hz, first_tick, before + samples.shape[1])
        raw = np.hstack([self._pending, samples]) if self._pending.shape[1] else samples
        # The last edge is the end of the incomplete tick.
        edges = self.position.edges(start)
        count, first = len(edges) - 2, edges[0]
        done = (self.position.samples - edges[-2]) * TICK_STEPS // (edges[-1] - edges[-2])
        steps = [
            begin - (begin - end) * step // TICK_STEPS
            for begin, end in (pairwise(edges) if by_steps else ())
            for step in range(TICK_STEPS)
        ][self._steps : count * TICK_STEPS + done + 1]
        first_step = start * TICK_STEPS + self._steps
        self._steps = done if count else max(self._steps, done)
        self._pending = raw[:, edges[-2] - first :]
        lost: frozenset[int] = frozenset()
        if count and has_losses:
            gone = np.isnan(raw[:, : edges[-2] - first]).all(axis=0)
            starts = np.array(edges[:-2]) - first
            places = np.flatnonzero(np.logical_and.reduceat(gone, starts))
            lost = frozenset((start + 1 + places).tolist())
        if count or len(steps) > 1:
            yield Cut(raw, start, edges[:-1], first_step, steps, lost)
        if not count:
            return
        if lost:
            for tick in range(start + 1, start + count + 1):
                self._lost_ticks = self._lost_ticks + 1 if tick in lost else 0
        else:
            self._lost_ticks = 0
        epoch, within = divmod(start + count, EPOCH_TICKS)
        if self._lost_ticks >= _TICKS_TO_ABSENCE and not within:
            self._absent_from = self.position
            yield Absence(range(epoch, epoch), 0)


def split_at_markers(block: Block) -> Iterator[Floats | str]:
    """A block's samples, with NaN for what is lost, and its markers in their places."""
    # LSL carries single precision, and a file must give what its replay over LSL gives.
    with np.errstate(over="ignore"):
        samples = np.asarray(block.samples, np.float32).astype(float, order="C")
    if np.count_nonzero(infinite := np.isinf(samples)):
        samples[infinite] = np.nan
    done = 0
    for place, label in sorted(block.markers, key=lambda marker: marker[0]):
        yield from (samples[:, done:place], label)
        done = max(done, place)
    yield samples[:, done:]
