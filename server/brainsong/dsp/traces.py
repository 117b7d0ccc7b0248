"""The `signal` events: every channel, filtered for the eye."""

import numpy as np
import scipy

from brainsong.core.frames import RATE_HZ, TICK_S, TICK_SAMPLES, Frame, Montage
from brainsong.dsp.conditioning import mains_hz
from brainsong.dsp.filters import notch_sections
from brainsong.events import Signal

MAX_CHANNELS = 32
# About what sleep scorers read (0.3 to 35 Hz), but quicker to settle.
_HIGH_PASS_HZ, _LOW_PASS_HZ = 0.5, 35.0
_MOST_UV = 1e6


class Traces:
    def __init__(self) -> None:
        self._drawn: tuple[Montage, float] | None = None

    def _reset(self, montage: Montage) -> None:
        self._labels, rate_hz = montage.labels[:MAX_CHANNELS], montage.stream.rate_hz
        self._sections = np.vstack(
            [
                scipy.signal.butter(2, _HIGH_PASS_HZ, "highpass", fs=rate_hz, output="sos"),
                scipy.signal.butter(4, _LOW_PASS_HZ, fs=rate_hz, output="sos"),
                notch_sections(rate_hz, mains_hz(montage.mains, rate_hz)),
            ]
        )
        self._state = np.zeros((len(self._sections), len(self._labels), 2))
        self._levels = np.full(len(self._labels), np.nan)  # NaN until a channel has begun.

    def draw(self, frame: Frame) -> Signal:
        """The event of one tick. The filters start afresh after any tick that it was not given."""
        if self._drawn != (frame.montage, frame.t - TICK_S):
            self._reset(frame.montage)
        self._drawn = frame.montage, frame.t
        raw = frame.montage.rows(frame.samples)[:MAX_CHANNELS].copy()
        present = np.isfinite(raw)
        usable = present.mean(axis=1) >= 0.5
        raw[~usable] = 0
        for row in np.flatnonzero(usable & ~present.all(axis=1)):
            known = np.flatnonzero(present[row])
            raw[row] = np.interp(np.arange(raw.shape[1]), known, raw[row, known])
        fresh = np.isnan(self._levels)
        self._levels[fresh], self._state[:, fresh] = raw[fresh].mean(axis=1), 0
        clean, self._state = scipy.signal.sosfilt(
            self._sections, raw - self._levels[:, None], zi=self._state
        )
        self._levels[~usable] = np.nan

        at = np.arange(1, TICK_SAMPLES + 1) * raw.shape[1] / TICK_SAMPLES - 1
        below, above = np.floor(at).astype(int), np.ceil(at).astype(int)
        drawn = clean[:, below] + (clean[:, above] - clean[:, below]) * (at - below)
        rows = drawn.clip(-_MOST_UV, _MOST_UV).round(1).tolist()
        samples = [row if ok else None for row, ok in zip(rows, usable, strict=True)]
        return Signal(frame.t, RATE_HZ, self._labels, samples)
