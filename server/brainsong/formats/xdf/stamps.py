"""What an XDF stream's time stamps say of its rate, and which of them are not to be believed."""

import logging
import math
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError
from brainsong.formats.base import MIN_RATE_HZ

log = logging.getLogger(__name__)

UNITS_S = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
# Stamps that leave their course and are back within this time have lost nothing.
RETURN_S = 60
# A stamp that tells when a sample arrived can be this late.
LATE_S = 1.5
_USUAL_HZ = np.outer([1, 2, 4, 8, 16], [100, 125, 128, 150]).ravel()
_STRETCH_SAMPLES = 2000
_LEAST_SAMPLES = 200


class Timing(NamedTuple):
    rate_hz: float
    unit_s: float = 1.0
    # The step of stamps that LSL worked out from the declared rate, if that makes them wrong.
    false_step: float = math.nan
    # Stamps that keep another pace than the rate are no count of samples, and show only long gaps.
    rough: bool = False


def timing_of(
    name: str, stamps: Floats, lost: Floats, declared_hz: float, given_hz: float | None
) -> Timing:
    """From a stream's first stamps, and the samples that its counter shows lost before each."""
    stated_hz = given_hz or declared_hz
    shown_hz, spread = _pace(stamps, np.cumsum(1 + lost))
    unit = next((u for u, s in UNITS_S.items() if _could_be(shown_hz / s, stated_hz)), "seconds")
    if unit != "seconds":
        log.warning("%s has its time stamps in %s, and is read so.", name, unit)
    shown_hz /= UNITS_S[unit]
    if shown_hz > 2 * len(stamps):  # That is the pace within a bunch that arrived at once.
        shown_hz = spread = math.nan
    steps = np.diff(stamps) * UNITS_S[unit]
    step_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
    rate_hz = given_hz or _believed_hz(name, shown_hz, spread, declared_hz, step_s)
    agreed = abs(shown_hz / rate_hz - 1) < 0.02
    remade = agreed and declared_hz and (rate_hz != declared_hz or unit != "seconds")
    by_lsl = remade and abs(step_s / UNITS_S[unit] * declared_hz - 1) < 1e-3
    rough = not by_lsl and abs(step_s * rate_hz - 1) > (0.9 if given_hz else 0.05)
    return Timing(rate_hz, UNITS_S[unit], 1 / declared_hz if remade else math.nan, rough)


def _could_be(shown_hz: float, stated_hz: float) -> bool:
    ratio = shown_hz / (stated_hz or math.nan)
    return 0.75 < ratio < 1.25 or (0.2 < ratio < 5 and _usual(shown_hz) is not None)


def _believed_hz(
    name: str, shown_hz: float, spread: float, declared_hz: float, step_s: float
) -> float:
    off = abs(shown_hz / declared_hz - 1) if declared_hz else math.inf
    steady = spread < 0.05 or (spread < 0.15 and off > 0.3)
    if not declared_hz and not (steady and shown_hz >= MIN_RATE_HZ):
        raise BrainsongError(f"{name} states no rate. Give --rate.")
    if not off > max(0.01, spread):
        return declared_hz
    if steady and shown_hz < MIN_RATE_HZ:
        raise BrainsongError(
            f"{name} declares {declared_hz:g} Hz, but its time stamps show {shown_hz:.2g} samples "
            "a second, which is not raw EEG. If they are in milliseconds or wrong, give --rate."
        )
    usual = spread < 0.01 and _usual(shown_hz)
    # Samples that are lost all the time slow a stream too, but the rest keep the declared step.
    lossy = shown_hz < declared_hz and abs(step_s * declared_hz - 1) < 0.05
    if not (usual or (steady and off > 0.1 and not lossy)):
        log.warning(
            "%s declares %g Hz and is read so, but its time stamps show %.4g. If that is its true "
            "rate, and no samples were lost, give --rate %.4g.",
            *(name, declared_hz, shown_hz, shown_hz),
        )
        return declared_hz
    rate_hz = _usual(shown_hz, min(spread / 2, 0.02)) or float(f"{shown_hz:.5g}")
    log.warning(
        "%s declares %s, but its time stamps show %g Hz, and it is read so. If not, give --rate.",
        *(name, f"{declared_hz:g} Hz" if declared_hz else "no rate", rate_hz),
    )
    return rate_hz


def _usual(rate_hz: float, doubt: float = 0) -> float | None:
    nearest_hz = float(_USUAL_HZ[abs(_USUAL_HZ - rate_hz).argmin()])
    return nearest_hz if abs(rate_hz / nearest_hz - 1) < max(0.004, doubt) else None


def _pace(stamps: Floats, positions: Floats) -> tuple[float, float]:
    """Samples for each unit of the stamps, and by what share that varies. NaN if they cannot tell.

    It is the median over short stretches, so that gaps and stray stamps do not count.
    """
    # Where a stamp changes is exact, even if the samples of a packet share one.
    known = np.flatnonzero(np.isfinite(stamps))
    known = known[1:][np.diff(stamps[known]) != 0]
    if len(known) < 8 or len(stamps) < _LEAST_SAMPLES:
        return math.nan, math.nan
    stamps, positions = stamps[known], positions[known]
    apart = min(len(known) // 12, round(_STRETCH_SAMPLES * len(known) / np.ptp(known)))
    pace, spread = _median_pace(stamps, positions, apart)
    if spread > 0.01:  # Rough stamps need long stretches, and those must have no long gap.
        steps = abs(np.diff(stamps))
        jumps = np.flatnonzero(steps > max(_LEAST_SAMPLES / pace, 2 * np.percentile(steps, 90)))
        run = max(np.split(np.arange(len(stamps)), jumps + 1), key=len)
        if len(run) > 4 * apart + 4:
            longer = _median_pace(stamps[run], positions[run], len(run) // 3)
            if longer[1] < spread and abs(longer[0] / pace - 1) < spread / 4:
                return longer
    return pace, spread


def _median_pace(stamps: Floats, positions: Floats, apart: int) -> tuple[float, float]:
    # Of many lengths, since one length could fall in step with packets that arrive in bunches.
    apart = max(1, apart)
    first = np.arange(len(stamps) - 2 * apart)
    last = first + np.random.default_rng(0).integers(apart, 2 * apart, len(first), endpoint=True)
    periods = (stamps[last] - stamps[first]) / (positions[last] - positions[first])
    low, period, high = np.percentile(periods, [25, 50, 75])
    if not period > 1e-9:
        return math.nan, math.nan
    return float(1 / period), float((high - low) / period)


class StampFiller:
    """Gives every sample a stamp in seconds. One that has none follows on from the last."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._last_given = self._last_s = math.nan

    def seconds(self, stamps: Floats) -> Floats:
        rate_hz, unit_s, false_step, _ = self._timing
        made_up = abs(np.diff(stamps, prepend=self._last_given) / false_step - 1) < 1e-3
        given_s = np.r_[self._last_s, np.where(made_up, np.nan, stamps * unit_s)]
        places, known = np.arange(len(given_s)), np.isfinite(given_s)
        anchors = np.maximum.accumulate(np.where(known, places, known.argmax()))
        seconds: Floats = (given_s[anchors] + (places - anchors) / rate_hz)[1:]
        self._last_given, self._last_s = stamps[-1], seconds[-1]
        return seconds


def are_even(seconds: Floats, rate_hz: float) -> bool:
    """Whether they follow a count of samples, but for gaps and a very few strays."""
    steps = np.diff(seconds) * rate_hz
    return bool(np.sum(abs(steps - 1) < 0.25) > 0.9 * len(steps) and np.sum(steps < 0.5) <= 3)


def mend_strays(
    seconds: Floats, rate_hz: float, least_s: float, settled: int, ends: tuple[bool, bool]
) -> int:
    """Puts back on course the stamps that leave it by over `least_s` and soon return, in place.

    It mends those that leave before sample `settled`, and counts them. `ends` says whether these
    stamps include the stream's first and its last, which have nothing to return to.
    """
    late_s = seconds - np.arange(len(seconds)) / rate_hz
    jumps = np.flatnonzero(abs(np.diff(late_s)) > least_s) + 1
    strays, done, brief = 0, 0, max(2, rate_hz / 2)
    for jump in jumps[jumps <= settled]:
        start = max(jump, done)
        while start < len(seconds) and (size_s := abs(late_s[start] - late_s[start - 1])) > least_s:
            # Not so long that a rate which is a little off could make up for a true gap.
            within = 2 + int(min(RETURN_S, 20 * size_s) * rate_hz)
            back = abs(late_s[start : start + within] - late_s[start - 1]) < size_s / 4
            if back.any():
                stop = start + int(back.argmax())
            elif ends[1] and size_s > LATE_S and len(seconds) - start < brief < start:
                stop = len(seconds)
            else:
                if ends[0] and size_s > LATE_S and start < brief < len(seconds) - start:
                    late_s[:start] = late_s[start]
                    seconds[:start] = seconds[start] - np.arange(start, 0, -1) / rate_hz
                    strays += start
                break
            late_s[start:stop] = late_s[start - 1]
            seconds[start:stop] = seconds[start - 1] + np.arange(1, stop - start + 1) / rate_hz
            strays += stop - start
            start = done = stop
    return strays
