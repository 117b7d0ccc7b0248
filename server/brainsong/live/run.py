"""One source's time axis. Each input goes to the recorder first, and then to the analysis.

A headset that has been away for long begins a new night, with a new time axis and recording.
"""

import asyncio
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import asdict, replace
from datetime import datetime, timedelta
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from brainsong.core.channels import choose_channel
from brainsong.core.errors import BrainsongError, Conflict, NotFound
from brainsong.core.frames import RATE_HZ, Position
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.summary import Summary
from brainsong.core.suspend import elapsed_s
from brainsong.engine.pipeline import MAX_MARKERS_A_TICK
from brainsong.engine.setup import Setup, prepare
from brainsong.events import Marker, SourceState
from brainsong.live.dispatcher import Dispatcher
from brainsong.live.job_thread import JobThread
from brainsong.live.settings import ServeSettings
from brainsong.modes.catalogue import MODES
from brainsong.music.midi import BPM
from brainsong.recording.markers import TimedLabel
from brainsong.recording.recorder import Log, Recorder, Stored, not_stored
from brainsong.recording.writer import Action, Arrival
from brainsong.sources.base import Source
from brainsong.sources.catalogue import shown_source
from brainsong.staging.models import load_stager

# An analysis that is further behind loses samples, which the recorder still gets.
MOST_BLOCKS_WAITING = 10_000
_MOST_BYTES_WAITING = 64 << 20
_EARLIEST_MARKER_S = 5.0  # Before the first sample, with which it may have been meant to come.
_OVERDUE_S = 0.5
_NIGHT_OVER = "The night has been closed, and the next signal begins a new one."


def _all_lost(block: Block) -> bool:
    return bool(np.count_nonzero(np.isnan(block.samples)) == block.samples.size)


def _new_id() -> str:
    return os.urandom(6).hex()


class Present(NamedTuple):
    """Where a run stands."""

    run_id: str
    now_s: float | None  # None until its clock starts, with the first samples.
    recordings: tuple[tuple[str, float], ...]  # The name of each, and its start on that clock.
    start_s: float  # Where its clock starts, in a file that is played from the middle.


class Run:
    """Its methods may be called on any thread. A future tells when the analysis has done its part.

    A source that `reconnects` is recorded unless the settings say otherwise. `on_night_closed`
    gets the folders of a night that has been closed, on another thread.
    """

    def __init__(
        self,
        settings: ServeSettings,
        source: Source,
        dispatcher: Dispatcher,
        new_recorder: Callable[..., Recorder],
        on_night_closed: Callable[[list[Path]], None],
        log: Log,
        on_recording: Callable[[str], None] | None = None,
    ) -> None:
        self.settings, self.dispatcher = settings, dispatcher
        self.id = _new_id()  # Of the time axis, so each night has another.
        self.has_streamed = self._resting = False
        self.is_live, self._make_recorder = source.reconnects, new_recorder
        self.start_s = source.start_s
        self._on_night_closed, self._on_recording = on_night_closed, on_recording
        self._source = shown_source(settings.source)
        # Held only to put an input into both queues, so that a replay meets the same order.
        self._order = threading.Lock()
        self._recorder = dispatcher.recorder = self._new_recorder()
        self._last_recorder: Recorder | None = None  # The one that it had when it was closed.
        self._analysis_thread: JobThread | None = JobThread("analysis", log)
        self._last: Future[Any] = self._analysis_thread.submit(lambda: None)
        self._setup: Setup | None = None
        self._position = Position(RATE_HZ)
        self._state: tuple[SourceState, str, str | None, str] = "waiting", "", None, ""
        self._arrived = self.start_s, elapsed_s()  # The end of the samples so far, on both clocks.
        self._signal_s: float | None = None  # When the night last had signal, once it has begun.
        self._night_over = False
        self._behind = False
        # The markers that users have set, each with the recorder that has it.
        self.own_markers: dict[TimedLabel, Recorder | None] = {}

    @property
    def needed(self) -> int:
        """How many more samples it takes before there can be an event."""
        return self._position.needed(self.dispatcher.analysis.by_steps)

    def now_s(self) -> float:
        """The present on the EEG's clock, which for a device goes on through a gap."""
        end_s, arrived = self._arrived
        passing = self._signal_s is not None and (self.is_live or self._state[0] == "streaming")
        return end_s + (elapsed_s() - arrived) * self.settings.speed if passing else end_s

    def present(self) -> Present:
        with self._order:
            now_s = None if self._signal_s is None else self.now_s()
            recordings = self._recorder.recordings if self._recorder else ()
            return Present(self.id, now_s, recordings, self.start_s)

    def analysed(self, timeout_s: float) -> bool:
        """Wait for the analysis to catch up."""
        return bool(wait([self._last], timeout_s).done)

    def take_over(self, other: "Run") -> None:
        """Keep the recording and the users' markers of a run that a jump has ended."""
        with self._order:
            self._recorder = self.dispatcher.recorder = other._last_recorder
            if self._recorder:
                self._recorder.jumps.jump()
            self.own_markers = other.own_markers
            self._put(None, self.dispatcher.show, [Marker(0.0, *each) for each in self.own_markers])

    def connect(self, info: StreamInfo) -> None:
        """Take up a stream. One that the settings do not suit is refused, and nothing changes."""
        while not ((before := self._setup) and before.info == info):
            settings, fault = self.settings, False
            try:
                setup = prepare(info, settings, before)
            except BrainsongError:
                raise
            except Exception:  # The analysis will meet it too, and say so. The EEG must be kept.
                channel = choose_channel(info.labels, settings.channel)
                kept = (before.stager, before.models) if before else (None, {})
                setup, fault = Setup(info, settings, channel, None, False, None, *kept), True
            with self._order:
                if self.settings is settings:  # They may have been changed meanwhile.
                    self._setup, self._position = setup, self._position.in_new_stream(info.rate_hz)
                    action = Action("stream", asdict(info)) if before else None
                    self._put(action, self.dispatcher.connect, setup, fault)

    def take(self, block: Block, arrived: float, age_s: float | None = None) -> None:
        tempo, lost = self.dispatcher.playback.tempo, _all_lost(block)
        with self._order:
            if not (self._analysis_thread and (setup := self._setup)):
                return
            after = self._position.after(block)
            if self.start_s and after.seconds < self.start_s + 0.5 / after.rate_hz:
                self._put(None, self.dispatcher.wind, block, self._position)
                self._position = after
                return
            self._end_night_by(self._position.seconds + block.gap_s)
            if self._night_over:
                if lost:
                    return
                self._begin_night(setup)
            if first := self._signal_s is None:
                block = replace(block, gap_s=0.0) if self.has_streamed else block
            position, self._position = self._position, self._position.after(block)
            if first or not lost:
                self._signal_s = self._position.seconds
            if first and self.is_live:
                span = timedelta(seconds=self._position.seconds / self.settings.speed)
                self._put(None, self.dispatcher.set_began, datetime.now().astimezone() - span)
            pace = self.settings.speed * BPM / tempo if tempo else 1.0
            cues, paused = self.dispatcher.cues, self._state[0] != "streaming" and not self.is_live
            afresh = first or paused or bool(block.gap_s)
            cues.clock.observe(self._position, perf_counter(), age_s, self.settings.speed, afresh)
            in_real_time = self.is_live and self.settings.speed == 1
            lead_s = cues.lead_s if self.settings.cues and in_real_time else None
            if self._recorder:
                analysis, now = self.dispatcher.analysis, datetime.now().astimezone()
                channel, staged = (None, ()) if first else (analysis.channel, analysis.staged)
                what = setup.info, channel or setup.channel.label, staged
                how = self.settings, setup.models, position.seconds, pace, now, lead_s
                self._recorder.put(Arrival._make((block, self._source, *what, *how)))
            block = replace(block, others=None) if block.others else block
            self.has_streamed, self._state = True, ("streaming", "", None, "")
            self._arrived = self._position.seconds, elapsed_s()
            # Once it has lost samples, it gets no more until it has caught up.
            waiting = self._analysis_thread.waiting
            room = min(MOST_BLOCKS_WAITING, _MOST_BYTES_WAITING / (block.samples.nbytes + 1) + 100)
            self._behind = waiting > (0 if self._behind else room)
            if not self._behind:
                self._put(None, self.dispatcher.analyse, block, position, pace, arrived, lead_s)
                return
            for place, label in block.markers[:MAX_MARKERS_A_TICK]:
                at = self._position.seconds - (block.samples.shape[1] - place) / position.rate_hz
                self._put(None, self.dispatcher.mark, round(at, 4), label)

    def pause(
        self, state: SourceState, message: str, code: str | None = None, advice: str = ""
    ) -> bool:
        """The samples have stopped, for now or for good. Gives whether that is news."""
        with self._order:
            return self._pause(state, message, code, advice)

    def watch_absence(self) -> None:
        """Call this now and then, so that a night is closed though no samples come."""
        with self._order:
            self._end_night_by(self.now_s())

    def prepare(
        self, settings: ServeSettings, restart_task: bool = False, new_recording: bool = False
    ) -> Callable[[], Future[Any]]:
        """Check a change, which may read files, and give the function that makes it.

        With `new_recording`, later samples go into another recording, which `on_recording` is not
        told of.
        """
        before = self._setup
        setup = prepare(before.info, settings, before, restart_task) if before else None
        if not setup:
            MODES[settings.mode].check(settings)
            load_stager(settings.stager)

        def change() -> Future[Any]:
            with self._order:
                if self._setup is before:
                    return self._adopt(settings, setup, restart_task, new_recording)
            # Another stream has come meanwhile.
            return self.prepare(settings, restart_task, new_recording)()

        return change

    def end_task(self) -> Future[Any]:
        with self._order:
            self._tell_time()
            return self._put(Action("task", "end"), self.dispatcher.end_task)

    def night_is_over(self) -> bool:
        self.watch_absence()
        return self._night_over

    def next_night(self) -> None:
        """Close a headset's night and begin another, though it has not been away."""
        with self._order:
            self._resting = False
            if self.is_live and self._setup and self._analysis_thread and not self._night_over:
                self._put(Action("release"), self.dispatcher.all_notes_off)
                self._put(None, self.dispatcher.end_night, self._on_night_closed)
                self._begin_night(self._setup)
                if self._state[0] != "streaming":
                    self._pause(*self._state, again=True)

    def rest(self) -> bool:
        """Close the night, as nobody wears the headset. Gives whether that closes a recording.

        If the headset streams on, it is analysed but not recorded until `stop_resting`.
        """
        with self._order:
            if self._resting or self._night_over or self._signal_s is None or not self.is_live:
                return False
            self._resting, recorder = self._state[0] == "streaming", self._recorder
            if self._resting:
                self._put(Action("release"), self.dispatcher.all_notes_off)
            self._end_night()
            return bool(recorder and recorder.recordings)

    def stop_resting(self) -> None:
        if self._resting:
            self.next_night()

    def mark(self, label: str) -> Future[Marker]:
        """Set a user's marker. In a recorded run it is confirmed only once it is on the disk."""
        with self._order:
            at = self._marker_time(0.0)
            self.own_markers[at, label] = self._recorder
            if not self._recorder:
                return self._put(None, self.dispatcher.mark, at, label)
            # Among samples it must keep its place. Otherwise it is sent only if it gets stored.
            in_order = self._recorder.is_writing
            stored = self._recorder.mark(at, label)
            sent = self._put(None, self.dispatcher.mark, at, label) if in_order else None
        confirmed: Future[Marker] = Future()
        confirmed.set_running_or_notify_cancel()

        def confirm(_: Stored) -> None:
            if cause := stored.result():
                self.own_markers.pop((at, label), None)
                return confirmed.set_exception(
                    Conflict("marker_not_stored", not_stored(label, cause))
                )
            with self._order:
                sending = sent or self._put(None, self.dispatcher.mark, at, label)
            # If the run has ended meanwhile, the marker is stored all the same.
            sending.add_done_callback(
                lambda done: confirmed.set_result(
                    Marker(at, at, label) if done.exception() else done.result()
                )
            )

        stored.add_done_callback(confirm)
        return confirmed

    async def unmark(self, at: float, label: str) -> None:
        """Take back a user's marker, from its recording too."""
        if (at, label) not in self.own_markers:
            raise NotFound("no_marker", "No such marker was set by hand in this run.", "at")
        recorder = self.own_markers[at, label]
        if recorder and (cause := await asyncio.wrap_future(recorder.unmark(at, label))):
            raise Conflict("marker_not_removed", f"The marker stays: {cause}. Try again.")
        with self._order:
            self.own_markers.pop((at, label), None)
            sent = self._put(None, self.dispatcher.unmark, at, label)
        await asyncio.wrap_future(sent)

    def mark_at(self, label: str, ago_s: float = 0.0) -> tuple[float, Stored | None]:
        """Mark an event that no disk can refuse, such as lights off. Gives its time at once."""
        with self._order:
            at = self._marker_time(ago_s)
            stored = self._recorder.mark(at, label, retry=True) if self._recorder else None
            self._put(None, self.dispatcher.mark, at, label)
            return at, stored

    def take_marker(self, label: str, after_s: float) -> None:
        """Take a marker stream's marker, `after_s` from the latest sample. It begins no night."""
        with self._order:
            at = self._position.seconds - 1 / self._position.rate_hz + after_s * self.settings.speed
            if self._signal_s is not None and not self._night_over and at > -_EARLIEST_MARKER_S:
                at = round(max(0.0, at), 4)
                self._put(Action("mark", [at, label]), self.dispatcher.mark, at, label)

    def all_notes_off(self) -> Future[Any]:
        with self._order:
            return self._put(Action("release"), self.dispatcher.all_notes_off)

    def summary(self) -> Future[Summary | None]:
        with self._order:
            self._tell_time(recorded=False)
            return self._put(None, self.dispatcher.summaries.latest)

    def close(self) -> None:
        """End the run. A thread that is stuck in a driver or the analysis is ignored from now."""
        with self._order:
            self._tell_time()
            self._put(None, self.dispatcher.summaries.store)
            if self._analysis_thread:
                self._analysis_thread.close()
            self._last_recorder, self._analysis_thread, self._recorder = self._recorder, None, None
        self.dispatcher.close()
        if self._last_recorder:
            self.dispatcher.stored = self._last_recorder.close()

    def _adopt(
        self, settings: ServeSettings, setup: Setup | None, restart_task: bool, new_recording: bool
    ) -> Future[Any]:
        self._tell_time()
        self._setup, self.settings = setup, settings
        recorder = self._recorder
        if new_recording:
            recorder = self._on_recording = None
        if self._night_over or not self._records:
            recorder = None
        else:
            recorder = recorder or self._new_recorder()
        action = Action("settings", (settings, setup.models if setup else {}))
        done = self._put(action, self.dispatcher.change, settings, setup, recorder)
        if restart_task and self._recorder:
            self._recorder.put(Action("task", "restart"))
        self._recorder = recorder
        return done

    def _tell_time(self, recorded: bool = True) -> None:
        """A feedback run counts time in samples, so while they are overdue it must be told."""
        now_s = round(self.now_s(), 2)
        overdue = now_s > self._position.seconds + _OVERDUE_S * self.settings.speed
        if overdue and self.is_live and self.settings.mode == "feedback":
            action = Action("clock", now_s) if recorded else None
            self._put(action, self.dispatcher.wait_until, now_s)

    def _marker_time(self, ago_s: float) -> float:
        self._end_night_by(self.now_s())
        if self._night_over and self._setup:  # Such as "lights off", before the headset is on.
            self._begin_night(self._setup)
            self._pause(*self._state, again=True)
        return round(max(0.0, self.now_s() - ago_s), 3)

    def _pause(
        self,
        state: SourceState,
        message: str,
        code: str | None = None,
        advice: str = "",
        again: bool = False,
    ) -> bool:
        final = state not in ("waiting", "lost")
        before, self._state = self._state, (state, message, code, advice)
        if news := final or again or before != self._state:
            if state == "stopped" and self.is_live and self._signal_s is not None:
                lost_s = self.now_s() - self._position.seconds if before[0] == "lost" else 0.0
                self._put(Action("pause", lost_s), self.dispatcher.excuse_gap, lost_s)
            action = Action("release") if final or before[0] == "streaming" else None
            if self._night_over:
                message += f" {_NIGHT_OVER}"
            self._put(
                action, self.dispatcher.pause, state, message, action is not None, code, advice
            )
        return news

    def _end_night_by(self, now_s: float) -> None:
        if self._night_over or self._signal_s is None or not self.is_live:
            return
        if now_s - self._signal_s >= 3600 * self.settings.new_night_after:
            if self._state[0] == "streaming":
                self._pause("lost", "No signal has come for long.")
            self._resting = False
            self._end_night()

    def _end_night(self) -> None:
        self._night_over = True
        if not self._resting:
            self._pause(*self._state, again=True)
        self._put(None, self.dispatcher.end_night, self._on_night_closed)
        self._recorder = None

    def _begin_night(self, setup: Setup) -> None:
        self._night_over, self._signal_s, self._behind = False, None, False
        self._position, self._arrived = Position(setup.info.rate_hz), (0.0, elapsed_s())
        self.id, self._recorder, self.own_markers = _new_id(), self._new_recorder(), {}
        self._put(None, self.dispatcher.begin_night, self.id, setup, self._recorder)

    def _new_recorder(self) -> Recorder | None:
        return self._make_recorder(on_recording=self._on_recording) if self._records else None

    @property
    def _records(self) -> bool:
        asked = self.settings.record
        return self.is_live and not self._resting if asked is None else asked

    def _put(
        self, action: Action | None, job: Callable[..., object], *arguments: object
    ) -> Future[Any]:
        if action and self._recorder:
            self._recorder.put(action)
        if self._analysis_thread:
            self._last = self._analysis_thread.submit(job, *arguments)
            return self._last
        closed: Future[Any] = Future()
        closed.set_exception(Conflict("run_ended", "The run has just ended. Try again."))
        return closed
