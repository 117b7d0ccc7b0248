"""Which way up a channel is, from the rhythms that ride on its slow waves.

Fast spindles peak in the up-state (Mölle et al. 2011), and theta on the way down to the down-state
(Gonzalez et al. 2018). Theta counts for less, but it decides for people who have few spindles.
"""

import cmath
import math

import numpy as np

from brainsong.core.stages import UPDATE_S
from brainsong.cues.phase import Complexes, Window

# Each rhythm's band, the phase at which it peaks in a channel that is upright, and its weight.
_RHYTHMS = (((12.5, 16.0), 0, 1.0), ((4.0, 8.0), 140, 0.5))
_UNSURE_END_S = 3
# In standard errors. The evidence is looked at again and again, so it must be strong, unless there
# has been much of it and both rhythms agree.
_SURE, _SURE_IF_AGREED, _SURE_STILL = 4.0, 3.0, 1.0
_LEAST_S, _EARLY_S = 120, 20 * 60


class PolarityFinder:
    def __init__(self) -> None:
        self.is_sure = False
        self._sums, self._squares = np.zeros(len(_RHYTHMS)), 0.0
        self._seconds = 0

    @property
    def sign(self) -> int:
        """1 if the up-state is more likely the positive peak, and otherwise -1."""
        return 1 if self._sums.sum() >= 0 else -1

    def learn(self, window: Window, slow: Complexes) -> None:
        """Takes 5 s of N2 or N3 from the window, whose slow waves are `slow`."""
        stop = window.place_of(window.end_s - _UNSURE_END_S)
        own = slice(stop - round(UPDATE_S * window.rate_hz), stop)
        waves, evidence = slow[own] / slow.std(), []
        for band_hz, phase_deg, weight in _RHYTHMS:
            size = abs(window.band(band_hz))[own]
            coupling = complex(np.mean((size / size.mean() - 1) * waves))
            evidence.append((coupling * cmath.rect(weight, -math.radians(phase_deg))).real)
        self._sums += evidence
        self._squares += sum(evidence) ** 2
        self._seconds += UPDATE_S
        agreed = self._seconds >= _EARLY_S and self._sums.prod() > 0
        needed = _SURE_STILL if self.is_sure else _SURE_IF_AGREED if agreed else _SURE
        strong = bool(abs(self._sums.sum()) > needed * self._squares**0.5)
        self.is_sure = strong and self._seconds >= _LEAST_S
