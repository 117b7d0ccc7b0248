"""Finds the steady lines that hum leaves in a spectrum, and tells them from the brain's rhythms."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from brainsong.core.arrays import Floats

# Below the lowest, a line cannot be told from slow waves. Nothing is measured above the highest.
_LOWEST_HZ, _HIGHEST_HZ = 2.0, 90.0
# Alpha and spindles lie below the first, and no resting rhythm is narrow above the second.
_RHYTHMS_HZ, _ANY_LINE_HZ = 16.0, 21.0
_GAMMA_HZ = 30.0
_RAILWAY_HZ = 16.7
# The first harmonics can be there alone, since many amplifiers filter out the mains itself.
_HARMONICS_ALONE, _HARMONICS = 3, 7
# How far off the mains and the headset's clock may be, together.
_TOLERANCE = 0.006
# A line's prominence is its power over that of the spectrum beside it. Of 134 waking people, the
# steadiest alpha reached 115, and the response to a tone of 45 Hz is about as plain. A line under
# 400 changes hardly a stage, except in gamma, where the stager looks for muscle.
_LIKELY, _AMONG_RHYTHMS, _ELSEWHERE = 15, 250, 400
_HARMONIC_AMONG_RHYTHMS, _MAINS_IN_GAMMA = 40, 100
_MAIN_LOBE, _LEAST_FLANK = 3, 8  # In bins.
_FIVE_BINS = np.ones(5) / 5
# EEG has more power at 1–6 Hz than at 25–45 Hz. A signal generator's tone lies on no such floor.
_SLOW_HZ, _FAST_HZ, _LEAST_FALL = (1, 6), (25, 45), 2
_PURE_TONE = 1e8
# A line that may be a rhythm is hum once it has moved no further than this in so many looks.
_STEADY_HZ, _LOOKS_TO_BE_SURE = 0.05, 12
# A movement hides a line, and a thermostat switches one, so it is kept for so many looks unseen.
_LOOKS_TO_KEEP = 120
_MOST_LINES = 12


class Line(NamedTuple):
    hz: float
    looks: int  # How many looks at the spectrum have found it.
    unseen: int = 0

    @property
    def is_hum(self) -> bool:
        return self.looks >= _LOOKS_TO_BE_SURE

    @property
    def tolerance_hz(self) -> float:
        """How far it may move and still be the same line."""
        return 2 * _STEADY_HZ if self.is_hum else _STEADY_HZ


def notch_width_hz(line_hz: float) -> float:
    """The width of a line's notch. It is narrowest among the rhythms, which hide the rest."""
    return max(0.3, line_hz / 30)


def follow_lines(
    before: list[Line], steps: Floats, rate_hz: float, mains_hz: tuple[float, ...]
) -> list[Line]:
    """The lines after another look at every channel. They outlast any time without EEG.

    `steps` are the differences between successive samples, from which drift does not leak.
    """
    taper, gains, slow_bins, fast_bins = _design(steps.shape[1], rate_hz)
    spectra = scipy.fft.rfft(steps * taper)[:, : len(gains)]
    power = (spectra.real**2 + spectra.imag**2) * gains
    slow, fast = median(power[:, slow_bins]), median(power[:, fast_bins])
    has_eeg = (slow > _LEAST_FALL * fast) & (slow * _PURE_TONE > power.max(axis=1))
    if not has_eeg.any():
        return before
    found = []
    for row, floor in zip(power[has_eeg], fast[has_eeg], strict=True):
        peaks = dict(_peaks(row, floor, rate_hz / steps.shape[1]))
        found += [(peaks[hz], Line(hz, looks)) for hz, looks in _judged(peaks, rate_hz, mains_hz)]

    lines: list[Line] = []
    for _, line in sorted(found, reverse=True):
        same = (old.looks for old in before if abs(old.hz - line.hz) < old.tolerance_hz)
        if all(abs(line.hz - other.hz) > notch_width_hz(line.hz) / 4 for other in lines):
            lines.append(Line(line.hz, max(line.looks, max(same, default=0) + 1)))
    for old in before:
        near = [line for line in lines if abs(line.hz - old.hz) < notch_width_hz(old.hz)]
        if old.is_hum and old.unseen < _LOOKS_TO_KEEP and not any(each.is_hum for each in near):
            lines.append(old._replace(unseen=old.unseen + 1))
        elif not old.is_hum and old.looks > 2 and not near:
            lines.append(Line(old.hz, old.looks - 2))
    return sorted(lines, key=lambda line: not line.is_hum)[:_MOST_LINES]


def _judged(
    peaks: dict[float, float], rate_hz: float, mains_hz: tuple[float, ...]
) -> Iterator[tuple[float, int]]:
    """Those of one channel's peaks that may be hum, and for how many looks each counts."""

    def lands_at(hz: float, true_hz: float, within_hz: float) -> bool:
        """Sampling folds what lies above half the rate down below it."""
        return abs(hz - abs(true_hz - rate_hz * round(true_hz / rate_hz))) < within_hz

    nominal = [_RAILWAY_HZ, *(f * k for f in mains_hz for k in range(1, _HARMONICS_ALONE + 1))]
    # Where the mains itself shows, the places of its harmonics are known exactly.
    shown = [hz for hz in peaks if any(lands_at(hz, f, _TOLERANCE * f) for f in mains_hz)]
    harmonics = [hz * k for hz in shown for k in range(2, _HARMONICS + 1)]
    for hz, prominence in peaks.items():
        of_mains = any(lands_at(hz, each, _TOLERANCE * each) for each in nominal)
        harmonic = any(lands_at(hz, each, _STEADY_HZ) for each in harmonics)
        if not (harmonic or of_mains):
            if hz >= _ANY_LINE_HZ and prominence > _ELSEWHERE:
                yield hz, _LOOKS_TO_BE_SURE
        elif hz < _RHYTHMS_HZ:
            sure = prominence > (_HARMONIC_AMONG_RHYTHMS if harmonic else _AMONG_RHYTHMS)
            yield hz, _LOOKS_TO_BE_SURE if sure else 1
        elif prominence > (_MAINS_IN_GAMMA if hz >= _GAMMA_HZ else _ELSEWHERE):
            yield hz, _LOOKS_TO_BE_SURE


def _peaks(power: Floats, floor: float, bin_hz: float) -> Iterator[tuple[float, float]]:
    """The frequency and the prominence of each that is likely to be a line."""
    # A real spectrum is mirrored about half the rate.
    mirrored = np.concatenate([power[8:0:-1], power, power[-2:-10:-1]])
    means = np.convolve(mirrored, _FIVE_BINS, "valid")
    beside = np.maximum(np.minimum(means[:-12], means[12:]), floor)
    tops = (power > mirrored[7:-9]) & (power >= mirrored[9:-7])
    for at in np.flatnonzero(tops & (power > _LIKELY * beside)).tolist():
        hz = at * bin_hz
        # With coarse bins, a burst of alpha or a spindle is as narrow as a line.
        if hz < (_LOWEST_HZ if bin_hz < 0.3 else _RHYTHMS_HZ):
            continue
        reach = max(_LEAST_FLANK, round(at / 10))
        left = power[max(1, at - reach) : at - _MAIN_LOBE + 1]
        flanks = [each for each in (left, power[at + _MAIN_LOBE : at + reach + 1]) if len(each)]
        # A mean feels a rhythm's shoulders. A median overlooks another harmonic close by.
        levels = [each.sum() / len(each) if hz < _RHYTHMS_HZ else median(each) for each in flanks]
        if (prominence := power[at] / max(floor, *levels)) > _LIKELY:
            lobe = power[at - 2 : at + 3]
            yield float(at - 2 + lobe @ np.arange(len(lobe)) / lobe.sum()) * bin_hz, prominence


def median(values: Floats) -> Floats:
    """The upper median along the last axis, at a fifth of NumPy's cost."""
    return np.sort(values)[..., values.shape[-1] // 2]


@lru_cache(maxsize=64)
def _design(size: int, rate_hz: float) -> tuple[Floats, Floats, slice, slice]:
    """A taper, the gains that turn the power of steps into that of samples, and two bands."""
    hz = np.fft.rfftfreq(size, 1 / rate_hz)
    gains = 1 / np.sin(np.pi * hz[hz <= _HIGHEST_HZ].clip(_SLOW_HZ[0]) / rate_hz) ** 2
    slow, fast = (slice(*hz.searchsorted(band).tolist()) for band in (_SLOW_HZ, _FAST_HZ))
    return np.hanning(size), gains, slow, fast
