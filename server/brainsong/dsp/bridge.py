"""Fills in a few lost samples.

A straight line cuts through any mains hum and leaves a spike, which the stager takes for muscle.
So the samples are chosen to fit a linear predictor of the recent signal (Janssen et al. 1986).
"""

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.dsp.window import frames

HISTORY = 400
ORDER = 16
MOST_LOST = 32


def fill_few(rows: Floats) -> None:
    """Fills NaNs with straight lines, in place, in each row that has at least half its samples.

    It is for measures that a spike of hum does not harm, but that a NaN would blank for a second.
    """
    if np.isnan(rows.sum()):
        for row in rows:
            known = np.flatnonzero(~np.isnan(row))
            if len(row) / 2 <= len(known) < len(row):
                row[:] = np.interp(range(len(row)), known, row[known])


def bridge(history: Floats, samples: Floats) -> Floats:
    """The samples with their NaNs filled in. `history` has at least one sample before them."""
    joined = np.concatenate([history, samples])
    known, lost = np.flatnonzero(np.isfinite(joined)), np.flatnonzero(~np.isfinite(joined))
    values = joined[known]
    joined[lost] = np.interp(lost, known, values)
    if len(history) >= HISTORY // 2 and len(lost) <= MOST_LOST:
        taps = np.convolve(np.r_[1, -predictor(np.diff(history))[::-1]], [1, -1])
        errors = np.convolve(joined[lost[0] - ORDER - 1 :], taps, "valid")
        ages = np.arange(len(errors))[:, None] - (lost - lost[0])
        effects = np.where((ages >= 0) & (ages < len(taps)), taps[ages.clip(0, len(taps) - 1)], 0)
        better = joined[lost] - np.linalg.lstsq(effects, errors)[0]
        joined[lost] = better.clip(values.min(), values.max())
    return joined[len(history) :]


def predictor(steps: Floats) -> Floats:
    """The weights that give a step from the `ORDER` before it. Steps have no level or drift."""
    past = frames(np.ascontiguousarray(steps), ORDER + 1)
    products = past.T @ past
    ridge = (1e-9 * products.trace() + 1e-30) * np.eye(ORDER)
    return np.asarray(np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1]), float)
