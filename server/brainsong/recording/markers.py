"""Markers that are erased, stored while no recording is open, or left half stored by a crash.

A marker is stored once it is a line of the inputs. Its event and its annotation follow from that.
"""

import contextlib
import io
import json
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.core.storage import append_line, make_folder, write_whole
from brainsong.events import Cue, Marker, to_json
from brainsong.formats.edf.annotations import Annotation, read_annotations
from brainsong.formats.edf.cues import annotation_of
from brainsong.formats.edf.header import read_header
from brainsong.formats.markers import plain_label
from brainsong.formats.native import bdf
from brainsong.formats.native.manifest import (
    EVENTS,
    EVENTS_TSV,
    INPUTS,
    MANIFEST,
    Manifest,
    Part,
    lock_of,
    read_manifest,
)
from brainsong.outputs.events_table import EventsTable
from brainsong.recording.cues import logged_cues

_LOCK_S = 60

TimedLabel = tuple[float, str]


def add_marker(folder: Path, at: float, label: str) -> None:
    """Adds one to a recording that is not being written, unless it is there already."""
    read_manifest(folder)  # First, since the lock would make a deleted folder anew.
    with lock_of(folder, _LOCK_S):
        manifest = read_manifest(folder)
        if (at, label) not in _marks_in(folder / INPUTS):
            end = max((part.first + (part.samples or 0) for part in manifest.parts), default=0)
            append_line(folder / INPUTS, _line(end, at, label))
        if manifest.state != "open" and not manifest.thinned:  # An open one's repair does this.
            with contextlib.suppress(OSError, BrainsongError):  # It is stored even so.
                (folder / MANIFEST).touch()  # This makes its report out of date.
                complete_markers(folder, manifest)


def remove_marker(folder: Path, at: float, label: str) -> None:
    """Erases one from a recording that is not being written."""
    with lock_of(folder, _LOCK_S):
        erase_marker(folder, read_manifest(folder), at, label)


def erase_marker(folder: Path, manifest: Manifest, at: float, label: str) -> None:
    """Nothing in its files moves, so they may be open. The caller holds the lock."""
    for name in (INPUTS, EVENTS):
        erase_line(folder / name, at, label)
    (folder / MANIFEST).touch()
    if manifest.thinned:
        return
    markers, text = logged_markers(folder)[0], _annotated(label)
    if (folder / EVENTS_TSV).exists():
        _write_table(folder, manifest, [*markers, *_cues_in(folder)])
    notes = [
        (part, note) for part, note in _annotations(folder, manifest.parts) if note.text == text
    ]
    notes.sort(key=lambda each: abs(each[0].start_s + each[1].onset_s - at))
    # Counted, since it may have found no room, and the nearest would then be another marker's.
    others = sum(_annotated(each.label) == text for each in markers)
    for part, note in notes[: max(0, len(notes) - others)]:
        with (path := folder / part.file).open("r+b") as file:
            bdf.erase(file, read_header(file, path), note._replace(text=label))


def erase_line(path: Path, at: float, label: str) -> None:
    """Overwrites a marker's line of the inputs or the events with one that says nothing."""
    with contextlib.suppress(FileNotFoundError), path.open("r+b") as file:
        for line in iter(file.readline, b""):
            if blank := b'"mark' in line and _blank(line, at, label):
                file.seek(-len(line), os.SEEK_CUR)
                file.write(json.dumps(blank).encode().ljust(len(line) - 1) + b"\n")
        file.flush()
        os.fsync(file.fileno())


def _blank(line: bytes, at: float, label: str) -> dict[str, object] | None:
    with contextlib.suppress(ValueError, KeyError):  # A line cut short.
        match json.loads(line):
            case {"kind": "mark", "sample": sample, "value": value} if value == [at, label]:
                return {"sample": sample, "kind": "erased", "value": None}
            case {"type": "marker"} as event if (event["at"], event["label"]) == (at, label):
                return {"type": "erased", "seq": event["seq"], "t": event["t"]}
    return None


def add_waiting(path: Path, at: float, label: str) -> None:
    """Keeps a marker for the session's next recording, as before the headset has sent anything."""
    make_folder(path.parent)
    append_line(path, _line(0, at, label))


@contextlib.contextmanager
def take_waiting(path: Path) -> Iterator[list[TimedLabel]]:
    """They stop waiting only if the caller has stored them without an error."""
    yield _marks_in(path)
    path.unlink(missing_ok=True)


def logged_markers(folder: Path) -> tuple[list[Marker], int]:
    """Those among a recording's events, and the number of all its events."""
    markers, count = [], 0
    with contextlib.suppress(FileNotFoundError), (folder / EVENTS).open("rb") as lines:
        for line in lines:
            count += 1
            if line.startswith(b'{"type":"marker"'):
                with contextlib.suppress(ValueError, KeyError, TypeError):  # A line cut short.
                    event = json.loads(line)
                    markers.append(Marker(event["t"], float(event["at"]), str(event["label"])))
    return markers, count


def complete_markers(folder: Path, manifest: Manifest) -> None:
    """Gives each marker and cue the event, the annotation and the row that it lacks.

    The caller holds the lock.
    """
    (markers, count), cues = logged_markers(folder), _cues_in(folder)
    logged = [(each.at, each.label) for each in markers]
    missing = [*(Counter(_marks_in(folder / INPUTS)) - Counter(logged)).elements()]
    labels = logged + missing + [(cue.at, annotation_of(cue).text) for cue in cues]
    if manifest.parts and labels:
        _annotate(folder, manifest.parts, labels)
    for seq, (at, label) in enumerate(missing, count):
        markers.append(Marker(_last_t(folder), at, label))
        append_line(folder / EVENTS, to_json(markers[-1], seq))
    if labels:
        _write_table(folder, manifest, [*markers, *cues])


def _cues_in(folder: Path) -> list[Cue]:
    return [each for each in logged_cues(folder) if isinstance(each, Cue)]


def _write_table(folder: Path, manifest: Manifest, events: list[Marker | Cue]) -> None:
    table = EventsTable(file := io.BytesIO(), {part.file: part.start_s for part in manifest.parts})
    for event in events:
        table.write(event)
    table.finish()
    write_whole(folder / EVENTS_TSV, file.getvalue())


def _annotate(folder: Path, parts: list[Part], markers: list[TimedLabel]) -> None:
    notes = _annotations(folder, parts)
    found = [(round(part.start_s + note.onset_s, 3), note.text) for part, note in notes]
    # One that was set between two parts has been moved, and is known by its label alone.
    in_place, unmatched = set(found), Counter(text for _, text in found)
    wanted = [(at, _annotated(label)) for at, label in markers]
    lacking: dict[int, list[Annotation]] = {}
    for at, text in sorted(wanted, key=lambda each: (round(each[0], 3), each[1]) not in in_place):
        unmatched[text] -= 1
        if text and unmatched[text] < 0:
            number = max((n for n, part in enumerate(parts) if part.start_s <= at), default=0)
            last_s = ((parts[number].samples or 1) - 1) / parts[number].stream.rate_hz
            onset_s = min(max(0.0, at - parts[number].start_s), last_s)
            lacking.setdefault(number, []).append(Annotation(onset_s, 0.0, text))
    for number, added in lacking.items():
        with (path := folder / parts[number].file).open("r+b") as file:
            bdf.annotate(file, read_header(file, path), added)


def _annotations(folder: Path, parts: list[Part]) -> Iterator[tuple[Part, Annotation]]:
    for part in parts:
        with (folder / part.file).open("rb") as file:
            header = read_header(file, folder / part.file)
            yield from (
                (part, each) for each in read_annotations(file, header, header.records or 0)
            )


def _annotated(label: str) -> str:
    """A label as it is read back from an annotation."""
    return plain_label(bdf.stored_text(label))


def _last_t(folder: Path) -> float:
    """The times of the events never go back."""
    with (folder / EVENTS).open("rb") as file, contextlib.suppress(ValueError, LookupError):
        file.seek(max(0, file.seek(0, 2) - (1 << 16)))
        return float(json.loads(file.readlines()[-1])["t"])
    return 0.0


def _marks_in(path: Path) -> list[TimedLabel]:
    marks = []
    with contextlib.suppress(FileNotFoundError), path.open("rb") as lines:
        for line in lines:
            with contextlib.suppress(ValueError, LookupError, TypeError):
                if line.endswith(b"\n") and (action := json.loads(line))["kind"] == "mark":
                    marks.append((float(action["value"][0]), str(action["value"][1])))
    return marks


def _line(sample: int, at: float, label: str) -> str:
    return json.dumps({"sample": sample, "kind": "mark", "value": [at, label]})
