"""Predicts the phase of the slow waves, with a Wiener filter that is learnt from the sleeper.

The filter estimates the analytic signal of the zero-phase 0.5–2 Hz band some time ahead. The best
linear filter for that depends only on the signal's spectrum. So the sleep that must pass before the
first cue is enough to learn it, for this person, this amplifier and this room's hum.
"""

from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.core.frames import STEP_S
from brainsong.cues.recent import Recent
from brainsong.measures.phase import SLOW_HZ

Complexes = NDArray[np.complexfloating[Any, Any]]

_TAPS_S = 5.0
_MOST_LOST = 0.05
_LEAST_WINDOWS, _MEMORY_WINDOWS = 6, 120
# White noise of this share of the slow waves' power is assumed, against what has not been met yet.
_NOISE = 1e-3


class Window:
    """All of `Recent`, as the steps from each sample to the next, which have no offset."""

    def __init__(self, recent: Recent) -> None:
        steps = np.diff(recent.last(recent.size))
        self.rate_hz, self.end_s = recent.rate_hz, recent.end_s
        self.is_whole = np.isnan(steps).mean() < _MOST_LOST and bool(np.nanstd(steps))
        self.steps = np.nan_to_num(steps - (np.nanmean(steps) if self.is_whole else 0))
        self._spectrum = scipy.fft.fft(self.steps, 2 * recent.size)

    def band(self, band_hz: tuple[float, float]) -> Complexes:
        """The analytic signal of a zero-phase band. It is unsure for 3 s at each end."""
        response = _response(band_hz, len(self._spectrum), self.rate_hz)
        return np.asarray(scipy.fft.ifft(self._spectrum * response)[: len(self.steps)])

    def place_of(self, t: float) -> int:
        return len(self.steps) - 1 - round((self.end_s - t) * self.rate_hz)


class PhasePredictor:
    def __init__(self, recent: Recent) -> None:
        self._recent, self._size = recent, round(_TAPS_S * recent.rate_hz)
        self._power, self._windows = np.zeros(2 * recent.size), 0
        self._taps: Complexes | None = None
        self._ahead_s = 0.0

    def learn(self, window: Window) -> None:
        tapered = window.steps * np.hanning(len(window.steps))
        power = abs(scipy.fft.fft(tapered, len(self._power))) ** 2
        self._windows += 1
        # Each window counts the same, so that an artefact cannot outweigh the night.
        share = 1 / min(self._windows, _MEMORY_WINDOWS)
        self._power += share * (power / self._slow_power(power) - self._power)
        self._taps = None

    def predict(self, ahead_s: float) -> tuple[complex, complex] | None:
        """The analytic signal so long after the newest sample, and a step later, if it is known."""
        if self._windows < _LEAST_WINDOWS:
            return None
        if self._taps is None or ahead_s != self._ahead_s:
            self._taps, self._ahead_s = self._design(ahead_s), ahead_s
        samples = self._recent.last(self._size + 1)
        soon, later = (self._taps * (samples[1:] - samples[:-1])).sum(axis=1).tolist()
        return (soon, later) if soon == soon else None

    def _slow_power(self, power: Floats) -> float:
        response = _response(SLOW_HZ, len(power), self._recent.rate_hz)
        return float(np.mean(power * abs(response) ** 2))

    def _design(self, ahead_s: float) -> Complexes:
        """Solves the Wiener–Hopf equations."""
        rate_hz, size = self._recent.rate_hz, self._size
        turns = 2j * np.pi * np.fft.fftfreq(len(self._power))
        own = scipy.fft.ifft(self._power + _NOISE * abs(1 - np.exp(turns)) ** 2).real[:size]
        aheads = np.array([[ahead_s], [ahead_s + STEP_S]]) * rate_hz
        wanted = _response(SLOW_HZ, len(turns), rate_hz) * np.exp(turns * aheads)
        cross = scipy.fft.ifft(self._power * wanted)[:, :size]
        return np.array(scipy.linalg.solve_toeplitz(own, cross.T).T[:, ::-1], order="C")


def _response(band_hz: tuple[float, float], size: int, rate_hz: float) -> Complexes:
    """From steps to the analytic signal of a second-order Butterworth band, forwards and back."""
    (low, high), hz = band_hz, np.arange(1, size // 2) * rate_hz / size
    gain = 2 / (1 + ((hz * hz - low * high) / (hz * (high - low))) ** 4)
    return np.pad(gain / (1 - np.exp(-2j * np.pi * hz / rate_hz)), (1, size - size // 2))
