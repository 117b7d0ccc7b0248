"""What a source hands to the pipeline."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

MAX_CHANNELS = 1024
MAX_LABEL = 200
# Samples of all channels. A longer block is analysed no faster, and only takes more memory.
LONG_BLOCK = 1 << 16

Mark = tuple[int, str]


@dataclass(frozen=True)
class StreamInfo:
    """The EEG channels of a stream and their common sampling rate."""

    labels: tuple[str, ...]
    rate_hz: float
    name: str = "EEG"
    simulated: bool = False


@dataclass(frozen=True)
class OtherChannel:
    """A channel that is not EEG, such as an eye lead or an accelerometer. Its unit may be empty."""

    label: str
    unit: str


@dataclass(frozen=True)
class Others:
    """The other channels' samples, channels × samples, at the same moments as the EEG's."""

    channels: tuple[OtherChannel, ...]
    samples: NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Block:
    """Successive samples in microvolts, shaped channels × samples. NaN marks a lost sample.

    `gap_s` is the time that passed without samples just before this block. `poor_contact` names
    the channels of which the device itself says so. `doubt` is a reason not to stage these samples.
    `markers` are the source's own, each with the number of its sample in the block.
    `others` are recorded, and not analysed. With `stopped_after_s`, only so much of the gap was
    lost: the user had stopped the source for the rest, or has jumped over it.
    """

    samples: NDArray[np.floating[Any]]
    gap_s: float = 0.0
    poor_contact: frozenset[str] = frozenset()
    doubt: str | None = None
    markers: tuple[Mark, ...] = ()
    others: Others | None = None
    stopped_after_s: float | None = None

    def lost(self, rate_hz: float) -> int:
        """The samples that the gap stands for."""
        return max(0, round(self.gap_s * rate_hz))

    def part(self, start: int, stop: int) -> Self:
        """Some of its samples, with their markers. The gap goes with the first."""
        markers = tuple((at - start, label) for at, label in self.markers if start <= at < stop)
        gap_s = 0.0 if start else self.gap_s
        others = self.others and replace(self.others, samples=self.others.samples[:, start:stop])
        samples = self.samples[:, start:stop]
        return replace(self, samples=samples, gap_s=gap_s, markers=markers, others=others)


def joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same EEG in fewer and longer blocks, which take less time to analyse."""
    held: list[Block] = []
    size = 0
    for block in blocks:
        if held and (size + block.samples.size > LONG_BLOCK or not _follows(block, held[0])):
            yield _join(held)
            held, size = [], 0
        held.append(replace(block, samples=block.samples.copy()))  # A reader may use it again.
        size += block.samples.size
    if held:
        yield _join(held)


def _follows(block: Block, first: Block) -> bool:
    alike = (block.poor_contact, block.doubt) == (first.poor_contact, first.doubt)
    return alike and not block.gap_s and block.samples.shape[:-1] == first.samples.shape[:-1]


def _join(blocks: list[Block]) -> Block:
    markers: list[Mark] = []
    before = 0
    for block in blocks:
        size = block.samples.shape[-1]
        markers += [(before + min(at, size), label) for at, label in block.markers]
        before += size
    samples = np.hstack([each.samples for each in blocks])
    return replace(blocks[0], samples=samples, markers=tuple(markers), others=None)
