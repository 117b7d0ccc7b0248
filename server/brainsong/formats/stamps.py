"""A recording's rate and gaps, from its time stamps and its counter."""

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import PacketCounter

MAX_GAP_S = 24 * 3600
_USUAL_RATES_HZ = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 400, 500, 512, 600, 1000, 1024, 2000, 2048, 4096]
)
# A stamp that tells when a sample arrived can be this late.
_LATE_S = 1.5
_HOUR_S = 3600


def measured_rate(seconds: Floats, positions: Floats) -> float | None:
    """None if the stamps are too few, coarse or erratic to tell. `positions` count samples."""
    known = np.isfinite(seconds)
    seconds, positions = seconds[known], positions[known]
    if not (np.diff(seconds) > 0).any():
        return None
    breaks = np.flatnonzero(abs(np.diff(seconds)) > longest_step_s(seconds)) + 1
    stretch = max(np.split(np.arange(len(seconds)), breaks), key=len)
    # Where a stamp changes is exact, even if a spreadsheet has rounded it to the second.
    edges = stretch[1:][np.diff(seconds[stretch]) != 0]
    if len(edges) < 3:
        return None
    x, y = positions[edges] - positions[edges].mean(), seconds[edges] - seconds[edges].mean()
    period_s = float(x @ y / (x @ x))
    if not period_s > 0 or np.std(y - period_s * x) > 0.02 * np.ptp(y):
        return None
    usual_hz = _USUAL_RATES_HZ[abs(np.log(_USUAL_RATES_HZ * period_s)).argmin()]
    return float(usual_hz) if abs(usual_hz * period_s - 1) < 0.008 else float(f"{1 / period_s:.5g}")


def longest_step_s(seconds: Floats) -> float:
    """The longest step between stamps like these that is not a gap."""
    steps = np.diff(seconds[np.isfinite(seconds)])
    if not (steps > 0).any():
        return np.inf
    usual, long = np.median(steps), np.percentile(steps[steps > 0], 98, method="lower")
    # Stamps made from a count of samples are even, but for their rounding, and never bunch.
    even = abs(steps - usual).clip(max=usual).mean() < 0.15 * usual and steps.min() > 0.45 * usual
    # Within bunches they can be even too, but then most of the time lies between the bunches.
    if even and steps.clip(max=_LATE_S).mean() < 3 * usual:
        return float(1.5 * usual)
    return float(max(_LATE_S, 2.5 * long))


class GapFinder:
    """A counter is exact but soon comes round; stamps are rough, and their clock may be set.

    `local` stamps are dates or times of day, which follow summer time.
    """

    def __init__(
        self, rate_hz: float, first_stamps_s: Floats, counter: PacketCounter, local: bool = False
    ) -> None:
        self._rate_hz, self._local = rate_hz, local
        self._counter = counter
        self._longest_s = longest_step_s(first_stamps_s)
        self._last_s = np.nan
        steps = np.diff(first_stamps_s)
        # Rounded stamps jump by their own step even when nothing is lost.
        self._step_s = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0

    def gaps_s(self, seconds: Floats, counts: Floats | None) -> Floats:
        jumps_s = np.diff(seconds, prepend=self._last_s)
        self._last_s = seconds[-1]
        # A jump of over a day is a clock being set.
        late = (jumps_s > self._longest_s) & (jumps_s < MAX_GAP_S)
        by_stamps = np.where(late, jumps_s - max(self._step_s, 1 / self._rate_hz), 0).clip(0)
        if self._local:
            by_stamps[abs(by_stamps - _HOUR_S) < self._longest_s] = 0
            # On Lord Howe Island, summer time begins by a jump from 02:00 to 02:30.
            half_an_hour = abs(by_stamps - _HOUR_S / 2) < self._longest_s
            to_half_past_two = abs(seconds % (24 * _HOUR_S) - 2.5 * _HOUR_S) < self._longest_s
            by_stamps[half_an_hour & to_half_past_two] = 0
        if counts is None:
            return np.asarray(by_stamps)
        by_counter = self._counter.lost(counts) / self._rate_hz
        if not self._counter.known:
            return np.asarray(by_stamps)
        by_counter[by_counter > MAX_GAP_S] = 0
        # After a stall, or when a clock is set, the stamps jump and the counter does not. Only even
        # stamps are exact enough to show that it has made whole rounds instead.
        rounds = by_stamps * self._rate_hz / self._counter.round_samples
        whole = abs(rounds - rounds.round()) < 1.5 / self._counter.round_samples
        lost = (by_counter > 0) | (whole & (self._longest_s < _LATE_S))
        return np.where(lost & (by_stamps > 0.9), by_stamps, by_counter)
