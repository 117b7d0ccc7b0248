"""Empirical mode decomposition (Huang et al. 1998). PyEMD's takes too long for a live tick."""

import numpy as np
import scipy

from brainsong.core.arrays import Floats, Ints

# A fixed number keeps an ensemble's modes alike (Wu and Huang 2009).
SIFTS = 6


def emd(samples: Floats, modes: int) -> Floats:
    """A row for each mode, the fastest first, and then the rest. The rows add up to the signal."""
    rows, rest = np.zeros((modes + 1, len(samples))), samples
    for row in rows[:-1]:
        mode = rest
        for _ in range(SIFTS):
            if (middle := _mean_envelope(mode)) is None:
                break
            mode = mode - middle
        if mode is rest:
            break
        row[:], rest = mode, rest - mode
    rows[-1] = rest
    return rows


def _mean_envelope(samples: Floats) -> Floats | None:
    turns = np.diff(np.sign(np.diff(samples)))
    highs, lows = np.flatnonzero(turns < 0) + 1, np.flatnonzero(turns > 0) + 1
    if min(len(highs), len(lows)) < 2:
        return None
    return (_envelope(samples, highs) + _envelope(samples, lows)) / 2


def _envelope(samples: Floats, places: Ints) -> Floats:
    """A spline through those samples. Two are mirrored beyond each end, to steady it there."""
    first, last = places[1::-1], places[:-3:-1]
    x = np.concatenate([-first, places, 2 * (len(samples) - 1) - last])
    y = samples[np.concatenate([first, places, last])]
    spline = scipy.interpolate.splrep(x, y)
    return np.asarray(scipy.interpolate.splev(np.arange(len(samples)), spline))
