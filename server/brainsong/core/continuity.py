"""Finding lost samples, from a device's counter or from time stamps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.stream import Block, Mark, Others

_LEARNING = 16
_EXACT_IN_FLOAT32 = 2**24


class CounterRule(NamedTuple):
    """How a device numbers its packets. The modulus is None if the numbers never come round."""

    modulus: int | None
    step: int = 1
    samples: int = 1  # In each packet.

    @property
    def pattern(self) -> tuple[int, int]:
        return self.step, self.samples


# It counts from 1 or from 101, and may put a lone 0 between rounds.
_GANGLION_PACKETS = 100
GANGLION = CounterRule(_GANGLION_PACKETS, samples=2)


def counter_pattern(values: Floats) -> tuple[int, int] | None:
    """A counter's step and how often it gives each value, or None if this is no counter."""
    values = values[~np.isnan(values)]
    if len(values) < _LEARNING or not (abs(values) < 2**53).all() or (values % 1).any():
        return None
    steps = np.diff(values)
    changes = np.flatnonzero(steps)
    if len(changes) < 4:
        return None
    step, repeats = np.median(steps[changes]), int(np.median(np.diff(changes)))
    regular = (
        np.mean(steps[changes] == step) >= 0.75 and np.mean(np.diff(changes) == repeats) >= 0.75
    )
    return (int(step), repeats) if step in (1, 2) and repeats <= 16 and regular else None


class PacketCounter:
    """Learns a counter's step and range from the counter, so it serves any device.

    Given a `rule`, it believes the counter only once that has been seen to follow the rule.
    """

    def __init__(
        self, pattern: tuple[int, int] | None = None, rule: CounterRule | None = None
    ) -> None:
        self._pattern, self._rule = pattern, rule
        self._recent: Floats = np.empty(0)
        self._low, self._high = np.inf, -np.inf
        self._unnumbered = 0  # Samples since the last one that had a number.
        self._overflowed = False
        self.round_samples = np.inf  # How many it takes to come round, as far as has been seen.

    @property
    def known(self) -> bool:
        return self._pattern is not None and not self._overflowed

    def lost(self, values: Floats) -> Floats:
        """How many samples are missing before each of these. One whose number is NaN is there."""
        lost = np.zeros(len(values))
        places = np.flatnonzero(abs(values) < 2**53)
        if len(places):
            unnumbered = np.diff(places, prepend=-1 - self._unnumbered) - 1
            lost[places] = (self._skipped(values[places]) - unnumbered).clip(0)
            self._unnumbered = -int(places[-1]) - 1
        self._unnumbered += len(values)
        return lost

    def _skipped(self, values: Floats) -> Floats:
        joined = np.r_[self._recent, values]
        if not self._pattern:
            seen = counter_pattern(joined[:256])
            self._pattern = seen if not self._rule or seen == self._rule.pattern else None
        self._recent = joined[-1:] if self._pattern else joined[-128:]
        if not self._pattern or self._overflowed:
            return np.zeros(len(values))
        step, repeats = self._pattern
        steps = np.diff(joined, prepend=joined[:1])
        # A count of samples in single precision stops being exact within a day.
        if repeats == 1 and ((steps[1:] == 0) & (joined[1:] >= _EXACT_IN_FLOAT32)).any():
            self._overflowed = True
            return np.zeros(len(values))
        # The range seen so far, sample by sample, so that the cut of the blocks does not matter.
        lows = np.minimum.accumulate(np.r_[self._low, joined])[1:]
        highs = np.maximum.accumulate(np.r_[self._high, joined])[1:]
        self._low, self._high = lows[-1], highs[-1]
        if self._rule:
            moduli = np.full(len(steps), self._rule.modulus or np.inf)
        else:
            ganglion = (repeats == GANGLION.samples) & (highs <= 2 * _GANGLION_PACKETS)
            moduli = np.where(ganglion, _GANGLION_PACKETS, highs - lows + step)
        # One step back is a packet out of order. More is the counter coming round.
        steps = np.where(np.isinf(moduli), steps, np.where(steps == -step, 0, steps % moduli))
        self.round_samples = float(moduli[-1]) / step * repeats
        packets = (steps // step - 1).clip(0)
        return np.asarray(packets[len(joined) - len(values) :] * repeats)


def without_interpolated(values: Floats, flags: Floats) -> Floats:
    """NaN for each sample that the headset never sent. Its place stays, so it is no gap too.

    Give this the counter's values as well, which are made up with the rest.
    """
    return np.where(flags >= 0.5, np.nan, values)  # EDF cannot always store 0 and 1 exactly.


def split_at_gaps(
    samples: Floats, gaps_s: Floats, markers: Sequence[Mark] = (), others: Others | None = None
) -> list[Block]:
    """`gaps_s` is the time lost before each sample."""
    if not (markers or np.count_nonzero(gaps_s)):
        return [Block(samples, others=others)]
    starts = sorted({0, *np.flatnonzero(gaps_s).tolist()})
    whole = Block(samples, markers=tuple(markers), others=others)
    spans = pairwise([*starts, samples.shape[1]])
    return [replace(whole.part(*span), gap_s=float(gaps_s[span[0]])) for span in spans]
