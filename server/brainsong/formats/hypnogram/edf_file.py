"""Stages as EDF+ annotations, in a file of their own or in the recording."""

from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.formats.edf.annotations import read_annotations
from brainsong.formats.edf.header import read_header
from brainsong.formats.hypnogram.codes import is_code
from brainsong.formats.hypnogram.scoring import Entry, Scoring, Start


def read_edf(path: Path) -> Scoring:
    with path.open("rb") as file:
        header = read_header(file, path)
        records = (file.seek(0, 2) - header.size) // max(1, header.record_bytes)
        if records < (header.records or 0):
            raise BrainsongError(f"{path} is cut short, and may lack stages. Copy it again.")
        annotations = read_annotations(file, header, records)
    entries = [
        Entry(f"at {onset_s:g} s", text, onset_s, duration_s)
        for onset_s, duration_s, text in annotations
        if duration_s or not is_code(text)  # Such a number is a trigger.
    ]
    return Scoring(path, entries, Start.at(header.began) if header.began else None, revisable=True)
