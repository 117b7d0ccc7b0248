"""Causal IIR filters that carry their state from block to block."""

from collections.abc import Iterable

import numpy as np
from scipy import signal

from brainsong.arrays import Floats

# Low enough to leave slow waves as the stager's training amplifiers gave them.
OFFSET_CUTOFF_HZ = 0.1
NOTCH_WIDTH_HZ = 2.0
# Jalali et al. 2025a.
EEG_BAND_HZ = (0.5, 45.0)
BAND_PASS_ORDER = 10


class Filter:
    """A cascade of second-order sections."""

    def __init__(self, *sections: Floats) -> None:
        self._sections = np.vstack(sections)
        self._state = np.zeros((len(self._sections), 2))

    def reset(self) -> None:
        self._state = np.zeros_like(self._state)

    def push(self, samples: Floats) -> Floats:
        if not len(samples):
            return samples
        filtered: Floats
        filtered, self._state = signal.sosfilt(self._sections, samples, zi=self._state)
        return filtered


def offset_sections(rate_hz: float) -> Floats:
    """Second order, because first order turns a steady drift into a lasting offset."""
    return np.asarray(signal.butter(2, OFFSET_CUTOFF_HZ, "highpass", fs=rate_hz, output="sos"))


def notch_sections(rate_hz: float, frequencies_hz: Iterable[float]) -> Floats:
    """A notch for each frequency, placed where it aliases to if it is above half the rate."""
    sections = []
    for frequency_hz in frequencies_hz:
        seen_hz = min(frequency_hz, rate_hz - frequency_hz)
        if seen_hz > rate_hz / 2 - 0.1:
            # At half the rate a notch has only one side, which makes it a low-pass.
            cutoff_hz = seen_hz - NOTCH_WIDTH_HZ / 2
            sections.append(signal.butter(1, cutoff_hz, fs=rate_hz, output="sos")[0])
        else:
            notch = signal.iirnotch(seen_hz, seen_hz / NOTCH_WIDTH_HZ, fs=rate_hz)
            sections.append(np.concatenate(notch))
    return np.reshape(sections, (-1, 6))


def band_pass_sections(rate_hz: float, band_hz: tuple[float, float] = EEG_BAND_HZ) -> Floats:
    # SciPy's order is that of each edge, and a band has two.
    order = BAND_PASS_ORDER // 2
    return np.asarray(signal.butter(order, band_hz, "bandpass", fs=rate_hz, output="sos"))
