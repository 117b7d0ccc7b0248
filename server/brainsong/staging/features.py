"""The 34 features of a 30 s epoch, as the training set defines them (see docs/training.md)."""

import numpy as np
import pywt
from numpy.lib.stride_tricks import sliding_window_view

from brainsong.core.arrays import Floats
from brainsong.core.frames import RATE_HZ
from brainsong.core.stages import EPOCH_S

EPOCH_SAMPLES = EPOCH_S * RATE_HZ
FEATURE_COUNT = 34

# Where things are in a row. The wavelet levels run A5, D5, D4, D3, D2, D1.
WAVELET_ENTROPIES = slice(2, 24, 4)
WAVELET_VARIANCES = slice(3, 24, 4)
BAND_SHARES = slice(24, 29)
SPECTRAL_ENTROPY = 29
EDGE = 30
LEVEL_SIZES = np.array([100, 100, 194, 381, 755, 1503])

FRAME = 200
FREQUENCIES_HZ = np.fft.rfftfreq(FRAME, 1 / RATE_HZ)
HANN = np.hanning(FRAME + 1)[:-1]
_BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 45))
IN_BANDS = np.array([(low <= FREQUENCIES_HZ) & (high >= FREQUENCIES_HZ) for low, high in _BANDS_HZ])
# Unlike a mask, a slice is summed in the same order however many epochs there are.
_BINS = [slice(each.argmax(), each.argmax() + each.sum()) for each in IN_BANDS]

_EPSILON = 1e-12
_TYPICAL_RMS_V = 25e-6


def epoch_features(volts: Floats) -> Floats:
    """A row of features for each 3,000 samples at 100 Hz along the last axis."""
    row: list[Floats] = []
    for level in pywt.wavedec(volts, "db4", mode="symmetric", level=5):
        squares = level**2
        energy = squares.sum(-1)
        row += [energy, np.log(energy + _EPSILON), _entropy(squares), level.var(-1)]

    edge = np.zeros((*volts.shape[:-1], FRAME // 2))
    padded = np.concatenate([edge, volts, edge], axis=-1)
    frames = sliding_window_view(padded, FRAME, axis=-1)[..., :: FRAME // 2, :]
    squares = np.square(np.fft.rfft(frames * HANN).view(float)).mean(axis=-2) / HANN.sum() ** 2
    power = squares[..., ::2] + squares[..., 1::2]
    total = power.sum(-1, keepdims=True)
    delta, theta, alpha, beta, _ = bands = [power[..., band].sum(-1) for band in _BINS]
    row += [band / np.where(total, total, 1)[..., 0] for band in bands]
    row += [_entropy(power), FREQUENCIES_HZ[np.argmax(power.cumsum(-1) >= 0.95 * total, -1)]]
    row += [
        delta / (beta + _EPSILON),
        theta / (alpha + _EPSILON),
        (delta + theta) / (alpha + beta + _EPSILON),
    ]
    return np.stack(row, axis=-1)


def gain_free_features(microvolts: Floats) -> Floats:
    """The features of epochs as if at a typical amplitude, but with their own variances.

    Their definition adds a fixed epsilon, through which a weak amplifier would change them.
    """
    volts = microvolts * 1e-6
    scale = np.sqrt(np.mean(volts**2, axis=-1, keepdims=True)) / _TYPICAL_RMS_V
    scale[scale == 0] = 1
    rows = epoch_features(volts / scale)
    rows[..., WAVELET_VARIANCES] *= scale**2
    return rows


def _entropy(weights: Floats) -> Floats:
    shares = weights / (weights.sum(-1, keepdims=True) + _EPSILON)
    return np.asarray(-np.sum(shares * np.log(shares + _EPSILON), axis=-1))
