"""The most recent samples of a signal."""

import numpy as np

from brainsong.arrays import Floats


class Window:
    """Holds a fixed number of samples, oldest first, with zeros until it is full."""

    def __init__(self, size: int) -> None:
        self.samples: Floats = np.zeros(size)
        self._seen = 0

    @property
    def full(self) -> bool:
        return self._seen >= len(self.samples)

    def push(self, samples: Floats) -> None:
        self.samples = np.concatenate([self.samples, samples])[len(samples) :]
        self._seen += len(samples)

    def clear(self) -> None:
        self.samples = np.zeros_like(self.samples)
        self._seen = 0
