"""The `channel_bands` events: every channel's power by band, from its raw samples."""

from collections import deque
from functools import lru_cache

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import TICK_S, Frame, Montage
from brainsong.dsp.spectrum import BANDS_HZ, power_spectrum
from brainsong.dsp.traces import MAX_CHANNELS
from brainsong.events import ChannelBands, Event

_TICKS = round(2 / TICK_S)
_LEAST_PRESENT = 0.9


class ChannelBandMeter:
    def __init__(self) -> None:
        self._last: tuple[Montage, float] | None = None
        self._recent: deque[Floats] = deque(maxlen=_TICKS)

    def measure(self, frame: Frame, wanted: bool) -> list[Event]:
        """Gives the event if it is `wanted`. Call it even if not, so listeners change no value.

        It begins afresh after any tick that it was not given.
        """
        montage = frame.montage
        if (montage, frame.t - TICK_S) != self._last:
            self._recent.clear()
        self._last = montage, frame.t
        self._recent.append(frame.samples)
        if not wanted or len(self._recent) < _TICKS:
            return []
        raw = montage.rows(np.hstack(self._recent))[:MAX_CHANNELS]
        alive = _fill_in(raw)
        frequencies, power = power_spectrum(_without_drift(raw), montage.stream.rate_hz)
        inside = [(low <= frequencies) & (frequencies < high) for low, high in BANDS_HZ.values()]
        rows = [
            {name: float(f"{value:.4g}") for name, value in zip(BANDS_HZ, row, strict=True)}
            for row in (power @ np.transpose(inside)).tolist()
        ]
        powers = [row if ok else None for row, ok in zip(rows, alive, strict=True)]
        return [ChannelBands(frame.t, montage.labels[:MAX_CHANNELS], powers)]


def _fill_in(raw: Floats) -> list[bool]:
    """Bridges short losses in place, and says which rows have a signal."""
    present = np.isfinite(raw)
    enough = present.mean(axis=1) >= _LEAST_PRESENT
    raw[~enough] = 0
    for row in np.flatnonzero(enough & ~present.all(axis=1)):
        known = np.flatnonzero(present[row])
        raw[row] = np.interp(np.arange(raw.shape[1]), known, raw[row, known])
    return list(np.ptp(raw, axis=1) > 0)


def _without_drift(raw: Floats) -> Floats:
    """Removes each row's offset and slope, which would otherwise count as delta."""
    lines = _lines(raw.shape[1])
    return raw - raw @ lines @ lines.T


@lru_cache(maxsize=16)
def _lines(size: int) -> Floats:
    """A level and a slope, as orthonormal columns."""
    return np.asarray(np.linalg.qr(np.vander(np.linspace(-1, 1, size), 2))[0])
