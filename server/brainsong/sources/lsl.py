"""EEG from Lab Streaming Layer."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import counter_pattern
from brainsong.core.errors import BrainsongError
from brainsong.core.liblsl import OWN_STREAM_PREFIX, load_pylsl
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.wiring import Scale, Wiring
from brainsong.formats.lsl_header import LslHeader
from brainsong.formats.markers import MarkerChannel, marker_row
from brainsong.formats.other_channels import OtherChannels
from brainsong.sources.base import (
    READ_TIMEOUT_S,
    SILENCE_S,
    Found,
    Source,
    SourceKind,
    SourcePending,
    SourceSettings,
    SourceUnavailable,
)
from brainsong.sources.device import Timeline
from brainsong.sources.emotiv import LslContact
from brainsong.sources.lsl_sender import Sender, local_stamp
from brainsong.sources.lsl_streams import (
    all_streams,
    choice_of,
    find_again,
    find_stream,
    streams_named,
    why_not_eeg,
)

log = logging.getLogger(__name__)

_CONNECT_S = 3.0
_MAX_BLOCK_S = 5
_PROBE_SAMPLES = 32
_EARLY_S, _LONGEST_REST_S = 0.05, 0.2


class LslSource(Source):
    """Reads the stream with the given name or source id; without one, the only EEG stream."""

    def __init__(
        self, name: str | None = None, speed: float = 1.0, wiring: Wiring | None = None
    ) -> None:
        self._lsl = load_pylsl()
        self._name, self._wiring = name, wiring or Wiring()
        self._timeline, self._speed = Timeline(speed), speed
        self._steady = False  # Whether the last read took as long as its samples last.
        self._inlet: Any = None
        self._sender: Sender | None = None
        self._contact: LslContact | None = None
        self._held: tuple[Floats, Floats] | None = None  # Read while opening.

    def open(self) -> StreamInfo:
        if self._inlet is None:
            self._connect()
        header, name = self._header, f"LSL stream '{self._name}'"
        rows, self._counter = header.pick(self._wiring).rows, header.counter_row()
        picked = [*rows]
        if header.unlabelled and len(rows) > 1 and self._begins_with_a_counter(name):
            log.warning("The first channel of %s is a counter, and is not taken for EEG.", name)
            self._counter = rows.pop(0)
        info, used = self._wiring.describe(
            name, [header.labels[row] for row in rows], header.rate_hz
        )
        self._rows = [rows[i] for i in used]
        self._scale = Scale(name, [header.units[row] for row in self._rows], self._wiring)
        self._others = OtherChannels(header.labels, header.units, picked, self._scale, header.kinds)
        self._marked, self._markers = marker_row(header.labels), MarkerChannel()
        self._timeline.connect(info.rate_hz)
        self._seen = time.monotonic()
        return info

    def read(self, wanted: int = 1) -> list[Block]:
        samples, stamps = self._held or self._wait_for(wanted)
        self._held = None
        if not len(stamps):
            self._check_sender()
            return []
        self._seen = time.monotonic()
        markers = [] if self._marked is None else self._markers.onsets(samples[self._marked])
        samples = self._header.measured(samples)
        counts = None if self._counter is None else samples[self._counter]
        eeg = self._scale.apply(samples[self._rows])
        others = self._others.of(samples[self._others.rows])
        blocks = self._timeline.place(eeg, stamps, counts, markers, others)
        self.lsl_stamp = local_stamp(self._inlet, self.lsl_host, float(stamps[-1]))
        poor = self._contact.poor() if self._contact else None
        self.age_s = self._lsl.local_clock() - self.lsl_stamp
        return [replace(block, poor_contact=poor) for block in blocks] if poor else blocks

    def accept_another(self) -> None:
        if self._inlet is None:
            self._sender = None

    def close(self) -> None:
        self._inlet = self._contact = None  # pylsl disconnects an inlet when it is deleted.

    def _connect(self) -> None:
        streams, sender = all_streams(), self._sender
        found = find_again(sender, streams) if sender else find_stream(self._name, streams)
        if reason := why_not_eeg(found):
            raise BrainsongError(
                f"LSL stream '{found.name()}' {reason}, so it is not raw EEG.",
                "no_raw_eeg",
                "Send the raw EEG, and choose it with lsl:NAME.",
            )
        # With recovery, LSL would hide a lost sender for ever and ignore a changed rate.
        inlet = self._lsl.StreamInlet(found, recover=False, as_numpy=True)
        try:
            self._header = LslHeader.parse(inlet.info(_CONNECT_S).as_xml())
            inlet.open_stream(_CONNECT_S)
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError, ValueError):
            raise SourceUnavailable(
                f"LSL stream '{found.name()}' is announced but does not answer. Check that its "
                "sender is running and that no firewall blocks it; brainsong keeps trying."
            ) from None
        self._sender = sender or Sender(found, streams)
        self._name, self._uid, self.lsl_host = found.name(), found.uid(), found.hostname()
        self._inlet, self._contact = inlet, LslContact(found)
        self._held = None
        self._seen = time.monotonic()

    def _wait_for(self, wanted: int) -> tuple[Floats, Floats]:
        """Pull `wanted` samples and their stamps.

        liblsl would wake this thread for each sample, so on a steady stream it first sleeps until
        they are nearly due.
        """
        sample_s, began = 1 / self._header.rate_hz / self._speed, time.monotonic()
        if self._steady and (rest_s := wanted * sample_s - _EARLY_S) > 0:
            time.sleep(min(rest_s, _LONGEST_REST_S))
        samples, stamps = self._pull(READ_TIMEOUT_S, wanted)
        self._steady = abs(time.monotonic() - began - len(stamps) * sample_s) < _EARLY_S / 2
        return samples, stamps

    def _pull(self, timeout_s: float, wanted: int) -> tuple[Floats, Floats]:
        most = max(wanted, min(round(_MAX_BLOCK_S * self._header.rate_hz), 1 << 15))
        try:
            samples, stamps = self._inlet.pull_chunk(timeout_s, most, min_samples=wanted)
        except self._lsl.util.LostError:
            raise self._lost() from None
        return np.array(samples, float).reshape(-1, len(self._header.labels)).T, np.array(stamps)

    def _begins_with_a_counter(self, name: str) -> bool:
        """Whether the first channel is a counter, judged by samples that are kept for `read`."""
        samples, stamps = self._pull(SILENCE_S, _PROBE_SAMPLES)
        if self._held:
            samples, stamps = np.hstack([self._held[0], samples]), np.r_[self._held[1], stamps]
        self._held = samples, stamps
        if len(stamps) < _PROBE_SAMPLES:
            self._check_sender()
            raise SourcePending(
                f"{name} is sending no samples. Check that the headset is on and streaming; "
                "brainsong waits for it."
            )
        return counter_pattern(samples[0, :256]) is not None

    def _check_sender(self) -> None:
        """After a long silence, raise `SourceUnavailable` if the outlet is gone or replaced.

        A sender whose computer vanished never closes the connection, and one that was restarted may
        leave its old outlet behind, silent for ever.
        """
        if self._sender and time.monotonic() - self._seen > 2 * SILENCE_S:
            uids = {stream.uid() for stream in all_streams() if self._sender.sends(stream)}
            if uids != {self._uid} and not self._inlet.samples_available():
                raise self._lost()
            self._seen = time.monotonic()

    def _lost(self) -> SourceUnavailable:
        return SourceUnavailable(
            f"LSL stream '{self._name}' was lost. Start its sender again; brainsong waits for it."
        )


def _find(settings: SourceSettings, own: str | None) -> Iterator[Found]:
    streams, offered = all_streams(), {}
    for stream in streams:
        name, choice = stream.name(), choice_of(stream, streams)
        chosen = stream.uid() in {each.uid() for each in streams_named(choice, streams)}
        if chosen and not (name.startswith(OWN_STREAM_PREFIX) or why_not_eeg(stream)):
            size = f"{stream.channel_count()} × {stream.nominal_srate():g} Hz"
            title = name if choice == name else f"{name}, {choice}"
            offered[choice] = Found(
                f"lsl:{choice}",
                f"{title} (LSL, {stream.type()}, {size})",
                name=title,
                channels=stream.channel_count(),
            )
    yield from offered.values()
    yield Found("lsl", "Wait for any LSL EEG stream")


LSL = SourceKind(
    name="lsl",
    title="Lab Streaming Layer",
    description="The named stream, or the only one of EEG, as from EmotivPRO or the OpenBCI GUI.",
    detail="NAME",
    open=lambda name, settings: LslSource(name or None, settings.speed, settings),
    find=_find,
)
