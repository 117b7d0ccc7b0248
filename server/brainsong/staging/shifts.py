"""Notices when a scorer's stages would agree far better with ours at another time."""

from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Ints
from brainsong.staging.agreement import Agreement

# Three hours, which takes in a wrong time zone.
MOST_EPOCHS = 360
_LEAST_EPOCHS = 20
_LEAST_KAPPA = 0.4
_LEAST_GAIN = 0.1
_LEAST_RUNS = 4
_ALIKE = 0.01


class Shift(NamedTuple):
    epochs: int  # By which the scorer's stages should come later.
    kappa: float


def better_shift(scored: Ints, predicted: Ints) -> Shift | None:
    """A shift of the scorer's stages that clearly fits ours better, if there is one.

    Both are indices into STAGES, or -1, from the recording's start.
    """
    at = np.flatnonzero(scored[: len(predicted) + MOST_EPOCHS] >= 0)
    # Padded, so that any shift finds an epoch. One that we could not stage tells nothing.
    ours = np.pad(predicted, (MOST_EPOCHS, 2 * MOST_EPOCHS), constant_values=-1)
    least = max(_LEAST_EPOCHS, 0.6 * min(len(at), (predicted >= 0).sum()))

    def agreement(shift: int) -> Agreement:
        met = ours[at + MOST_EPOCHS + shift]
        return Agreement.between(scored[at][met >= 0], met[met >= 0])

    tried = ((shift, agreement(shift)) for shift in range(-MOST_EPOCHS, MOST_EPOCHS + 1))
    shifts = [
        Shift(shift, each.kappa)
        for shift, each in tried
        if each.epochs >= least and each.kappa >= _LEAST_KAPPA
    ]
    if not shifts:
        return None
    best, given = max(shifts, key=lambda each: (each.kappa, -abs(each.epochs))), agreement(0)
    # A live stager trails the scorer and never leads, so of two that fit alike the earlier is true.
    earlier = next((each for each in shifts if each.epochs == best.epochs - 1), best)
    best = earlier if best.kappa - earlier.kappa < _ALIKE else best
    gain = best.kappa - (given.kappa if given.epochs else 0)
    # Among few epochs some shift wins by chance, on one long run. A true one mends many runs,
    # or else makes a striking difference.
    theirs, then, now = scored[at], ours[at + MOST_EPOCHS], ours[at + MOST_EPOCHS + best.epochs]
    mended = ((now == theirs).astype(int) - (then == theirs)) * ((now >= 0) & (then >= 0))
    runs = np.sign(np.bincount(np.cumsum(np.diff(theirs, prepend=-1) != 0), mended)).sum()
    striking = gain >= 0.3 and best.kappa >= 0.7 and mended.sum() >= 8
    sure = runs >= _LEAST_RUNS or striking or given.epochs < least
    # A live stager may trail the scorer by an epoch.
    return best if sure and gain >= _LEAST_GAIN and abs(best.epochs) > 1 else None
