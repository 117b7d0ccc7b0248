"""The phase of the slow waves, as it is known afterwards."""

from functools import lru_cache

import numpy as np
import scipy

from brainsong.core.arrays import Floats

SLOW_HZ = (0.5, 2.0)


def slow_phases(samples: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """The Hilbert phase of the zero-phase slow band at these times, in degrees from its peak.

    Sample i lies at i / rate_hz. The phase is unsure within 3 s of either end.
    """
    analytic = scipy.signal.hilbert(zero_phase(samples, rate_hz, SLOW_HZ))
    at_the_times = np.interp(times_s, np.arange(len(samples)) / rate_hz, analytic)
    return np.asarray(np.angle(at_the_times, deg=True))


def zero_phase(samples: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """A second-order Butterworth band, forwards and back."""
    return np.asarray(scipy.signal.sosfiltfilt(_band(band_hz, rate_hz), samples, padtype="even"))


def mean_and_sd(degrees: Floats) -> tuple[float, float]:
    """The circular mean, from -180 to 180, and the circular standard deviation."""
    mean = complex(np.mean(np.exp(1j * np.radians(degrees))))
    sd = np.sqrt(abs(2 * np.log(max(abs(mean), 1e-9))))
    return float(np.angle(mean, deg=True)), float(np.degrees(sd))


@lru_cache(maxsize=8)
def _band(band_hz: tuple[float, float], rate_hz: float) -> Floats:
    return np.asarray(scipy.signal.butter(2, band_hz, "bandpass", fs=rate_hz, output="sos"))
