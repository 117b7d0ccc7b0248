"""The time axis, and the raw samples as the pipeline hands them to its parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel
from brainsong.core.stages import EPOCH_S, UPDATE_S
from brainsong.core.stream import Block, StreamInfo

# Analysis runs at this rate, a tick at a time.
RATE_HZ = 100
TICK_SAMPLES = 25
TICK_S = TICK_SAMPLES / RATE_HZ
# The fast path cuts a tick into steps.
TICK_STEPS = 5
STEP_S = TICK_S / TICK_STEPS
SECOND_TICKS = RATE_HZ // TICK_SAMPLES
UPDATE_TICKS, EPOCH_TICKS = UPDATE_S * SECOND_TICKS, EPOCH_S * SECOND_TICKS


@dataclass(frozen=True, eq=False)
class Montage:
    """What is being analysed. A part resets itself when a frame brings another one."""

    stream: StreamInfo
    channel: Channel
    mains: str

    @property
    def labels(self) -> tuple[str, ...]:
        """The stream's labels, after that of the analysed channel if it is a difference of two."""
        if self.channel.reference is None:
            return self.stream.labels
        return self.channel.label, *self.stream.labels

    def rows(self, samples: Floats) -> Floats:
        """A row for each of `labels`."""
        derived = self.channel.reference is not None
        return np.vstack([self.channel.of(samples), samples]) if derived else samples


class Frame(NamedTuple):
    """The samples of a tick or a step that ends at `t`, less hum, with a row for each channel."""

    samples: Floats
    montage: Montage
    t: float
    channel: Channel  # The montage's, unless that has failed and another has taken its place.
    first: int = 0  # How many samples of this stream came before the tick.
    poor_contact: frozenset[str] = frozenset()
    doubt: str | None = None

    @property
    def signal(self) -> tuple[Montage, Channel]:
        """Identifies the analysed signal. A part starts afresh when this changes."""
        return self.montage, self.channel


class Span(NamedTuple):
    """Any number of ticks and steps, for the parts that work on them as arrays.

    Ticks and steps are numbered from 1, from the start of the run. Edges count the stream's
    samples. The `samples` begin at the first of `edges`, and steps may go on after the last.
    """

    samples: Floats  # Without hum.
    raw: Floats  # With it, for judging the electrodes.
    start: int  # How many ticks came before.
    edges: list[int]
    first_step: int  # How many steps came before.
    steps: list[int]  # Their edges, if they are wanted.
    lost: frozenset[int]  # The ticks that have no sample at all.
    montage: Montage
    channel: Channel
    poor_contact: frozenset[str] = frozenset()
    doubt: str | None = None
    notched_hz: Mapping[int, tuple[float, ...]] = {}  # The hum's lines, wherever a stage is due.

    @property
    def signal(self) -> tuple[Montage, Channel]:
        return self.montage, self.channel

    @property
    def stop(self) -> int:
        """Its last tick."""
        return self.start + len(self.edges) - 1

    @property
    def last_step(self) -> int:
        return self.first_step + max(0, len(self.steps) - 1)

    @property
    def has_ticks(self) -> bool:
        return len(self.edges) > 1

    @property
    def has_steps(self) -> bool:
        return len(self.steps) > 1

    @property
    def own_edges(self) -> list[int]:
        """The ticks' edges, counted from the span's first sample."""
        first = self.edges[0]
        return [edge - first for edge in self.edges]

    def ends(self, period: int) -> range:
        """The numbers of its ticks that are multiples of `period`."""
        start = self.start
        return range(start - start % period + period, start + len(self.edges), period)

    def between(self, start: int, stop: int) -> Floats:
        """The samples after one tick, up to the end of another."""
        edges, first = self.edges, self.edges[0]
        return self.samples[:, edges[start - self.start] - first : edges[stop - self.start] - first]

    def frame(self, tick: int) -> Frame:
        first = self.edges[tick - 1 - self.start]
        context = self.channel, first, self.poor_contact, self.doubt
        return Frame(self.between(tick - 1, tick), self.montage, tick * TICK_S, *context)

    def step(self, step: int) -> Frame:
        at, first = step - self.first_step, self.edges[0]
        samples = self.samples[:, self.steps[at - 1] - first : self.steps[at] - first]
        before = self.edges[(step - 1) // TICK_STEPS - self.start]
        context = self.channel, before, self.poor_contact, self.doubt
        return Frame(samples, self.montage, step_time(step), *context)

    def split(self, tick: int) -> tuple[Self, Self]:
        """Splits it at the end of that tick."""
        ticks, steps = tick - self.start, tick * TICK_STEPS - self.first_step
        head = self._replace(edges=self.edges[: ticks + 1], steps=self.steps[: steps + 1])
        first = self.edges[ticks] - self.edges[0]
        return head, self._replace(
            samples=self.samples[:, first:],
            raw=self.raw[:, first:],
            start=tick,
            edges=self.edges[ticks:],
            first_step=tick * TICK_STEPS,
            steps=self.steps[steps:],
        )


class Position(NamedTuple):
    """A place on the time axis: so many samples into a stream that began at `first_tick`."""

    rate_hz: float
    first_tick: int = 0
    samples: int = 0

    @property
    def ticks(self) -> int:
        """How many ticks are complete."""
        samples, ticks = _samples_per_tick(self.rate_hz)
        return self.first_tick + self.samples * ticks // samples

    @property
    def tick_span(self) -> tuple[int, int]:
        """The first sample of the incomplete tick, and how many samples it will have."""
        (samples, ticks), done = _samples_per_tick(self.rate_hz), self.ticks - self.first_tick
        first = -(-done * samples // ticks)
        return first, -(-(done + 1) * samples // ticks) - first

    @property
    def seconds(self) -> float:
        return self.ticks * TICK_S + (self.samples - self.tick_span[0]) / self.rate_hz

    def edges(self, start: int) -> list[int]:
        """The edges of the ticks after `start`, up to the end of the incomplete one."""
        samples, ticks = _samples_per_tick(self.rate_hz)
        counts = range(start - self.first_tick, self.samples * ticks // samples + 2)
        return [-(-count * samples // ticks) for count in counts]

    def needed(self, by_steps: bool) -> int:
        """How many more samples complete the tick, or the step."""
        first, size = self.tick_span
        steps = (self.samples - first) * TICK_STEPS // size + 1 if by_steps else TICK_STEPS
        return first + step_end(size, steps) - self.samples

    def after(self, block: Block) -> Self:
        count = block.lost(self.rate_hz) + block.samples.shape[1]
        return self._replace(samples=self.samples + count)

    def at_tick(self, tick: int) -> Self:
        samples, ticks = _samples_per_tick(self.rate_hz)
        return self._replace(samples=-(-(tick - self.first_tick) * samples // ticks))

    def in_new_stream(self, rate_hz: float) -> Self:
        """The start of a new stream, which begins the incomplete tick again."""
        return type(self)(rate_hz, self.ticks)


def step_end(size: int, steps: int) -> int:
    """How many of a tick's samples complete so many of its steps."""
    return -(-size * steps // TICK_STEPS)


def step_time(step: int) -> float:
    return step / (TICK_STEPS * SECOND_TICKS)


def rate_ratio(from_hz: float, to_hz: float) -> Fraction:
    return (Fraction(from_hz) / Fraction(to_hz)).limit_denominator(1_000_000)


@lru_cache(maxsize=64)
def _samples_per_tick(rate_hz: float) -> tuple[int, int]:
    return (rate_ratio(rate_hz, RATE_HZ) * TICK_SAMPLES).as_integer_ratio()
