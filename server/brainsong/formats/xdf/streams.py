"""What an XDF file holds: its streams, their markers and clock offsets, and its damage."""

import contextlib
import logging
import math
import re
import struct
from array import array
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from brainsong.core.errors import BrainsongError, FieldError
from brainsong.formats.base import damaged
from brainsong.formats.lsl_header import LslHeader
from brainsong.formats.xdf import chunks as xdf

log = logging.getLogger(__name__)

_MAX_STREAMS = 1000
_MAX_CHANNELS = 200_000  # Of all streams.
_MAX_MARKERS = 200_000
_MAX_TEXT_BYTES = 1 << 22


@dataclass
class Stream:
    number: int
    header: LslHeader
    samples: int = 0
    # As SenderClock takes them.
    offsets: "array[float]" = field(default_factory=lambda: array("d"))
    markers: list[tuple[float, int, str]] = field(default_factory=list)  # Stamp, place and label.
    last_marker: tuple[float, str] = (math.nan, "")


class Contents:
    def __init__(self, file: BinaryIO, path: Path) -> None:
        self.streams: dict[int | None, Stream] = {}
        self.opened: datetime | None = None  # By the recorder's clock on the wall.
        self.lost_places = array("q")  # In the file, of the chunks that cannot be read.
        self._path, self._unreadable = path, False
        self._markers = self._channels = 0
        chunks = xdf.Chunks(file)
        for chunk in chunks:
            if chunk.tag == xdf.LOST and chunk.end == chunks.size:
                log.warning("%s is cut short or damaged, and is read up to there.", path.name)
            elif chunk.end - chunk.start > xdf.MAX_CHUNK_BYTES and chunk.tag != xdf.LOST:
                raise damaged(path, f"it has a chunk of {chunk.end - chunk.start:,} bytes")
            elif not self._take(chunk, file):
                self.lost_places.append(chunk.start)
        if self.lost_places:
            log.warning(
                "%s is damaged in %d place(s). The samples and markers there are lost, and the "
                "rest is read.",
                *(path.name, len(self.lost_places)),
            )
        if self._markers > _MAX_MARKERS:
            log.warning("%s has over %d markers. The rest are left out.", path.name, _MAX_MARKERS)

    def choose(self, wanted: str | None) -> Stream:
        streams = list(self.streams.values())
        usable = [each for each in streams if each.samples and each.header.form in xdf.TYPES]
        if wanted:
            matches = [each for each in usable if wanted in (each.header.name, str(each.number))]
            # muse-lsl gives all of its streams one name.
            matches = [each for each in matches if each.header.kind.upper() == "EEG"] or matches
        else:
            matches = [each for each in usable if each.header.kind.upper() == "EEG"]
            if not (matches or self._unreadable):
                matches = [each for each in usable if each.header.rate_hz >= 100]
        if len(matches) == 1:
            return matches[0]
        listing = ", ".join(
            f"{each.number} '{each.header.name}' ({each.header.kind}, {each.header.rate_hz:g} Hz, "
            f"{each.samples:,} samples)"
            for each in (matches or streams)[:20]
        )
        if matches:
            raise FieldError(
                "stream",
                f"{self._path} has several EEG streams: {listing}.",
                "needs_stream",
                "Give --stream one.",
            )
        if self._unreadable or (self.lost_places and not streams):
            raise damaged(self._path, "a stream's header cannot be read")
        message = (
            f"{self._path} holds no EEG stream{f' called {wanted}' if wanted else ''}, only: "
            f"{listing or 'its header'}."
        )
        advice = "Give --stream one that has raw EEG, or record it again."
        # A stream that states no rate may be EEG of another type.
        if any(not (each.header.rate_hz or each.markers) for each in usable):
            raise FieldError("stream", message, "needs_stream", advice)
        raise BrainsongError(message, "no_raw_eeg", advice)

    def _take(self, chunk: xdf.Chunk, file: BinaryIO) -> bool:
        """False if it is damaged."""
        size, stream = chunk.end - chunk.start, self.streams.get(chunk.stream)
        start = chunk._replace(end=chunk.start + min(size, _MAX_TEXT_BYTES))
        if chunk.tag == xdf.FILE_HEADER:
            self.opened = _datetime_in(start.read(file))
        elif chunk.tag == xdf.STREAM_HEADER:
            return stream is not None or self._add(chunk.stream or 0, start.read(file))
        elif not stream:
            return chunk.tag != xdf.LOST
        elif chunk.tag == xdf.CLOCK_OFFSET:
            if size == 16:
                stream.offsets.extend((*struct.unpack("<dd", chunk.read(file)), chunk.start))
            return size == 16
        elif chunk.tag == xdf.SAMPLES:
            file.seek(chunk.start)
            count = xdf.sample_count(file.read(9), size, stream.header)
            stream.samples += count or 0
            if stream.header.kind.lower().startswith("marker"):
                return self._mark(stream, start.read(file), chunk.start)
            return count is not None
        return True

    def _add(self, number: int, xml: bytes) -> bool:
        if len(self.streams) >= _MAX_STREAMS or self._channels > _MAX_CHANNELS:
            raise BrainsongError(
                f"{self._path} has over {_MAX_STREAMS:,} streams or {_MAX_CHANNELS:,} channels. "
                "Record fewer."
            )
        try:
            self.streams[number] = Stream(number, header := LslHeader.parse(xml))
        except ValueError:
            self._unreadable = True
            return False
        self._channels += len(header.labels)
        return True

    def _mark(self, stream: Stream, content: bytes, place: int) -> bool:
        try:
            for stamp, label in xdf.read_markers(content, stream.header, stream.last_marker[0]):
                # A stream of numbers at a steady rate is a trigger line, which marks by changing.
                line = stream.header.rate_hz >= 10 and stream.header.form != "string"
                idle = line and label in ("0", stream.last_marker[1])
                stream.last_marker = stamp, label
                if label and not idle and math.isfinite(stamp):
                    self._markers += 1
                    if self._markers <= _MAX_MARKERS:
                        stream.markers.append((stamp, place, label))
        except ValueError:
            return False
        return True


def _datetime_in(xml: bytes) -> datetime | None:
    if found := re.search(rb"<datetime>([^<]{16,40})<", xml):
        with contextlib.suppress(ValueError):
            return datetime.fromisoformat(found[1].decode().strip())
    return None
