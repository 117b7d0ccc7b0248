"""The `bands` and `scalogram` events, which share one wavelet transform."""

import numpy as np

from brainsong.core.frames import RATE_HZ
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.cwt import FREQUENCIES_HZ, SlidingCwt
from brainsong.dsp.spectrum import band_powers, instantaneous_frequency
from brainsong.dsp.window import Window
from brainsong.events import Bands, Event, Scales, Scalogram

POWER_SAMPLES = 2 * RATE_HZ
FREQUENCY_SAMPLES = RATE_HZ // 2
_COLUMN_SAMPLES = 5
_FLOOR_UV = 0.01


class BandMeter:
    def __init__(self) -> None:
        self._cwt = SlidingCwt(RATE_HZ)
        self._window = Window(POWER_SAMPLES)

    def measure(self, tick: Tick, t: float, bands: bool, scalogram: bool) -> list[Event]:
        """Gives the events asked for. Its history is always kept, so listeners change no value."""
        if tick.fault:
            self._window.clear()
        else:
            self._window.push(tick.band)
        if not ((bands or scalogram) and self._window.full):
            self._cwt.skip(tick.band)
            return []
        columns, recent = self._cwt.push(tick.band), self._window.samples
        events: list[Event] = []
        if bands:
            power = {
                name: _four_digits(value) for name, value in band_powers(recent, RATE_HZ).items()
            }
            mean_hz = float(instantaneous_frequency(recent[-FREQUENCY_SAMPLES:], RATE_HZ))
            events.append(
                Bands(t, power, _four_digits(self._cwt.dominant_hz(columns)), _four_digits(mean_hz))
            )
        if scalogram:
            amplitudes = abs(columns.T[_COLUMN_SAMPLES - 1 :: _COLUMN_SAMPLES]) / self._cwt.gains
            decibels = 20 * np.log10(np.maximum(amplitudes, _FLOOR_UV))
            rows = decibels.round().astype(int).tolist()
            events.append(Scalogram(t, _COLUMN_SAMPLES / RATE_HZ, rows))
        return events


def scales() -> Scales:
    delays_s = SlidingCwt(RATE_HZ).delays / RATE_HZ
    return Scales(tuple(FREQUENCIES_HZ.round(3).tolist()), tuple(delays_s.tolist()))


def _four_digits(value: float) -> float:
    return float(f"{value:.4g}")
