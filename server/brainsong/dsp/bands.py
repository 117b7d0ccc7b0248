"""The `bands` events."""

from brainsong.dsp.conditioning import RATE_HZ, Tick
from brainsong.dsp.cwt import SlidingCwt
from brainsong.dsp.spectrum import band_powers, instantaneous_frequency
from brainsong.dsp.window import Window
from brainsong.events import Bands

POWER_SAMPLES = 2 * RATE_HZ
FREQUENCY_SAMPLES = RATE_HZ // 2


class BandMeter:
    def __init__(self) -> None:
        self._cwt = SlidingCwt(RATE_HZ)
        self._window = Window(POWER_SAMPLES)

    def step(self, tick: Tick, t: float, wanted: bool) -> list[Bands]:
        """The history is kept even when unwanted, so values do not depend on who listened when."""
        if tick.fault:
            self._window.clear()
        else:
            self._window.push(tick.band)
        if not (wanted and self._window.full):
            self._cwt.skip(tick.band)
            return []
        recent = self._window.samples
        power = {name: _short(value) for name, value in band_powers(recent, RATE_HZ).items()}
        dominant_hz = self._cwt.dominant_hz(self._cwt.push(tick.band))
        instantaneous_hz = float(instantaneous_frequency(recent[-FREQUENCY_SAMPLES:], RATE_HZ))
        return [Bands(t, power, _short(dominant_hz), _short(instantaneous_hz))]


def _short(value: float) -> float:
    return float(f"{value:.4g}")
