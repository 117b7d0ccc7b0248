"""Notices an artefact within a step, before it has passed through the envelope's filter."""

from collections import deque
from collections.abc import Sequence

import numpy as np
import scipy

from brainsong.core.arrays import Flags, Floats
from brainsong.core.frames import STEP_S
from brainsong.dsp.filters import Filter
from brainsong.dsp.quality import RAILS_UV
from brainsong.modes.feedback.envelope import LENGTH_S

# A mean over one cycle of alpha cancels it, so that strong alpha is not taken for a blink.
_RECENT_S = 0.1
_MEMORY_STEPS = round(20 / STEP_S)
# An artefact stays in the envelope for as long as the filter is.
_HOLD_STEPS = round(LENGTH_S / STEP_S)


class _Limit:
    """A limit for each row, at `times` its usual level and between two bounds."""

    def __init__(self, rows: int, times: float, least_uv: float, most_uv: float) -> None:
        self._times, self._bounds = times, (least_uv, most_uv)
        self._uv: Floats = np.full(rows, float(least_uv))
        self._levels: deque[Floats] = deque(maxlen=_MEMORY_STEPS)
        self._steps = 0

    def exceeded_by(self, levels_uv: Floats) -> Flags:
        self._levels.append(levels_uv)
        self._steps += 1
        if self._steps % _HOLD_STEPS == 0:
            # The quietest quarter, so that a long clench does not become the usual.
            usual_uv = np.sort(self._levels, axis=0)[len(self._levels) // 4]
            self._uv = (self._times * usual_uv).clip(*self._bounds)
        return levels_uv > self._uv


class Gate:
    """Finds artefacts in the first `trained` rows, and in the guard channels after them."""

    def __init__(self, trained: int, near_eyes: Sequence[bool], rate_hz: float) -> None:
        rows = len(near_eyes)
        self._trained = np.arange(rows) < trained
        self._near_eyes = np.array(near_eyes)
        self._recent = round(_RECENT_S * rate_hz)
        band_hz = (30, min(95, 0.48 * rate_hz))
        self._fast = Filter(
            scipy.signal.butter(3, band_hz, "bandpass", fs=rate_hz, output="sos"), rows=rows
        )
        self._fast_power: Floats = np.zeros(rows)
        self._muscle = _Limit(rows, times=2.8, least_uv=10, most_uv=50)
        self._blink = _Limit(rows, times=9, least_uv=35, most_uv=110)
        self._movement = _Limit(rows, times=12, least_uv=80, most_uv=300)
        self._cause, self._held = "starting", 2 * _HOLD_STEPS

    def artefact(self, fault: str | None, window: Floats, new: int, watched: Flags) -> str | None:
        """The artefact that bars a reward, if any. The filtered `window` ends in `new` samples."""
        power = np.mean(self._fast.push(window[:, -new:]) ** 2, axis=1)
        muscle = self._muscle.exceeded_by(np.sqrt((power + self._fast_power) / 2))
        self._fast_power = power
        recent = self._recent
        swing = abs(
            window[:, -recent:].mean(axis=1) - window[:, -3 * recent : -recent].mean(axis=1)
        )
        blink = self._blink.exceeded_by(swing) & self._near_eyes
        found = (
            ("movement", self._movement.exceeded_by(swing) & self._trained & ~self._near_eyes),
            ("blink", blink & watched),
            ("muscle", muscle & watched),
        )
        if cause := fault or next((name for name, rows in found if rows.any()), None):
            self._cause, self._held = cause, max(self._held, _HOLD_STEPS + 1)
        self._held = max(0, self._held - 1)
        return self._cause if self._held else None


def fault_of(raw: Floats) -> str | None:
    """What is wrong with a step of the trained electrodes, before any filter."""
    if np.isnan(raw).mean(axis=1).max() > 0.3:
        return "missing"
    lows, highs = np.fmin.reduce(raw, axis=1), np.fmax.reduce(raw, axis=1)
    most = np.maximum(highs, -lows)
    if any(((most > 0.9 * rail_uv) & (most < 1.001 * rail_uv)).any() for rail_uv in RAILS_UV):
        return "railed"
    return "flat" if (lows == highs).any() else None
