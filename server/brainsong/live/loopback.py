"""Measures a rig's whole delay, by a sound that is wired back into an EEG channel."""

import contextlib
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError
from brainsong.core.frames import Position
from brainsong.core.stream import StreamInfo
from brainsong.cues.sounds import samples_of
from brainsong.live.eeg_clock import EegClock
from brainsong.outputs.sound.speaker import SpeakerOutput
from brainsong.outputs.sound.wav import WavFile
from brainsong.sources.base import SILENCE_S, Source, SourcePending, SourceUnavailable

BURSTS = 10
_BAND_HZ = 12, 38  # Above a sound card's high-pass, and under an amplifier's low-pass and notch.
_RATE_HZ, _BURST_S = 4000, 1.0
_BEFORE_S, _AFTER_S = 0.5, 1.2  # How early or late a burst is looked for.
_SETTLING_S, _FINDING_S = 3.0, 10.0
_LEAST_FIT = 0.65  # Noise fits so well in about one search of 10,000.


class Heard(NamedTuple):
    channel: str
    delays_s: Floats  # Of each burst that it had.


def write_bursts(folder: Path) -> tuple[str, ...]:
    """Seeded noise in sound files, so that it takes the way of any cue."""
    hz = np.fft.rfftfreq(round(_BURST_S * _RATE_HZ), 1 / _RATE_HZ)
    paths = [folder / f"burst-{seed}.wav" for seed in range(BURSTS)]
    for seed, path in enumerate(paths):
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(len(hz)))
        noise = np.fft.irfft(phases * _in_band(hz))
        with path.open("wb") as file, contextlib.closing(WavFile(file, _RATE_HZ, 1)) as wav:
            wav.write((0.9 * noise / abs(noise).max()).astype(np.float32)[None])
    return tuple(map(str, paths))


def measure(
    source: Source, speaker: SpeakerOutput, bursts: tuple[str, ...], level_db: float
) -> Heard | None:
    """Gives the channel that has most of the bursts, if any has half of them."""
    listener = _Listener(source)
    listener.listen(_SETTLING_S)
    found: list[tuple[Floats, Floats]] = []
    for burst in bursts:
        at = speaker.try_sound(burst, level_db) - listener.clock.moment_of(0)
        listener.listen(at + _BURST_S + _AFTER_S - listener.end.seconds)
        samples, first_s = listener.since(at - _BEFORE_S)
        onsets_s, fit = find(samples_of(burst, _RATE_HZ), samples, listener.info.rate_hz)
        found.append((first_s + onsets_s - at, fit))
    delays_s, fits = np.array(found).transpose(1, 2, 0)
    row = int(np.where(fits >= _LEAST_FIT, fits, 0).sum(axis=1).argmax())
    heard = delays_s[row, fits[row] >= _LEAST_FIT]
    return Heard(listener.info.labels[row], heard) if 2 * len(heard) >= len(bursts) else None


def find(burst: Floats, samples: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """For each channel, the second at which the burst fits best, and how well from 0 to 1.

    It goes by the correlation's envelope, since the wiring may invert or shift the phase.
    """
    count, analytic = samples.shape[1], scipy.signal.hilbert(burst)
    size, hz = round(count * _RATE_HZ / rate_hz), np.fft.rfftfreq(count, 1 / rate_hz)
    taper = scipy.signal.windows.tukey(count, 0.1)  # Or the hum would leak into the band.
    onsets_s, fits = [], []
    for row in samples:
        whole = np.isfinite(row)
        row = np.where(whole, row - (row[whole].mean() if whole.any() else 0), 0)
        signal = np.fft.irfft(np.fft.rfft(row * taper) * _in_band(hz), size)
        fit = abs(scipy.signal.correlate(signal, analytic, "valid", "fft"))
        place = int(fit.argmax())
        most = np.linalg.norm(signal[place : place + len(burst)]) * np.linalg.norm(burst)
        onsets_s.append(place / size * count / rate_hz)
        fits.append(fit[place] / most if most else 0.0)
    return np.array(onsets_s), np.array(fits)


def _in_band(hz: NDArray[Any]) -> Floats:
    return ((hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1])).astype(float)


class _Listener:
    """Reads a source, and keeps its clock as a session does."""

    def __init__(self, source: Source) -> None:
        self._source, self.info = source, _opened(source)
        self.clock, self.end = EegClock(), Position(self.info.rate_hz)
        self._parts: list[Floats] = []

    def listen(self, seconds: float) -> None:
        until_s, heard = self.end.seconds + seconds, time.monotonic()
        while self.end.seconds < until_s:
            for block in self._source.read(self.end.needed(by_steps=True)):
                self.end, heard = self.end.after(block), time.monotonic()
                now, age_s = time.perf_counter(), self._source.age_s
                self.clock.observe(self.end, now, age_s, 1, afresh=bool(block.gap_s))
                lost = np.full((len(block.samples), block.lost(self.info.rate_hz)), np.nan)
                self._parts += [lost, block.samples.astype(float)]
            if time.monotonic() > heard + SILENCE_S:
                raise BrainsongError(
                    f"{self.info.name} sends no samples. Turn it on and try again."
                )

    def since(self, t: float) -> tuple[Floats, float]:
        """The samples from about that time, and the time of the first. Older ones are let go."""
        samples = np.hstack(self._parts)[:, -round((self.end.seconds - t) * self.info.rate_hz) :]
        self._parts = [samples]
        return samples, self.end.seconds - samples.shape[1] / self.info.rate_hz


def _opened(source: Source) -> StreamInfo:
    give_up = time.monotonic() + _FINDING_S
    while True:
        try:
            return source.open()
        except SourceUnavailable as error:
            if time.monotonic() > give_up:
                raise
            if not isinstance(error, SourcePending):
                source.close()
            time.sleep(0.3)
