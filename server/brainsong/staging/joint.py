"""RobustSleepNet's opinion, and how much it counts beside our own network's."""

from collections import deque
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.core.frames import RATE_HZ
from brainsong.staging.robustsleepnet import network
from brainsong.staging.robustsleepnet.network import WINDOW_EPOCHS, RobustSleepNet

_MOST_CHANNELS = 4
# It measures each epoch against the others in its window, and so finds sleep in a window that has
# only wake. It therefore counts in full only once our network has seen so many epochs of sleep
# there, and once the window has so many epochs.
_ASLEEP_EPOCHS, _LEAST_EPOCHS = (1.0, 4.0), (4.0, 16.0)
_FLOOR = 0.002  # Neither network alone can rule a stage out.


class Opinion(NamedTuple):
    epochs: list[int]  # Those of the window. The last is the present one.
    probabilities: Floats
    weight: float  # From 0, to 1 for as much as our own network.


class _Epoch(NamedTuple):
    number: int
    spectrograms: dict[Hashable, NDArray[np.float32]]
    asleep: float


class Partner:
    def __init__(self, model: RobustSleepNet) -> None:
        self._model = model
        self._before: deque[_Epoch] = deque(maxlen=WINDOW_EPOCHS - 1)

    def consult(
        self, windows: Mapping[Hashable, Floats], own: Floats, epoch: int, final: bool
    ) -> Opinion | None:
        """`windows` has the last 30 s of each signal. There is no opinion if it would not count."""
        spectrograms = _spectrograms(np.array(list(windows.values())))
        now = _Epoch(epoch, dict(zip(windows, spectrograms, strict=True)), 1 - own[0])
        # Every channel must be in every epoch of the window, so the longest history leads.
        histories = {s: [e for e in (*self._before, now) if s in e.spectrograms] for s in windows}
        window = max(histories.values(), key=len)
        signals = [s for s in windows if all(s in each.spectrograms for each in window)]
        if final:
            self._before.append(now)
        asleep = sum(each.asleep for each in window if each.asleep > 0.5)
        weight = np.interp(asleep, _ASLEEP_EPOCHS, (0, 1))
        if not (weight := weight * np.interp(len(window), _LEAST_EPOCHS, (0, 1))):
            return None
        stacked = np.array([[e.spectrograms[s] for s in signals[:_MOST_CHANNELS]] for e in window])
        (probabilities,) = self._model.probabilities(network.standardise(stacked)[None])
        return Opinion([e.number for e in window], probabilities.astype(float), float(weight))


def joined(own: Floats, other: Floats, weight: float | Floats) -> Floats:
    """The weighted geometric mean of two sets of probabilities. An arithmetic one is too flat."""
    mean = np.exp((np.log(own + _FLOOR) + weight * np.log(other + _FLOOR)) / (1 + weight))
    return np.asarray(mean / mean.sum(axis=-1, keepdims=True))


def _spectrograms(windows: Floats) -> NDArray[np.float32]:
    """RobustSleepNet's input, without its makers' band-pass, which standardising undoes."""
    slower = scipy.signal.resample_poly(windows, network.RATE_HZ, RATE_HZ, axis=1, padtype="line")
    low, middle, high = np.percentile(slower, [25, 50, 75], axis=1, keepdims=True)
    spread = high - low + 1e-30
    # Each epoch is clipped by its own spread, but the epochs must keep their relative levels.
    levels = 2 * np.log10(spread[..., None], dtype=np.float32)
    return np.asarray(network.spectrogram((slower - middle) / spread) + levels)
