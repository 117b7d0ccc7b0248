"""Closes a recording, after a stop or a crash alike. It may be cut off anywhere, and run again."""

import io
import itertools
import logging
from pathlib import Path
from typing import Literal

from filelock import Timeout

from brainsong.core.errors import BrainsongError, describe
from brainsong.core.storage import cut_lines, write_whole
from brainsong.events import Midi
from brainsong.formats.edf.header import read_header
from brainsong.formats.native import bdf, exact
from brainsong.formats.native.manifest import (
    EVENTS,
    HYPNOGRAM,
    INPUTS,
    MANIFEST,
    MUSIC,
    Part,
    lock_of,
    read_manifest,
)
from brainsong.music import midi
from brainsong.outputs.hypnogram import Hypnogram
from brainsong.outputs.midi_file import MidiFile
from brainsong.recording.markers import complete_markers
from brainsong.schema import from_json

log = logging.getLogger(__name__)


def repair_all(root: Path) -> None:
    """Repairs each recording that was left open, and that no other server is writing."""
    for folder in sorted(path.parent for path in root.glob(f"*/{MANIFEST}")):
        try:
            repair(folder)
        except Timeout:
            continue
        except (OSError, BrainsongError) as error:
            cause = f"{describe(error)}." if isinstance(error, OSError) else error
            log.warning("Cannot repair %s: %s The next start tries again.", folder.name, cause)


def repair(folder: Path) -> None:
    """Closes a recording that was left open. Raises `Timeout` while it is being written."""
    if read_manifest(folder).state == "open":
        with lock_of(folder):
            if read_manifest(folder).state == "open":
                finish(folder, "repaired")
                log.warning("Repaired recording %s, which was not closed.", folder.name)


def finish(folder: Path, state: Literal["closed", "repaired"]) -> None:
    """Completes the files, under the caller's lock. Cutting is first, as a full disk allows it."""
    manifest = read_manifest(folder)
    manifest.parts = [part for part in manifest.parts if (folder / part.file).exists()]
    for part in manifest.parts:
        if part.samples is None:
            part.samples = _cut_part(folder, part) * bdf.record_size(part.stream.rate_hz)
    for name in (INPUTS, EVENTS):
        cut_lines(folder / name)
    for leftover in folder.glob(".eeg*.part"):  # The others are written over just below.
        leftover.unlink()
    manifest.save(folder)  # A disk that is still full says so before the long work below.
    complete_markers(folder, manifest)
    _derive(folder)
    manifest.state = state
    manifest.save(folder)


def _cut_part(folder: Path, part: Part) -> int:
    with (folder / part.file).open("r+b") as file:
        header = read_header(file, folder / part.file)
        records = (file.seek(0, 2) - header.size) // header.record_bytes
        file.truncate(header.size + records * header.record_bytes)
        bdf.write_count(file, records)
    if (folder / part.exact_file).exists():
        with (folder / part.exact_file).open("r+b") as file:
            ends = [file.tell() for _ in itertools.islice(exact.frames(file), records)]
            file.truncate(ends[-1] if ends else 0)
    return records


def _derive(folder: Path) -> None:
    """Writes the music and the hypnogram from the events."""
    music, table = io.BytesIO(), io.BytesIO()
    score, hypnogram, synth, end_s = MidiFile(music, 1.0), Hypnogram(table), midi.SynthState(), 0.0
    with (folder / EVENTS).open("rb") as lines:
        for line in lines:
            try:
                event = from_json(line)
            except (ValueError, KeyError, TypeError):  # As a power cut can leave.
                continue
            if isinstance(event, Midi):
                synth.update(event.bytes)
                end_s = max(end_s, event.at)
            if event:
                score.write(event)
                hypnogram.write(event)
    for message in [midi.note_off(*note) for note in sorted(synth.notes)] + synth.centre():
        score.write(Midi(end_s, end_s + 0.25, message))
    score.finish()
    write_whole(folder / MUSIC, music.getvalue())
    write_whole(folder / HYPNOGRAM, table.getvalue())
