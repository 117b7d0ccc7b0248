"""Hands the analysis of a span to the mode and the meters, in order of time.

Every step of 50 ms gives the detections, and runs the fast path. Every tick of 250 ms gives the
notes and the meters' events. Every second gives the quality, and any stage that is due.
"""

from collections.abc import Iterator, Mapping, Sequence

from brainsong.core.frames import TICK_S, TICK_STEPS, Frame, Span, step_time
from brainsong.dsp.bands import BandMeter
from brainsong.dsp.channel_bands import ChannelBandMeter
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.monitor import Verdict, Verdicts
from brainsong.dsp.traces import Traces
from brainsong.engine.conductor import Conductor
from brainsong.engine.detections import DetectionQueue
from brainsong.engine.fast_path import FastPath
from brainsong.engine.plan import Plan
from brainsong.engine.selection import ChannelSelection
from brainsong.engine.topics import Topics
from brainsong.events import ChannelQuality, Event, Stage


class Timeline:
    def __init__(
        self,
        topics: Topics,
        conductor: Conductor,
        fast_path: FastPath,
        detections: DetectionQueue,
        selection: ChannelSelection,
    ) -> None:
        self.t = 0.0  # Seconds of EEG analysed so far.
        self.asleep = False  # Whether the latest stage was probably N2 or N3.
        self._topics, self._conductor, self._fast_path = topics, conductor, fast_path
        self._detections, self._selection = detections, selection
        self._traces = Traces()
        self._channel_meter = ChannelBandMeter()
        self._band_meter = BandMeter()
        self._electrodes: Sequence[ChannelQuality] = ()
        # The latest verdict and `asleep` at that time, until `_electrodes` is made from them.
        self._unread_verdict: tuple[Verdict, bool] | None = None

    def run(
        self,
        span: Span,
        verdicts: Verdicts,
        ticks: Iterator[Tick],
        stages: Mapping[int, Stage],
        plan: Plan,
    ) -> list[Event]:
        """Gives the span's events. `verdicts` and `stages` are keyed by the tick that they end."""
        events: list[Event] = []
        for tick in _ticks_to_visit(span, stages, plan):
            if span.steps:
                events += self._run_steps(span, (tick - 1) * TICK_STEPS, tick * TICK_STEPS, plan)
            self.t = tick * TICK_S
            verdict, lost = verdicts.get(tick), tick in span.lost
            if verdict:
                self._take_verdict(verdict, span, plan)
            if plan.frames:
                events += self._take_frame(span.frame(tick), lost)
            if verdict and self._topics.quality and not (lost or verdict.paused):
                events.append(verdict.event(self.t, self.asleep))
            if plan.ticks:
                events += self._take_tick(next(ticks))
            if stage := stages.get(tick):
                events += self._take_stage(stage)
            if verdict:
                events += self._selection.follow(self.t, verdict, stage)
        if span.has_steps:  # They may go on into a tick that is not complete yet.
            events += self._run_steps(span, span.stop * TICK_STEPS, span.last_step, plan)
            if plan.detections:
                self.t = step_time(span.last_step)
        return events

    def _run_steps(self, span: Span, start: int, stop: int, plan: Plan) -> list[Event]:
        """Runs the steps after `start`, up to `stop`."""
        events: list[Event] = []
        midi, step = self._topics.midi, max(start, span.first_step)
        while step < stop and self._fast_path.in_use(midi):
            step += 1
            frame = span.step(step)
            self.t = frame.t
            due = self._detections.take_until(frame.t)
            events += self._detections.announce(due, plan)
            events += self._fast_path.run(frame, midi, due)
        # Without the fast path, the detections need not be taken step by step.
        if due := self._detections.take_until(step_time(stop)):
            events += self._detections.announce(due, plan)
        return events

    def _take_verdict(self, verdict: Verdict, span: Span, plan: Plan) -> None:
        self._unread_verdict = verdict, self.asleep
        self._conductor.hush(verdict.lasting or bool(span.doubt))
        if (cuer := self._fast_path.cuer) and (verdict.trouble or span.doubt):
            cuer.stop(self.t, "movement" if verdict.trouble == "movement" else "signal")
        if plan.frames:
            self._fast_path.on_quality(self._electrode_quality())

    def _take_frame(self, frame: Frame, lost: bool) -> list[Event]:
        """Passes on one tick of every channel, at the source's rate."""
        events: list[Event] = []
        topics, quality = self._topics, self._electrode_quality()
        if not lost:
            if topics.signal:
                events.append(self._traces.draw(frame))
            events += self._channel_meter.measure(frame, topics.channel_bands)
        for listener in topics.frame_listeners:
            listener(frame, quality)
        if topics.midi:
            self._conductor.on_frame(frame, quality)
        return events

    def _take_tick(self, tick: Tick) -> list[Event]:
        """Passes on one tick of the clean signal, and gives its notes and band powers."""
        events: list[Event] = []
        topics, task = self._topics, self._fast_path.task
        for listener in topics.tick_listeners:
            listener(tick)
        if topics.midi:
            events += self._conductor.play(tick, self.t, resting=bool(task and task.done))
        elif not topics.fixed:  # The music may just have been turned off.
            events += self._conductor.release(self.t)
        if topics.bands or topics.scalogram or not topics.fixed:
            events += self._band_meter.measure(tick, self.t, topics.bands, topics.scalogram)
        return events

    def _take_stage(self, stage: Stage) -> list[Event]:
        self.asleep = stage.probabilities.get("N2", 0) + stage.probabilities.get("N3", 0) > 0.5
        self._conductor.on_stage(stage)
        self._fast_path.on_event(stage)
        if cuer := self._fast_path.cuer:
            # Where the stages are known beforehand, no cue falls into the next epoch by mistake.
            known = self._topics.stand_in if stage.final else None
            cuer.on_stage(known.stage(stage.t, stage.epoch + 1, False) if known else stage)
        return [stage] if self._topics.includes(stage) else []

    def _electrode_quality(self) -> Sequence[ChannelQuality]:
        """The latest quality of every electrode. It is worked out only when it is asked for."""
        if self._unread_verdict:
            verdict, asleep = self._unread_verdict
            self._electrodes, self._unread_verdict = verdict.electrodes(asleep), None
        return self._electrodes


def _ticks_to_visit(span: Span, stages: Mapping[int, Stage], plan: Plan) -> Sequence[int]:
    """Every tick, or if no part works tick by tick, only those with a stage and the last."""
    every = span.ends(1)
    return every if plan.ticks else sorted({*stages, *every[-1:]})
