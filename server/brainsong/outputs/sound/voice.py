"""One sample being played. The pages' `sound/synth.js` plays a `Layer` in the same way."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

Audio = NDArray[np.float32]  # Channels × frames, with 1 as full scale.

_SILENT = 1e-4
# A voice is computed ahead in chunks. They grow with its age, since its filter moves most at first.
_SHORTEST_CHUNK, _LONGEST_CHUNK = 512, 4096
_COUNT = np.arange(_LONGEST_CHUNK, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Sample:
    """Its last `loop` frames repeat. One more frame follows them, for interpolation."""

    frames: NDArray[np.int16]
    loop: int


class Layer(NamedTuple):
    """How a sample sounds for one key. A note has one layer or several."""

    sample: Sample
    rate_hz: float  # The sample's frames in a second, which sets the pitch.
    gain: float
    pan: float  # From -1 to 1.
    attack_s: float
    hold_s: float  # From the note's beginning to its decay.
    decay_s: float  # Like the release, the time in which it falls to 1/e.
    sustain: float
    release_s: float
    cutoffs: tuple[tuple[float, float], ...]  # A low-pass filter's course, in seconds and hertz.
    skipped_s: float = 0  # Of the sample's beginning.


def low_pass(cutoff_hz: float, rate_hz: float) -> tuple[Audio, Audio]:
    """The coefficients of a Butterworth filter. SciPy's own design is too slow for each chunk."""
    k = math.tan(math.pi * min(cutoff_hz / rate_hz, 0.49))
    a = np.array([1 + math.sqrt(2) * k + k * k, 2 * (k * k - 1), 1 - math.sqrt(2) * k + k * k])
    return np.array([k * k, 2 * k * k, k * k]) / a[0], a / a[0]


class Voice:
    def __init__(self, layer: Layer, gain: float, cents: float, rate_hz: int) -> None:
        self._layer, self._rate_hz = layer, rate_hz
        angle = (layer.pan + 1) * math.pi / 4
        sides = np.array([[math.cos(angle)], [math.sin(angle)]], np.float32)
        self._sides: Audio = sides * (gain * layer.gain / 32768)
        self._step = layer.rate_hz * 2 ** (cents / 1200) / rate_hz
        self._release: tuple[float, float, float] | None = None  # Its time, level and length.
        # Its age in frames, its place in the sample and its filter's memory, around the chunk.
        self._before = self._after = 0, layer.skipped_s * layer.rate_hz, np.zeros(2)
        self._chunk, self._used = np.zeros((2, 0), np.float32), 0
        self.ended = False

    @property
    def released(self) -> bool:
        return self._release is not None

    def release(self, release_s: float | None = None) -> None:
        """Let it die away, at its own pace or at this one."""
        self._drop_chunk()
        now_s = self._after[0] / self._rate_hz
        self._release = now_s, float(self._level(now_s)), release_s or self._layer.release_s

    def bend(self, cents: float) -> None:
        self._drop_chunk()
        self._step = self._layer.rate_hz * 2 ** (cents / 1200) / self._rate_hz

    def add_to(self, sound: Audio) -> None:
        done, count = 0, sound.shape[1]
        while done < count:
            if self._used == self._chunk.shape[1]:
                if self._is_silent():
                    self.ended = True
                    return
                self._before, self._used = self._after, 0
                self._chunk = self._compute(self._chunk_frames())
            part = self._chunk[:, self._used : self._used + count - done]
            sound[:, done : done + part.shape[1]] += part
            done += part.shape[1]
            self._used += part.shape[1]

    def _chunk_frames(self) -> int:
        return min(max(self._before[0] // 2, _SHORTEST_CHUNK), _LONGEST_CHUNK)

    def _drop_chunk(self) -> None:
        """Go back to the frame that was last heard."""
        if self._used < self._chunk.shape[1]:
            self._compute(self._used)
            self._chunk = self._chunk[:, : self._used]

    def _is_silent(self) -> bool:
        (age, place, _), sample = self._after, self._layer.sample
        ran_out = not sample.loop and place >= len(sample.frames) - 1
        return ran_out or bool(self._level(age / self._rate_hz) < _SILENT)

    def _level(self, age_s: Any) -> Any:
        if self._release:
            since_s, level, release_s = self._release
            return level * np.exp(np.minimum(since_s - age_s, 0) / release_s)
        layer = self._layer
        decayed = np.exp(np.minimum(layer.hold_s - age_s, 0) / layer.decay_s)
        return layer.sustain + (1 - layer.sustain) * decayed

    def _compute(self, count: int) -> Audio:
        """The next frames from `_before`, which take it to `_after`."""
        (age, place, memory), layer = self._before, self._layer
        frames, loop = layer.sample.frames, layer.sample.loop
        end = len(frames) - 1
        places = place + self._step * np.arange(count + 1)
        if loop and places[-1] >= end:
            first = places.searchsorted(end)
            places[first:] = (places[first:] - end) % loop + (end - loop)
        whole = places[:-1].astype(np.intp)
        sound = frames.take(whole, mode="clip").astype(np.float32)
        sound += (places[:-1] - whole).astype(np.float32) * (
            frames.take(whole + 1, mode="clip") - sound
        )
        if layer.cutoffs:
            middle_s = (age + self._chunk_frames() / 2) / self._rate_hz
            filter_ = low_pass(_cutoff_hz(layer.cutoffs, middle_s), self._rate_hz)
            filtered, memory = scipy.signal.lfilter(*filter_, sound, zi=memory)
            sound = filtered.astype(np.float32)
        ages_s = (_COUNT[:count] + age) / self._rate_hz
        sound *= self._level(ages_s)
        if age < layer.attack_s * self._rate_hz:
            sound *= np.minimum(ages_s / layer.attack_s, 1)
        self._after = age + count, float(places[-1]), memory
        return self._sides * sound


def _cutoff_hz(cutoffs: tuple[tuple[float, float], ...], age_s: float) -> float:
    """Between two points it moves evenly in pitch."""
    before_s, before_hz = cutoffs[0]
    for at_s, hz in cutoffs[1:]:
        if age_s < at_s:
            return float(before_hz * (hz / before_hz) ** ((age_s - before_s) / (at_s - before_s)))
        before_s, before_hz = at_s, hz
    return before_hz
