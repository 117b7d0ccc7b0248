"""What the detectors share: a wave that has been found, and a measure's usual level."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from brainsong.core.arrays import Flags, Floats
from brainsong.core.frames import STEP_S
from brainsong.detection.meter import Readings
from brainsong.events import DetectionKind

Channels = Sequence[tuple[str, Readings]]  # The usable ones, with their labels.

_WARM_UP_STEPS, _EARLY_STEPS = round(1 / STEP_S), round(30 / STEP_S)
# The steps' windows overlap so much that, after the early ones, one in so many tells enough.
_STRIDE = 5


@dataclass(eq=False)
class Occurrence:
    """One spindle, blink or the like, as far as it has been seen."""

    kind: DetectionKind
    onset: float
    channel: str
    amplitude_uv: float  # From peak to peak.
    frequency_hz: float | None
    size: float
    end: float = 0.0  # As far as is known.


class Detector:
    """Finds one kind of wave. `current` is set when one is found, and cleared when it ends."""

    current: Occurrence | None = None
    _steps = 0  # How long the candidate wave has lasted, even if it is not `current` yet.

    def run(self, channels: Channels, first: int, expected: bool) -> Iterator[int]:
        """Takes the steps from `first` on, and yields after each that may have changed `current`.

        `expected` is false in a stage that has no such wave. Usual levels are learnt anyway.
        """
        raise NotImplementedError

    def skip(self, first: int) -> Iterator[int]:
        """Called instead of `run` when no channel is usable."""
        self.interrupt()
        yield first

    def interrupt(self) -> None:
        """Forget the candidate wave."""
        raise NotImplementedError

    def _steps_to_check(self, may_begin: Flags) -> Iterator[int]:
        """The places at which a wave may begin, and those after them while it lasts."""
        at, size = 0, len(may_begin)
        for begin in (*may_begin.nonzero()[0].tolist(), size):
            while at < begin and (self._steps or self.current):
                yield at
                at += 1
            if begin < size:
                yield begin
                at = begin + 1


class RunningMedian:
    """About the running median of a positive measure. It scales with the amplifier's gain."""

    def __init__(self, memory_s: float, quiet: bool = False) -> None:
        """With `quiet`, it is about the level of the quietest quarter of the time."""
        self._most_error = 0.2 if quiet else 0.7
        self._least_rate = 2 * STEP_S / memory_s
        self._count, self._log, self._level = 0, 0.0, np.array([math.inf])

    def learn(self, values: Floats, from_all: bool = False) -> Floats:
        """Gives the level after each value. It starts infinite, so that nothing stands out."""
        early = _EARLY_STEPS - self._count
        if 0 < early < len(values):
            return np.concatenate(
                [self.learn(values[:early]), self.learn(values[early:], from_all)]
            )
        stride, before = 1 if early > 0 or from_all else _STRIDE, self._count
        self._count += len(values)
        if (first := -before % stride) >= len(values):
            return self._level.repeat(len(values))
        mean, most, least_rate = self._log, self._most_error, self._least_rate
        levels, settled, log, exp = self._level.tolist(), 4 / least_rate, math.log, math.exp
        counts = range(before + first + 1, self._count + 1, stride)
        for count, value in zip(counts, values[first::stride].tolist(), strict=True):
            error = log(value + 1e-300) - mean
            if count <= _WARM_UP_STEPS:
                mean += error / count
                levels.append(math.inf)
            else:
                # A value counts for no more than so much, however far off it is.
                if error > most:
                    error = most
                elif not error > -0.7:  # NaN too.
                    error = -0.7
                mean += (least_rate if count > settled else 4 / count) * stride * error
                levels.append(exp(mean))
        learnt = np.array(levels)
        self._log, self._level = mean, learnt[-1:]
        return learnt.repeat(stride)[stride - first : stride - first + len(values)]


def highest(series: list[Floats]) -> Floats:
    """The highest of the series at each step."""
    return reduce(np.maximum, series)


def size_of(times: float, least: float, most: float) -> float:
    """A detection's size: from 0 at `least` to 1 at `most`, on a logarithmic scale."""
    return min(math.log(max(times / least, 1)) / math.log(most / least), 1.0)


def peak_to_peak(power: float) -> float:
    """The peak-to-peak amplitude of a sine with that power."""
    return math.sqrt(8 * power)
