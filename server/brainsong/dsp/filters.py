"""Causal IIR filters that carry their state from block to block.

Importing SciPy's filters takes as long as staging a night, so these are designed without them.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from brainsong.core.arrays import Floats, product

# Low enough to leave slow waves as the stager's training amplifiers gave them.
OFFSET_CUTOFF_HZ = 0.1
NOTCH_WIDTH_HZ = 2.0
# Jalali et al. 2025a.
EEG_BAND_HZ = (0.5, 45.0)
BAND_PASS_ORDER = 10

_LONGEST_PIECE = 64


class Filter:
    """A cascade of second-order sections, for one signal or for so many `rows` of them.

    On a short block, calling SciPy costs many times the filtering. The filter is linear, so each
    piece goes through a matrix of its responses instead.
    """

    def __init__(self, *sections: Floats, rows: int | None = None) -> None:
        self._responses = _responses(np.vstack(sections).tobytes())
        self._state: Floats = np.zeros((self._responses.states, *([rows] if rows else [])))
        self._times = product if rows else np.ndarray.dot

    def reset(self) -> None:
        self._state = np.zeros_like(self._state)

    def push(self, samples: Floats, edges: Sequence[int] = ()) -> Floats:
        """Filters samples. With `edges`, the bits are those of pushing each part in turn."""
        size, responses, times = samples.shape[-1], self._responses, self._times
        held = responses.states
        # A piece is a state and then samples. It becomes outputs and then the next piece's state.
        joined = np.concatenate([self._state, samples.T])
        start = 0
        for stop in edges or (size,):
            while start < stop:
                end = stop if stop - start <= _LONGEST_PIECE else start + _LONGEST_PIECE
                piece = joined[start : end + held]
                piece[:] = times(responses[end - start], piece)
                start = end
        self._state = joined[size:]
        return joined[:size].T


class _Responses(dict[int, Floats]):
    """For each size of piece, the matrix that takes it to what it becomes."""

    def __init__(self, sections: bytes) -> None:
        self._sections = np.frombuffer(sections).reshape(-1, 6).tolist()
        self.states = 2 * len(self._sections)

    def __missing__(self, size: int) -> Floats:
        units = list(np.eye(self.states + size))
        state, outputs = units[: self.states], []
        for value in units[self.states :]:
            for at, (b0, b1, b2, _, a1, a2) in enumerate(self._sections):
                # The transposed direct form II.
                given, value = value, b0 * value + state[2 * at]
                state[2 * at] = b1 * given - a1 * value + state[2 * at + 1]
                state[2 * at + 1] = b2 * given - a2 * value
            outputs.append(value)
        return self.setdefault(size, np.array([*outputs, *state]))


_responses = lru_cache(maxsize=64)(_Responses)


def offset_sections(rate_hz: float) -> Floats:
    """A second-order Butterworth high-pass. First order would turn a drift into an offset."""
    k = math.tan(math.pi * OFFSET_CUTOFF_HZ / rate_hz)
    damping = math.sqrt(2) * k
    section = np.array([[1, -2, 1, 1 + damping + k * k, 2 * (k * k - 1), 1 - damping + k * k]])
    return np.asarray(section / section[0, 3])


def notch_sections(
    rate_hz: float, frequencies_hz: Iterable[float], width_hz: float = NOTCH_WIDTH_HZ
) -> Floats:
    """A notch for each frequency, placed where it aliases to if it is above half the rate."""
    sections = []
    for frequency_hz in frequencies_hz:
        seen_hz = min(frequency_hz, rate_hz - frequency_hz)
        if seen_hz > rate_hz / 2 - 0.1:
            # At half the rate a notch has only one side, which makes it a low-pass.
            k = math.tan(math.pi * (seen_hz - width_hz / 2) / rate_hz)
            sections.append(np.array([k, k, 0, k + 1, k - 1, 0]) / (k + 1))
        else:  # Orfanidis 1996.
            k = math.tan(math.pi * width_hz / rate_hz)
            middle = -2 * math.cos(2 * math.pi * seen_hz / rate_hz)
            sections.append(np.array([1, middle, 1, 1 + k, middle, 1 - k]) / (1 + k))
    return np.reshape(sections, (-1, 6))


def band_pass_sections(rate_hz: float, band_hz: tuple[float, float] = EEG_BAND_HZ) -> Floats:
    """A Butterworth band-pass, from a low-pass's poles by the bilinear transform."""
    low, high = (math.tan(math.pi * hz / rate_hz) for hz in band_hz)
    width, order = high - low, BAND_PASS_ORDER // 2
    pairs = []
    for index in range(order // 2):
        half = width / 2 * cmath.exp(1j * math.pi * (2 * index + order + 1) / (2 * order))
        apart = cmath.sqrt(half * half - low * high)
        pairs += [(-2 * pole.real, abs(pole) ** 2) for pole in (half + apart, half - apart)]
    if order % 2:
        pairs.append((width, low * high))
    # Each is the analogue section `width * s / (s² + b * s + c)`.
    sections = np.array([[width, 0, -width, 1 + b + c, 2 * (c - 1), 1 - b + c] for b, c in pairs])
    return np.asarray(sections / sections[:, 3:4])
