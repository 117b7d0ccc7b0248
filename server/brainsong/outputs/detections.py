"""A recording's detections, as a list and as CSV."""

from collections import Counter
from collections.abc import Mapping
from typing import BinaryIO, NamedTuple

from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.events import DETECTION_KINDS, Detection, DetectionKind, Event, Stage
from brainsong.outputs.base import FileOutput, Writer
from brainsong.outputs.spreadsheet import to_csv

NAMES: dict[DetectionKind, str] = {
    "spindle": "spindles",
    "slow_wave": "slow waves",
    "k_complex": "K-complexes",
    "alpha_burst": "alpha bursts",
    "blink": "blinks",
    "jaw": "jaw clenches",
}
_FIELDS = ("kind", "onset", "duration_s", "channel", "amplitude_uv", "frequency_hz", "size", "id")
_COLUMNS = (*_FIELDS, "known", "epoch", "stage")


def tally(counts: Mapping[DetectionKind, int]) -> str:
    return ", ".join(f"{NAMES[kind]} {count:,}" for kind, count in counts.items())


class Finding(NamedTuple):
    detection: Detection  # Its latest event, which in the end is the final one.
    known: float  # The `t` of its first event.

    @property
    def epoch(self) -> int:
        return int(max(0, self.detection.onset) // EPOCH_S)


class Findings:
    """Joins the two events of each detection."""

    def __init__(self) -> None:
        self._found: dict[int, Finding] = {}

    def write(self, event: Event) -> None:
        if isinstance(event, Detection):
            first = self._found.get(event.id)
            self._found[event.id] = Finding(event, first.known if first else event.t)

    def by_onset(self) -> list[Finding]:
        return sorted(self._found.values(), key=lambda each: each.detection.onset)

    def counts(self) -> dict[DetectionKind, int]:
        counted = Counter(each.detection.kind for each in self._found.values())
        return {kind: counted[kind] for kind in DETECTION_KINDS}


class DetectionList(Writer):
    """Writes the CSV at the end, since an epoch's stage is known later than its detections."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._findings = file, Findings()
        self._stages: dict[int, str] = {}

    def write(self, event: Event) -> None:
        self._findings.write(event)
        if isinstance(event, Stage) and event.final:
            self._stages[event.epoch] = event.stage

    def finish(self) -> None:
        rows: list[list[object]] = [[*_COLUMNS]]
        for each in self._findings.by_onset():
            own = (getattr(each.detection, name) for name in _FIELDS)
            rows.append([*own, each.known, each.epoch, self._stages.get(each.epoch, UNSCORED)])
        self._file.write(to_csv(rows).encode())


# Chosen by --detections. It is not in the table of outputs, where `.csv` is the hypnogram.
DETECTION_LIST = FileOutput(
    name=".csv",
    title="Detections",
    description="A row for each spindle, slow wave, K-complex, alpha burst, blink and clench.",
    topics=("stage", "detection"),
    open=lambda file, job: DetectionList(file),
    wrote=lambda start: start.startswith(to_csv([_COLUMNS]).encode()),
)
