"""Running the network, and making its input as its makers do."""

from pathlib import Path

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from brainsong.core.errors import BrainsongError
from brainsong.core.inference import open_session
from brainsong.core.stages import EPOCH_S
from brainsong.staging.robustsleepnet.origin import MARK

# These are all from Guillot and Thorey 2021.
RATE_HZ = 60
WINDOW_EPOCHS = 21
FRAME_SAMPLES, HOP_SAMPLES = 128, 60
_CLIP = 20
_POWER_FLOOR = 1e-20

EPOCH_SAMPLES = RATE_HZ * EPOCH_S
FRAMES = (EPOCH_SAMPLES - FRAME_SAMPLES) // HOP_SAMPLES + 1
BINS = FRAME_SAMPLES // 2 + 1
INPUT = "standardised"

_ADVICE = "Run: brainsong model get robustsleepnet"
_TAPER = np.hanning(FRAME_SAMPLES) / np.hanning(FRAME_SAMPLES).sum()
# In log10 of power. Only a bin that never changes, as in a flat channel, has less.
_SPREAD_FLOOR = 1e-6


def spectrogram(epochs: NDArray[np.floating]) -> NDArray[np.float32]:
    """(..., 1800) samples at 60 Hz, in interquartile ranges, to (..., 28, 65) log10 power."""
    scaled = np.clip(epochs, -_CLIP, _CLIP, dtype=np.float64) / _CLIP
    frames = sliding_window_view(scaled, FRAME_SAMPLES, axis=-1)[..., ::HOP_SAMPLES, :]
    spectra = scipy.fft.rfft(frames * _TAPER)
    power = np.maximum(spectra.real**2 + spectra.imag**2, _POWER_FLOOR)
    return np.asarray(np.log10(power), np.float32)


def standardise(spectrograms: NDArray[np.floating]) -> NDArray[np.float32]:
    """Each channel's each bin, over all frames of a window of (..., epochs, channels, 28, 65)."""
    over = (-4, -2)
    mean = spectrograms.mean(over, np.float64, keepdims=True)
    spread = spectrograms.std(over, np.float64, ddof=1, keepdims=True, mean=mean)
    return np.asarray((spectrograms - mean) / np.maximum(spread, _SPREAD_FLOOR), np.float32)


class RobustSleepNet:
    """It keeps no state, so that one loaded model serves everyone."""

    def __init__(self, path: Path) -> None:
        self._session = open_session(path, [INPUT], _ADVICE)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        if self.metadata.get("mark") != MARK:
            raise BrainsongError(
                f"Another version of brainsong built the model {path}.", "not_installed", _ADVICE
            )

    def probabilities(self, standardised: NDArray[np.floating]) -> NDArray[np.float32]:
        """(windows, epochs, channels, 28, 65) to (windows, epochs, 5), in the order of STAGES."""
        feed = {INPUT: np.ascontiguousarray(standardised, np.float32)}
        return np.asarray(self._session.run(None, feed)[0])
