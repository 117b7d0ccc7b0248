"""From feature rows to what the stager's network takes. Nothing here depends on gain.

Training and the live stager share this code. It works on one night or on a batch of them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.staging import features

# D1 (25-50 Hz) is left out: mains and each amplifier's anti-alias filter shape it. The 30-45 Hz
# band tells of muscle instead.
_LEVELS = 5
SHAPE_COUNT = 16
_LOUDNESS_COUNT = 8
STEADY = slice(SHAPE_COUNT + 3, SHAPE_COUNT + 5)  # The power in 6–25 Hz, which stages move least.
INPUT_COUNT = 2 * SHAPE_COUNT + 4 * _LOUDNESS_COUNT + 1
HINDSIGHT_COUNT = INPUT_COUNT + SHAPE_COUNT + 3 * _LOUDNESS_COUNT

# The running statistics weigh all epochs alike for four hours, and then begin to forget.
_MEMORY_EPOCHS = 480
# Those that are taken over from another signal weigh so many at most, as they may be off.
_BORROWED_EPOCHS = 40
# In natural logs of power. It keeps one wild epoch from skewing the rest of the night.
_MAX_DEVIATION = 6.0
# The extremes are of loudness over about 90 s, and close in by this much an epoch.
_SMOOTHING, _LEAK = 0.35, 0.008


def describe(rows: Floats) -> Floats:
    """The spectrum's shape, which gain cannot change, then log powers, which gain only shifts."""
    sizes = features.LEVEL_SIZES[:_LEVELS]
    energies = rows[..., features.WAVELET_VARIANCES][..., :_LEVELS] * sizes
    bands = rows[..., features.BAND_SHARES]
    wavelet_shares, band_shares = _log_shares(energies), _log_shares(bands)
    # How far each level's entropy falls short of an even spread: spindles and blinks raise it.
    burstiness = np.log(sizes) - rows[..., features.WAVELET_ENTROPIES][..., :_LEVELS]
    total = np.log(energies.sum(axis=-1, keepdims=True) + 1e-300)
    parts = [
        wavelet_shares,
        band_shares,
        np.log(np.clip(burstiness, 0.1, 4)),
        rows[..., [features.SPECTRAL_ENTROPY]],
        wavelet_shares + total,
        band_shares[..., 2:] + total,
    ]
    return np.concatenate(parts, axis=-1)


@dataclass(frozen=True)
class NightSoFar:
    """Running statistics: what is loud and what is quiet for this sleeper and amplifier."""

    epochs: int = 0
    mean: Floats | float = 0.0
    variance: Floats | float = 0.0
    # Unlike the mean, these hardly depend on how long the sleeper has spent in each stage.
    loudness: Floats | float = 0.0
    loudest: Floats | float = -np.inf
    quietest: Floats | float = np.inf

    def normalise(self, described: Floats) -> tuple[Floats, Self]:
        """The network's inputs for an epoch, and the statistics once it is counted."""
        weight = 1 / min(self.epochs + 1, _MEMORY_EPOCHS)
        before = self.mean if self.epochs else described
        deviation = np.clip(described - before, -_MAX_DEVIATION, _MAX_DEVIATION)
        variance = (1 - weight) * (self.variance + weight * deviation**2)
        now = (before + deviation)[..., SHAPE_COUNT:]
        loudness = self.loudness + max(_SMOOTHING, weight) * (now - self.loudness)
        loudest = np.maximum(loudness, self.loudest - _LEAK)
        quietest = np.minimum(loudness, self.quietest + _LEAK)
        inputs = [
            described[..., :SHAPE_COUNT],
            (1 - weight) * deviation,
            np.sqrt(variance[..., SHAPE_COUNT:]),
            now - loudest,
            now - quietest,
            np.full_like(described[..., :1], np.sqrt(weight)),  # How little is known so far.
        ]
        mean = before + weight * deviation
        after = type(self)(self.epochs + 1, mean, variance, loudness, loudest, quietest)
        return np.concatenate(inputs, axis=-1), after

    def shifted(self, shift: Floats) -> Self:
        """For another signal, whose descriptions differ by so much."""
        levels = self.loudness, self.loudest, self.quietest
        moved = (each + shift[SHAPE_COUNT:] for each in levels)
        return type(self)(
            min(self.epochs, _BORROWED_EPOCHS), self.mean + shift, self.variance, *moved
        )

    def of_the_last(self) -> Self:
        """The statistics of a batch's last member."""
        batches = self.mean, self.variance, self.loudness, self.loudest, self.quietest
        return type(self)(self.epochs, *(np.asarray(each)[-1] for each in batches))


def night_inputs(described: Floats) -> Floats:
    """The inputs of whole nights, whose epochs run along the last axis but one."""
    night, inputs = NightSoFar(), []
    for epoch in np.moveaxis(described, -2, 0):
        row, night = night.normalise(epoch)
        inputs.append(row)
    return np.stack(inputs, axis=-2)


def hindsight_inputs(described: Floats, live: Floats | None = None) -> Floats:
    """One night's `live` inputs, and each epoch against the whole night."""
    loudness = described[:, SHAPE_COUNT:]
    quiet, loud = np.percentile(loudness, [5, 95], axis=0)
    whole = np.hstack([described - described.mean(axis=0), loudness - loud, loudness - quiet])
    live = night_inputs(described) if live is None else live
    return np.hstack([live, whole.clip(-2 * _MAX_DEVIATION, 2 * _MAX_DEVIATION)])


def _log_shares(powers: Floats) -> Floats:
    return np.asarray(np.log(powers / (powers.sum(axis=-1, keepdims=True) + 1e-300) + 1e-6))
