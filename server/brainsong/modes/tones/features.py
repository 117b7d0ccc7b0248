"""What the network is told of a window. Each set needs the window alone, so live it is the same."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import scipy

from brainsong.core.arrays import Floats
from brainsong.dsp.emd import emd
from brainsong.dsp.spectrum import power_spectrum
from brainsong.modes.tones.denoising import denoise, summed

FeatureSet = Literal["paper", "bands", "evoked"]
_TINY = 1e-12
_BANDS_HZ = (4, 100)
_EVOKED_STEP_S = 0.05


@dataclass(frozen=True)
class Recipe:
    """All that a model needs beside its weights. It is kept in the ONNX file."""

    features: FeatureSet
    classes: list[str]
    channels: list[str]
    rate_hz: float
    window_s: float
    wavelet: str = ""
    reference: list[float] = field(default_factory=list)  # A window of baseline, summed.

    def describe(self, window: Floats) -> Floats:
        if self.features == "paper":
            samples = denoise(summed(window, self.rate_hz), self.wavelet)
            return paper_features(samples, np.array(self.reference), self.rate_hz)
        if self.features == "bands":
            return narrow_bands(window, self.rate_hz)
        return evoked(window, self.rate_hz)


def paper_features(samples: Floats, reference: Floats, rate_hz: float) -> Floats:
    """The twelve features of Navea and Dadios 2016, in their order."""
    _, power = power_spectrum(samples - samples.mean(), rate_hz, "hamming")
    standard = (power - power.mean()) / (power.std() + _TINY)
    counts, edges = np.histogram(samples, 100)
    middles, shares = (edges[1:] + edges[:-1]) / 2, counts[counts > 0] / len(samples)
    return np.array(
        [
            np.mean(standard**4),
            np.mean(standard**3),
            abs(scipy.signal.hilbert(emd(samples, 4)[:-1])).sum() / rate_hz,
            np.linalg.norm(power),  # A vector's one singular value.
            np.sqrt(np.mean(samples**2)),
            power.sum(),
            _spurious_free_db(power),
            middles[counts[:50].argmax()],
            middles[50 + counts[50:].argmax()],
            np.linalg.norm(samples),
            (abs(np.correlate(samples, reference, "full")).argmax() - len(reference) + 1) / rate_hz,
            -shares @ np.log2(shares),
        ]
    )


def narrow_bands(window: Floats, rate_hz: float) -> Floats:
    """Each channel's log power at every frequency that the window resolves.

    Untapered, since a steady response is one sharp line, which a taper would blur.
    """
    hz, power = power_spectrum(scipy.signal.detrend(window), rate_hz, "boxcar")
    return np.log(power[:, (hz >= _BANDS_HZ[0]) & (hz <= _BANDS_HZ[1])] + _TINY).ravel()


def evoked(window: Floats, rate_hz: float) -> Floats:
    """Each channel's course after the marker, in steps of 50 ms."""
    steps = np.array_split(
        scipy.signal.detrend(window), round(window.shape[1] / rate_hz / _EVOKED_STEP_S), 1
    )
    return np.ravel([step.mean(axis=1) for step in steps])


def _spurious_free_db(power: Floats) -> float:
    peaks = np.sort(np.r_[0, 0, power[scipy.signal.find_peaks(power)[0]]]) + _TINY
    return float(10 * np.log10(peaks[-1] / peaks[-2]))
