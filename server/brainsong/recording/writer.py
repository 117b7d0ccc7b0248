"""Writes a recording: all that went into a pipeline, and the events that came out."""

import contextlib
import errno
import itertools
import json
import os
import shutil
import threading
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from brainsong.core.storage import make_folder, opener
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.version import __version__
from brainsong.core.wall_clock import coming_changes
from brainsong.engine.overview import Overview, streaming_status
from brainsong.engine.settings import Settings
from brainsong.events import Cue, Event, Marker, to_json
from brainsong.formats.edf.annotations import Annotation
from brainsong.formats.edf.cues import annotation_of
from brainsong.formats.native.manifest import EVENTS, INPUTS, MANIFEST, Manifest, lock_of
from brainsong.recording.eeg import EegWriter
from brainsong.recording.markers import erase_marker, logged_markers, take_waiting
from brainsong.recording.provenance import stored_settings
from brainsong.recording.thinning import is_thinned

# A longer gap begins another BDF file, rather than being filled in.
LONGEST_FILLED_S = 300
LEAST_FREE_BYTES = 2 << 20
# These are made only while somebody watches, and `render` can make them again.
_NOT_KEPT = frozenset({"bands", "channel_bands", "signal", "scalogram", "quality"})


class Arrival(NamedTuple):
    """A block, with all that a recording needs in order to begin at it."""

    block: Block
    source: str
    stream: StreamInfo
    channel: str
    staged: tuple[str, ...]
    settings: Settings
    models: dict[str, str]  # The hashes of those in use, whatever has become of their files.
    start_s: float  # Before the block's gap.
    pace: float  # The conductor's speed.
    arrived: datetime
    cue_lead_s: float | None = None  # If the session has measured it.


class Action(NamedTuple):
    """Something done to the pipeline between two samples."""

    kind: str
    value: Any = None


class Destination(NamedTuple):
    """Where a session's recordings go."""

    root: Path
    session: str
    waiting_markers: Path  # The file for those that are set before there is a recording.


class RecordingWriter:
    """Its methods block, and raise OSError. It can be closed, and opened to go on."""

    def __init__(self, destination: Destination, arrival: Arrival) -> None:
        root, session, waiting_markers = destination
        make_folder(root)
        check_room(root)
        self._settings = stored_settings(arrival.settings)
        self._manifest = Manifest(
            version=__version__,
            session=session,
            source=arrival.source,
            stream=arrival.stream,
            began=arrival.arrived.replace(microsecond=0),
            clock_changes=coming_changes(arrival.arrived),
            start_s=arrival.start_s,
            seed=arrival.settings.seed,
            settings=self._settings,
            models=dict(arrival.models),
        )
        self.folder = _new_folder(root, f"{arrival.arrived:%Y-%m-%d_%H-%M-%S}_{session}")
        self.lock = lock_of(self.folder, wait_s=5)
        self._logs: list[BinaryIO] = []  # The inputs, and the events.
        self._eeg: EegWriter | None = None
        self._early: list[Annotation] = []  # Markers that came while no EEG did.
        self._position = self._seq = 0
        self._logged: set[tuple[float, str]] = set()  # The markers that it had when it was opened.
        self._syncing: threading.Thread | None = None
        self._sync_error: OSError | None = None
        self._state: dict[str, Any] = {"poor_contact": [], "doubt": None, "pace": 1.0}
        began = self._manifest.began - timedelta(seconds=arrival.start_s)
        overview = Overview(arrival.source, arrival.stream.simulated, arrival.settings, began=began)
        in_use = arrival.stream, arrival.channel, arrival.staged
        overview.update(streaming_status(arrival.start_s, *in_use))
        try:
            self.open()
            self.write_events([overview.hello()])
            with take_waiting(waiting_markers) as markers:
                for at, label in markers:  # One from an earlier run has a time on another clock.
                    early_s = min(at, round(arrival.start_s + arrival.block.gap_s, 3))
                    self.write_action(Action("mark", [early_s, label]))
                    self.write_events([Marker(arrival.start_s, early_s, label)])
                self._logged.update(markers)
                self.sync_inputs()
        except OSError:
            self.drop()
            self.lock.release()
            shutil.rmtree(self.folder, ignore_errors=True)  # Each retry would leave one.
            raise

    @property
    def is_open(self) -> bool:
        return bool(self._logs)

    @property
    def exists(self) -> bool:
        return (self.folder / MANIFEST).exists()

    def resume(self) -> bool:
        """Opens it again, unless it has been deleted or thinned since it was closed."""
        if self.exists:
            with self.lock:
                if not is_thinned(self.folder):
                    self.open()
        return self.is_open

    def open(self) -> None:
        self.lock.acquire()
        self._manifest.state = "open"
        self._manifest.save(self.folder)
        markers, self._seq = logged_markers(self.folder)
        self._logged, self._early = {(each.at, each.label) for each in markers}, []
        for name in (INPUTS, EVENTS):
            self._logs.append(open(self.folder / name, "ab", opener=opener))  # noqa: SIM115

    def write_samples(self, arrival: Arrival) -> None:
        block, rate_hz = arrival.block, arrival.stream.rate_hz
        now = {
            "poor_contact": sorted(block.poor_contact),
            "doubt": block.doubt,
            "pace": arrival.pace,
            "cue_lead": arrival.cue_lead_s,
        }
        for kind, value in now.items():
            if value != self._state.get(kind):
                self.write_action(Action(kind, value))
        self._state = now
        lost = block.lost(rate_hz)
        if lost and block.stopped_after_s is not None:
            self.write_action(Action("pause", block.stopped_after_s))
        channels = arrival.stream, block.others.channels if block.others else ()
        if (eeg := self._eeg) and (
            (eeg.stream, eeg.others) != channels or block.gap_s > LONGEST_FILLED_S
        ):
            self._end_eeg()
        self._position += lost
        for place, label in sorted(block.markers, key=lambda marker: marker[0]):
            self.write_action(Action("marker", label), place)
        self.flush()
        with np.errstate(over="ignore"):
            rows = [block.samples, block.others.samples] if block.others else [block.samples]
            samples = np.vstack(rows).astype(np.float32)
        if self._eeg:
            self._eeg.lose(lost)
        else:
            start_s = arrival.start_s + lost / rate_hz
            began = arrival.arrived - timedelta(seconds=samples.shape[1] / rate_hz)
            self._eeg = EegWriter(
                self.folder, self._manifest, *channels, self._position, start_s, began
            )
            while self._early:
                self._eeg.mark(self._early.pop(0))
        self._eeg.add(samples)
        self._position += samples.shape[1]

    def write_action(self, action: Action, later: int = 0) -> None:
        kind, value = action
        if kind == "settings":
            settings, models = value
            before, self._settings = self._settings, stored_settings(settings)
            value = {name: new for name, new in self._settings.items() if new != before[name]}
            self._manifest.models |= models
        line = json.dumps({"sample": self._position + later, "kind": kind, "value": value})
        self._logs[0].write(f"{line}\n".encode())

    def write_events(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Marker) and (event.at, event.label) in self._logged:
                continue  # It was set while the recording was closed, and is there already.
            if event.type not in _NOT_KEPT:
                self._logs[1].write(f"{to_json(event, self._seq)}\n".encode())
                self._seq += 1
            mark = self._eeg.mark if self._eeg else self._early.append
            if isinstance(event, Marker):
                mark(Annotation(event.at, 0.0, event.label))
            elif isinstance(event, Cue):
                mark(annotation_of(event))

    def erase_marker(self, at: float, label: str) -> None:
        self.flush()
        self._logged.discard((at, label))
        self._early = [each for each in self._early if each != (at, 0.0, label)]
        if self._eeg:
            self._eeg.unmark(Annotation(at, 0.0, label))
        erase_marker(self.folder, self._manifest, at, label)

    def flush(self) -> None:
        for file in self._logs:
            file.flush()

    def sync_inputs(self) -> None:
        """It returns once they are on the disk."""
        self._check_folder()
        self.flush()
        os.fsync(self._logs[0].fileno())

    def sync(self) -> None:
        """Against a power cut. It can take seconds, so it goes on beside the writing."""
        self._check_folder()
        if self._sync_error:
            raise self._sync_error
        if not (self._syncing and self._syncing.is_alive()):
            files = (*self._logs, *(self._eeg.files if self._eeg else ()))
            copies = [os.dup(file.fileno()) for file in files]
            self._syncing = threading.Thread(target=self._sync, args=[copies], daemon=True)
            self._syncing.start()

    def close(self) -> None:
        """The lock stays, for `finish`."""
        self._end_eeg()
        self.flush()
        self._manifest.save(self.folder)
        for file in self._logs:
            os.fsync(file.fileno())
        self.drop()

    def drop(self) -> None:
        """Let go of the files, whatever state they are in."""
        for file in self._logs:
            with contextlib.suppress(OSError):
                file.close()
        if self._eeg:
            self._eeg.drop()
        self._logs, self._eeg = [], None

    def _check_folder(self) -> None:
        if not self.exists:  # A file whose folder has gone can still be written.
            raise OSError(errno.ENOENT, "its folder has gone")

    def _sync(self, descriptors: list[int]) -> None:
        for descriptor in descriptors:
            try:
                os.fsync(descriptor)
            except OSError as error:
                self._sync_error = error
            with contextlib.suppress(OSError):
                os.close(descriptor)

    def _end_eeg(self) -> None:
        if self._eeg:
            self._eeg.end()
        self._eeg = None


def check_room(folder: Path) -> None:
    if shutil.disk_usage(folder).free < LEAST_FREE_BYTES:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _new_folder(root: Path, name: str) -> Path:
    for number in itertools.count(1):
        folder = root / (name if number == 1 else f"{name}.{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir(mode=0o700)
            break
    return folder
