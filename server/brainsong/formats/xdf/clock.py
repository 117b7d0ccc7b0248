"""From the clock of a stream's sender to the recorder's, by an XDF file's clock offsets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats

# Offsets that differ by more than this are of two clocks, as pyxdf has it too.
_RESET_S = 1.0
# LabRecorder measures an offset every 5 s, so samples reach beyond the first and the last.
_BEYOND_S = 10.0
_MAX_DRIFT = 0.01
_MAX_RUNS = 1000


class _Run(NamedTuple):
    """A clock between two resets."""

    first_s: float
    last_s: float
    offset_s: float  # At `first_s`.
    drift: float
    places: Floats  # In the file, of its offsets,
    times_s: Floats  # and what the clock showed there.


class SenderClock:
    """`offsets` come in threes: the sender's time, the offset, and its place in the file."""

    def __init__(self, offsets: Sequence[float]) -> None:
        rows = np.array(offsets, float).reshape(-1, 3)
        rows = rows[(abs(rows) < 1e15).all(axis=1)]
        runs = _split(rows)
        # An offset that agrees with neither neighbour is a bad measurement.
        if steady := [run for run in runs if len(run) > 1]:
            runs = _split(np.concatenate(steady))
        self._runs = [_fitted(run) for run in runs[:_MAX_RUNS] if len(run)]

    @property
    def first_s(self) -> float:
        """When the first offset was measured, by the recorder's clock."""
        return self._runs[0].first_s + self._runs[0].offset_s if self._runs else np.inf

    def to_recorder_s(self, stamps_s: Floats, places: Floats) -> Floats:
        """Convert the sender's stamps to the recorder's clock.

        A clock that was reset may show a time twice, and then the place in the file decides.
        """
        offsets_s = np.zeros(len(stamps_s))
        least_s, least_unlike_s = np.full((2, len(stamps_s)), np.inf)
        # The samples of a run lie after the offsets of the last, and before those of the next.
        after = [-np.inf, *(run.places[-1] for run in self._runs)]
        before = [*(run.places[0] for run in self._runs[1:]), np.inf]
        for run, first, last in zip(self._runs, after, before, strict=False):
            # Stamps that are far from any offset are on a clock of the sender's own making.
            near_s = stamps_s.clip(run.first_s - _BEYOND_S, run.last_s + _BEYOND_S)
            away_s = abs(stamps_s - near_s)
            unlike_s = abs(stamps_s - np.interp(places, run.places, run.times_s))
            unlike_s[(places < first) | (places > last)] = np.inf
            nearer = (away_s < least_s) | ((away_s == least_s) & (unlike_s < least_unlike_s))
            reach_s = max(_BEYOND_S, run.last_s - run.first_s)
            since_s = stamps_s[nearer].clip(run.first_s - reach_s, run.last_s + reach_s)
            offsets_s[nearer] = run.offset_s + run.drift * (since_s - run.first_s)
            least_s[nearer], least_unlike_s[nearer] = away_s[nearer], unlike_s[nearer]
        return stamps_s + offsets_s


def _split(rows: Floats) -> list[Floats]:
    steps = np.diff(rows, axis=0)
    resets = (steps[:, 0] < 0) | (abs(steps[:, 1]) > _RESET_S + 1e-3 * steps[:, 0].clip(0, 1000))
    return np.split(rows, np.flatnonzero(resets) + 1)


def _fitted(rows: Floats) -> _Run:
    """A line by medians (Theil 1950), since a busy network delays some measurements."""
    times_s, offsets_s, places = rows.T
    half = len(rows) // 2
    spans = rows[len(rows) - half :] - rows[:half]
    spans = spans[spans[:, 0] > 1e-3]
    drift = float(np.median(spans[:, 1] / spans[:, 0])) if len(spans) else 0.0
    drift = drift if abs(drift) < _MAX_DRIFT else 0.0
    offset_s = float(np.median(offsets_s - drift * (times_s - times_s[0])))
    return _Run(times_s[0], times_s[-1], offset_s, drift, places.copy(), times_s.copy())
