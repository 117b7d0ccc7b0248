"""Signs of wake that no single channel tells from sleep, but a pair of electrodes does.

Awake, alpha is strongest at the back of the head; in N2 and N3 it is strongest at the front.
A blink is far larger above the eyes than behind the hairline; a K-complex is not.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel
from brainsong.core.frames import RATE_HZ
from brainsong.core.labels import (
    is_above_the_eyes,
    is_against_a_mastoid,
    is_posterior,
    reference_of,
)
from brainsong.core.stages import STAGES
from brainsong.staging.features import EPOCH_SAMPLES

# Delta, theta, alpha and beta. Spindles lie between the last two, and count in neither.
_BANDS_HZ = (1, 4), (4, 7.5), (8, 12), (16, 25)
_HZ = np.fft.rfftfreq(EPOCH_SAMPLES, 1 / RATE_HZ)
_IN_BANDS = np.array([(low <= _HZ) & (high >= _HZ) for low, high in _BANDS_HZ], float).T
_TAPER = np.hanning(EPOCH_SAMPLES) ** 0.5
# In natural logs of power: what chance can give, and what is taken as plain.
_ALPHA_EXCESS, _BLINK_EXCESS = (0.1, 0.6), (0.6, 1.1)
# A blink reaches both electrodes. The swings of a loose electrode stay in it.
_LEAST_CORRELATION = 0.6
_MOST_ODDS = 50
# N1 and REM can have eye movements and some alpha at the back. But a rhythm as plain as this ends
# N1 by the scorers' rules, and REM does not come before other sleep.
_PLAIN_RHYTHM = (0.25, 0.75)
_EPOCHS_TO_HAVE_SLEPT = 6


class WakeSigns:
    def __init__(self) -> None:
        self._deeper_epochs = 0  # Those of N2 and N3 so far.
        self._alpha_before = 0.0

    def count(self, stage: str) -> None:
        """Notes a final stage. Stray epochs of N2 between those of wake never add up to sleep."""
        if stage in ("N2", "N3"):
            self._deeper_epochs += 1
        elif stage == "W" and self._deeper_epochs < _EPOCHS_TO_HAVE_SLEPT:
            self._deeper_epochs = 0

    def read(self, windows: Mapping[Channel, Floats], labels: Sequence[str], final: bool) -> Floats:
        """How plainly they speak against each stage, from 0 to 1. One electrode shows none."""
        if len(windows) < 2:
            return np.zeros(len(STAGES))
        single = {each.row: window for each, window in windows.items() if len(each.rows) == 1}
        slept = self._deeper_epochs >= _EPOCHS_TO_HAVE_SLEPT
        excess = now = float(np.mean(list(_posterior_alpha(windows, single, labels)) or [0.0]))
        if not slept and now > _ALPHA_EXCESS[0]:
            excess = max(now, (now + self._alpha_before) / 2)  # It waxes and wanes.
        if final:
            self._alpha_before = excess
        alpha, rhythm = (np.interp(excess, span, (0, 1)) for span in (_ALPHA_EXCESS, _PLAIN_RHYTHM))
        blinks = np.interp(np.mean(list(_blinks(single, labels)) or [0.0]), _BLINK_EXCESS, (0, 1))
        deeper = max(alpha, blinks)
        against = {"W": 0, "N1": rhythm, "N2": deeper, "N3": deeper, "REM": 0 if slept else alpha}
        return np.array([against[stage] for stage in STAGES])


def given_signs(probabilities: Floats, signs: Floats) -> Floats:
    weighed = probabilities / _MOST_ODDS**signs
    return np.asarray(weighed / weighed.sum(axis=-1, keepdims=True))


def _posterior_alpha(
    windows: Mapping[Channel, Floats], single: dict[int, Floats], labels: Sequence[str]
) -> Iterator[float]:
    for each, window in windows.items():
        ahead, behind = each.row, each.rows[-1]
        if ahead != behind and ahead in single and is_posterior(labels[behind]):
            (_, theta, alpha, beta), _ = _compare(single[ahead] - window, single[ahead])
            # A reference at the front, or a noisy electrode, raises the other bands as well.
            yield alpha - max(0, theta, beta)


def _blinks(single: dict[int, Floats], labels: Sequence[str]) -> Iterator[float]:
    """Only leads with a like reference are compared: the amplifier's, or a mastoid."""
    bare = {row for row in single if not reference_of(labels[row])}
    for alike in (bare, {row for row in single if is_against_a_mastoid(labels[row])}):
        near = {row for row in alike if is_above_the_eyes(labels[row])}
        for above, further in product(near, alike - near):
            (delta, _, alpha, _), correlations = _compare(single[above], single[further])
            # A reference on the crown makes every band larger on the forehead.
            yield delta - max(0, alpha) if correlations[0] > _LEAST_CORRELATION else 0.0


def _compare(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    """By band: the log of the ratio of their powers, and their correlation."""
    pair = np.array([one, other])
    spectra = np.fft.rfft(np.diff(pair, prepend=pair[:, :1]) * _TAPER)
    first, second = abs(spectra) ** 2 @ _IN_BANDS + 1e-30
    shared = (spectra[0] * spectra[1].conj()).real @ _IN_BANDS
    return np.log(first / second), shared / np.sqrt(first * second)
