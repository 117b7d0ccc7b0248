"""What is wrong with each channel. Thresholds in µV are set by real sleep and real artefacts."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import cycle, groupby
from typing import NamedTuple

import numpy as np
import scipy

from brainsong.core.arrays import Flags, Floats, Ints, any_lost
from brainsong.core.channels import Channel
from brainsong.core.frames import SECOND_TICKS, Span
from brainsong.core.labels import may_see_blinks
from brainsong.core.stream import StreamInfo
from brainsong.dsp.spectrum import power_spectrum

ADVICE: dict[str, str] = {
    "missing": "Samples are being lost. Move the receiver nearer, and check the battery.",
    "railed": "The amplifier is at its limit. Reseat the electrode, and check the reference.",
    "flat": "The electrode gives no signal. Check its lead and its contact.",
    "contact": "The headset reports poor contact. Wet the sensor, and part the hair under it.",
    "movement": "It swings too widely for EEG. Keep still, secure the lead, or check the unit.",
    "noise": "It looks like noise and not EEG. Check the electrode and the reference.",
    "mains": "There is mains hum. Wet the electrode, and move away from power leads.",
    "muscle": "There is muscle activity. Relax the jaw and the brow.",
    "blink": "There are blinks. Close the eyes, or use a channel further from them.",
}

_DEAD = ("missing", "railed", "flat", "contact")
_BITS = 1 << np.arange(len(ADVICE) + 2)
_WINDOW_TICKS = 2 * SECOND_TICKS
_MISSING_SHARE = 0.2
_CLIPPED_SHARE = 0.25
# A Cyton's limits at its highest and lowest gain. Its GUI calls 90% of one railed.
RAILS_UV = (187_500, 4_500_000)
_MOVEMENT_UV = 500  # Slow waves reach 300.
_MAINS_UV, _SWAMPING_MAINS_UV = 50, 3000
_NOISE_RATIO = 0.36  # Of fast power to slow. White noise has about 0.55.
_AWAKE_MUSCLE_UV = 4


class Condition(NamedTuple):
    """The condition of one signal in one second."""

    flags_awake: tuple[str, ...]
    flags_asleep: tuple[str, ...]  # A slow wave is not flagged as a blink.
    trouble: str | None  # The flag that makes it unusable, if it is.
    dead: str | None  # The flag that says that it has no EEG at all.


@cache
def _condition(code: int) -> Condition:
    """Decodes bits: one for each flag, one for an unusable signal, and one for a tense face."""
    flags = tuple(flag for bit, flag in enumerate(ADVICE) if code >> bit & 1)
    unusable, tense = code >> len(ADVICE) & 1, code >> len(ADVICE) + 1
    asleep = tuple(flag for flag in flags if tense or flag != "blink")
    trouble = (*flags, "noise")[0] if unusable else None
    return Condition(flags, asleep, trouble, next((f for f in flags if f in _DEAD), None))


class _Threshold:
    """A threshold for each channel, at `times` its usual level and between two bounds."""

    def __init__(self, channels: int, times: float, least_uv: float, most_uv: float) -> None:
        self._times, self._bounds = times, (least_uv, most_uv)
        self._uv = [1.2 * least_uv] * channels

    def exceeded_by(self, levels_uv: Floats) -> Flags:
        """Which levels exceed it. They are those of every channel, for each second in turn."""
        times, (least, most), held = self._times, self._bounds, self._uv
        exceeded = []
        for row, level in zip(cycle(range(len(held))), levels_uv.tolist()):
            exceeded.append(level > (uv := held[row]))
            # It falls twice as fast as it rises, and so settles on the quieter third of the time.
            held[row] = min(uv * 1.02, most) if times * level > uv else max(uv * 0.96, least)
        return np.array(exceeded)


class QualityMeter:
    """Judges the last two seconds of every channel, once a second."""

    def __init__(self, channels: Sequence[Channel], stream: StreamInfo) -> None:
        self._channels, self._stream = channels, stream
        self._near_eyes = [may_see_blinks(each.label) for each in channels]
        self._only_electrodes = len(channels) == len(stream.labels)
        self._parts: list[Floats] = []  # Each has the samples without hum, and then with it.
        self._edges = [0]  # Of the ticks in those.
        self._flatness = [math.log(_NOISE_RATIO / 2)] * len(channels)
        self._muscle = _Threshold(len(channels), times=1.8, least_uv=10, most_uv=25)
        self._blink = _Threshold(len(channels), times=2.8, least_uv=65, most_uv=150)

    def judge(self, span: Span) -> list[tuple[list[Condition], list[float]]]:
        """For each second that ends in the span, every channel's condition and RMS in µV."""
        size, stop = span.edges[-1] - span.edges[0], span.stop
        self._parts.append(np.array([span.samples[:, :size], span.raw[:, :size]]))
        edges, shift = self._edges, self._edges[-1] - span.edges[0]
        edges += [edge + shift for edge in span.edges[1:]]
        if not (seconds := span.ends(SECOND_TICKS)):
            return []
        both, kept = np.concatenate(self._parts, axis=2), edges[-_WINDOW_TICKS:]
        self._parts, self._edges = [both[..., kept[0] :]], [edge - kept[0] for edge in kept]
        if not self._only_electrodes:
            both = np.array([[each.of(rows) for each in self._channels] for rows in both])
        ends = (len(edges) - 1 - (stop - tick) for tick in seconds)
        windows = (both[..., edges[max(0, end - _WINDOW_TICKS)] : edges[end]] for end in ends)
        labels, contact = self._stream.labels, [False] * len(self._channels)
        if poor := span.poor_contact:
            contact = [any(labels[row] in poor for row in each.rows) for each in self._channels]
        judged = []
        for _, alike in groupby(windows, np.shape):
            samples, raw = np.concatenate(list(alike), axis=1)
            codes, rms_uv = self._judge(samples, raw, contact)
            conditions = [list(map(_condition, each)) for each in codes.tolist()]
            judged += list(zip(conditions, rms_uv.tolist(), strict=True))
        return judged

    def _judge(self, windows: Floats, raw: Floats, poor: list[bool]) -> tuple[Ints, Floats]:
        """`windows` are of every channel in each second in turn. It gives a row for each second."""
        (count, size), rate_hz = windows.shape, self._stream.rate_hz
        missing = _bridge(windows) > _MISSING_SHARE
        _bridge(raw)
        railed, flat = _stuck(raw)
        raw -= windows
        hum_power = np.vecdot(raw, raw) / size
        windows -= windows.sum(axis=1, keepdims=True) / size
        windows -= np.vecdot(windows, _slope(size))[:, None] * _slope(size)

        power, (weights, fast_bins) = power_spectrum(windows, rate_hz)[1], _bands(size, rate_hz)
        sums = np.vecdot(weights[:, None], power[:, : weights.shape[1]])
        eeg_uv, muscle_uv, mains_uv = np.sqrt([sums[0], sums[1], sums[2] + hum_power])
        # EEG falls steeply with frequency, and noise does not.
        fast = np.sort(power[:, fast_bins])
        ratios = fast[:, fast.shape[1] // 2] / (sums[3:].max(axis=0) + 1e-30)
        noise = self._is_noise(np.log(np.minimum(np.maximum(ratios, 0.1), 1)))
        wide_uv, slow_uv = _peaks(windows, rate_hz)

        live = ~(missing | railed | flat)
        swamped = mains_uv > np.maximum(_SWAMPING_MAINS_UV, eeg_uv)
        movement = live & ~swamped & (wide_uv > _MOVEMENT_UV)
        alive = live & ~swamped & ~movement
        seconds = count // len(poor)
        contact, near_eyes = np.array([poor * seconds, self._near_eyes * seconds])
        raised = {
            "missing": missing,
            "railed": railed & ~missing,
            "flat": flat & ~railed & ~missing,
            "contact": contact,
            "movement": movement,
            "noise": alive & noise,
            "mains": live & (mains_uv > np.maximum(_MAINS_UV, eeg_uv)),
            "muscle": alive & self._muscle.exceeded_by(muscle_uv),
            "blink": alive & near_eyes & self._blink.exceeded_by(slow_uv),
        }
        bits = [*map(raised.get, ADVICE), ~alive | noise | contact, muscle_uv > _AWAKE_MUSCLE_UV]
        shape = -1, len(self._channels)
        return (_BITS @ np.array(bits)).reshape(shape), eeg_uv.reshape(shape)

    def _is_noise(self, flatness: Floats) -> Flags:
        held, smoothed = self._flatness, []
        for row, now in zip(cycle(range(len(held))), flatness.tolist()):
            held[row] += (now - held[row]) / 3
            smoothed.append(held[row])
        return np.array(smoothed) > math.log(_NOISE_RATIO)


@lru_cache(maxsize=64)
def _bands(size: int, rate_hz: float) -> tuple[Floats, slice]:
    """Weights for the sums of EEG, muscle and mains, and for three slow means. Then a fast band."""
    hz = np.fft.rfftfreq(size, 1 / rate_hz)

    def band(low_hz: float, high_hz: float) -> Floats:
        return np.array((low_hz <= hz) & (hz < high_hz), float)[hz < 62]

    sums = [band(0.5, 45), band(25, 45), band(48.5, 51.6) + band(58.5, 61.6)]
    means = [each / each.sum() for each in (band(1, 8), band(8, 13), band(1, 25))]
    return np.array(sums + means), slice(*hz.searchsorted((25, 42)).tolist())


def _bridge(window: Floats) -> Floats:
    """Fills in the lost samples, and gives their share."""
    if not any_lost(window):
        return np.zeros(len(window))
    lost = np.isnan(window)
    for row in np.flatnonzero(lost.any(axis=1)):
        known = np.flatnonzero(~lost[row])
        window[row] = (
            np.interp(np.arange(len(lost[row])), known, window[row, known]) if len(known) else 0
        )
    return np.asarray(lost.mean(axis=1))


def _stuck(window: Floats) -> tuple[Flags, Flags]:
    """Whether the last half is railed, and whether it is flat."""
    recent = window[:, window.shape[1] // 2 :]
    lows, highs = recent.min(axis=1), recent.max(axis=1)
    at_an_end = (recent == lows[:, None]) | (recent == highs[:, None])
    flat, most = lows == highs, np.maximum(highs, -lows)
    # A few counts of a coarse converter are at their ends all the time.
    clipped = (at_an_end.sum(axis=1) > _CLIPPED_SHARE * recent.shape[1]) & (highs - lows > 100)
    if most.max() > 0.9 * min(RAILS_UV):
        for rail_uv in RAILS_UV:
            clipped |= (most > 0.9 * rail_uv) & (most < 1.001 * rail_uv)
    return clipped | (flat & (most > RAILS_UV[0] / 2)), flat


def _peaks(window: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The largest swing from 0.5 to 45 Hz, and from 1.5 to 7 Hz, where blinks lie."""
    # A cosine transform mirrors the window, so its ends make no step.
    size = window.shape[1]
    per_hz = 2 * size / rate_hz
    waves = scipy.fft.dct(window, norm="forward")[:, : round(45 * per_hz)]
    both = np.zeros((2, len(window), round(64 * per_hz)))
    for kept, (low_hz, high_hz) in zip(both, ((0.5, 45), (1.5, 7)), strict=True):
        part = slice(round(low_hz * per_hz), round(high_hz * per_hz))
        kept[:, part] = waves[:, part]
    signals = scipy.fft.idct(both, norm="forward")
    edge = signals.shape[-1] // 10  # Where hum, mirrored, rings.
    wide, slow = abs(signals[..., edge:-edge]).max(axis=-1)
    return wide, slow


@cache
def _slope(size: int) -> Floats:
    line = np.arange(size) - (size - 1) / 2
    return np.asarray(line / np.linalg.norm(line))
