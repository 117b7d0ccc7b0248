"""The most recent samples of a signal."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from brainsong.core.arrays import Floats

T = TypeVar("T", np.float32, np.float64)


def frames(samples: NDArray[T], size: int) -> NDArray[T]:
    """NumPy's `sliding_window_view` of a whole array, whose checks cost more than our sums do."""
    return np.ndarray(
        (len(samples) - size + 1, size), samples.dtype, samples, 0, samples.strides * 2
    )


class Window:
    """Holds a fixed number of samples, oldest first, with zeros until it is full."""

    def __init__(self, size: int) -> None:
        self.samples: Floats = np.zeros(size)
        self.seen = 0

    @property
    def full(self) -> bool:
        return self.seen >= len(self.samples)

    def push(self, samples: Floats) -> None:
        self.samples = np.concatenate([self.samples, samples])[len(samples) :]
        self.seen += len(samples)

    def clear(self) -> None:
        self.samples = np.zeros_like(self.samples)
        self.seen = 0
