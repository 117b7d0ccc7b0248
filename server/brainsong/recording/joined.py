"""A night's recordings as one, on the night's clock, with the stages that were given live."""

import contextlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.core.stream import Block
from brainsong.engine.pipeline import Pipeline
from brainsong.events import Cue, Cueing, Event, Stage
from brainsong.formats.native.reader import StoredRecording
from brainsong.measures.night import Piece, StagedNight
from brainsong.recording.cues import logged_cues
from brainsong.recording.replay import replay, take_over
from brainsong.recording.thinning import is_thinned

E = TypeVar("E", bound=Event)
_NO_STAGE = "No stage was given at the time."


class JoinedRecording:
    """`night` is the one that was given, on a clock that begins with the EEG if that is earlier."""

    def __init__(self, root: Path, night: StagedNight) -> None:
        night = _from_its_first_sample(night)
        self._pieces: list[tuple[float, StoredRecording]] = []
        for name, start_s in night.recordings:
            # The last moments before a kill may be all that a recording holds.
            with contextlib.suppress(BrainsongError):
                self._pieces.append((start_s, StoredRecording(root / name)))
        self.folders = [root / piece.name for piece in night.recordings]
        self.thinned = ", ".join(folder.name for folder in self.folders if is_thinned(folder))
        self.first = self._pieces[0][1] if self._pieces else StoredRecording(root / name)
        own = (moment for _, piece in self._pieces for moment in piece.manifest.clock_readings)
        self.night = replace(night, clock_readings=(*night.clock_readings, *own))
        self.info = self.first.info
        self.samples = sum(piece.samples for _, piece in self._pieces)

    @property
    def remark(self) -> str | None:
        names = [piece.name for piece in self.night.recordings]
        said = f"The night has {len(names)} recordings: {', '.join(names)}."
        if self.thinned:
            said += f" The EEG of {self.thinned} was removed, and only its stages are left."
        return said if names[1:] else None

    def blocks(self) -> Generator[Block, None, None]:
        """Of the first recording alone, since the others may have other channels."""
        return self.first.blocks()

    def replay(self, pipeline: Pipeline, fixed: set[str]) -> Iterator[Block | list[Event]]:
        """As `replay` does for one recording. Push each block before taking the next."""
        ends_s = [*(start_s for start_s, _ in self._pieces[1:]), None]
        for (start_s, piece), end_s in zip(self._pieces, ends_s, strict=True):
            if piece is not self.first:
                yield take_over(piece, pipeline, fixed)
            yield from _gap_until(start_s, pipeline)
            for each in replay(piece, pipeline, fixed, start_s):
                # Each recording is placed to the nearest epoch, so two may overlap by seconds.
                if isinstance(each, Block) and end_s is not None:
                    rate_hz = pipeline.info.rate_hz
                    room = round((end_s - pipeline.received_s - each.gap_s) * rate_hz)
                    if room <= 0:
                        continue
                    each = each.part(0, room)
                yield each
        yield from _gap_until(self.night.bed.end_s, pipeline)

    def logged_cues(self) -> list[Cue | Cueing]:
        found: list[Cue | Cueing] = []
        for start_s, piece in self._pieces:
            # Where two recordings overlap, the earlier one's cues have lost their signal.
            found = [
                replace(each, channel="") if isinstance(each, Cue) and each.at >= start_s else each
                for each in found
            ]
            found += logged_cues(piece.folder, start_s - piece.manifest.start_s)
        return found

    def with_live_stage(self, event: E) -> E:
        """A replay can give another stage than the live one, as after a restart or an upgrade."""
        if not (isinstance(event, Stage) and event.final and event.epoch in self.night.bed.epochs):
            return event
        stages = self.night.stages
        if event.epoch < len(stages) and stages[event.epoch] != UNSCORED:
            return replace(event, stage=stages[event.epoch], reason=None)
        return replace(event, stage=UNSCORED, probabilities={}, reason=event.reason or _NO_STAGE)


def _gap_until(end_s: float, pipeline: Pipeline) -> Iterator[Block]:
    if end_s > pipeline.received_s:
        yield Block(np.empty((len(pipeline.info.labels), 0)), end_s - pipeline.received_s)


def _from_its_first_sample(night: StagedNight) -> StagedNight:
    epochs = int(min(night.bed.start_s, night.recordings[0].start_s) // EPOCH_S)
    zero_s, bed = epochs * EPOCH_S, night.bed
    return replace(
        night,
        began=night.time_at(zero_s),
        stages=(UNSCORED,) * max(0, -epochs) + night.stages[max(0, epochs) :],
        bed=replace(bed, start_s=bed.start_s - zero_s, end_s=bed.end_s - zero_s),
        recordings=tuple(Piece(name, start_s - zero_s) for name, start_s in night.recordings),
    )
