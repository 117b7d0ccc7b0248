"""Navea and Dadios 2016: tones told from the EEG, on real and on simulated recordings."""

from collections.abc import Generator
from pathlib import Path
from typing import get_args

import numpy as np
from scipy import signal

from brainsong.core.stream import Block, StreamInfo
from brainsong.formats.catalogue import FileRecording
from brainsong.modes.tones.features import FeatureSet
from brainsong.modes.tones.stimulus import PART_S, timetable
from brainsong_models.training import log
from brainsong_models.training.reproduce.tables import rows
from brainsong_models.training.tones.scoring import prepare, score
from brainsong_models.training.tones.training import score_cells
from brainsong_models.training.tones.windows import Windows, cut_windows

_RATE_HZ = 128
# The frequency and the amplitude in µV of the planted response to each tone.
_PLANTED = {"C": (11, 4), "F": (17, 6), "G": (23, 9)}


class SimulatedListener:
    """Ten rounds of the stimulus over falling noise, with or without a response to each tone."""

    info = StreamInfo(("T7", "T8"), _RATE_HZ, "a simulated listener", simulated=True)

    def __init__(self, planted: bool, seed: int) -> None:
        self._markers = tuple((round(at * _RATE_HZ), label) for at, label in timetable(10))
        self.samples = self._markers[-1][0] + _RATE_HZ
        random = np.random.default_rng(seed)
        self._eeg = signal.lfilter([5], [1, -0.9], random.normal(size=(2, self.samples)))
        t = np.arange(PART_S * _RATE_HZ) / _RATE_HZ
        for start, label in self._markers:
            if planted and label in _PLANTED:
                hz, uv = _PLANTED[label]
                wave = uv * np.sin(2 * np.pi * (hz * t + random.random()))
                self._eeg[:, start : start + len(t)] += wave

    def blocks(self) -> Generator[Block, None, None]:
        yield Block(self._eeg, markers=self._markers)


def tables(data: Path, share: float, seed: int) -> dict[str, str]:
    sets: dict[str, Windows] = {}
    for name, title in (("ssaep", "Steady tones, real"), ("oddball", "Oddball, real")):
        paths = sorted((data / "headsets/auditory").glob(f"muse_{name}_*.csv"))
        sets[title] = cut_windows([FileRecording(path) for path in paths], (), None)
    for planted, title in ((True, "Simulated, planted"), (False, "Simulated, none")):
        sets[title] = cut_windows([SimulatedListener(planted, seed)], (), None)
    table = []
    for title, windows in sets.items():
        log.info("Scoring tones: %s.", title)
        for features in get_args(FeatureSet):
            if features == "evoked" and windows.info.simulated:
                continue
            recipe, x, _ = prepare(windows, features)
            result = score(windows, x, max(2, round(49 * share)), seed)
            name = f"`{features}`, {recipe.wavelet}" if recipe.wavelet else f"`{features}`"
            table.append([title, f"{len(x)} × {windows.window_s:g} s", name, *score_cells(result)])
    return {"tones": rows(table)}
