"""The hypnogram as CSV."""

from typing import BinaryIO

from brainsong.core.stages import EPOCH_S, STAGES
from brainsong.events import Event, Stage
from brainsong.outputs.base import FileOutput, Writer

_HEADER = f"epoch,onset_s,stage,{','.join(f'p_{stage}' for stage in STAGES)}\n".encode()


class Hypnogram(Writer):
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        file.write(_HEADER)

    def write(self, event: Event) -> None:
        if isinstance(event, Stage) and event.final:
            probabilities = (event.probabilities.get(stage, "") for stage in STAGES)
            cells = event.epoch, event.epoch * EPOCH_S, event.stage, *probabilities
            self._file.write(f"{','.join(map(str, cells))}\n".encode())


HYPNOGRAM = FileOutput(
    name=".csv",
    title="Hypnogram",
    description="A row for each 30 s epoch, with its stage and the probability of every stage.",
    topics=("stage",),
    provisional=False,
    open=lambda file, job: Hypnogram(file),
    wrote=lambda start: start.startswith(_HEADER),
)
