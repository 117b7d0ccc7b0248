"""Has a run's inputs analysed, and sends the events to the outputs, the clients and the recorder.

All but `close` runs on the run's analysis thread.
"""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

from brainsong.core.frames import TICK_S, Position
from brainsong.core.stages import EPOCH_S
from brainsong.core.stream import Block
from brainsong.engine.overview import LONG_GAP_S, streaming_status
from brainsong.engine.setup import Setup
from brainsong.events import (
    Event,
    Marker,
    MarkerRemoved,
    Midi,
    SettingsChange,
    SourceState,
    Stage,
    Status,
)
from brainsong.live.analysis import Analysis
from brainsong.live.bus import Outlet
from brainsong.live.capacity import Usage
from brainsong.live.cue_player import CuePlayer
from brainsong.live.playback import Playback
from brainsong.live.settings import ServeSettings
from brainsong.live.summaries import Summaries
from brainsong.music import midi
from brainsong.recording.recorder import Log, Recorder

# A backlog is what comes in a rush just after a loss, in one very long block, or very late.
_CATCH_UP_S = 0.25
_BACKLOG_S = 10.0
# The analysis is said to be behind from the first delay, until it is back within the second.
_BEHIND_S, _CAUGHT_UP_S = 5.0, 1.0
_OVERLOADED = (
    "This computer is overloaded, and brainsong is running late; the headset is not at fault. "
    "Close other programs, run fewer sessions, or replay more slowly."
)
_WINDING = "Winding on. The stager first reads all that comes before."
# Faster than this, traces are a blur that would only flood the page.
MAX_DRAWN_SPEED = 20


class Dispatcher:
    def __init__(
        self, speed: float, playback: Playback, outlet: Outlet, summaries: Summaries, log: Log
    ) -> None:
        self.playback, self.summaries = playback, summaries
        self._speed, self._outlet, self._log = speed, outlet, log
        self.recorder: Recorder | None = None
        self.stored: threading.Event | None = None  # Set once a closed recording is on the disk.
        self.reading_late = False  # Whether samples pile up at the source.
        self.usage, self.cues = Usage(), CuePlayer()
        self._synth, self._closed = midi.SynthState(), False
        self._reset()

    def _reset(self) -> None:
        self.analysis, self.lag_s = Analysis(self._log), 0.0
        self._status = Status(0.0, "waiting", "")
        self._stage: str | None = None
        self._began: str | None = None
        self._doubt: str | None = None
        self._told: tuple[int, str | None] = 0, None  # The analysis's failures and its note.
        self._latest_at = self._catching_up_until = 0.0
        self.overloaded = False

    def connect(self, setup: Setup, fault: bool) -> None:
        self._play_at_once(self.analysis.adopt(setup, fault))

    def set_began(self, began: datetime) -> None:
        self._began = began.isoformat(timespec="milliseconds")

    def wind(self, block: Block, position: Position) -> None:
        """Only the clients get the stages of what is passed over, for their hypnograms."""
        if self._status.message != _WINDING:
            self._status = Status(self.analysis.t, "waiting", _WINDING)
            self.show([self._status])
        self.show(self.analysis.wind(block, position))

    def show(self, events: Sequence[Event]) -> None:
        """Send events to the clients alone."""
        if events and not self._closed:
            self._outlet.publish(events)

    def analyse(
        self,
        block: Block,
        position: Position,
        pace: float,
        arrived: float,
        cue_lead_s: float | None = None,
    ) -> None:
        """Only a device's cues come with a lead, and only they can be dropped."""
        analysis = self.analysis
        self.usage.count()
        analysis.stop_winding()
        self._send(analysis.begin_at(position))
        limit_s = _CAUGHT_UP_S if self.overloaded else _BEHIND_S
        overloaded = self.reading_late or time.monotonic() - arrived > limit_s
        news = (block.doubt, overloaded) != (self._doubt, self.overloaded)
        if news or not self._streaming or block.gap_s >= LONG_GAP_S:
            if self._status.state == "lost":
                self._catching_up_until = arrived + _CATCH_UP_S
            self._doubt, self.overloaded = block.doubt, overloaded
            self._announce_stream(block.gap_s)
        self._notice_failure()
        # The music and the stages always run, so that they do not depend on who listened when.
        topics = {"stage", "midi", *self._outlet.wanted, *self.playback.topics}
        topics -= {"signal", "scalogram"} if self._speed > MAX_DRAWN_SPEED else set()
        due_s = analysis.pipeline.next_t if analysis.pipeline else math.inf
        tick = analysis.t // TICK_S
        events = analysis.push(block, position, topics, pace, cue_lead_s)
        length_s = block.samples.shape[1] / position.rate_hz
        late_s = max(length_s / self._speed, time.monotonic() - arrived)
        backlog = arrived < self._catching_up_until or late_s > _BACKLOG_S
        if analysis.setup and analysis.setup.settings.cues and analysis.t >= due_s:
            delay_s, live = analysis.setup.settings.cue_delay / 1000, cue_lead_s is not None
            overdue = backlog or (live and self.cues.clock.is_rushing)
            if live and not block.gap_s:
                self.cues.measure(due_s, analysis.t, self.playback, overdue)
            events = self.cues.play(events, self.playback, delay_s, overdue, live)
        # A step with nothing to say does not wake the players. They keep time by the ticks.
        if analysis.pipeline and analysis.t >= due_s and (events or analysis.t // TICK_S > tick):
            end_s = analysis.pipeline.received_s
            self._play(events, None if backlog else max(due_s, end_s - length_s), end_s)
            self.lag_s = time.monotonic() - arrived + (end_s - due_s - block.gap_s) / self._speed
        else:
            self._send(events)  # There are no notes between steps.
        self._notice_failure()
        self._log_news(events)

    def change(
        self, settings: ServeSettings, setup: Setup | None, recorder: Recorder | None
    ) -> None:
        if setup:
            in_use = self.analysis.channel, self.analysis.staged
            self._play_at_once(self.analysis.adopt(setup))
            if (self.analysis.channel, self.analysis.staged) != in_use and self._streaming:
                self._announce_stream()
        self._send([SettingsChange(self.analysis.t, settings.shown())])
        if settings.speed != self._speed:
            self._speed = settings.speed
            self.playback.interrupt(self._speed)
            self._outlet.greet()
        if self.recorder and self.recorder is not recorder:
            self.stored = self.recorder.close()
        self.recorder = recorder

    def mark(self, at: float, label: str) -> Marker:
        self._send([marker := Marker(self.analysis.t, at, label)])
        return marker

    def unmark(self, at: float, label: str) -> None:
        self.show([MarkerRemoved(self.analysis.t, at, label)])

    def all_notes_off(self) -> None:
        self.playback.silence()
        self._send([*self.analysis.release(), *self._all_off()])
        self._notice_failure()

    def pause(
        self, state: SourceState, message: str, release: bool, code: str | None, advice: str
    ) -> None:
        if state == "ended":  # A file's last notes keep their length.
            self._play_at_once(self.analysis.release())
        elif release:
            self.playback.interrupt(self._speed)
            events = self.analysis.release()
            # The reward is set to zero, so that the port does not resume at its last level.
            self.playback.play_now([e.bytes for e in events if isinstance(e, Midi) and e.urgent])
            self._send(events)
            self._notice_failure()
        whole = f"{message} {advice}".strip()
        self._announce(Status(self.analysis.t, state, whole, code=code, cause=code and message))
        if state not in ("waiting", "lost"):
            self.playback.stop_clock()
            self.stored = self.recorder.close() if self.recorder else None
            self.summaries.store()

    def excuse_gap(self, lost_s: float) -> None:
        if pipeline := self.analysis.pipeline:
            pipeline.pause(lost_s)

    def end_task(self) -> None:
        if pipeline := self.analysis.pipeline:
            pipeline.end_task()

    def wait_until(self, now_s: float) -> None:
        if (pipeline := self.analysis.pipeline) and pipeline.task:
            pipeline.task.wait_until(now_s)

    def end_night(self, then: Callable[[list[Path]], None]) -> None:
        """Close the recording for good. Clients keep the hypnogram until the next night begins."""
        self.playback.stop_clock()
        self.stored = self.recorder.end_night(then) if self.recorder else None
        self.recorder = None
        self.summaries.store()

    def begin_night(self, run_id: str, setup: Setup, recorder: Recorder | None) -> None:
        if not self._closed:
            self._reset()
            self.playback.interrupt(self._speed)
            self._outlet.begin_night(run_id)
            self.recorder = recorder
            self.connect(setup, fault=False)

    def close(self) -> None:
        """After this, nothing is sent."""
        self._closed, self.recorder, self.playback = True, None, self.playback.detached()

    @property
    def _streaming(self) -> bool:
        return self._status.state == "streaming"

    def _notice_failure(self) -> None:
        analysis = self.analysis
        if (news := (analysis.failures, analysis.note)) != self._told:
            if analysis.failures != self._told[0]:
                self.playback.interrupt(self._speed)
                # The pipeline can no longer be asked which notes it has left sounding.
                t, at = analysis.t, max(analysis.t, self._latest_at)
                offs = [Midi(t, at, midi.note_off(*note)) for note in sorted(self._synth.notes)]
                self._send([*offs, *self._all_off()])
            self._told = news
            if self._streaming:
                self._announce_stream(note=analysis.note)
        self.summaries.follow(analysis.pipeline.task if analysis.pipeline else None)

    def _all_off(self) -> list[Midi]:
        messages = midi.all_off(self._synth.channels) + self._synth.centre()
        return [Midi(self.analysis.t, self.analysis.t, message) for message in messages]

    def _play(self, events: Sequence[Event], start_s: float | None, end_s: float) -> None:
        """Fade, play and send them. With no `start_s` they are a backlog, and are not played."""
        assert self.analysis.pipeline is not None
        fader = self.playback.fader
        events = fader.apply(events, self.analysis.t, self._synth.notes, self._latest_at)
        notes = [event for event in events if isinstance(event, Midi)]
        if start_s is None:
            self.playback.skip([(e.at, e.bytes) for e in notes], end_s)
        else:
            if urgent := [e.bytes for e in notes if e.urgent]:
                self.playback.play_now(urgent)
            timed = [(e.at, e.bytes) for e in notes if not e.urgent]
            self.playback.play(timed, start_s, end_s, self.analysis.pipeline.conductor.beat)
        self._send(events)

    def _play_at_once(self, events: Sequence[Event]) -> None:
        """Play events that no new samples caused."""
        if events and self.analysis.pipeline:
            due_s = self.analysis.pipeline.next_t
            self._play(events, due_s if self._streaming else None, due_s)
        self._notice_failure()

    def _send(self, events: Sequence[Event]) -> None:
        if not events or self._closed:
            return
        self.playback.write(events)
        self._outlet.publish(events)
        if recorder := self.recorder:
            recorder.put(events)
        for event in events:
            if isinstance(event, Midi):
                self._synth.update(event.bytes)
                self._latest_at = max(self._latest_at, event.at)

    def _announce_stream(self, gap_s: float = 0.0, note: str | None = None) -> None:
        analysis = self.analysis
        assert analysis.setup is not None
        note = note if analysis.pipeline else analysis.note
        overloaded = _OVERLOADED if self.overloaded else None
        note = " ".join(filter(None, [self._doubt, overloaded, note]))
        status = streaming_status(
            analysis.t, analysis.setup.info, analysis.channel or "", analysis.staged, gap_s, note
        )
        code = "overloaded" if overloaded else None
        self._announce(replace(status, began=self._began, code=code), bool(note))

    def _announce(self, status: Status, trouble: bool = False) -> None:
        self._status = status
        self._send([status])
        if status.state != "error":  # An error is raised, and reported by whoever catches it.
            trouble |= status.state in ("waiting", "lost")
            self._log.log(logging.WARNING if trouble else logging.INFO, "%s", status.message)

    def _log_news(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Status):
                self._log.warning("%s", event.message)
            elif isinstance(event, Stage) and event.final and event.stage != self._stage:
                self._stage = event.stage
                when = timedelta(seconds=event.epoch * EPOCH_S)
                reason = f" {event.reason}" if event.reason else ""
                self._log.info("Stage %s from %s.%s", event.stage, when, reason)
