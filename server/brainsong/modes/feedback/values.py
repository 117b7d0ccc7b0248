"""Each rule's value, from windows of the trained signals."""

from collections.abc import Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import STEP_S
from brainsong.modes.feedback.envelope import envelope_taps
from brainsong.modes.feedback.protocol import BANDS_HZ, Band, Rule

_TINY = 1e-9


class Values:
    """With an alpha peak, `alpha` is the 2 Hz on each side of it, and `theta` stays below that."""

    def __init__(self, rules: Sequence[Rule], rate_hz: float, peak_hz: float | None) -> None:
        named = dict(BANDS_HZ)
        if peak_hz:
            named["alpha"] = (round(peak_hz - 2, 1), round(peak_hz + 2, 1))
            named["theta"] = (4.0, min(8.0, named["alpha"][0]))

        def edges(band: Band) -> tuple[float, float]:
            return named[band] if isinstance(band, str) else band

        self.bands_hz = [[edges(band) for band in (r.band, r.over) if band] for r in rules]
        # Two columns for each rule. A plain band's second is not used.
        pairs = [band for bands in self.bands_hz for band in (bands[0], bands[-1])]
        self._taps = np.array([envelope_taps(band, rate_hz) for band in pairs]).T
        self._is_ratio = np.array([rule.over is not None for rule in rules])
        self._kept = np.exp(-STEP_S / np.repeat([r.smoothing_s + _TINY for r in rules], 2))
        self._smoothed: Floats | None = None

    def measure(self, window: Floats, clean: bool) -> Floats:
        """Each rule's value. Only a `clean` window is remembered, so an artefact earns nothing."""
        amplitudes = abs(window @ self._taps).mean(axis=0) + _TINY
        if self._smoothed is not None:
            amplitudes += self._kept * (self._smoothed - amplitudes)
        if clean:
            self._smoothed = amplitudes
        return np.asarray(amplitudes[::2] / np.where(self._is_ratio, amplitudes[1::2], 1))
