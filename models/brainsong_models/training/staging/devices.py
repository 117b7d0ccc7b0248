"""What an epoch's features would have been on another head, electrode and amplifier.

The training set has features and no waveform. So each epoch's spectrum is estimated from its
wavelet levels and its bands, and the features are moved as that spectrum would move them.
"""

from typing import NamedTuple

import numpy as np
import pywt

from brainsong.core.arrays import Floats
from brainsong.core.frames import RATE_HZ
from brainsong.staging import features

_EDGES_HZ = np.r_[
    0.03, 0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1.25, 1.5:4:0.5, 4:14, 14.5, 16, 18, 20:30:2.5,
    30:46:3, 47.5, 50,
]  # fmt: skip
# A spectrum here is the power in each cell between those edges.
HZ, _WIDTHS_HZ = (_EDGES_HZ[1:] + _EDGES_HZ[:-1]) / 2, np.diff(_EDGES_HZ)
_BURSTINESS_OF_NOISE = 0.73  # ln 2 + digamma(3/2), for Gaussian coefficients.
# Slow curves over the logarithm of frequency, from which a head's own colouring is drawn.
_OCTAVES = np.log2(HZ.clip(0.3) / 0.3)
_CURVES = np.cos(np.pi * np.arange(6)[:, None] * _OCTAVES / _OCTAVES[-1])
_COLOURING = 0.6 * np.array([0, 0.45, 0.3, 0.2, 0.15, 0.1])


def _leaks() -> tuple[Floats, Floats]:
    """The share of each cell's power that goes to each wavelet level, and to each bin."""

    def response(taps: Floats, hz: Floats) -> Floats:
        turns = np.exp(-2j * np.pi * hz[..., None] * np.arange(len(taps)) / RATE_HZ)
        return np.asarray(abs(turns @ taps) ** 2 / (taps @ taps))

    hz = _EDGES_HZ[:-1, None] + _WIDTHS_HZ[:, None] * (np.arange(8) + 0.5) / 8
    wavelet, left, levels = pywt.Wavelet("db4"), np.ones_like(hz), list[Floats]()
    for level in range(5):
        levels.insert(0, left * response(np.array(wavelet.dec_hi), hz * 2**level) / 2)
        left = left * response(np.array(wavelet.dec_lo), hz * 2**level) / 2
    images = (hz[..., None] + sign * features.FREQUENCIES_HZ for sign in (-1, 1))
    bins = np.sum([response(features.HANN, each) for each in images], axis=0) / features.FRAME
    return np.stack([left, *levels], axis=-1).mean(axis=1), bins.mean(axis=1)


_TO_LEVELS, _TO_BINS = _leaks()
_TO_BANDS = _TO_BINS @ features.IN_BANDS.T


class Device(NamedTuple):
    """A gain in power, and noise in µV²/Hz. Each is by cell, and may be by epoch too."""

    gain: Floats
    noise: Floats


class Spectra:
    """Feature rows, with the spectrum that each stands for."""

    def __init__(self, rows: Floats) -> None:
        self._rows = rows
        levels = rows[:, features.WAVELET_VARIANCES] * features.LEVEL_SIZES
        levels = levels / features.EPOCH_SAMPLES + 1e-22
        falling = _WIDTHS_HZ / (1 + HZ**2)
        self._power = falling * np.exp(np.log(levels / (falling @ _TO_LEVELS)) @ _TO_LEVELS.T)
        pace = 1.3 / (_TO_LEVELS.sum(axis=1) + _TO_BANDS.sum(axis=1))
        for _ in range(12):  # Each cell moves as the measures that it feeds are too low or high.
            by_level = np.log(levels / (self._power @ _TO_LEVELS)) @ _TO_LEVELS.T
            self._power = self._power * np.exp(pace * (by_level + self._misfit() @ _TO_BANDS.T))
        self._entropy = _entropy(self._power)

    def __len__(self) -> int:
        return len(self._rows)

    def through(self, device: Device) -> Floats:
        power, noise = self._power * device.gain, device.noise * _WIDTHS_HZ * 1e-12
        rows, sizes = self._rows.copy(), features.LEVEL_SIZES
        kept = (power @ _TO_LEVELS) / (self._power @ _TO_LEVELS)
        own = rows[:, features.WAVELET_VARIANCES] * kept + 1e-30
        variances = own + noise @ _TO_LEVELS * features.EPOCH_SAMPLES / sizes
        rows[:, features.WAVELET_VARIANCES] = variances
        # Noise evens out bursts, somewhat faster than its share grows.
        burstiness = np.log(sizes) - rows[:, features.WAVELET_ENTROPIES] - _BURSTINESS_OF_NOISE
        rows[:, features.WAVELET_ENTROPIES] += burstiness * (1 - (own / variances) ** 1.6)
        bands = np.exp(self._misfit()) * (power @ _TO_BANDS) + noise @ _TO_BANDS
        rows[:, features.BAND_SHARES] = bands / bands.sum(axis=1, keepdims=True)
        rows[:, features.SPECTRAL_ENTROPY] += _entropy(power + noise) - self._entropy
        return rows

    def with_other_contrast(self, random: np.random.Generator) -> Floats:
        """A gain that makes the stages differ more, or less, as they do between people."""
        logs = np.log(self._power)
        change = 0.12 * random.normal(size=3) @ _CURVES[:3] + 0.4 * random.random() * HZ / HZ[-1]
        return np.asarray(np.exp((logs - np.median(logs, axis=0)).clip(-4, 4) * np.expm1(change)))

    def _misfit(self) -> Floats:
        """Of the bands, in logs. Their shares give no level, so the middle three set it."""
        logs = np.log((self._rows[:, features.BAND_SHARES] + 1e-9) / (self._power @ _TO_BANDS))
        return np.asarray(logs - logs[:, 1:4].mean(axis=1, keepdims=True))


def any_device(random: np.random.Generator, epochs: int) -> Device:
    """The ranges span the spectra of the waking recordings, and the makers' stated filters."""

    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    head = np.exp(_COLOURING * random.normal(size=len(_CURVES)) @ _CURVES)
    alpha = np.exp(-0.5 * ((HZ - random.uniform(9, 11.5)) / 1.8) ** 2)
    head *= 1 + random.exponential(0.2) * alpha  # An electrode further back has more.

    filters, kind = np.ones_like(HZ), random.random()
    if kind < 0.35:
        filters *= high_pass(between(0.1, 0.5), random.integers(1, 3))
    elif kind < 0.6:
        filters *= high_pass(between(0.5, 1.6), random.integers(1, 5))
    if random.random() < 0.7:  # The mains' notch, and resampling.
        filters *= low_pass(46, 12)
    if random.random() < 0.35:
        filters *= low_pass(random.uniform(26, 44), random.integers(1, 5))

    noise = np.zeros((epochs, len(HZ)))
    if random.random() < 0.7:  # The amplifier's.
        chance = np.exp(0.06 * random.normal(size=(epochs, 1)))
        noise += between(0.005, 0.35) * chance * (1 + between(0.3, 10) / HZ)
    if random.random() < 0.35:  # The electrode's drift, which comes and goes.
        tide = np.sin(0.12 * random.normal(size=epochs).cumsum() + random.uniform(0, 2 * np.pi))
        level = np.exp(random.random() * (tide + 0.6 * random.normal(size=epochs)))
        noise += (
            between(1, 100) * level[:, None] / HZ ** random.uniform(1.8, 3) * high_pass(0.15, 2)
        )
    if random.random() < 0.3:  # A dry sensor is noisier, and its maker cuts the slow waves away.
        chance = np.exp(0.15 * random.normal(size=(epochs, 1)))
        noise += between(0.03, 0.8) * chance * (1 + between(0.3, 10) / HZ)
        filters *= high_pass(between(0.8, 3.5), random.integers(1, 3))
    return Device(head * filters, noise * filters)


PLAIN = Device(np.ones_like(HZ), np.zeros_like(HZ))


def high_pass(cutoff_hz: float, order: int | np.integer) -> Floats:
    return np.asarray(1 / (1 + (cutoff_hz / HZ) ** (2 * order)))


def low_pass(cutoff_hz: float, order: int | np.integer) -> Floats:
    return np.asarray(1 / (1 + (HZ / cutoff_hz) ** (2 * order)))


def _entropy(power: Floats) -> Floats:
    bins = (power @ _TO_BINS).astype(np.float32)
    shares = bins / bins.sum(axis=1, keepdims=True)
    return np.asarray(-(shares * np.log(shares + 1e-12)).sum(axis=1), float)
