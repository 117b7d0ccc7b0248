"""Hands a session's events to its listeners, none of whom can hold up another.

All but the outlet runs on the event loop.
"""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from brainsong.engine.overview import MAX_MARKERS, Overview
from brainsong.events import Dropped, Event, Marker, MarkerRemoved, Stage, to_json
from brainsong.live.history import History, Item
from brainsong.schema import from_json

# The next one makes these stale, so a slow listener may miss them.
DISPLAY_TOPICS = frozenset({"bands", "channel_bands", "signal", "scalogram", "quality", "feedback"})
MAX_DISPLAY_BACKLOG = 1_000
MAX_BACKLOG = 20_000
# Kept for a listener who comes back: five days of final stages, and an hour of the others.
MAX_EPOCHS = 14_400
MAX_PROVISIONAL = 600
_OBSERVED = frozenset({"stage", "status", "settings", "marker", "recorder", "detection"})
_MAX_BATCH = 64
_MAX_BATCHES_IN_FLIGHT = 16


class Listener:
    """Iterates over batches of events as JSON, in order, until it is closed and drained."""

    def __init__(self, topics: frozenset[str], first: list[Item]) -> None:
        self.topics = topics
        self.overflowed = asyncio.Event()
        self._kept = deque(first)
        self._room = MAX_BACKLOG + len(first) - 1
        self._display: deque[Item] = deque()
        self._dropped = 0
        self._last_dropped = first[0]
        self._closed = False
        self._ready = asyncio.Event()

    def put(self, topic: str, item: Item) -> bool:
        """Queue an event. Gives whether an older one was dropped to make room."""
        if self._closed:
            return False
        dropped = self._dropped
        if topic in DISPLAY_TOPICS:
            self._display.append(item)
            if len(self._display) > MAX_DISPLAY_BACKLOG:
                self._last_dropped = self._display.popleft()
                self._dropped += 1
        elif len(self._kept) < self._room:
            self._kept.append(item)
        else:
            # These may not be dropped in silence, and may not pile up for ever either.
            self.overflowed.set()
            self._closed = True
        self._ready.set()
        return self._dropped > dropped

    def close(self) -> None:
        self._closed = True
        self._ready.set()

    def __aiter__(self) -> "Listener":
        return self

    async def __anext__(self) -> list[str]:
        while not (self._kept or self._display):
            if self._closed:
                raise StopAsyncIteration
            self._ready.clear()
            await self._ready.wait()
        batch: list[str] = []
        while (self._kept or self._display) and len(batch) < _MAX_BATCH:
            batch.append(self._take())
        return batch

    def _take(self) -> str:
        # The notice takes the place, and the number, of the last event that it stands for.
        display = self._last_dropped if self._dropped else next(iter(self._display), None)
        if display is None or (self._kept and self._kept[0].seq < display.seq):
            return self._kept.popleft().text
        if self._dropped:
            count, self._dropped = self._dropped, 0
            return to_json(Dropped(display.t, count), display.seq)
        return self._display.popleft().text


class Bus:
    def __init__(self, overview: Overview) -> None:
        self.overview = overview
        # Replaced whole, never changed, so that the session's thread may read it.
        self.wanted: frozenset[str] = frozenset()
        self.dropped = 0
        self.observers: list[Callable[[Event], None]] = []  # They get the `_OBSERVED` events.
        self._listeners: list[Listener] = []
        self._also: tuple[str, ...] = ()
        self._seq = 0
        self._closed = False
        self._deserted = asyncio.Event()
        self._finals = History(MAX_EPOCHS)
        self._provisional = History(MAX_PROVISIONAL)
        self._markers = History(MAX_MARKERS)

    @property
    def clients(self) -> int:
        return len(self._listeners)

    def observe_also(self, *topics: str) -> None:
        """Have these made for the observers, though no listener wants them."""
        self._also = topics
        self._set_listeners(self._listeners)

    def final_stages(self) -> list[str]:
        """Their events, as JSON."""
        return [item.text for item in self._finals.after(0)]

    def begin_run(self, overview: Overview) -> None:
        """Time starts again from 0, and every listener gets a new `hello`."""
        overview.port = self.overview.port and replace(self.overview.port, t=0.0)
        overview.speaker = self.overview.speaker and replace(self.overview.speaker, t=0.0)
        night = self.overview.bedtime
        overview.bedtime = night and replace(night, t=0.0, lights_off=None)
        self.overview = overview
        for history in (self._finals, self._provisional, self._markers):
            history.clear()
        self.greet()

    def greet(self) -> None:
        """Give every listener a `hello`, from which it takes the pace of the notes afresh."""
        self._seq += 1
        hello = self._hello(self._seq)
        for listener in self._listeners:
            listener.put("hello", hello)

    def publish(self, events: Iterable[Event]) -> None:
        for event in events:
            self._seq += 1
            self.overview.update(event)
            if isinstance(event, MarkerRemoved):
                self._forget(event)
            history = self._history_of(event)
            if history is not None or event.type in self.wanted:
                item = Item(self._seq, event.t, to_json(event, self._seq))
                if history is not None:
                    history.append(item)
                for listener in self._listeners:
                    if event.type in listener.topics:
                        self.dropped += listener.put(event.type, item)
            if event.type in _OBSERVED:
                for observe in self.observers:
                    observe(event)

    @contextlib.contextmanager
    def listen(
        self, topics: frozenset[str], since: int | None = None, run: str | None = None
    ) -> Iterator[Listener]:
        """With `since`, the stages and markers after that `seq` of that `run` follow `hello`."""
        missed: list[Item] = []
        if since is not None:
            if since > self._seq or run not in (None, self.overview.run):
                since = 0  # It was counted by another server, or in another run.
            kept = {"stage": (self._finals, self._provisional), "marker": (self._markers,)}
            histories = (history for topic in topics & kept.keys() for history in kept[topic])
            missed = sorted(item for history in histories for item in history.after(since))
        # Numbers never fall, so the last one seen is always the one to come back with.
        hello = self._hello(missed[0].seq - 1 if missed else self._seq)
        listener = Listener(topics, [hello, *missed])
        if self._closed:
            listener.close()
        self._set_listeners([*self._listeners, listener])
        try:
            yield listener
        finally:
            self._set_listeners([other for other in self._listeners if other is not listener])

    async def close(self, timeout_s: float) -> None:
        """Give the listeners a moment to take the last events, among them the note-offs."""
        self._closed = True
        for listener in self._listeners:
            listener.close()
        if self._listeners:
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._deserted.wait(), timeout_s)

    def _hello(self, seq: int) -> Item:
        return Item(seq, self.overview.t, to_json(self.overview.hello(), seq))

    def _forget(self, removed: MarkerRemoved) -> None:
        items = self._markers.after(0)
        self._markers.clear()
        for item in items:
            if not removed.removes(from_json(item.text)):
                self._markers.append(item)

    def _history_of(self, event: Event) -> History | None:
        if isinstance(event, Stage):
            return self._finals if event.final else self._provisional
        return self._markers if isinstance(event, Marker) else None

    def _set_listeners(self, listeners: list[Listener]) -> None:
        self._listeners = listeners
        self.wanted = frozenset(self._also).union(*(listener.topics for listener in listeners))
        if self._closed and not listeners:
            self._deserted.set()


class Outlet:
    """The way into a bus from other threads."""

    def __init__(self) -> None:
        self._bus: Bus | None = None
        self._slots = threading.Semaphore(_MAX_BATCHES_IN_FLIGHT)

    def attach(self, bus: Bus) -> None:
        """Call this on the event loop. Until then, nothing is sent."""
        self._loop, self._bus = asyncio.get_running_loop(), bus

    @property
    def wanted(self) -> frozenset[str]:
        return self._bus.wanted if self._bus else frozenset()

    def publish(self, events: Iterable[Event]) -> None:
        # A fast replay waits here for the loop, rather than filling its queue.
        self._slots.acquire()
        self._soon(self._deliver, events)

    def report(self, event: Event) -> None:
        """Publish an event that no samples caused, at the present `t`. It never waits."""
        self._soon(lambda bus: bus.publish([replace(event, t=bus.overview.t)]))

    def remark(self, words: str) -> None:
        """Say something in the status, which otherwise stays as it is."""
        self._soon(
            lambda bus: bus.publish(
                [replace(bus.overview.status, t=bus.overview.t, message=words, gap_s=0)]
            )
        )

    def greet(self) -> None:
        self._soon(Bus.greet)

    def begin_night(self, run_id: str) -> None:
        self._soon(lambda bus: bus.begin_run(bus.overview.next_night(run_id)))

    def _deliver(self, bus: Bus, events: Iterable[Event]) -> None:
        self._slots.release()
        bus.publish(events)

    def _soon(self, call: Callable[..., None], *arguments: object) -> None:
        if self._bus:
            with contextlib.suppress(RuntimeError):  # The server has stopped.
                self._loop.call_soon_threadsafe(call, self._bus, *arguments)
