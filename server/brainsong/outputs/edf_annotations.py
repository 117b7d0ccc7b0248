"""The hypnogram as an EDF+ file of annotations (Kemp and Olivan 2003)."""

from datetime import datetime
from typing import BinaryIO

from brainsong.core.stages import EPOCH_S
from brainsong.events import Event, Stage
from brainsong.formats.catalogue import start_of
from brainsong.outputs.base import FileOutput, Writer

_MAKER = "brainsong-stages"
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_NO_START = datetime(1985, 1, 1)
_RECORD_BYTES = 64


class EdfAnnotations(Writer):
    """A record for each epoch, so that the file lasts as long as the night."""

    def __init__(self, file: BinaryIO, began: datetime | None) -> None:
        self._file, self._began = file, began or _NO_START
        self._notes: list[str] = []

    def write(self, event: Event) -> None:
        if isinstance(event, Stage) and event.final:
            name = "R" if event.stage == "REM" else event.stage
            self._notes.append(f"+{event.epoch * EPOCH_S}\x15{EPOCH_S}\x14Sleep stage {name}\x14")

    def finish(self) -> None:
        notes = self._notes or [""]  # A file without a record is not EDF.
        self._file.write(_header(self._began, len(notes)))
        for index, note in enumerate(notes):
            record = f"+{index * EPOCH_S}\x14\x14\0{note}"
            self._file.write(record.encode("ascii").ljust(_RECORD_BYTES, b"\0"))


def _wrote(start: bytes) -> bool:
    """Whether a file with these first bytes is brainsong's, and has not been edited.

    An editor that saves a scorer's changes may keep the maker's name, but changes the layout.
    """
    same_layout = start[244:512] == _header(_NO_START, 1)[244:]
    return same_layout and _MAKER.encode("ascii") in start[88:168].split()


def _header(began: datetime, records: int) -> bytes:
    if not 1985 <= began.year <= 2084:  # The header has two digits for the year.
        began = datetime.combine(_NO_START, began.time())
    date = f"{began:%d}-{_MONTHS[3 * began.month - 3 :][:3]}-{began:%Y}"
    fields: list[tuple[object, int]] = [
        (0, 8),
        ("X X X X", 80),
        (f"Startdate {'X' if began.date() == _NO_START.date() else date} X X {_MAKER}", 80),
        (f"{began:%d.%m.%y%H.%M.%S}", 16),
        (512, 8),
        ("EDF+C", 44),
        (records, 8),
        (EPOCH_S, 8),
        (1, 4),
        ("EDF Annotations", 16 + 80 + 8),
        *((limit, 8) for limit in (-1, 1, -32768, 32767)),
        ("", 80),
        (_RECORD_BYTES // 2, 8 + 32),
    ]
    return "".join(str(value).ljust(width) for value, width in fields).encode("ascii")


EDF_ANNOTATIONS = FileOutput(
    name=".edf",
    title="Hypnogram as EDF+",
    description="An annotation for each 30 s epoch, for MNE, EDFbrowser and scoring programs.",
    topics=("stage",),
    provisional=False,
    open=lambda file, job: EdfAnnotations(file, start_of(job.recording)),
    wrote=_wrote,
)
