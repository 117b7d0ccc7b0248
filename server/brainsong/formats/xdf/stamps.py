"""What an XDF stream's time stamps say of its rate, and which of them are not to be believed."""

import logging
import math

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.errors import FieldError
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


class Timing:
    """A stream's rate and the unit of its stamps, from its first stamps.

    `positions` count their samples, with those that a counter shows to be lost.
    """

    def __init__(
        self,
        name: str,
        stamps: Floats,
        positions: Floats,
        declared_hz: float,
        given_hz: float | None,
    ) -> None:
        pace, spread = _pace(stamps, positions)
        stated_hz = given_hz or declared_hz
        fitting = (unit for unit, s in UNITS_S.items() if stated_hz / 5 < pace / s < stated_hz * 5)
        if (unit := next(fitting, "seconds")) != "seconds":
            log.warning("%s has its time stamps in %s, and is read so.", name, unit)
        self.unit_s = UNITS_S[unit]
        steps = np.diff(stamps)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
        shown_hz, step_s = pace / self.unit_s, step * self.unit_s
        self.rate_hz = given_hz or _believed_hz(name, shown_hz, spread, declared_hz, step_s)
        # LSL spaces a packet's stamps by the declared rate, in seconds, even where that is wrong.
        differs = declared_hz and (self.rate_hz != declared_hz or unit != "seconds")
        is_wrong = differs and abs(shown_hz / self.rate_hz - 1) < 0.02
        self._false_step = 1 / declared_hz if is_wrong else math.nan
        # Other stamps whose usual step is not one sample show only long gaps.
        off_step = abs(step_s * self.rate_hz - 1) > (0.9 if given_hz else 0.05)
        self.rough = off_step and not abs(step / self._false_step - 1) < 1e-3

    def seconds(self, stamps: Floats, last_stamp: float, last_s: float) -> Floats:
        """A time for every sample. One with no stamp, or a false one, follows on from the last."""
        false = abs(np.diff(stamps, prepend=last_stamp) / self._false_step - 1) < 1e-3
        given_s = np.r_[last_s, np.where(false, np.nan, stamps * self.unit_s)]
        places, known = np.arange(len(given_s)), np.isfinite(given_s)
        anchors = np.maximum.accumulate(np.where(known, places, known.argmax()))
        return np.asarray(given_s[anchors] + (places - anchors) / self.rate_hz)[1:]


def _pace(stamps: Floats, positions: Floats) -> tuple[float, float]:
    """Samples for each unit of the stamps, and by what share that varies. NaN if they cannot tell.

    It is the median over short stretches, so that gaps and stray stamps do not count.
    """
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < 9 or len(stamps) < _LEAST_SAMPLES:
        return math.nan, math.nan
    # Of a packet's samples, which arrive at once, only the first tells the time.
    steps = np.diff(stamps[known])
    mean_step = np.median([part.mean() for part in np.array_split(steps, 8)])
    if len(known := known[1:][steps > 0.75 * abs(mean_step)]) < 8:
        return math.nan, math.nan
    apart = math.ceil(min(len(known) / 12, _STRETCH_SAMPLES * len(known) / np.ptp(known)))
    # Of many lengths, since one length could fall in step with the packets.
    starts = np.arange(len(known) - 2 * apart)
    lengths = np.random.default_rng(0).integers(apart, 2 * apart, len(starts))
    first, last = known[starts], known[starts + lengths]
    periods = (stamps[last] - stamps[first]) / (positions[last] - positions[first])
    low, period, high = np.percentile(periods, [25, 50, 75])
    return (1 / period, (high - low) / period) if period > 1e-9 else (math.nan, math.nan)


def _believed_hz(
    name: str, shown_hz: float, spread: float, declared_hz: float, step_s: float
) -> float:
    off = abs(shown_hz / declared_hz - 1) if declared_hz else math.inf
    steady = spread < 0.05 or (spread < 0.15 and off > 0.3)
    if not declared_hz and not (steady and shown_hz >= MIN_RATE_HZ):
        raise FieldError("rate", f"{name} states no rate.", "needs_rate", "Give --rate.")
    if not off > max(0.01, spread):
        return declared_hz
    if steady and shown_hz < MIN_RATE_HZ:
        raise FieldError(
            "rate",
            f"{name} declares {declared_hz:g} Hz, but its time stamps show {shown_hz:.2g} samples "
            "a second, which is not raw EEG.",
            "needs_rate",
            "If they are wrong, give --rate.",
        )
    nearest_hz = float(_USUAL_HZ[abs(_USUAL_HZ - shown_hz).argmin()])
    usual = abs(shown_hz / nearest_hz - 1) < max(0.004, min(spread / 2, 0.02))
    # Samples that are lost all the time slow a stream too, but the rest keep the declared step.
    lossy = shown_hz < declared_hz and abs(step_s * declared_hz - 1) < 0.05
    if not ((usual and spread < 0.01) or (steady and off > 0.1 and not lossy)):
        log.warning(
            "%s declares %g Hz and is read so, but its time stamps show %.4g. If that is its true "
            "rate, and no samples were lost, give --rate %.4g.",
            *(name, declared_hz, shown_hz, shown_hz),
        )
        return declared_hz
    rate_hz = nearest_hz if usual else float(f"{shown_hz:.5g}")
    log.warning(
        "%s declares %s, but its time stamps show %g Hz, and it is read so. If not, give --rate.",
        *(name, f"{declared_hz:g} Hz" if declared_hz else "no rate", rate_hz),
    )
    return rate_hz


def mend_strays(seconds: Floats, rate_hz: float) -> None:
    """Puts back on course the stamps that jump away and soon return, in place."""
    steps = np.diff(seconds) * rate_hz
    # Among stamps that follow a count of samples, even a small jump would be taken for a gap.
    even = np.sum(abs(steps - 1) < 0.25) > 0.9 * len(steps) and np.sum(steps < 0.5) <= 3
    least_s = 0.5 / rate_hz if even else LATE_S
    late_s = seconds - np.arange(len(seconds)) / rate_hz
    for jump in np.flatnonzero(abs(np.diff(late_s)) > least_s) + 1:
        if (size_s := abs(late_s[jump] - late_s[jump - 1])) > least_s:
            # Not so long that a rate which is a little off could make up for a true gap.
            within = 2 + int(min(RETURN_S, 20 * size_s) * rate_hz)
            count = np.argmax(abs(late_s[jump : jump + within] - late_s[jump - 1]) < size_s / 4)
            late_s[jump : jump + count] = late_s[jump - 1]
            seconds[jump : jump + count] = seconds[jump - 1] + np.arange(1, count + 1) / rate_hz


def mend_end(seconds: Floats, step_s: float) -> None:
    """As `mend_strays`, for a stream's last half second, which has nothing to return to.

    A sender that is closed during the recording can leave a last sample with a random stamp.
    """
    last_s = seconds[-int(0.5 / abs(step_s)) :]
    course_s = last_s[0] + np.arange(len(last_s)) * step_s
    np.copyto(last_s, course_s, where=abs(last_s - course_s) > LATE_S)
