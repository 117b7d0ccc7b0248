"""Standard MIDI Files."""

import heapq
import struct
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, groupby
from typing import Annotated, BinaryIO, Literal

import mido
import numpy as np
from mido.midifiles.meta import encode_variable_int

from brainsong.core.arrays import Ints
from brainsong.core.settings import Option, PartSettings
from brainsong.cues.sounds import midi_of
from brainsong.events import Cue, Event, Hello, Key, Midi, Stage
from brainsong.music.keys import Tonality
from brainsong.music.midi import BPM, NOTE_OFF, NOTE_ON, PROGRAM_CHANGE, SYSTEM
from brainsong.music.spelling import signature
from brainsong.outputs.base import FileOutput, Writer
from brainsong.outputs.midi_tracks import TrackNames

_FINEST_TICKS_PER_BEAT = 480
_MAX_TICKS = 9_999_998  # pretty_midi takes a longer file for a corrupt one.
_SHORTEST_CUE_S = 0.02  # In a file that is sped up, a shorter note could be left out as empty.
_ONE_DATA_BYTE = (PROGRAM_CHANGE, 0xD0)  # The other is channel pressure.

Timed = tuple[float, Sequence[int]]
_Ticked = tuple[int, Sequence[int]]


class MidiFileSettings(PartSettings):
    midi_type: Annotated[
        Literal[0, 1],
        Option("Of a .mid: 0 has one track, and 1 has a named track for each voice.", "0|1"),
    ] = 0


class MidiFile(Writer):
    """The music in bars of 4/4, with its keys, and a marker where the stage changes."""

    def __init__(self, file: BinaryIO, speed: float, midi_type: int = 0) -> None:
        self._file, self._speed = file, speed
        self._tracks = TrackNames() if midi_type else None
        self._meta: list[Timed] = [(0, _meta("time_signature"))]
        # Packed, because a night has half a million messages.
        self._times, self._messages = array("d"), bytearray()
        self._stage: str | None = None
        self._has_key = False

    def write(self, event: Event) -> None:
        if self._tracks:
            self._tracks.write(event)
        if isinstance(event, Midi):
            self._add(event.at, event.bytes)
        elif isinstance(event, Cue):
            notes_s = max(event.notes_s, _SHORTEST_CUE_S * self._speed)
            for at, message in midi_of(replace(event, notes_s=notes_s)):
                self._add(at, message)
        elif isinstance(event, Stage) and event.final and event.stage != self._stage:
            self._stage = event.stage
            self._meta.append((event.t / self._speed, _meta("marker", text=event.stage)))
        elif isinstance(event, Key):
            # Most programs take a file's key from its very start.
            at = event.at / self._speed if self._has_key else 0.0
            self._has_key = True
            key = signature(Tonality(event.key, event.scale)).relative_key
            self._meta.append((at, _meta("key_signature", key=key)))
        elif isinstance(event, Hello):
            self._meta.append((0, _track_name(title(event))))

    def finish(self) -> None:
        self._meta.sort(key=_time)
        # Controllers are given out as they happen, and notes a little ahead.
        order = np.argsort(self._times, kind="stable")
        per_beat = _ticks_per_beat(max(self._meta[-1][0], max(self._times, default=0)))
        tracks: list[Iterable[Timed]] = [heapq.merge(self._meta, self._played(order), key=_time)]
        if self._tracks:
            channels = np.array(self._messages[::3], np.uint8)[order] & 0x0F
            tracks = [self._meta]
            tracks += (
                chain([(0, _track_name(name))], self._played(order[channels == channel]))
                for channel, name in self._tracks.by_channel().items()
            )
        ticked = (_without_empty_notes(_in_ticks(track, per_beat)) for track in tracks)
        _save(self._file, 1 if self._tracks else 0, per_beat, *ticked)

    def _add(self, at: float, message: tuple[int, ...]) -> None:
        self._times.append(at / self._speed)
        self._messages += _checked(message)

    def _played(self, indices: Ints) -> Iterator[Timed]:
        for index in map(int, indices):
            size = 2 if self._messages[3 * index] & 0xF0 in _ONE_DATA_BYTE else 3
            yield self._times[index], self._messages[3 * index : 3 * index + size]


def title(hello: Hello) -> str:
    name = f"brainsong {hello.settings['mode']}"
    return f"{name} (simulated EEG)" if hello.simulated else name


def save_midi(file: BinaryIO, messages: Iterable[Timed], end_s: float = 0.0) -> None:
    """Write messages, each with its time in seconds, as a file of type 0."""
    per_beat = _FINEST_TICKS_PER_BEAT
    _save(file, 0, per_beat, _in_ticks(messages, per_beat), end=round(end_s * BPM / 60 * per_beat))


def _ticks_per_beat(length_s: float) -> int:
    """A long night gets coarser ticks, so that its tempo and its bars can stay as they are."""
    most = int(min(_FINEST_TICKS_PER_BEAT, _MAX_TICKS / max(1, length_s * BPM / 60)))
    # A multiple of 24 holds demisemiquavers and triplets exactly.
    return most - most % 24 or max(1, most)


def _in_ticks(messages: Iterable[Timed], per_beat: int) -> Iterator[_Ticked]:
    ticks_hz = BPM / 60 * per_beat
    return ((round(at * ticks_hz), message) for at, message in messages)


def _without_empty_notes(messages: Iterable[_Ticked]) -> Iterator[_Ticked]:
    """Leaves out a note that ends in the tick in which it begins. Some programs never end it."""
    sounding: set[tuple[int, int]] = set()  # Those that began in earlier ticks.
    for _, together in groupby(messages, _time):
        kept: list[_Ticked | None] = []
        begun: dict[tuple[int, int], list[int]] = {}  # The places of this tick's note-ons.
        for tick, message in together:
            if (kind := message[0] & 0xF0) in (NOTE_ON, NOTE_OFF):
                note = message[0] & 0x0F, message[1]
                if kind == NOTE_ON and message[2]:
                    begun.setdefault(note, []).append(len(kept))
                else:
                    for place in (places := begun.pop(note, [])):
                        kept[place] = None
                    if places and note not in sounding:
                        continue
                    sounding.discard(note)
            kept.append((tick, message))
        sounding.update(begun)
        yield from filter(None, kept)


def _save(
    file: BinaryIO,
    midi_type: int,
    per_beat: int,
    first: Iterable[_Ticked],
    *more: Iterable[_Ticked],
    end: int = 0,
) -> None:
    """Write the header and the tracks. mido would take longer over a night than composing does."""
    file.write(struct.pack(">4sIHHH", b"MThd", 6, midi_type, 1 + len(more), per_beat))
    for messages in (chain([(0, _meta("set_tempo", tempo=mido.bpm2tempo(BPM)))], first), *more):
        track, last, status = bytearray(), 0, None
        for tick, message in messages:
            track.extend(_variable_int(tick - last))
            # Running status: a status byte that repeats the last one is left out.
            track.extend(message[1:] if message[0] == status else message)
            last, status = tick, message[0] if message[0] < SYSTEM else None
        track.extend([*_variable_int(max(0, end - last)), *_meta("end_of_track")])
        file.write(struct.pack(">4sI", b"MTrk", len(track)) + track)


@lru_cache(maxsize=4096)
def _checked(message: tuple[int, ...]) -> bytes:
    """A message that mido has validated, padded to three bytes. A plug-in's may be invalid."""
    return bytes(mido.Message.from_bytes(message).bytes()).ljust(3, b"\0")


@lru_cache(maxsize=1024)
def _variable_int(value: int) -> bytes:
    return bytes(encode_variable_int(value))


def _meta(kind: str, **values: object) -> bytes:
    return bytes(mido.MetaMessage(kind, **values).bytes())


def _track_name(text: str) -> bytes:
    """A track's name in UTF-8. mido encodes text as Latin-1, which keeps these bytes."""
    return _meta("track_name", name=text.encode().decode("latin-1"))


def _time(timed: Timed) -> float:
    return timed[0]


MIDI_FILE = FileOutput(
    name=".mid",
    title="MIDI file",
    description="The music for a DAW, with a marker at each change of stage.",
    settings=MidiFileSettings,
    topics=("stage", "midi"),
    open=lambda file, job: MidiFile(file, job.speed, job.settings.midi_type),
)
