"""Markers from separate LSL streams, such as a stimulus program sends."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

from brainsong.core.liblsl import OWN_STREAM_PREFIX, load_pylsl
from brainsong.formats.markers import plain_label
from brainsong.formats.text import decode
from brainsong.sources.base import Source
from brainsong.sources.lsl_sender import host_names, local_stamp

_TYPES = ("marker", "event", "trigger", "stim")
_OF_THESE_TYPES = " or ".join(
    f"starts-with(translate(type,'{kind.upper()}','{kind}'),'{kind}')" for kind in _TYPES
)
_LOOK_S, _WAIT_S = 0.2, 0.5
_ABSENT_S = 5.0
_LINE_HZ = 10  # A numeric stream this fast is a trigger line: only its changes are markers.
_MAX_PER_SECOND = 200
_MAX_WAITING = 10_000
# A stamp that is further from the time of its arrival is on a clock of the sender's own.
_SAME_CLOCK_S = 60.0
# The sessions share the resolvers, since each asks every sender on the network twice a second.
_resolvers: WeakValueDictionary[str | None, Any] = WeakValueDictionary()


class _Received(NamedTuple):
    """A marker, with its times on this computer's LSL clock."""

    label: str
    stamp: float
    arrived: float


class MarkerStreams:
    """Finds marker streams, and places their markers relative to the source's latest sample.

    `choice` is `off`, `auto` for the streams of the computer that sends the EEG, or a list of
    names. Each stream has a thread, because LSL drops what is unread when its sender ends.
    """

    def __init__(
        self, choice: str, source: Source, log: logging.LoggerAdapter[logging.Logger]
    ) -> None:
        self._off, self._source, self._log = choice.lower() == "off", source, log
        listed = [] if choice.lower() in ("auto", "off") else [choice, *choice.split(",")]
        self._choice, self._names = choice, {name.strip() for name in listed}
        # Loaded now, so that a missing liblsl is reported at once.
        self._lsl: Any = load_pylsl() if self._names else None
        self._received: deque[_Received] = deque(maxlen=_MAX_WAITING)
        self._latest: tuple[float | None, float] | None = None  # A sample's stamp and arrival.
        self._closed: threading.Event | None = None

    def open(self) -> None:
        """Start looking for streams, once the source is open. It outlasts any loss of the EEG."""
        if not (self._off or self._closed) and (self._names or self._source.lsl_host is not None):
            self._lsl, self._closed = load_pylsl(), threading.Event()
            _start_thread(self._look, self._closed)

    def close(self) -> None:
        if self._closed:
            self._closed.set()
        self._closed = self._latest = None

    def note_samples(self) -> None:
        """Note the source's latest stamp. Call it whenever the source has given samples."""
        if self._closed:
            self._latest = self._source.lsl_stamp, self._lsl.local_clock()

    def pull(self) -> list[tuple[str, float]]:
        """Each new marker's label, and its time in seconds after the latest sample."""
        markers = []
        while self._latest and self._received:
            label, stamp, arrived = self._received.popleft()
            eeg_stamp, eeg_arrived = self._latest
            after_s = (stamp if abs(stamp - arrived) < _SAME_CLOCK_S else arrived) - eeg_arrived
            if eeg_stamp is not None and abs(stamp - eeg_stamp - after_s) < _SAME_CLOCK_S:
                after_s = stamp - eeg_stamp
            markers.append((label, after_s))
        return markers

    def _look(self, closed: threading.Event) -> None:
        predicate = None if self._names else _OF_THESE_TYPES
        if (resolver := _resolvers.get(predicate)) is None:
            resolver = _resolvers[predicate] = self._lsl.ContinuousResolver(pred=predicate)
        readers: dict[str, threading.Thread] = {}
        warn_at = self._lsl.local_clock() + _ABSENT_S if self._names else math.inf
        while not closed.wait(_LOOK_S):
            readers = {uid: reader for uid, reader in readers.items() if reader.is_alive()}
            for stream in filter(self._is_wanted, resolver.results()):
                warn_at = math.inf
                if (uid := stream.uid()) not in readers:
                    readers[uid] = _start_thread(self._read, stream, closed)
            if self._lsl.local_clock() > warn_at:
                warn_at = math.inf
                self._log.warning(
                    "No LSL stream '%s' was found for --markers. Check the name, or start its "
                    "sender; brainsong waits for it.",
                    self._choice,
                )

    def _is_wanted(self, stream: Any) -> bool:
        if stream.name().startswith(OWN_STREAM_PREFIX):
            return False
        if self._names:
            return bool(self._names & {stream.name(), stream.source_id()})
        # A stream from another computer may be another person's.
        return bool(host_names(stream.hostname()) & host_names(self._source.lsl_host or ""))

    def _read(self, stream: Any, closed: threading.Event) -> None:
        inlet = self._lsl.StreamInlet(stream, recover=False, as_numpy=True)
        name, host, last = plain_label(stream.name()), stream.hostname(), ""
        line = stream.channel_format() != self._lsl.cf_string and stream.nominal_srate() >= _LINE_HZ
        second, count, warned = 0, 0, False
        try:
            inlet.open_stream(_ABSENT_S)
            local_stamp(inlet, host, 0)  # LSL compares the clocks only once it has been asked.
            self._log.info("Taking markers from LSL stream '%s'.", name)
            while not closed.is_set():
                values, stamp = inlet.pull_sample(_WAIT_S)
                if values is None:
                    continue
                before, last = last, _label(values)
                if not last or (line and (last == before or not values.any())):
                    continue
                now = self._lsl.local_clock()
                if int(now) != second:
                    second, count = int(now), 0
                count += 1
                if count <= _MAX_PER_SECOND:
                    self._received.append(_Received(last, local_stamp(inlet, host, stamp), now))
                elif not warned:
                    warned = True
                    self._log.warning(
                        "LSL stream '%s' sends over %d markers a second, and the rest are left "
                        "out. If it is a signal, name the real marker streams with --markers.",
                        name,
                        _MAX_PER_SECOND,
                    )
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            return  # If it is started again, it is found as another stream.


def _start_thread(target: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, name="markers", daemon=True)
    thread.start()
    return thread


def _label(values: Any) -> str:
    """A sample as a marker's label, with the values of several channels joined by commas."""
    words = (
        decode(each) if isinstance(each, bytes) else f"{each:.10g}" for each in values.tolist()
    )
    return plain_label(", ".join(filter(None, words)))
