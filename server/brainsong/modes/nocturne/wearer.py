"""What the nocturne takes from the EEG: the wearer's lasting traits, and the last few seconds.

Every measure is smooth in the samples and free of the amplifier's gain, so that a little noise
moves it a little.
"""

import math
from collections import deque
from functools import cache
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import EPOCH_TICKS, RATE_HZ, SECOND_TICKS
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.spectrum import power_spectrum
from brainsong.dsp.window import frames
from brainsong.events import Stage

_WINDOW = 2 * RATE_HZ
# Above these bins there is mostly muscle, and the amplifier's noise.
_HZ = np.arange(1, 18.5, 0.5)
_BINS = slice(2, 2 + len(_HZ))
_ALPHA_HZ, _SPINDLE_HZ = (7.5, 13), (12, 16)
_CLEAR_PEAK = 0.85  # Nearly 4 dB.
_LEAST_TICKS, _BRIEF_TICKS = 7 * SECOND_TICKS, 2 * SECOND_TICKS
_MEMORY_EPOCHS, _FEWEST_EPOCHS = 120, 4
# A theme must hold still to be recognised, so after its first epochs it is seldom drawn again.
_SETTLING_EPOCHS, _REDRAW_EPOCHS = 3.5, 10
_TINY = 1e-12


class Traits(NamedTuple):
    peak_hz: float  # Of alpha, or in N2 and N3 of the spindles.
    peak: float  # Its height above the spectrum's slope, as a natural logarithm.
    slope: float  # The exponent of the spectrum's fall.
    theta: float  # The height of 6 to 8 Hz, as for `peak`.
    lean: float  # Above 0 if the waves rise more steeply than they fall.


class Moment(NamedTuple):
    lift: float  # From -1 to 1: how much faster the last 4 s were than the last 30.
    course: int  # From 0 to 3: whether the waves of the last 8 s dipped, grew, crested or shrank.

    @property
    def growing(self) -> bool:
        return self.course < 2


class Wearer:
    """Keeps a mean for each stage, so the traits do not depend on how the night was spent."""

    def __init__(self) -> None:
        self._recent: deque[Floats] = deque(maxlen=EPOCH_TICKS)
        self._faults = _BRIEF_TICKS  # In a row.
        self._means: dict[str, Floats] = {}
        self._epochs: dict[str, float] = {}
        self._traits: dict[str, Traits] = {}

    @property
    def heard(self) -> bool:
        """Whether there has been enough signal for `traits` and `moment`."""
        return len(self._recent) >= _LEAST_TICKS

    def on_tick(self, tick: Tick) -> None:
        self._faults = self._faults + 1 if tick.fault else 0
        # A brief dropout stays in as silence, so that what came before it keeps its place.
        if self._faults <= _BRIEF_TICKS:
            self._recent.append(tick.band)

    def on_stage(self, stage: Stage) -> None:
        """Only what the stager has scored is learnt, which leaves out a poor signal."""
        if not (stage.final and self.heard):
            return
        if not stage.probabilities:  # The headset may be passing to somebody else.
            for name, epochs in self._epochs.items():
                self._epochs[name] = max(0.8 * epochs, min(epochs, _FEWEST_EPOCHS))
            return
        profile = _profile(self._signal())
        for name, probability in stage.probabilities.items():
            if (weight := min(2 * probability - 0.5, 1)) > 0:
                epochs = self._epochs[name] = min(
                    self._epochs.get(name, 0) + weight, _MEMORY_EPOCHS
                )
                mean = self._means.get(name, profile)
                self._means[name] = mean + (profile - mean) * weight / epochs
        for name, epochs in self._epochs.items():
            settled = name in self._traits and epochs > _SETTLING_EPOCHS
            if epochs >= 1 and not (settled and stage.epoch % _REDRAW_EPOCHS):
                self._traits[name] = _traits(self._means[name], name)

    def knows(self, stage: str) -> bool:
        return stage in self._traits

    def traits(self, stage: str) -> Traits:
        """Until a stage's are known, those of the last 30 s stand in, and are not kept."""
        return self._traits.get(stage) or _traits(_profile(self._signal()), stage)

    def moment(self) -> Moment:
        signal = self._signal()
        windows = signal[len(signal) % RATE_HZ :].reshape(-1, RATE_HZ)
        power = power_spectrum(windows, RATE_HZ)[1]
        slow, fast = power[:, 1:4].sum(axis=1) + _TINY, power[:, 4:11].sum(axis=1) + _TINY
        speed, sizes = np.log(fast / slow), np.log(fast + slow)[-8:]
        wave = (sizes * np.exp(2j * np.pi * np.arange(len(sizes)) / len(sizes))).sum()
        lift = math.tanh((speed[-4:].mean() - speed.mean()) / (0.6 * speed.std() + _TINY))
        return Moment(lift, round(-4 * float(np.angle(wave)) / math.tau) % 4)

    def sentence(self) -> str:
        """Where the theme has come from."""
        known = self._traits.get
        awake, asleep = known("W"), known("N2") or known("N3")
        if not (first := awake or asleep or known("REM") or known("N1")):
            return "The tune is improvised, until there is enough clean EEG to draw a theme from."
        source = "the alpha band, which has no clear peak"
        if first.peak > _CLEAR_PEAK:
            source = f"the alpha peak at {first.peak_hz:.1f} Hz"
        spindles = f"the spindle band's centre at {asleep.peak_hz:.1f} Hz" if asleep else ""
        second = f"; in sleep, a second theme comes from {spindles}" if awake and asleep else ""
        slope = f"{first.slope:.1f}".replace("-", "−")
        return (
            f"Tonight's theme comes from this brain {'awake' if awake else 'asleep'}: its outline "
            f"from {spindles if first is asleep else source}, its rhythm from the spectrum's slope "
            f"of {slope}, and its ending from the shape of the waves{second}."
        )

    def _signal(self) -> Floats:
        signal = np.concatenate(self._recent)
        return np.asarray(signal / (abs(signal).max() or 1))


def _profile(signal: Floats) -> Floats:
    """The logarithm of the spectrum, and then the lean of the waves."""
    windows = frames(signal, _WINDOW)[:: _WINDOW // 4]
    power = power_spectrum(windows, RATE_HZ)[1][:, _BINS] + _TINY
    # A window with a blink or a movement counts for little.
    sizes = power.sum(axis=1)
    weights = 1 / (4 + (sizes / np.sort(sizes)[len(sizes) // 2]) ** 2)
    weights /= weights.sum()
    rises = windows[:, 5:] - windows[:, :-5]
    squares = rises * rises
    leans = (squares * rises).mean(axis=1) / (squares.mean(axis=1) + _TINY) ** 1.5
    # The mean is of amplitudes, since a few large bursts would rule that of powers.
    amplitudes = (weights[:, None] * np.sqrt(power)).sum(axis=0)
    return np.append(2 * np.log(amplitudes), (weights * leans).sum())


def _traits(profile: Floats, stage: str) -> Traits:
    level, log_hz = profile[:-1], np.log(_HZ)
    low, high = _band(3, 6), _band(15, 18)
    slope = (level[high].mean() - level[low].mean()) / (log_hz[high].mean() - log_hz[low].mean())
    above = level - level[low].mean() - slope * (log_hz - log_hz[low].mean())
    band = _band(*(_SPINDLE_HZ if stage in ("N2", "N3") else _ALPHA_HZ))
    # The highest bin could jump to another, where a weighted mean glides. With no peak to speak
    # of, it stays near the middle of the band.
    weights = np.exp(np.interp(np.ptp(above[band]), (0.4, 1.4), (1.5, 4)) * above[band])
    peak_hz, peak = ((each[band] * weights).sum() / weights.sum() for each in (_HZ, above))
    return Traits(*map(float, (peak_hz, peak, slope, above[_band(6, 8)].mean(), profile[-1])))


@cache
def _band(low_hz: float, high_hz: float) -> slice:
    return slice(_HZ.searchsorted(low_hz), _HZ.searchsorted(high_hz, "right"))
