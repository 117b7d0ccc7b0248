"""EEMD with CCA on one channel (Sweeney et al. 2013, as Jalali et al. 2025b use it).

The modes stand in for channels. CCA with their own copy, one sample later, unmixes them into
sources that are ordered by smoothness. The papers do not say how to choose among those unattended:
here a source is an artefact where it stands far above the recent EEG.
"""

from collections import deque

import numpy as np
import scipy

from brainsong.cleaning.windows import Job
from brainsong.core.arrays import Floats
from brainsong.dsp.emd import emd

_MODES, _PAIRS = 5, 3
_NOISE = 0.2  # Of the window's spread (Wu and Huang 2009).
_MEMORY_WINDOWS, _LEAST_WINDOWS = 15, 2
_LOCAL_SAMPLES = 25
_TIMES_USUAL = 2.5
_ROUGH = 0.5  # A lower correlation at 100 Hz means a source mostly above 16 Hz.


class EemdMethod:
    hop_ticks, work_ticks = 8, 2 * _PAIRS

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self._levels: deque[Floats] = deque(maxlen=_MEMORY_WINDOWS)

    def artefact(self, window: Floats) -> Job:
        window = window - np.median(window)
        levels = _local_levels(window)
        self._levels.append(np.median(levels, axis=1))
        limits = _TIMES_USUAL * np.median(self._levels, axis=0)
        if len(self._levels) < _LEAST_WINDOWS or (levels.max(axis=1) <= limits).all():
            yield np.zeros(len(window))
            return
        modes = np.zeros((_MODES + 1, len(window)))
        for _ in range(_PAIRS):
            # Each noise is added and then subtracted, so that none is left in the sum.
            noise = self._random.normal(0, _NOISE * window.std(), len(window))
            for sign in (1, -1):
                modes += emd(window + sign * noise, _MODES) / (2 * _PAIRS)
                yield None
        found = np.zeros(len(window))
        for smoothness, source in zip(*cca_sources(modes), strict=True):
            kind = 1 if smoothness < _ROUGH else 0  # The row of `_local_levels`.
            excess = _local_levels(source)[kind] / (limits[kind] / _TIMES_USUAL + 1e-12)
            found += source * np.clip(
                scipy.ndimage.maximum_filter1d(excess, _LOCAL_SAMPLES) - 1.2, 0, 1
            )
        yield found


def cca_sources(rows: Floats) -> tuple[Floats, Floats]:
    """Each source's correlation with itself one sample later, and its part in the rows' sum."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    own, lagged = rows @ rows.T, rows[:, 1:] @ rows[:, :-1].T
    own += np.eye(len(own)) * (1e-9 * own.trace() + 1e-30)
    correlations, unmixing = scipy.linalg.eigh((lagged + lagged.T) / 2, own)
    return correlations, (own @ unmixing).sum(axis=0)[:, None] * (unmixing.T @ rows)


def _local_levels(samples: Floats) -> Floats:
    """The running RMS of the signal, and of its second difference, which muscle raises."""
    both = np.stack([samples, np.pad(np.diff(samples, 2), 1)])
    return np.asarray(abs(scipy.ndimage.uniform_filter1d(both**2, _LOCAL_SAMPLES, axis=1)) ** 0.5)
