"""Cuts windows of one length after markers. Training and the live mode share it."""

from collections import deque
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.modes.tones.stimulus import BASELINE

_MOST_LOST = 0.05
_LATEST_S = 2.0  # How long after its moment a marker may come.


class Segment(NamedTuple):
    start: int  # In samples.
    label: str
    samples: Floats


class Segmenter:
    """A marker gives one window, but `baseline` gives one after another until the next marker.

    Windows with a gap or a flat channel are left out.
    """

    def __init__(self, channels: int, rate_hz: float, window_s: float) -> None:
        self.position = 0
        self._size, self._spare = round(window_s * rate_hz), round(_LATEST_S * rate_hz)
        self._recent: Floats = np.empty((channels, 0))
        self._open: deque[tuple[int, str]] = deque()

    def mark(self, start: int, label: str | None) -> None:
        """Opens a window at sample `start`. With no label, it only ends a baseline."""
        if self._open and self._open[-1][1] == BASELINE and self._open[-1][0] + self._size > start:
            self._open.pop()
        if label is not None:
            self._open.append((start, label))

    def push(self, samples: Floats) -> list[Segment]:
        joined = np.hstack([self._recent, samples])
        self.position += samples.shape[1]
        first, segments = self.position - joined.shape[1], []
        while self._open and self._open[0][0] + self._size <= self.position:
            start, label = self._open.popleft()
            if label == BASELINE and not self._open:
                self._open.append((start + self._size, label))
            window = joined[:, max(0, start - first) : max(0, start - first + self._size)]
            if window.shape[1] == self._size and (whole := _bridged(window)) is not None:
                segments.append(Segment(start, label, whole))
        self._recent = joined[:, -self._size - self._spare :]
        return segments


def _bridged(window: Floats) -> Floats | None:
    known = np.isfinite(window)
    if known.mean(axis=1).min() < 1 - _MOST_LOST:
        return None
    places = np.arange(window.shape[1])
    rows = np.array(
        [np.interp(places, places[k], r[k]) for r, k in zip(window, known, strict=True)]
    )
    return rows if np.ptp(rows, axis=1).all() else None
