"""A simulated night in six minutes. It is shaped noise, and says nothing about real sleep."""

from collections.abc import Generator

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.errors import FieldError
from brainsong.core.stages import EPOCH_S
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.wiring import Wiring
from brainsong.sources.base import SourceKind
from brainsong.sources.replay import HEAD_START_S, ReplaySettings, ReplaySource

SCRIPT = ("W", "W", "N1", "N1", "N2", "N2", "N3", "N3", "N2", "REM", "REM", "REM")

_RATE_HZ = 200
_SAMPLES = EPOCH_S * _RATE_HZ
_T = np.arange(_SAMPLES) / _RATE_HZ

# The background of each stage in µV²/Hz, about as in a frontal channel.
_KNOTS_HZ = (0.1, 0.4, 1, 2, 4, 6, 8, 10, 13, 16, 22, 35, 100)
_DENSITY = {
    "W": (3, 90, 40, 12, 4, 2.5, 3, 7, 1.6, 1.3, 1.2, 1.0, 0.1),
    "N1": (1, 30, 16, 16, 13, 4, 1.3, 0.8, 0.35, 0.3, 0.3, 0.17, 0.018),
    "N2": (3, 130, 80, 30, 9, 4.5, 2.8, 1.8, 1.0, 0.35, 0.12, 0.05, 0.005),
    "N3": (20, 1800, 1500, 220, 26, 8, 4, 2.4, 1.4, 0.35, 0.1, 0.04, 0.005),
    "REM": (2, 35, 22, 13, 6.5, 4.2, 2.2, 1.0, 0.45, 0.35, 0.25, 0.05, 0.004),
}
# Each stage's bursts: how many in an epoch, frequency in Hz, width in s, and height in µV.
_BURSTS = {
    "W": ((7, 1.2, 0.12, 120), (3, 35, 0.4, 14)),  # Blinks; muscle.
    "N1": ((3, 3, 0.3, 30),),  # Vertex waves.
    "N2": ((4, 13, 0.3, 24), (2, 1.2, 0.35, 85)),  # Spindles; slow waves.
    "N3": ((2, 12.5, 0.3, 16),),
    "REM": ((2, 3.5, 0.5, 18),),  # Sawtooth waves.
}
# Awake, the sleeper closes their eyes for a while, and clenches their jaw: start and end in s.
_EYES_CLOSED_S, _CLENCH_S = (11, 18), (23, 24)
_THETA_S = (4, 10)
_K_COMPLEX_S = 27  # In N2, where one large wave is sure to stand alone.


class SimulatedNight:
    """One sleep cycle or, if `endless`, the same cycle repeated with new noise."""

    info = StreamInfo(("Fpz-Cz",), float(_RATE_HZ), "a simulated night", simulated=True)
    samples = len(SCRIPT) * _SAMPLES

    def __init__(self, seed: int = 0, endless: bool = False) -> None:
        self._seed = seed
        self._endless = endless

    def blocks(self) -> Generator[Block, None, None]:
        random = np.random.default_rng(self._seed)
        while True:
            yield Block(np.concatenate([_epoch(stage, random) for stage in SCRIPT])[None])
            if not self._endless:
                return


def _epoch(stage: str, random: np.random.Generator) -> Floats:
    log_hz = np.log(np.fft.rfftfreq(_SAMPLES, 1 / _RATE_HZ) + 1e-9)
    density = np.exp(np.interp(log_hz, np.log(_KNOTS_HZ), np.log(_DENSITY[stage])))
    white = np.fft.rfft(random.standard_normal(_SAMPLES))
    eeg = np.fft.irfft(white * np.sqrt(density * _RATE_HZ / 2))
    for count, frequency_hz, width_s, height_uv in _BURSTS[stage]:
        for centre_s in random.uniform(2, EPOCH_S - 2, count):
            t = _T - centre_s
            eeg += (
                height_uv * np.exp(-0.5 * (t / width_s) ** 2) * np.cos(2 * np.pi * frequency_hz * t)
            )
    if stage == "W":
        eeg += 18 * _during(*_EYES_CLOSED_S, 0.5) * np.sin(2 * np.pi * 10 * _T)
        muscle = sum(np.sin(2 * np.pi * hz * _T + hz**2) for hz in range(27, 90, 3) if hz % 10)
        eeg += 9 * _during(*_CLENCH_S, 0.1) * muscle
    elif stage == "N1":  # A run of theta, without which it would be too like plain noise.
        eeg += 14 * _during(*_THETA_S, 1) * np.sin(2 * np.pi * 6 * _T)
    elif stage == "N2":
        t = (_T - _K_COMPLEX_S) / 0.22
        eeg += 130 * t * np.exp(-0.5 * t**2)
    # Faded at both ends, so that epochs join without a step.
    return np.asarray(eeg * _during(0, EPOCH_S, 0.2))


def _during(start_s: float, end_s: float, fade_s: float) -> Floats:
    """An envelope over one epoch: 1 between the two times, with linear fades, and 0 outside."""
    return np.asarray(np.clip(np.minimum(_T - start_s, end_s - _T) / fade_s, 0, 1))


def simulated_night(settings: Wiring, endless: bool = False) -> SimulatedNight:
    for option in ("rate", "labels", "unit", "stream"):
        if getattr(settings, option):
            raise FieldError(
                option,
                f"The field {option.capitalize()} is not for the demo.",
                "not_for_demo",
                f"Leave it out (--{option}), or give a source.",
            )
    return SimulatedNight(settings.seed, endless)


def _open(_: str, settings: ReplaySettings) -> ReplaySource:
    start_s = settings.start_s % (len(SCRIPT) * EPOCH_S)
    night = simulated_night(settings, endless=True)
    return ReplaySource(night, settings.speed, HEAD_START_S, start_s)


DEMO = SourceKind(
    name="demo",
    title="A simulated night",
    description="Shaped noise that passes through every stage in six minutes, again and again.",
    settings=ReplaySettings,
    open=_open,
)
