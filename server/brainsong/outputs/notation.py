"""MusicXML, for the modes whose voices each play one line on a grid of quavers."""

from collections import defaultdict
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from brainsong.core.errors import BrainsongError
from brainsong.events import Event, Hello, Key, Midi, Stage
from brainsong.modes.catalogue import MODES
from brainsong.music import midi
from brainsong.music.keys import Tonality
from brainsong.music.midi import BPM
from brainsong.music.spelling import signature, spell
from brainsong.outputs.base import FileOutput, Writer
from brainsong.outputs.midi_file import title

_BAR_QUAVERS = 8
_VALUES = {8: "whole", 6: "half", 4: "half", 3: "quarter", 2: "quarter", 1: "eighth"}
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<score-partwise version="4.0">
<work><work-title>{title}</work-title></work>
<part-list><score-part id="P1"><part-name>Piano</part-name></score-part></part-list>
<part id="P1">
"""


class _Note(NamedTuple):
    start: int
    end: int
    pitch: int
    velocity: int
    key: Tonality


class Notation(Writer):
    def __init__(self, file: BinaryIO, speed: float) -> None:
        self._file, self._speed = file, speed
        self._channels: tuple[int, ...] = ()
        self._held: dict[int, _Note] = {}
        self._notes: dict[tuple[int, int], list[_Note]] = defaultdict(list)  # By bar and channel.
        self._keys: dict[int, Tonality] = {}
        self._stages: dict[int, str] = {}
        self._clefs: dict[int, str] = {}
        self._key, self._stage = Tonality(), ""

    def write(self, event: Event) -> None:
        if isinstance(event, Hello):
            self._channels = MODES[mode := event.settings["mode"]].staves
            if not self._channels:
                able = [name for name in reversed(MODES) if MODES[name].staves]
                raise BrainsongError(
                    f"Mode {mode} cannot be written as a score. For .musicxml, give --mode "
                    f"{' or '.join(able)}; or write a .mid."
                )
            self._file.write(_HEAD.format(title=title(event)).encode())
        elif isinstance(event, Key):
            bar = self._quaver(event.at) // _BAR_QUAVERS if self._keys else 0
            self._key = self._keys[bar] = Tonality(event.key, event.scale)
        elif isinstance(event, Stage) and event.final and event.stage != self._stage:
            self._stage = self._stages[self._quaver(event.t) // _BAR_QUAVERS] = event.stage
        elif isinstance(event, Midi):
            self._note(self._quaver(event.at), event.bytes)

    def finish(self) -> None:
        for bar in range(max((bar for bar, _ in self._notes), default=0) + 1):
            self._file.write(tostring(self._measure(bar)) + b"\n")
        self._file.write(b"</part>\n</score-partwise>\n")

    def _quaver(self, seconds: float) -> int:
        return round(seconds / self._speed * BPM / 30)

    def _note(self, quaver: int, message: midi.Message) -> None:
        kind, channel = message[0] & 0xF0, message[0] & 0x0F
        if channel not in self._channels or not midi.is_note(message):
            return
        # A staff holds one line, so a note that joins another, as a mapped one may, ends it.
        held = self._held.get(channel)
        if held and (kind == midi.NOTE_ON or message[1] == held.pitch):
            del self._held[channel]
            if held.start < quaver:
                for bar in range(held.start // _BAR_QUAVERS, (quaver - 1) // _BAR_QUAVERS + 1):
                    self._notes[bar, channel].append(held._replace(end=quaver))
        if kind == midi.NOTE_ON:
            self._held[channel] = _Note(quaver, quaver, message[1], message[2], self._key)

    def _measure(self, bar: int) -> Element:
        measure = Element("measure", number=str(bar + 1))
        if len(attributes := self._attributes(bar)):
            measure.append(attributes)
        if bar == 0:
            direction = SubElement(measure, "direction", placement="above")
            metronome = SubElement(SubElement(direction, "direction-type"), "metronome")
            _fill(metronome, beat_unit="quarter", per_minute=BPM)
            SubElement(direction, "sound", tempo=str(BPM))
        if bar in self._stages:
            direction = SubElement(measure, "direction", placement="above")
            _fill(SubElement(direction, "direction-type"), words=self._stages[bar])
        for staff, channel in enumerate(self._channels, 1):
            if staff > 1:
                _fill(SubElement(measure, "backup"), duration=_BAR_QUAVERS)
            now, end = bar * _BAR_QUAVERS, (bar + 1) * _BAR_QUAVERS
            heads: dict[int, Element] = {}
            for note in self._notes.get((bar, channel), []):
                heads |= _heads(None, now, note.start, staff)
                now = min(note.end, end)
                heads |= _heads(note, max(note.start, bar * _BAR_QUAVERS), now, staff)
            heads |= _heads(None, now, end, staff)
            _beam(heads)
            measure.extend(heads.values())
        return measure

    def _attributes(self, bar: int) -> Element:
        attributes = Element("attributes")
        if bar == 0:
            _fill(attributes, divisions=2)
        if bar in self._keys:
            fifths, mode = signature(self._keys[bar])
            _fill(SubElement(attributes, "key"), fifths=fifths, mode=mode)
        if bar == 0:
            _fill(SubElement(attributes, "time"), beats=4, beat_type=4)
            _fill(attributes, staves=len(self._channels))
        for staff, channel in enumerate(self._channels, 1):
            pitches = [note.pitch for note in self._notes.get((bar, channel), [])]
            sign = self._clefs.get(staff, "G" if staff == 1 else "F")
            # A clef changes only where the old one would need three ledger lines.
            if pitches and sign == "G" and min(pitches) < 54 and max(pitches) < 67:
                sign = "F"
            elif pitches and sign == "F" and max(pitches) > 66:
                sign = "G"
            if sign != self._clefs.get(staff):
                self._clefs[staff] = sign
                clef = SubElement(attributes, "clef", number=str(staff))
                _fill(clef, sign=sign, line=2 if sign == "G" else 4)
        return attributes


def _heads(note: _Note | None, start: int, end: int, staff: int) -> Iterator[tuple[int, Element]]:
    """The <note> elements of a note or a rest (None), each with the quaver at which it starts.

    It is split into tied values that keep the beats visible.
    """
    while start < end:
        if start % 2:  # Off the beat.
            longest = 1
        elif start % 4:  # On a weak beat.
            longest = 2
        else:
            longest = _BAR_QUAVERS
        length = max(value for value in _VALUES if value <= min(longest, end - start))
        head = Element("note")
        ties = []
        if note:
            head.set("dynamics", f"{note.velocity / 0.9:.0f}")  # Per cent of forte, which is 90.
            step, alter, octave = spell(note.pitch, note.key)
            _fill(SubElement(head, "pitch"), step=step, alter=alter, octave=octave)
            if start > note.start:
                ties.append("stop")
            if start + length < note.end:
                ties.append("start")
        else:
            SubElement(head, "rest")
        _fill(head, duration=length)
        head.extend(Element("tie", type=tie) for tie in ties)
        _fill(head, voice=staff, type=_VALUES[length])
        if length % 3 == 0:
            SubElement(head, "dot")
        _fill(head, staff=staff)
        if ties:
            SubElement(head, "notations").extend(Element("tied", type=tie) for tie in ties)
        yield start, head
        start += length


def _beam(heads: dict[int, Element]) -> None:
    """Join the two quavers of a beat."""
    for quaver in heads:
        if quaver % 2 == 0 or quaver - 1 not in heads:
            continue
        pair = {"begin": heads[quaver - 1], "end": heads[quaver]}
        if all(head.find("rest") is None for head in pair.values()):
            for side, head in pair.items():
                beam = Element("beam", number="1")
                beam.text = side
                head.insert([part.tag for part in head].index("staff") + 1, beam)


def _fill(parent: Element, **children: object) -> None:
    """Add a child element for each keyword, with the value as its text."""
    for name, text in children.items():
        SubElement(parent, name.replace("_", "-")).text = str(text)


MUSICXML = FileOutput(
    name=".musicxml",
    title="Score",
    description="A piano score with keys and stages, for the modes that keep to bars.",
    topics=("stage", "midi"),
    open=lambda file, job: Notation(file, job.speed),
)
