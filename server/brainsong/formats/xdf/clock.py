"""From the clock of a stream's sender to the recorder's, by an XDF file's clock offsets."""

from collections.abc import Sequence

import numpy as np

from brainsong.core.arrays import Floats

# Offsets that differ by more than this are of two clocks, as pyxdf has it too.
_RESET_S = 1.0
# LabRecorder measures an offset every 5 s, so samples reach beyond the first and the last.
_BEYOND_S = 10.0
_MAX_DRIFT = 0.01


class SenderClock:
    """`offsets` come in threes: the sender's time, the offset, and its place in the file."""

    def __init__(self, offsets: Sequence[float]) -> None:
        rows = np.array(offsets, float).reshape(-1, 3)
        runs = _between_resets(rows[(abs(rows) < 1e15).all(axis=1)])
        # An offset that agrees with neither neighbour is a bad measurement.
        if steady := [run for run in runs if len(run) > 1]:
            runs = _between_resets(np.concatenate(steady))
        self._times_s, offsets_s, self._places = np.concatenate(runs).T
        self._lines = np.array([_fitted(run) for run in runs if len(run)])
        self._run_of_offset = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
        # When the first offset was measured, by the recorder's clock.
        self.first_s = float(self._times_s[0] + offsets_s[0]) if len(offsets_s) else np.inf

    def to_recorder_s(self, stamps_s: Floats, places: Floats) -> Floats:
        """A clock that was reset may show a time twice, so the place in the file picks the run."""
        if not len(self._places):
            return stamps_s
        after = self._places.searchsorted(places).clip(max=len(self._places) - 1)
        before = (after - 1).clip(min=0)
        earlier = abs(stamps_s - self._times_s[before]) <= abs(stamps_s - self._times_s[after])
        runs = self._run_of_offset[np.where(earlier, before, after)]
        first_s, last_s, offset_s, drift = self._lines[runs].T
        # Stamps that are far from any offset are on a clock of the sender's own, such as Unix time.
        reach_s = np.maximum(_BEYOND_S, last_s - first_s)
        since_s = stamps_s.clip(first_s - reach_s, last_s + reach_s) - first_s
        return np.asarray(stamps_s + offset_s + drift * since_s)


def _between_resets(rows: Floats) -> list[Floats]:
    steps = np.diff(rows, axis=0)
    resets = (steps[:, 0] < 0) | (abs(steps[:, 1]) > _RESET_S + 1e-3 * steps[:, 0].clip(0, 1000))
    return np.split(rows, np.flatnonzero(resets) + 1)


def _fitted(run: Floats) -> tuple[float, float, float, float]:
    """A run's first and last time, its offset at the first, and its drift.

    The line is by medians (Theil 1950), since a busy network delays some measurements.
    """
    times_s, offsets_s, _ = run.T
    half = len(run) // 2
    spans = run[len(run) - half :] - run[:half]
    spans = spans[spans[:, 0] > 1e-3]
    drift = float(np.median(spans[:, 1] / spans[:, 0])) if len(spans) else 0.0
    drift = drift if abs(drift) < _MAX_DRIFT else 0.0
    offset_s = float(np.median(offsets_s - drift * (times_s - times_s[0])))
    return times_s[0], times_s[-1], offset_s, drift
