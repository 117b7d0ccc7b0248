"""Cuts samples into steps of 50 ms and ticks of 250 ms, however they arrive."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats, any_lost
from brainsong.core.frames import EPOCH_TICKS, TICK_S, TICK_STEPS, Position, step_time
from brainsong.core.stream import LONG_BLOCK, Block, StreamInfo

# After a minute without a sample, no part has any signal left in view.
_TICKS_TO_REST = 2 * EPOCH_TICKS


class Cut(NamedTuple):
    """The fields of a `Span` from `raw` to `lost`."""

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
    """It passes over only whole epochs, so whatever counts seconds or epochs stays in step."""

    def __init__(self, info: StreamInfo, position: Position) -> None:
        """If the position lies within a tick, the samples before it count as lost."""
        self.position = position
        self._pending = np.full(
            (len(info.labels), position.samples - position.tick_span[0]), np.nan
        )
        self._steps = 0  # Those of the tick in hand that are done.
        self._lost_ticks = 0
        self._rest: Position | None = None  # During an absence, the start of the epoch in hand.

    def change_stream(self, info: StreamInfo) -> None:
        """The steps of a tick that the old stream began are not done again."""
        self.position = self.position.in_new_stream(info.rate_hz)
        self._pending, self._rest = np.empty((len(info.labels), 0)), None

    def next_t(self, by_steps: bool) -> float:
        steps = self._steps + 1 if by_steps else TICK_STEPS
        return step_time(self.position.ticks * TICK_STEPS + steps)

    def cut(self, samples: Floats, by_steps: bool, singly: bool = False) -> Iterator[Cut | Absence]:
        """What they complete, in as few cuts as may be, or else `singly`, a tick to each."""
        while samples.shape[1]:
            if self._rest:
                lost = np.asarray(np.isnan(samples).all(axis=0))
                count = len(lost) if lost.all() else int(lost.argmin())
                yield from self.lose(count, by_steps, singly)
                if (samples := samples[:, count:]).shape[1]:
                    count = self.position.samples - self._rest.samples
                    self.position, self._rest = self._rest, None
                    yield from self.lose(count, by_steps, singly)
            else:
                room = self._room(singly, to_epoch=False)
                if holed := any_lost(samples[0, :room]):
                    room = self._room(singly, to_epoch=True)
                yield from self._fill(samples[:, :room], by_steps, holed)
                samples = samples[:, room:]

    def lose(self, count: int, by_steps: bool, singly: bool = False) -> Iterator[Cut | Absence]:
        """The same as cutting so many NaNs."""
        while count and not self._rest:
            some = min(count, self._room(singly, to_epoch=True))
            yield from self._fill(np.full((len(self._pending), some), np.nan), by_steps, True)
            count -= some
        if before := self._rest:
            self.position = self.position._replace(samples=self.position.samples + count)
            epochs = range(before.ticks // EPOCH_TICKS, self.position.ticks // EPOCH_TICKS)
            if epochs:
                self._rest = self.position.at_tick(epochs.stop * EPOCH_TICKS)
                yield Absence(epochs, self._rest.samples - before.samples)

    def _room(self, singly: bool, to_epoch: bool) -> int:
        """An absence can begin where an epoch ends, so a cut that has lost samples stops there."""
        position, ticks = self.position, self.position.ticks
        each_tick = len(self._pending) * position.rate_hz * TICK_S
        most = 1 if singly else 1 + int(LONG_BLOCK / each_tick)
        if to_epoch:
            most = min(most, EPOCH_TICKS - ticks % EPOCH_TICKS)
        return position.at_tick(ticks + most).samples - position.samples

    def _fill(self, samples: Floats, by_steps: bool, holed: bool) -> Iterator[Cut | Absence]:
        start, (rate_hz, first_tick, before) = self.position.ticks, self.position
        self.position = Position(rate_hz, first_tick, before + samples.shape[1])
        raw = np.hstack([self._pending, samples]) if self._pending.shape[1] else samples
        # The last is the end of the tick in hand.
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
        lost: list[int] = []
        if count and holed:
            gone = np.isnan(raw[:, : edges[-2] - first]).all(axis=0)
            starts = np.array(edges[:-2]) - first
            lost = (start + 1 + np.flatnonzero(np.logical_and.reduceat(gone, starts))).tolist()
        if count or len(steps) > 1:
            yield (cut := Cut(raw, start, edges[:-1], first_step, steps, frozenset(lost)))
        if not count:
            return
        for tick in range(start + 1, start + count + 1) if lost else [start]:
            self._lost_ticks = self._lost_ticks + 1 if tick in cut.lost else 0
        epoch, within = divmod(start + count, EPOCH_TICKS)
        if self._lost_ticks >= _TICKS_TO_REST and not within:
            self._rest = self.position
            yield Absence(range(epoch, epoch), 0)


def stretches(block: Block) -> Iterator[Floats | str]:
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
