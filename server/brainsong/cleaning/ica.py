"""ICA over several channels (Moradi et al. 2020): fitted on a stretch, then applied as a matrix."""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from brainsong.core.arrays import Floats, Ints, product
from brainsong.core.channels import Channel
from brainsong.core.frames import TICK_S
from brainsong.core.stream import StreamInfo
from brainsong.dsp.conditioning import mains_hz
from brainsong.dsp.filters import Filter, notch_sections, offset_sections
from brainsong.events import ChannelQuality

FIT_S = 60
LEAST_CHANNELS = 4
_SETTLING_TICKS = round(3 / TICK_S)
_MOST_SOURCES, _MOST_ROUNDS = 20, 200
# A source holds EEG too, so it is taken out only while it is this many times its usual size.
_BURST, _FADE_PER_TICK = 4.0, 0.5
_DEAD = frozenset({"missing", "railed", "flat", "contact"})


class _Removal(NamedTuple):
    unmixing: Floats  # Sources × channels, scaled so that a source's usual size is 1.
    mixing: Floats


class Ica:
    """Removes artefact sources. It fits again if it finds none, or if an electrode dies."""

    def __init__(self, info: StreamInfo, mains: str, seed: int) -> None:
        rows, rate_hz = len(info.labels), info.rate_hz
        self._random = np.random.default_rng(seed)
        notches = notch_sections(rate_hz, mains_hz(mains, rate_hz))
        self._level_off = Filter(offset_sections(rate_hz), notches, rows=rows)
        band = scipy.signal.butter(3, (1, 45), "bandpass", fs=rate_hz, output="sos")
        self._band_pass = Filter(band, rows=rows)
        self._every = max(1, int(rate_hz // 120))
        self._rate_hz = rate_hz / self._every
        self._level: Floats | None = None
        self._last: Floats = np.zeros((rows, 1))
        self._alive = np.ones(rows, bool)
        self._asleep = False
        self._gains: Floats | float
        self._forget()

    def on_quality(self, quality: Sequence[ChannelQuality], asleep: bool) -> None:
        self._asleep = asleep
        self._alive = np.array([not _DEAD.intersection(each.flags) for each in quality])
        if self._removal and self._removal.unmixing[:, ~self._alive].any():
            self._forget()

    def artefact(self, raw: Floats, channel: Channel) -> Floats | float:
        """The part of a tick of this channel that the removed sources account for."""
        if self._level is None:
            if np.isnan(raw).all():
                return 0.0
            self._level = np.nan_to_num(np.fmax.reduce(raw, axis=1, keepdims=True)).astype(float)
        held = np.where(np.isnan(raw), self._last, raw - self._level)
        self._last = held[:, -1:]
        rows = self._level_off.push(held)
        band = self._band_pass.push(rows)
        if not self._removal:
            self._learn(band)
            return 0.0
        unmixing, mixing = self._removal
        bursting = abs(product(unmixing, band)).max(axis=1) > _BURST
        before = np.maximum(self._gains, bursting)
        self._gains = np.maximum(bursting, before - _FADE_PER_TICK)
        gains = np.linspace(before, self._gains, rows.shape[1], axis=1)
        artefact = channel.of(mixing) @ (gains * product(unmixing, rows))
        # An electrode that pops elsewhere must not be copied into this one.
        own = channel.of(rows)
        return artefact if np.std(own - artefact) < 2 * np.std(own) else 0.0

    def _forget(self) -> None:
        self._removal: _Removal | None = None
        self._gains = 0.0
        self._stretch: list[Floats] = []
        self._used = self._alive.copy()
        self._job: Generator[None, None, None] | None = None

    def _learn(self, rows: Floats) -> None:
        if self._job:
            next(self._job, None)
        # In sleep, K-complexes would be taken for blinks.
        elif not self._asleep and self._alive.sum() >= LEAST_CHANNELS:
            self._stretch.append(rows)
            self._used &= self._alive
            if len(self._stretch) >= FIT_S / TICK_S:
                self._job = self._fit()

    def _fit(self) -> Generator[None, None, None]:
        used = np.flatnonzero(self._used)
        x = np.hstack(self._stretch[_SETTLING_TICKS:])[used, :: self._every]
        self._stretch = []
        removal = None
        if len(used) >= LEAST_CHANNELS and np.isfinite(x).all() and x.any():
            unmixing = yield from fast_ica(x, self._random)
            mixing = np.linalg.pinv(unmixing).astype(float)
            if len(bad := _artefacts(product(unmixing, x), mixing, self._rate_hz)):
                usual = np.median(abs(product(unmixing[bad], x)), axis=1) / 0.6745 + 1e-9
                every = np.eye(len(self._used))[used]
                removal = _Removal(
                    unmixing[bad] / usual[:, None] @ every, every.T @ mixing[:, bad] * usual
                )
        self._forget()
        self._removal = removal


def fast_ica(x: Floats, random: np.random.Generator) -> Generator[None, None, Floats]:
    """The unmixing matrix (Hyvärinen 1999). It yields after each round, unlike a library's."""
    x = x - x.mean(axis=1, keepdims=True)
    variances, axes = np.linalg.eigh(product(x, x.T) / (x.shape[1] - 1))
    kept = np.flatnonzero(variances > 1e-7 * variances[-1])[-_MOST_SOURCES:]
    whitening = (axes[:, kept] / np.sqrt(variances[kept])).T
    white = product(whitening, x)
    rotation = _orthogonal(random.normal(size=(len(kept), len(kept))))
    for _ in range(_MOST_ROUNDS):
        yield
        bent = np.tanh(product(rotation, white))
        slopes = np.mean(1 - bent**2, axis=1, keepdims=True)
        moments = product(bent, white.T) / x.shape[1]
        before, rotation = rotation, _orthogonal(moments - slopes * rotation)
        if abs(np.sum(before * rotation, axis=1)).min() > 1 - 1e-4:
            break
    return np.asarray(rotation @ whitening)


def _orthogonal(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def _artefacts(sources: Floats, mixing: Floats, rate_hz: float) -> Ints:
    """Those that come in large bursts, above all if slow as eyes or fast as muscle are."""
    hz, power = scipy.signal.welch(sources, rate_hz, nperseg=round(rate_hz))
    slow, fast = (power[:, part].sum(axis=1) / power.sum(axis=1) for part in (hz < 7, hz > 18))
    kurtosis = np.mean(sources**4, axis=1) / np.mean(sources**2, axis=1) ** 2  # EEG has 3 to 4.
    large = abs(sources).max(axis=1) * abs(mixing).max(axis=0) > 60
    return np.flatnonzero(large & (kurtosis > np.where((slow > 0.6) | (fast > 0.35), 4.5, 12)))
