"""An earlier recording, which stands in for the participant."""

import contextlib
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel, guard_rows
from brainsong.core.errors import FieldError, for_field
from brainsong.core.frames import RATE_HZ, STEP_S
from brainsong.core.stream import StreamInfo
from brainsong.dsp.hum import without_hum
from brainsong.formats.catalogue import FileRecording
from brainsong.modes.feedback.evaluator import Evaluator, Outcome
from brainsong.modes.feedback.protocol import Protocol
from brainsong.modes.feedback.sensor import Sensor, trained_channels

START_LABEL = "feedback: baseline"
_LEAST_S, _MOST_S = 10, 3600


class Sham:
    """Plays a recording in a loop, with a baseline and thresholds of its own."""

    def __init__(self, path: str, protocol: Protocol, wanted: str | None, mains: str) -> None:
        self.name = Path(path).name
        with for_field("sham"):
            file = Path(path).expanduser()
            stamp = file.stat().st_mtime_ns if file.exists() else 0
            info, self._samples, channels = _load(file, stamp, protocol, wanted, mains)
        self.evaluator = Evaluator(protocol, Sensor(channels, info, mains))
        self._per_step = STEP_S * info.rate_hz
        self._steps = 0

    def step(self, in_block: bool, paused: bool = False) -> Outcome:
        span = range(*(round(n * self._per_step) for n in (self._steps, self._steps + 1)))
        self._steps += 1
        return self.evaluator.evaluate(
            self._samples.take(span, axis=1, mode="wrap"), in_block, paused
        )

    def check(self, protocol: Protocol) -> None:
        """Refuses a recording that has too little clean signal ever to finish a baseline."""
        for _ in range(round(2 * protocol.baseline_s / STEP_S)):
            self.step(False)
            if self.evaluator.has_baseline:
                return
        raise FieldError("sham", f"{self.name} is mostly artefact. Choose a cleaner sham.")


@lru_cache(maxsize=1)
def _load(
    path: Path, stamp: int, protocol: Protocol, wanted: str | None, mains: str
) -> tuple[StreamInfo, Floats, list[Channel]]:
    """The channels that are needed, from where the recording's own feedback run began, if any."""
    recording = FileRecording(path)
    info = recording.info
    try:
        channels = trained_channels(protocol, info.labels, wanted, info.simulated)
    except FieldError:
        raise FieldError(
            "sham",
            f"The sham lacks the channel to train, and has {', '.join(info.labels[:20])}. "
            "Choose a sham that was recorded with the same electrodes.",
        ) from None
    own = {row for each in channels for row in each.rows}
    rows = sorted(own | set(guard_rows(info.labels)))
    parts: list[NDArray[np.float32]] = []
    count, begun = 0, False
    with contextlib.closing(recording.blocks()) as blocks:
        for block in blocks:
            samples = block.samples[rows].astype(np.float32)
            starts = [at for at, label in block.markers if label == START_LABEL]
            if starts and not begun:
                parts, count, begun, samples = [], 0, True, samples[:, starts[0] :]
            parts.append(samples)
            if (count := count + samples.shape[1]) > _MOST_S * info.rate_hz:
                break
    if count < _LEAST_S * info.rate_hz or info.rate_hz < RATE_HZ:
        raise FieldError(
            "sham",
            f"The sham needs {_LEAST_S} s of EEG at {RATE_HZ} Hz or more. Give another.",
        )
    kept = replace(info, labels=tuple(info.labels[row] for row in rows))
    moved = [Channel(each.label, *map(rows.index, each.rows)) for each in channels]
    return kept, without_hum(np.hstack(parts), info.rate_hz, mains), moved
