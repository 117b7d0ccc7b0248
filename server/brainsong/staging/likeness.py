"""Tells EEG from noise and from test tones, whatever their level and however they were filtered.

Noise of any colour has a smooth spectrum, and its power varies from second to second only by
chance. EEG has rhythms, which make bumps in the spectrum, and which come and go.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.core.frames import RATE_HZ
from brainsong.dsp.hum import notch_gain

NOISE = (
    "The signal looks like noise, with none of the rhythms of EEG. Check that the headset is "
    "worn, and that the electrodes and the reference touch the skin."
)
TONE = (
    "The signal is too regular to be EEG, like a test signal or interference. Check that the "
    "headset is worn, and that its test signal is off."
)

_LONG_S, _SHORT_S = 15, 2
_LONG, _SHORT = (np.hanning(s * RATE_HZ + 1)[:-1].astype(np.float32) for s in (_LONG_S, _SHORT_S))
_TONE_TIMES, _TONE_SHARE = 12, 0.97
# The bumps are looked for in steps of 1 Hz, where devices' filters leave the spectrum smooth.
_BUMPS_HZ = np.arange(2, 26) + 0.5
_BINS_HZ = _BUMPS_HZ[:, None] - 0.5 + np.arange(_LONG_S) / _LONG_S
_SMOOTH = np.linalg.qr(np.vander(np.log(_BUMPS_HZ / 10), 4))[0]
_BANDS_HZ = np.array([2, 4, 8, 12, 16, 24])
# The mean and spread of each measure in Gaussian noise. A test checks them.
_BUMPS_IN_NOISE, _WAXING_IN_NOISE = (0.1905, 0.032), (-0.157, 0.129)
# A cumulative sum (Page 1954), in those spreads: what each epoch subtracts, the sum that proves
# EEG, and the highest that the sum may go. Noise passes about once in two days.
_ALLOWANCE, _PROOF, _MAX_TOTAL = 1.2, 2.8, 6.0
# In natural logs of power. A spectrum that has moved so far must prove itself again, unless it
# has come back to the EEG that was there before.
_ANOTHER_SIGNAL = 1.5


class Likeness(NamedTuple):
    evidence: float  # Of EEG. Noise gives 0, with a spread of 1.
    is_tone: bool
    levels: Floats  # The spectrum, in logs.


def likeness(epochs: Floats, notched_hz: Sequence[Sequence[float]] = ()) -> list[Likeness]:
    """How like EEG each row of 30 s is. `notched_hz` are the lines of hum removed from each."""
    changes = np.diff(epochs, prepend=epochs[:, :1])  # Flatter, so that drift does not leak.
    # Single precision takes half the time, and has range enough once the level is taken out.
    level = abs(changes).max(axis=1, keepdims=True) + 1e-30
    changes = (changes / level).astype(np.float32)
    power = _power(changes, _LONG, 40 * _LONG_S).mean(axis=1) * level**2
    blocks = power.reshape(len(epochs), -1, 2 * _LONG_S)
    medians = np.sort(blocks)[..., _LONG_S - 1 : _LONG_S + 1].sum(axis=2) / 2
    usual = medians.repeat(2 * _LONG_S, axis=1)
    in_tone = power > _TONE_TIMES * usual
    for _ in range(2):  # With two bins on each side.
        in_tone[:, 1:] |= in_tone[:, :-1]
        in_tone[:, :-1] |= in_tone[:, 1:]
    rest = np.where(in_tone, np.minimum(usual, power), power)
    tones = rest.sum(axis=1) < (1 - _TONE_SHARE) * power.sum(axis=1)

    levels = np.log(rest.reshape(len(epochs), -1, _LONG_S).mean(axis=2)[:, _BUMPS_HZ.astype(int)])
    for row, lines_hz in enumerate(notched_hz):
        if lines_hz:
            _smooth_over(levels[row], notch_gain(_BINS_HZ, lines_hz).mean(axis=1))
    bumps = (levels - levels @ _SMOOTH @ _SMOOTH.T).std(axis=1)

    frames = _power(changes, _SHORT, _BANDS_HZ[-1] * _SHORT_S)
    bands = np.add.reduceat(frames / frames.mean(1, keepdims=True), _BANDS_HZ[:-1] * _SHORT_S, 2)
    waxing = np.log(np.log(bands).var(axis=1) * np.diff(_BANDS_HZ) + 1e-9).mean(axis=1)

    measures = (bumps, _BUMPS_IN_NOISE), (waxing, _WAXING_IN_NOISE)
    evidence = sum((each - mean) / spread for each, (mean, spread) in measures) / np.sqrt(2)
    return list(map(Likeness, evidence.tolist(), tones.tolist(), levels))


def _smooth_over(levels: Floats, gains: Floats) -> None:
    """Fills in, in place, the dent that a notch leaves in noise. It would pass for a rhythm."""
    levels -= np.log(gains)
    kept = gains > 0.8
    levels[~kept] = _SMOOTH[~kept] @ np.linalg.lstsq(_SMOOTH[kept], levels[kept])[0]


class _CumulativeSum(NamedTuple):
    total: float = 0.0
    proved: bool = False
    levels: Floats | float = np.inf
    any_gain: bool = False

    def distance(self, now: Likeness) -> float:
        moved = now.levels - self.levels
        return float(abs(moved - moved.mean() if self.any_gain else moved).sum() / len(moved))


class Evidence:
    """Sums the evidence that a signal is EEG, since one epoch of REM can look like noise."""

    def __init__(self) -> None:
        self._latest = self._last_clear = _CumulativeSum()

    @property
    def is_clear(self) -> bool:
        """Whether the last epoch was EEG by its own evidence, and not only by that before it."""
        return self._latest is self._last_clear

    @property
    def is_proved(self) -> bool:
        return self._latest.proved

    def for_another_channel(self) -> "Evidence":
        """It is the same head, so a spectrum of the same shape need not prove itself anew."""
        other = Evidence()
        if self.is_proved:
            other._latest = self._latest._replace(any_gain=True)
        return other

    def objection(self, now: Likeness, final: bool) -> str | None:
        """Why the signal is not EEG, if it is not. Only a `final` epoch is remembered."""
        moved = self._latest.distance(now)
        before = self._latest if moved < _ANOTHER_SIGNAL else _CumulativeSum()
        if not before.proved and self._last_clear.distance(now) < min(
            _ANOTHER_SIGNAL, 2 / 3 * moved
        ):
            before = self._last_clear
        total = 0.0 if now.is_tone else before.total + now.evidence - _ALLOWANCE
        proved = total >= _PROOF or (before.proved and total > 0)
        if final:
            self._latest = _CumulativeSum(min(max(total, 0), _MAX_TOTAL), proved, now.levels)
            if proved and now.evidence > _PROOF:
                self._last_clear = self._latest
        if proved:
            return None
        return TONE if now.is_tone else NOISE


def _power(samples: NDArray[np.float32], taper: NDArray[np.float32], bins: int) -> Floats:
    frames = sliding_window_view(samples, len(taper), axis=1)[:, :: len(taper) // 2]
    spectra = scipy.fft.rfft(frames * taper)[..., :bins]
    return np.asarray(spectra.real**2 + spectra.imag**2 + 1e-30, float)
