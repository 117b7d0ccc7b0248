"""Records a run on a thread of its own, so that no disk can hold up or end the session."""

import contextlib
import itertools
import logging
import os
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import NamedTuple

from brainsong import events
from brainsong.core.errors import BrainsongError, describe
from brainsong.formats.native.manifest import MANIFEST
from brainsong.recording.jumps import Jumps
from brainsong.recording.keep_awake import REFUSED, KeepAwake
from brainsong.recording.markers import add_marker, add_waiting, erase_line, remove_marker
from brainsong.recording.repair import finish, repair
from brainsong.recording.writer import Action, Arrival, Destination, RecordingWriter, check_room

Log = logging.LoggerAdapter[logging.Logger]
Stored = Future[str | None]  # None once a marker is on the disk, or else why it is not.


class _Mark(NamedTuple):
    at: float
    label: str
    retry: bool
    stored: Stored
    remove: bool = False


Item = Arrival | Action | _Mark | Sequence[events.Event]

RETRY_S = 10.0
_REPAIR_S = 5.0
_SYNC_S = 2.0
_ANSWER_S = 0.5
# Waking costs more than writing, and a thread that woke for each block would delay its events.
_REST_S = 0.45
_MOST_RESTED_S = 0.75  # Of EEG, which may come faster than the clock.
_MOST_WAITING_BYTES = 64 << 20
_ITEM_BYTES = 2000
_THREAD_NAME = "recorder"
_TOO_SLOW = "the disk does not keep up"


def wait_for_recorders(timeout_s: float) -> None:
    """Waits for all recordings to be closed. One that is not is repaired at the next start."""
    deadline = time.monotonic() + timeout_s
    for thread in threading.enumerate():
        if thread.name == _THREAD_NAME:
            thread.join(max(0, deadline - time.monotonic()))


class Recorder:
    """A recording begins with the first samples. After `close`, more samples go on with it.

    No method waits for the disk, and any thread may call them. `report` and `on_recording` are
    called on the recorder's threads. `on_recording` gets each new recording's name, before any EEG
    is written there.
    """

    def __init__(
        self,
        destination: Destination,
        report: Callable[[events.Recorder], None],
        log: Log,
        keep_awake: bool = False,
        on_recording: Callable[[str], None] | None = None,
    ) -> None:
        self._destination, self._report, self._log = destination, report, log
        self._on_recording = on_recording
        # The name of each, and its start on the run's clock. A failure of the disk begins another.
        self.recordings: tuple[tuple[str, float], ...] = ()
        self.jumps = Jumps()
        self._keep_awake, self._said_refused = keep_awake, False
        self._awake: KeepAwake | None = None
        self._held: deque[Item] = deque(maxlen=1000)  # While no recording is open.
        self._queue: queue.SimpleQueue[Item | None] | None = None
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()
        self._hurry, self._closed = threading.Event(), threading.Event()
        self._closed.set()
        self._put_bytes = self._taken_bytes = 0  # Each thread counts its own.
        self._overflowed = False
        self._writer: RecordingWriter | None = None
        self._retry_at = self._waiting_s = 0.0
        self._trouble: str | None = None
        self._postponed: deque[Callable[[], None]] = deque()  # Until the disk has room again.
        self._catching_up = threading.Lock()

    @property
    def is_writing(self) -> bool:
        return self._queue is not None and not self._trouble

    @property
    def _folders(self) -> list[Path]:
        return [self._destination.root / name for name, _ in self.recordings]

    def mark(self, at: float, label: str, retry: bool = False) -> Stored:
        """Store a marker at once, whether or not a recording is open.

        With `retry`, one that the disk refuses is stored when there is room again.
        """
        return self._hurry_with(_Mark(at, label, retry, Stored()))

    def unmark(self, at: float, label: str) -> Stored:
        """Erase a marker from whichever file has it."""
        removes = events.MarkerRemoved(0, at, label).removes
        with self._lock:
            for place, item in enumerate([*self._held]):
                if not isinstance(item, Arrival | Action | _Mark):
                    self._held[place] = [*itertools.filterfalse(removes, item)]
        return self._hurry_with(_Mark(at, label, False, Stored(), remove=True))

    def _hurry_with(self, mark: _Mark) -> Stored:
        mark.stored.set_running_or_notify_cancel()  # A caller that gives up does not undo it.
        with self._lock:
            if self._queue is None:
                self._thread = threading.Thread(
                    None, self._mark_apart, _THREAD_NAME, [mark, self._thread], daemon=True
                )
                self._thread.start()
            elif self._overflowed and not mark.retry:
                mark.stored.set_result(_TOO_SLOW)
            else:
                self._put_bytes += _size(mark)
                self._queue.put(mark)
                self._hurry.set()
        return mark.stored

    def put(self, item: Arrival | Action | Sequence[events.Event]) -> None:
        if isinstance(item, Arrival):
            if not (new := self.jumps.new_samples(item)):
                return None
            item = new
        elif not isinstance(item, Action):
            item = self.jumps.new_events(item)
        with self._lock:
            if self._queue is None:
                if not isinstance(item, Arrival):
                    return self._held.append(item)
                self._queue, self._closed = queue.SimpleQueue(), threading.Event()
                self._hurry = threading.Event()
                arguments = self._queue, [*self._held], self._hurry, self._closed, self._thread
                self._held.clear()
                self._thread = threading.Thread(
                    None, self._run, _THREAD_NAME, arguments, daemon=True
                )
                self._thread.start()
            if not self._overflowed and self._put_bytes - self._taken_bytes > _MOST_WAITING_BYTES:
                self._overflowed = True
                # On another thread, because the log is on the same disk.
                threading.Thread(target=self._warn, args=[_TOO_SLOW], daemon=True).start()
            if not self._overflowed:
                self._put_bytes += _size(item)
                self._queue.put(item)
                if isinstance(item, Arrival):
                    self._waiting_s += item.block.samples.shape[1] / item.stream.rate_hz
                    if self._waiting_s > _MOST_RESTED_S:
                        self._hurry.set()

    def close(self) -> threading.Event:
        """Gives an event that is set once the samples are stored. The derived files follow."""
        with self._lock:
            if self._queue is not None:
                self._queue.put(None)
                self._hurry.set()
            self._queue = None
            return self._closed

    def end_night(self, then: Callable[[list[Path]], None]) -> threading.Event:
        """As `close`. `then` gets the recordings' folders, once they are complete."""

        def follow(writing: threading.Thread) -> None:
            writing.join()
            then(self._folders)

        closed = self.close()
        if self._thread:
            threading.Thread(None, follow, "night-closed", [self._thread], daemon=True).start()
        return closed

    def _run(
        self,
        items: queue.SimpleQueue[Item | None],
        early: list[Item],
        hurry: threading.Event,
        closed: threading.Event,
        before: threading.Thread | None,
    ) -> None:
        if before:
            before.join()
        self._awake = KeepAwake(until=closed) if self._keep_awake else None
        synced = time.monotonic()
        while (item := self._next(items, hurry)) is not None:
            try:
                if isinstance(item, Arrival) and self._open(item):
                    self._write(*early)
                early = []
                if isinstance(item, _Mark):
                    self._mark(item)
                else:
                    self._write(item)
                if self._overflowed and items.empty():
                    self._overflowed = False
                    raise OSError(_TOO_SLOW)
                if self._writer and time.monotonic() > synced + _SYNC_S:
                    self._writer.sync()
                    synced = time.monotonic()
                    if self._awake and self._awake.refused != self._said_refused:
                        self._announce(self._writer.folder.name)
            except Exception as error:
                self._fail(error)
        self._end(closed)

    def _next(self, items: queue.SimpleQueue[Item | None], hurry: threading.Event) -> Item | None:
        hurry.clear()
        if items.empty():
            self._waiting_s = 0.0
            hurry.wait(_REST_S)
        try:
            item = items.get(timeout=_SYNC_S)
        except queue.Empty:
            return ()
        self._taken_bytes += 0 if item is None else _size(item)
        return item

    def _open(self, arrival: Arrival) -> bool:
        """Opens a recording if none is open and one is due. Gives whether it did."""
        if (self._writer and self._writer.is_open) or time.monotonic() < self._retry_at:
            return False
        if not (self._writer and self._writer.resume()):
            self._writer = None
            self._writer = RecordingWriter(self._destination, arrival)
            self.recordings += ((self._writer.folder.name, arrival.start_s),)
            if self._on_recording:
                self._on_recording(self._writer.folder.name)
        self._trouble = None
        self._log.info("Recording to %s.", self._writer.folder)
        if self._awake:
            self._awake.answered.wait(_ANSWER_S)
        self._announce(self._writer.folder.name)
        self._catch_up()
        return True

    def _mark(self, mark: _Mark) -> None:
        if self._writer and self._writer.is_open and not mark.remove:
            try:
                self._writer.write_action(Action("mark", [mark.at, mark.label]))
                self._writer.sync_inputs()
                return mark.stored.set_result(None)
            except OSError as error:
                self._fail(error)
        self._mark_apart(mark)

    def _mark_apart(self, mark: _Mark, before: threading.Thread | None = None) -> None:
        """While none is open, it goes into the latest recording, or else waits for the next."""
        if before:
            before.join()
        folders = self._folders
        if mark.remove:
            store = partial(self._erase, mark.at, mark.label)
        elif folders and os.path.isfile(folders[-1] / MANIFEST):  # noqa: PTH113 (it never raises)
            store = partial(add_marker, folders[-1], mark.at, mark.label)
        else:
            store = partial(add_waiting, self._destination.waiting_markers, mark.at, mark.label)
        try:
            store()
            mark.stored.set_result(None)
        except (OSError, BrainsongError) as error:
            if mark.retry:
                self._postpone(store)
            mark.stored.set_result(cause_of(error))

    def _erase(self, at: float, label: str) -> None:
        writer = self._writer if self._writer and self._writer.is_open else None
        erase_line(self._destination.waiting_markers, at, label)
        for folder in self._folders:
            if writer and folder == writer.folder:
                writer.erase_marker(at, label)
            elif (folder / MANIFEST).exists():
                remove_marker(folder, at, label)

    def _postpone(self, job: Callable[[], None]) -> None:
        def keep_trying() -> None:
            while job in [*self._postponed]:
                time.sleep(_REPAIR_S)
                self._catch_up()

        self._postponed.append(job)
        threading.Thread(target=keep_trying, name="repair", daemon=True).start()

    def _catch_up(self) -> None:
        """Does the writes that a full disk has held up."""
        with self._catching_up, contextlib.suppress(OSError):
            while self._postponed:
                check_room(
                    self._destination.root
                )  # A repair reads the whole night before it writes.
                with contextlib.suppress(BrainsongError):  # The recording has been deleted.
                    self._postponed[0]()
                self._postponed.popleft()

    def _announce(self, name: str) -> None:
        message = f"Recording as {name}."
        self._said_refused = bool(self._awake and self._awake.refused)
        if self._said_refused:
            self._log.warning("%s", REFUSED)
            message += f" {REFUSED}"
        self._report(events.Recorder(0, "recording", message, name))

    def _write(self, *items: Item) -> None:
        if not (self._writer and self._writer.is_open):
            return
        for item in items:
            if isinstance(item, Arrival):
                self._writer.write_samples(item)
            elif isinstance(item, Action):
                self._writer.write_action(item)
            elif not isinstance(item, _Mark):
                self._writer.write_events(item)
        self._writer.flush()

    def _end(self, closed: threading.Event) -> None:
        try:
            if writer := self._writer:
                writer.close()
            name = writer.folder.name if writer else None
            message = f"Stored as {name}." if writer else "Not recording."
            self._report(events.Recorder(0, "off", message, name))
            closed.set()
            if writer:
                finish(writer.folder, "closed")
                writer.lock.release()
                self._log.info("Stored %s.", writer.folder)
        except Exception as error:
            self._fail(error)
        self._retry_at, self._trouble = 0.0, None
        closed.set()
        self._catch_up()

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, OSError | BrainsongError):
            self._log.error("The recorder failed.", exc_info=error)
        self._warn(describe(error) if isinstance(error, OSError) else "an internal error")
        writer, self._writer = self._writer, None
        if writer:
            writer.drop()
            try:
                finish(writer.folder, "repaired")
            except (OSError, BrainsongError):
                self._postpone(partial(repair, writer.folder))
            with contextlib.suppress(OSError):
                writer.lock.release()
        self._retry_at = time.monotonic() + RETRY_S

    def _warn(self, cause: str) -> None:
        if cause != self._trouble:
            self._trouble = cause
            message = (
                f"NOT RECORDING: {cause}. Make room in the data folder, or bring it back; a new "
                "recording then begins by itself."
            )
            self._report(events.Recorder(0, "failed", message))
            self._log.warning("%s", message)


def cause_of(error: Exception) -> str:
    return describe(error) if isinstance(error, OSError) else "its recording is missing or damaged"


def not_stored(label: str, cause: str) -> str:
    return (
        f"The marker '{label}' is not stored: {cause}. Make room in the data folder, or bring it "
        "back."
    )


def _size(item: Item) -> int:
    if not isinstance(item, Arrival):
        return _ITEM_BYTES
    others = item.block.others
    return _ITEM_BYTES + item.block.samples.nbytes + (others.samples.nbytes if others else 0)
