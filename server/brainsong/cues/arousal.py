"""Notices an arousal or a movement within a second, long before the stager does."""

from collections import deque

import numpy as np
import scipy

from brainsong.core.arrays import Floats
from brainsong.core.frames import SECOND_TICKS
from brainsong.cues.recent import Recent
from brainsong.events import CueStop

# The AASM's arousal is a shift to alpha or to over 16 Hz. Spindles lie between the two.
_ALPHA_HZ, _FAST_HZ = (8, 11), (18, 40)
# Times the median of the last two minutes, and for how many ticks. A sharp slow wave raises either
# power for a moment, so at first it only holds a cue back.
_ALPHA_TIMES, _ALPHA_TICKS = 4.0, 6
_FAST_TIMES, _FAST_TICKS = 3.0, 5
_AT_ONCE_FAST_TIMES, _AT_ONCE_SWING_TIMES = 20.0, 7.0
_MEMORY_TICKS, _REVIEW_TICKS = 120 * SECOND_TICKS, 10 * SECOND_TICKS


class ArousalWatch:
    def __init__(self, recent: Recent) -> None:
        self._recent, self._taper = recent, np.hanning(round(recent.rate_hz))
        self._history: deque[Floats] = deque(maxlen=_MEMORY_TICKS)
        self._usual: Floats = np.full(3, np.inf)
        self._ticks = self._alpha_ticks = self._fast_ticks = 0

    def follow(self) -> CueStop | None:
        """Call it at each tick of sleep. It gives the reason to stop the cues, if there is one."""
        if not (measures := self._measures()).min() > 0:
            return None
        alpha, fast, swing = measures / self._usual
        self._history.append(measures)
        self._ticks += 1
        if not self._ticks % _REVIEW_TICKS:
            self._usual = np.median(self._history, axis=0)
        self._alpha_ticks = self._alpha_ticks + 1 if alpha > _ALPHA_TIMES else 0
        self._fast_ticks = self._fast_ticks + 1 if fast > _FAST_TIMES else 0
        if swing > _AT_ONCE_SWING_TIMES:
            return "movement"
        lasting = self._alpha_ticks >= _ALPHA_TICKS or self._fast_ticks >= _FAST_TICKS
        return "arousal" if lasting or fast > _AT_ONCE_FAST_TIMES else None

    def is_calm(self) -> bool:
        """Whether the last second is whole, and no arousal or movement may be beginning in it."""
        _, fast, swing = self._measures() / self._usual
        rising = self._alpha_ticks >= _ALPHA_TICKS / 2
        return bool(0 < fast <= _FAST_TIMES and swing <= _AT_ONCE_SWING_TIMES and not rising)

    def _measures(self) -> Floats:
        """Alpha's power, the fast power, and the swing. They are NaN if a sample is lost."""
        samples = self._recent.last(len(self._taper) + 1)
        power = abs(scipy.fft.rfft((samples[1:] - samples[:-1]) * self._taper)) ** 2
        powers = (power[low : high + 1].sum() for low, high in (_ALPHA_HZ, _FAST_HZ))
        return np.array([*powers, samples.max() - samples.min()])
