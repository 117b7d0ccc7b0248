"""The cues and the markers as a BIDS table of events. docs/files.md describes its columns."""

import csv
import io
from collections.abc import Mapping
from typing import BinaryIO

from brainsong.events import Cue, Event, Marker
from brainsong.formats.catalogue import stored_in
from brainsong.formats.edf.cues import outcome_of
from brainsong.formats.markers import plain_label
from brainsong.outputs.base import FileOutput, Job, Writer

_OF_A_CUE = ("kind", "reason", "sound", "level_db", "stage", "channel", "phase_deg", "polarity")
_COLUMNS = ("onset", "duration", "trial_type", "sham", *_OF_A_CUE, "file", "file_onset")
_HEADER = ("\t".join(_COLUMNS) + "\n").encode()


class EventsTable(Writer):
    """`files` are those of one of our recordings, with the time of each one's first sample."""

    def __init__(self, file: BinaryIO, files: Mapping[str, float]) -> None:
        self._file, self._files = file, files
        self._events: list[Cue | Marker] = []

    def write(self, event: Event) -> None:
        if isinstance(event, Cue | Marker):
            self._events.append(event)

    def finish(self) -> None:
        rows = csv.DictWriter(
            text := io.StringIO(), _COLUMNS, "n/a", "raise", "excel-tab", lineterminator="\n"
        )
        for event in sorted(self._events, key=lambda each: each.at):
            cells = self._times(event.at) | _described(event)
            rows.writerow({name: cell for name, cell in cells.items() if cell not in (None, "")})
        self._file.write(_HEADER + text.getvalue().encode())

    def _times(self, at: float) -> dict[str, object]:
        if not (files := self._files):
            return {"onset": f"{at:.4f}", "duration": 0}
        first = next(iter(files))
        own = max(
            (name for name in files if files[name] <= at), key=files.__getitem__, default=first
        )
        onset, own_onset = (f"{at - files[name]:z.4f}" for name in (first, own))
        return {"onset": onset, "duration": 0, "file": own, "file_onset": own_onset}


def _described(event: Cue | Marker) -> dict[str, object]:
    """Many readers know no quotes, so tabs and line breaks become spaces."""
    if isinstance(event, Marker):
        return {"trial_type": plain_label(event.label)}
    cells = {name: getattr(event, name) for name in _OF_A_CUE}
    cells |= {"trial_type": f"cue_{outcome_of(event)}", "sham": "true" if event.sham else "false"}
    return {name: plain_label(v) if isinstance(v, str) else v for name, v in cells.items()}


def _open(file: BinaryIO, job: Job) -> Writer:
    if not (stored := stored_in(job.recording)):
        return EventsTable(file, {})
    zero_s = stored.manifest.start_s  # Of a replay's clock.
    return EventsTable(file, {part.file: part.start_s - zero_s for part in stored.manifest.parts})


EVENTS_TABLE = FileOutput(
    name="events.tsv",
    title="Cues and markers",
    description="A BIDS table of events, named as in sub-01_task-sleep_events.tsv.",
    topics=(),
    provisional=False,
    open=_open,
    wrote=lambda start: start.startswith(_HEADER),
)
