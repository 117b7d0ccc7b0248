"""Recordings of waking people: a subfolder for each device, and an EDF file for each person."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from brainsong.core.arrays import Floats
from brainsong.core.channels import staging_tiers
from brainsong.core.errors import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.dsp.conditioning import Conditioner
from brainsong.dsp.hum import without_hum
from brainsong.formats.catalogue import FileRecording
from brainsong.staging.derivations import MOST_COMBINED
from brainsong.staging.features import EPOCH_SAMPLES, gain_free_features
from brainsong_models.training import log
from brainsong_models.training.staging.feature_file import has_signal


@dataclass(frozen=True)
class Wearer:
    device: str
    name: str
    # Each signal's rows of features, from epochs that overlap by half. The first are combined live.
    signals: list[Floats]
    combined: int
    held_out: bool


def is_held_out(path: Path) -> bool:
    """Every fourth person is kept from the final model, so that it can be tested as it is."""
    return sorted(path.parent.glob("*.edf")).index(path) % 4 == 3


def read_wearers(folder: Path) -> list[Wearer]:
    wearers = []
    for path in sorted(folder.rglob("*.edf")):
        try:
            wearers.append(_wearer(path))
        except BrainsongError as error:
            log.warning("Leaving out %s. %s", path.name, error)
    if not wearers:
        raise BrainsongError(
            f"{folder} has no usable recording. Give --awake the EDF files of waking people."
        )
    return wearers


def _wearer(path: Path) -> Wearer:
    recording = FileRecording(path, Wiring())
    info, tiers = recording.info, staging_tiers(recording.info.labels)
    samples = without_hum(np.hstack([block.samples for block in recording.blocks()]), info.rate_hz)
    seconds, signals = [*range(0, samples.shape[1] - 1, round(info.rate_hz)), samples.shape[1]], []
    for channel in (channel for tier in tiers for channel in tier):
        wide, _ = Conditioner(info.rate_hz, "both").widen(channel.of(samples), seconds)
        if len(wide) >= EPOCH_SAMPLES:
            rows = gain_free_features(
                sliding_window_view(wide, EPOCH_SAMPLES)[:: EPOCH_SAMPLES // 2]
            )
            if has_signal(rows).all():
                signals.append(rows)
    if not signals:
        raise BrainsongError("It has no 30 s of EEG.")
    combined = min(len(tiers[0]), MOST_COMBINED)
    return Wearer(path.parent.name, path.stem, signals, combined, is_held_out(path))
