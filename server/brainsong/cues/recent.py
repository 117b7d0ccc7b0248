"""The last seconds of the analysed channel.

The pipeline's clean signal comes 200 ms late, from its resampler. This one is only averaged over a
few samples, so it ends within 10 ms of the present.
"""

import numpy as np

from brainsong.core.arrays import Floats, any_lost
from brainsong.core.frames import RATE_HZ, STEP_S, Frame
from brainsong.dsp.bridge import fill_few

KEPT_S = 16


class Recent:
    def __init__(self, source_hz: float) -> None:
        self._source_hz, self._group = source_hz, int(source_hz // RATE_HZ)
        self.rate_hz = source_hz / self._group
        self.size = round(KEPT_S * self.rate_hz)
        self.end_s = 0.0  # The time of the newest sample.
        self._samples, self._end = np.full(2 * self.size, np.nan), self.size
        self._spare: Floats = np.empty(0)
        self._tick_first, self._next_s = -1, 0.0

    def add(self, frame: Frame) -> None:
        """Takes a step of 50 ms."""
        new = np.array(frame.channel.of(frame.samples))
        if frame.first != self._tick_first:
            self._tick_first, self._next_s = frame.first, frame.t - STEP_S
        self._next_s += len(new) / self._source_hz
        if any_lost(new):
            fill_few(new[None])
        if self._group > 1:
            joined = np.concatenate([self._spare, new])
            whole = len(joined) - len(joined) % self._group
            new, self._spare = joined[:whole].reshape(-1, self._group).mean(axis=1), joined[whole:]
        self.end_s = self._next_s - (len(self._spare) + (self._group + 1) / 2) / self._source_hz
        if self._end + len(new) > len(self._samples):
            self._samples[: self.size], self._end = self.last(self.size), self.size
        self._samples[self._end : self._end + len(new)] = new
        self._end += len(new)

    def last(self, count: int) -> Floats:
        """So many samples, with NaN for those that were lost."""
        return self._samples[self._end - count : self._end]
