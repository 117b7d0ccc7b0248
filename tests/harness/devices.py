"""Simulated headsets, through which a real recording of one channel can be passed."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from brainsong import StreamInfo


class Device(NamedTuple):
    """`gains` says how much of the recording each electrode sees."""

    gains: dict
    rate_hz: int
    high_pass: tuple  # In Hz, and its order.
    low_pass: tuple
    level_uv: float
    step_uv: float
    noise_uv: float

    def record(self, microvolts, rate_hz, seed=0):
        """The stream's info, and its samples."""
        random = np.random.default_rng(seed)
        eeg = signal.resample_poly(microvolts, self.rate_hz, round(rate_hz))
        rows = []
        for gain in self.gains.values():
            row = gain * eeg + self.noise_uv * random.normal(size=len(eeg))
            for kind, edge in (("highpass", self.high_pass), ("lowpass", self.low_pass)):
                if edge:
                    sections = signal.butter(*edge[::-1], kind, fs=self.rate_hz, output="sos")
                    row = signal.sosfilt(sections, row)
            row += self.level_uv * random.uniform(0.95, 1.05)
            rows.append((np.round(row / self.step_uv) * self.step_uv).astype(np.float32))
        return StreamInfo(tuple(self.gains), self.rate_hz), np.array(rows)


def _sites(**gains):
    return {site: gain for sites, gain in gains.items() for site in sites.split("_")}


_EPOC = _sites(AF3_AF4_F3_F4=1, F7_F8_FC5_FC6=0.8, T7_T8=0.5, P7_P8_O1_O2=0.3)
DEVICES = {
    "EPOC": Device(_EPOC, 128, (0.16, 1), (43, 5), 4200, 0.51, 2),
    "Insight": Device(_sites(AF3_AF4=1, T7_T8=0.4, Pz=0.3), 128, (0.5, 1), (43, 5), 4200, 0.51, 2),
    # Its reference is on the forehead, so the electrodes behind the ears see the most.
    "Muse": Device(_sites(TP9_TP10=-1, AF7_AF8=-0.3), 256, (0.1, 1), (), 30, 0.49, 2),
    "Cyton": Device({f"EXG Channel {n}": 1 for n in range(8)}, 250, (), (), 40_000, 0.022, 1),
    "Cap": Device(_sites(Fp1_Fp2_F3_F4=1, C3_C4=0.8, O1_O2=0.4), 125, (0.5, 2), (30, 2), 0, 0.1, 1),
    "1 Hz sensor": Device({"Fp1": 1}, 256, (1, 4), (), 0, 0.22, 2),
}


def coloured_noise(exponent, seconds, rate_hz=128, channels=1, seed=0):
    """Of 20 µV, with power that falls as frequency to the `exponent`."""
    size, random = seconds * rate_hz, np.random.default_rng(seed)
    hz = np.fft.rfftfreq(size, 1 / rate_hz).clip(0.05)
    noise = np.fft.irfft(np.fft.rfft(random.normal(size=(channels, size))) / hz ** (exponent / 2))
    return 20 * noise / noise.std()


# What the counter holds while samples are made up. Emotiv does not say.
COUNTED = ["on", "held", "zero"]


class Interpolated(NamedTuple):
    """An Emotiv stream at 128 Hz, with 30 samples made up and 3 missing altogether."""

    columns: dict
    expected: np.ndarray

    def check(self, blocks):
        samples = np.hstack([block.samples for block in blocks])
        np.testing.assert_allclose(samples, [self.expected] * 2, atol=0.01)
        assert [block.lost(128) for block in blocks if block.gap_s] == [3]


def interpolated(counted):
    n = np.arange(515)
    flags = ((n >= 100) & (n < 110)) | ((n >= 245) & (n < 265))
    last_real = np.maximum.accumulate(np.where(flags, 0, n))
    counts = {"on": n, "held": last_real, "zero": n * ~flags}[counted] % 128
    eeg = np.random.default_rng(0).normal(4200, 20, len(n)).round(2)
    columns = {"Timestamp": 1.7e9 + n / 128, "Counter": counts, "Interpolate": flags}
    columns |= {"AF3": eeg, "T7": eeg}
    kept = np.delete(n, [400, 401, 402])
    return Interpolated(
        {name: 1.0 * values[kept] for name, values in columns.items()},
        np.where(flags, np.nan, eeg)[kept],
    )


def hum(size, rate_hz, mains_hz, harmonics_uv):
    """Simulated. The mains wanders by 0.05 Hz, and each harmonic swells and fades by a fifth."""
    t = np.arange(size) / rate_hz
    phase = 2 * np.pi * np.cumsum(mains_hz + 0.05 * np.sin(2 * np.pi * t / 300)) / rate_hz
    swell = {k: uv * (1 + 0.2 * np.sin(t / 17 + k)) for k, uv in harmonics_uv.items()}
    return sum(uv * np.sin(k * phase + k) for k, uv in swell.items())


# By where they land: the rate, the mains, and the peak of each harmonic in µV.
HUMS = {
    "40 and 20 Hz at 100 Hz": (100, 60, {1: 40, 2: 15}),
    "25 Hz at 125 Hz": (125, 49.9, {1: 500, 2: 35, 3: 12}),
    "5 Hz at 125 Hz": (125, 60, {1: 200, 2: 30}),
    "8 Hz at 128 Hz": (128, 60, {2: 30}),
    "22 and 28 Hz at 128 Hz": (128, 50, {2: 20, 3: 20}),
    "20 Hz at 200 Hz": (200, 60, {1: 100, 3: 20}),
    "10 Hz at 250 Hz": (250, 60, {1: 300, 2: 30, 3: 20, 4: 15}),
}
