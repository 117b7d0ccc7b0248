"""What a WebSocket client would get, an event a line."""

import itertools
from typing import BinaryIO

from brainsong.events import Detection, Event, Hello, SettingsChange, to_json
from brainsong.modes.catalogue import MODES
from brainsong.outputs.base import FileOutput, Writer


class EventLog(Writer):
    """Writes JSON lines. Detections are left out unless the user or the mode asked for them."""

    def __init__(self, file: BinaryIO, with_detections: bool = False) -> None:
        self._file, self._numbers = file, itertools.count()
        self._asked = self._with_detections = with_detections

    def write(self, event: Event) -> None:
        if isinstance(event, Hello | SettingsChange):
            self._with_detections = self._asked or MODES[event.settings["mode"]].detects
        elif isinstance(event, Detection) and not self._with_detections:
            return
        self._file.write(f"{to_json(event, next(self._numbers))}\n".encode())


EVENT_LOG = FileOutput(
    name=".jsonl",
    title="Events",
    description="Every event of the protocol but the traces and the scalogram, one a line.",
    topics=("stage", "midi", "bands", "quality"),
    open=lambda file, job: EventLog(file, job.settings.detections is not None),
)
