"""What the nocturne takes from the EEG: the wearer's lasting traits, and the last few seconds.

Every measure is smooth in the samples and free of the amplifier's gain, so that a little noise
moves it a little. It pools the electrodes, since noise can change which one is analysed.
"""

import math
from collections import deque
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel
from brainsong.core.frames import EPOCH_TICKS, RATE_HZ, SECOND_TICKS, Frame, Montage
from brainsong.core.kinds import stageable_rows
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.window import frames
from brainsong.events import ChannelQuality, Stage

# Above these bins of a 2 s window there is mostly muscle, and the amplifier's noise.
_HZ = np.arange(1, 18.5, 0.5)
_ALPHA_HZ, _SPINDLE_HZ = (7.5, 13), (12, 16)
_MOMENT_HZ = (1, 3.5), (4, 7.5), (8, 13)
_CLEAR_PEAK = 0.85  # Nearly 4 dB.
_LEAST_TICKS, _MOMENT_TICKS = 7 * SECOND_TICKS, 9 * SECOND_TICKS
_MEMORY_EPOCHS, _FEWEST_EPOCHS = 120, 4
# A theme must hold still to be recognised, so after the first epochs it is seldom drawn again.
_SETTLING_EPOCHS, _REDRAW_EPOCHS = 4, 10
_TINY = 1e-12


class Traits(NamedTuple):
    peak_hz: float  # Of alpha, or in N2 and N3 of the spindles.
    peak: float  # Its height above the spectrum's slope, as a natural logarithm.
    slope: float  # The exponent of the spectrum's fall.
    theta: float  # The height of 6 to 8 Hz, as for `peak`.
    lean: float  # Above 0 if the waves rise more steeply than they fall.


class Moment(NamedTuple):
    """How three bands swelled and ebbed in the last 8 s."""

    course: int  # Of delta, from 0 to 7: the higher, the longer ago was its crest.
    turned: bool  # Whether theta grew.
    lift: float  # From -1 if alpha shrank to 1 if it grew.

    @property
    def growing(self) -> bool:
        return self.course < 4


class Wearer:
    """Keeps a mean for each stage, so the traits do not depend on how the night was spent."""

    def __init__(self) -> None:
        self._montage: Montage | None = None
        self._frames: deque[Floats] = deque(maxlen=EPOCH_TICKS)
        self._qualities: deque[Sequence[ChannelQuality]] = deque(maxlen=EPOCH_TICKS)
        self._ticks: deque[Floats] = deque(maxlen=EPOCH_TICKS)
        self._means: dict[str, Floats] = {}
        self._epochs: dict[str, float] = {}
        self._traits: dict[str, Traits] = {}

    @property
    def heard(self) -> bool:
        """Whether there has been enough signal for `traits` and `moment`."""
        return len(self._ticks) >= _LEAST_TICKS

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        if frame.montage is not self._montage:
            self._montage, stream = frame.montage, frame.montage.stream
            rows = stageable_rows(stream.labels) or frame.channel.rows
            self._channels = [Channel(stream.labels[row], row) for row in rows]
            self._frames.clear()
        self._frames.append(frame.samples.copy())
        self._qualities.append(quality)

    def on_tick(self, tick: Tick) -> None:
        self._ticks.append(tick.band)

    def on_stage(self, stage: Stage) -> None:
        """Only what the stager has scored is learnt, which leaves out a poor signal."""
        if not (stage.final and self.heard):
            return
        if not stage.probabilities:  # The headset may be passing to somebody else.
            for name, epochs in self._epochs.items():
                self._epochs[name] = max(0.8 * epochs, min(epochs, _FEWEST_EPOCHS))
            return
        profile = _profile(self._spectra(EPOCH_TICKS))
        for name, probability in stage.probabilities.items():
            if (weight := min(2 * probability - 0.5, 1)) > 0:
                epochs = self._epochs[name] = min(
                    self._epochs.get(name, 0) + weight, _MEMORY_EPOCHS
                )
                mean = self._means.get(name, profile)
                self._means[name] = mean + (profile - mean) * weight / epochs
        # By the clock, since a count of epochs would let one slip of the stager move the time.
        due = stage.epoch < _SETTLING_EPOCHS or stage.epoch % _REDRAW_EPOCHS == 0
        for name, epochs in self._epochs.items():
            if epochs >= 1 and (due or name not in self._traits):
                self._traits[name] = _traits(self._means[name], name)

    def knows(self, stage: str) -> bool:
        return stage in self._traits

    def traits(self, stage: str) -> Traits:
        """Until a stage's are known, those of the last 30 s stand in, and are not kept."""
        return self._traits.get(stage) or _traits(_profile(self._spectra(EPOCH_TICKS)), stage)

    def moment(self) -> Moment:
        sizes = abs(self._spectra(_MOMENT_TICKS)).sum(axis=0)
        waves = np.fft.rfft([sizes[:, _band(*band)].sum(axis=1) for band in _MOMENT_HZ])[:, 1]
        delta, theta, alpha = np.angle(waves).tolist()
        return Moment(math.floor(8 * delta / math.tau) % 8, theta > 0, math.sin(alpha))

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

    def _spectra(self, ticks: int) -> Floats:
        """By electrode, window and bin. An electrode that is seldom usable counts for nothing."""
        if not self._montage or len(self._frames) < _LEAST_TICKS:  # The mode or the stream is new.
            return _spectra(np.concatenate(list(self._ticks)[-ticks:])[None], RATE_HZ)
        samples = np.concatenate(list(self._frames)[-ticks:], axis=1)
        judged = [q for q in list(self._qualities)[::SECOND_TICKS] if len(q) == len(samples)]
        usable = np.array([sum(q[each.row].usable for q in judged) for each in self._channels])
        signals = np.array([each.of(samples) for each in self._channels])
        weights: Floats = (usable[:, None, None] + 0.1) ** 2
        return _spectra(signals, self._montage.stream.rate_hz) * weights


def _spectra(signals: Floats, rate_hz: float) -> Floats:
    # Differences are free of offset and drift, and lost samples make no step in them.
    rises, size = np.diff(signals, prepend=signals[:, :1]), round(2 * rate_hz)
    rises[np.isnan(rises)] = 0
    windows = np.array([frames(each, size)[:: size // 2] for each in rises]) * np.hanning(size)
    spectra = np.fft.rfft(windows)[..., 2 : 2 + len(_HZ)] / _HZ
    return np.asarray(spectra / (abs(spectra).mean(axis=(1, 2), keepdims=True) + _TINY))


def _profile(spectra: Floats) -> Floats:
    """The logarithm of the spectrum, and then the lean of the waves."""
    # The mean is of amplitudes, since a few large bursts would rule that of powers.
    amplitudes = abs(spectra).sum(axis=0) + _TINY
    # A window with a blink or a movement counts for little.
    sizes = (amplitudes**2).sum(axis=1)
    weights = 1 / (4 + (sizes / np.sort(sizes)[len(sizes) // 2]) ** 2)
    weights /= weights.sum()
    over_50_ms = spectra * np.sin(0.05 * np.pi * _HZ)
    rises = np.fft.irfft(np.pad(over_50_ms, ((0, 0), (0, 0), (2, 0))), 128)
    squares = rises * rises
    leans = (squares * rises).sum(axis=(0, 2)) / ((squares * abs(rises)).sum(axis=(0, 2)) + _TINY)
    level = 2 * np.log((weights[:, None] * amplitudes).sum(axis=0))
    return np.append(level, (weights * leans).sum())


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
