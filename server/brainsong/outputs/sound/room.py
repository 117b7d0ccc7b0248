"""What the instruments' sound passes through: a hall's echoes, and then a limiter."""

import numpy as np
import scipy

from brainsong.outputs.sound.voice import Audio

PEAK = 0.89  # One decibel under full scale, which leaves room for an encoder.

_FIRST_ECHO_S = 0.04
_PARTS = 50  # The echoes last so many times as long.
# The edges of each band, and the seconds in which it falls by 60 dB.
_BANDS = ((120, 1000, 2.2), (1000, 3000, 1.7), (3000, 7000, 0.9))
_RECOVERY_DB_S = 12


def echoes(rate_hz: int) -> Audio:
    """The hall's response to a click, at each ear. On average it keeps a tone's power."""
    delay = round(_FIRST_ECHO_S * rate_hz)
    seconds = np.arange(_PARTS * delay) / rate_hz
    hz = np.fft.rfftfreq(len(seconds), 1 / rate_hz)
    # The phases go by frequency, so that the hall is the same at every rate.
    noise = np.exp(2j * np.pi * np.random.default_rng(0).random((len(hz), 2)).T)
    response = sum(
        np.fft.irfft(noise * ((low <= hz) & (hz < high)), len(seconds))
        * 10 ** (-3 * seconds / fall_s)
        for low, high, fall_s in _BANDS
    )
    kept = np.mean(10 ** (-6 * seconds / _BANDS[0][2]))
    return np.pad(response / kept**0.5, ((0, 0), (delay, 0))).astype(np.float32)


class Hall:
    """Convolves in parts as long as the wait for the first echo, so it adds no delay."""

    def __init__(self, rate_hz: int) -> None:
        self._size = size = round(_FIRST_ECHO_S * rate_hz)
        parts = echoes(rate_hz)[:, size:].reshape(2, _PARTS, size)
        # Backwards and twice over, so that a slice lines up with the ring of past spectra.
        self._response = np.tile(scipy.fft.rfft(parts, 2 * size)[:, ::-1], (1, 2, 1))
        self._past = np.zeros((_PARTS, size + 1), np.complex64)
        self._input, self._output = np.zeros(2 * size, np.float32), np.zeros((2, size), np.float32)
        self._filled = self._turn = self._silent_turns = 0

    def add_to(self, sound: Audio, sent: Audio) -> None:
        done, size = 0, self._size
        while done < len(sent):
            count = min(len(sent) - done, size - self._filled)
            here = slice(self._filled, self._filled + count)
            self._input[size:][here] = sent[done : done + count]
            sound[:, done : done + count] += self._output[:, here]
            done, self._filled = done + count, here.stop % size
            if not self._filled:
                self._convolve()

    def _convolve(self) -> None:
        self._silent_turns = 0 if self._input.any() else self._silent_turns + 1
        if self._silent_turns <= _PARTS:
            self._turn = (self._turn + 1) % _PARTS
            self._past[self._turn] = scipy.fft.rfft(self._input)
            response = self._response[:, _PARTS - 1 - self._turn :][:, :_PARTS]
            self._output = scipy.fft.irfft((response * self._past).sum(axis=1))[:, self._size :]
            self._input[: self._size] = self._input[self._size :]


class Limiter:
    """No sample passes `PEAK`. The gain falls at once, so it adds no delay, and returns slowly."""

    def __init__(self, rate_hz: int) -> None:
        self._recovery_db, self._held_db = _RECOVERY_DB_S / rate_hz, 0.0

    def apply(self, sound: Audio) -> None:
        if self._held_db or abs(sound).max(initial=0) > PEAK:
            over_db = 20 * np.log10(np.maximum(abs(sound).max(axis=0) / PEAK, 1), dtype=float)
            recovered_db = self._recovery_db * np.arange(1, len(over_db) + 1)
            held_db = np.maximum.accumulate(np.maximum(over_db + recovered_db, self._held_db))
            held_db -= recovered_db
            sound *= 10 ** (-held_db / 20)
            self._held_db = float(held_db[-1]) if held_db[-1] > 1e-6 else 0.0
