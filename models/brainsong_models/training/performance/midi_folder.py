"""Reads the notes of every MIDI file in a folder."""

import io
from collections import Counter
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import mido
import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError, describe
from brainsong.music.midi import DRUM_CHANNEL, SUSTAIN
from brainsong_models.training import log
from brainsong_models.training.performance.bends import PitchWheel

ENDINGS = (".mid", ".midi", ".kar", ".rmi")
MIN_NOTES = 24


@dataclass(frozen=True)
class Piece:
    name: str
    notes: Floats  # A row each: onset and end in beats, pitch, velocity.
    program: int
    beat_s: float = 0.5
    cents: Floats | None = None  # By how much each note is bent, if it was read from a file.


def read_folder(folder: Path) -> list[Piece]:
    """A file that cannot be used is named and passed over."""
    if not folder.is_dir():
        raise BrainsongError(f"There is no folder {folder}. Give --midi-dir one with MIDI files.")
    pieces = []
    for path in sorted(folder.rglob("*")):
        # macOS leaves a `._` twin beside each file on a foreign disk.
        if path.suffix.lower() in ENDINGS and not (path.is_dir() or path.name.startswith("._")):
            try:
                pieces.append(read_piece(path, path.relative_to(folder).as_posix()))
            except BrainsongError as error:
                log.warning("Leaving out %s: %s.", path, error)
    return pieces


def read_piece(path: Path, name: str) -> Piece:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise BrainsongError(describe(error)) from None
    try:
        # RIFF and MacBinary put a header of their own in front.
        start = max(0, raw.find(b"MThd", 0, 1024))
        file = mido.MidiFile(file=io.BytesIO(raw[start:]), clip=True)
        # The tracks of type 2 follow one another.
        tracks = [list(chain(*file.tracks))] if file.type == 2 else file.tracks
        messages = mido.merge_tracks(tracks, skip_checks=True)
    except Exception:  # mido raises half a dozen kinds, by where the damage lies.
        raise BrainsongError("it is damaged, or is not a MIDI file") from None

    notes, programs = _notes(messages)
    if len(notes) < MIN_NOTES:
        raise BrainsongError(f"it has {len(notes)} pitched notes, and {MIN_NOTES} are needed")
    if len(np.unique(notes[:, 0])) < MIN_NOTES // 4:
        raise BrainsongError("nearly all its notes begin together")
    # A negative division counts SMPTE frames. Any unit serves, since pieces are stretched later.
    notes[:, :2] /= file.ticks_per_beat if file.ticks_per_beat > 0 else 480
    tempo = next((message.tempo for message in messages if message.type == "set_tempo"), 500_000)
    return Piece(name, notes[:, :4], programs.most_common(1)[0][0], tempo / 1e6, notes[:, 4])


def _notes(messages: list[mido.Message]) -> tuple[Floats, Counter[int]]:
    """Notes in ticks, held by the pedal and with their cents, and how many each program plays."""
    rows: list[list[int]] = []
    sounding: dict[tuple[int, int], list[int]] = {}
    lifted: set[tuple[int, int]] = set()
    pedals: set[int] = set()
    program_of: dict[int, int] = {}
    programs: Counter[int] = Counter()
    wheels = [PitchWheel() for _ in range(16)]
    now = 0
    for message in messages:
        now += message.time
        channel = getattr(message, "channel", DRUM_CHANNEL)
        if channel == DRUM_CHANNEL:
            continue
        wheels[channel].take(message, now)
        if message.type == "program_change":
            program_of[channel] = message.program
        elif message.type == "control_change" and message.control == SUSTAIN:
            if message.value >= 64:
                pedals.add(channel)
            else:
                pedals.discard(channel)
        elif message.type == "note_on" and message.velocity:
            key = (channel, message.note)
            if key in sounding:
                sounding[key][1] = now
            sounding[key] = [now, -1, message.note, message.velocity, channel]
            lifted.discard(key)
            rows.append(sounding[key])
            programs[program_of.get(channel, 0)] += 1
        elif message.type in ("note_on", "note_off"):
            key = (channel, message.note)
            # Some files end a repeated note only after they have begun the next.
            if key in sounding and sounding[key][0] < now:
                lifted.add(key)
        for key in [key for key in lifted if key[0] not in pedals]:
            lifted.remove(key)
            sounding.pop(key)[1] = now
    for row in sounding.values():
        row[1] = now
    for row in rows:
        row[4] = wheels[row[4]].cents(row[0], row[1])
    return np.array(rows, float).reshape(-1, 5), programs
