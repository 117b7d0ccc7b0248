"""From the wavelet transform's dominant frequency to notes, and the beat rule built on them."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import scipy

from brainsong.core.arrays import Floats
from brainsong.core.frames import RATE_HZ, TICK_S
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.cwt import FREQUENCIES_HZ, SlidingCwt
from brainsong.dsp.filters import Filter

# Moradi et al. 2020.
PARTS = 3
PART_S = 10
LOW_HZ, HIGH_HZ = 1.0, 32.0
BEAT_RANGES = {"N1": (0.75, 1.0), "REM": (1.25, 2.5), "N2": (4.0, 8.0), "N3": (6.0, 12.0)}

# The paper gives A2 to A3 as one band's octave without saying which. Here 2 Hz is A2.
_PITCH_OF_1_HZ = 33
_SCALES = (FREQUENCIES_HZ >= LOW_HZ) & (FREQUENCIES_HZ < HIGH_HZ)
_COLUMN_STRIDE = 5
# Notes are wanted only once a phrase, and one transform of many ticks is far cheaper.
_BATCH_TICKS = 20


class PrimingNote(NamedTuple):
    pitch: int
    beats: float

    @classmethod
    def of(cls, frequency_hz: float) -> Self:
        """Each octave band is an octave of 12 notes, half as long as those of the band below."""
        octaves = float(np.log2(frequency_hz)) + 1e-9
        return cls(_PITCH_OF_1_HZ + int(12 * octaves), 4 / 2 ** int(octaves))


def beat_rule(notes: Iterable[PrimingNote]) -> str:
    """The stage that the notes' length implies (Moradi et al. 2020), which is never W.

    The paper's ranges leave gaps and overlap, so the borders are put half way.
    """
    beats = sum(note.beats for note in notes)
    if beats < 1.125:
        return "N1"
    if beats < 3.25:
        return "REM"
    return "N2" if beats <= 7 else "N3"


class Primer:
    """The notes of the last three parts of usable signal."""

    def __init__(self) -> None:
        self._high_pass = Filter(
            scipy.signal.butter(4, LOW_HZ, "highpass", fs=RATE_HZ, output="sos")
        )
        self._cwt = SlidingCwt(RATE_HZ)
        self._dominant_hz: deque[float] = deque(maxlen=round(PARTS * PART_S / TICK_S))
        self._waiting: list[Floats] = []

    def on_tick(self, tick: Tick) -> None:
        if not tick.fault:
            self._waiting.append(tick.band)
        if len(self._waiting) >= _BATCH_TICKS:
            self._transform()

    def notes(self) -> list[PrimingNote]:
        """A note for each third of the last 30 s, or of all so far. Under 1 s gives none."""
        self._transform()
        if len(self._dominant_hz) * TICK_S < 1:
            return []
        parts = np.array_split(np.array(self._dominant_hz), PARTS)
        return [PrimingNote.of(part.mean()) for part in parts]

    def _transform(self) -> None:
        if ticks := len(self._waiting):
            samples, self._waiting = np.concatenate(self._waiting), []
            columns = self._cwt.push(self._high_pass.push(samples), _COLUMN_STRIDE)
            amplitudes = np.abs(columns[_SCALES]) / self._cwt.gains[_SCALES, None]
            dominant_hz = FREQUENCIES_HZ[_SCALES][amplitudes.argmax(axis=0)]
            self._dominant_hz.extend(dominant_hz.reshape(ticks, -1).mean(axis=1))
