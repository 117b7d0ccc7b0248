"""Takes cuts of samples through the parts, and gives their events in order of time."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from brainsong.cleaning.cleaner import Cleaner
from brainsong.core.frames import TICK_S, TICK_STEPS, Frame, Montage, Span, step_time
from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.core.stream import Block
from brainsong.detection.detectors import Detectors
from brainsong.dsp.bands import BandMeter
from brainsong.dsp.channel_bands import ChannelBandMeter
from brainsong.dsp.conditioning import FrontEnd, Tick
from brainsong.dsp.hum import HumFilter
from brainsong.dsp.monitor import Monitor, Verdict, Verdicts
from brainsong.dsp.traces import Traces
from brainsong.engine.conductor import Conductor
from brainsong.engine.fast_path import FastPath
from brainsong.engine.framer import Absence, Cut
from brainsong.engine.overview import streaming_status
from brainsong.engine.settings import Settings
from brainsong.engine.setup import Setup
from brainsong.engine.wanted import Wanted
from brainsong.events import ChannelQuality, Detection, Event, Stage
from brainsong.modes.catalogue import MODES
from brainsong.staging.derivations import ALL_MISSING
from brainsong.staging.in_use import InUse
from brainsong.staging.stager import Stager

# A week. The rest of a longer gap gets no stages, which alone would grow with its length.
_MOST_EPOCHS_A_GAP = 7 * 24 * 3600 // EPOCH_S


class Walk:
    """It runs only the parts that are `wanted`, or that must keep up in case they will be."""

    def __init__(self, setup: Setup, speed: float, wanted: Wanted) -> None:
        self.setup, self._wanted, settings = setup, wanted, setup.settings
        self._montage = Montage(setup.info, setup.channel, settings.mains)
        self.channel, self.t, self._asleep = setup.channel, 0.0, False
        self._absent_from = 0  # The epoch.
        # The parts, in the order in which samples meet them.
        self._hum = HumFilter(len(setup.info.labels), setup.info.rate_hz, settings.mains)
        self.monitor = Monitor()
        self._cleaner = Cleaner(settings.clean, settings.seed)
        self._front_end = FrontEnd()
        assert setup.stager
        self.stager = Stager(setup.stager, self.automatic)
        self.in_use = InUse(self.stager.plan(self._montage, self.channel))
        self._detectors, self._begun = Detectors(), set[int]()
        self.fast = FastPath(setup)
        self._traces = Traces()
        self._channel_meter = ChannelBandMeter()
        self._electrodes: Sequence[ChannelQuality] = ()
        # A verdict that is newer than those, and whether the person was asleep at it.
        self._latest: tuple[Verdict, bool] | None = None
        self.conductor = Conductor(settings, speed, setup.composer)
        self._meter = BandMeter()

    def end_unwanted(self) -> list[Event]:
        return [] if self._detects else self._end_detections()

    def through(self, cuts: Iterable[Cut | Absence], block: Block) -> list[Event]:
        events: list[Event] = []
        for cut in cuts:
            if isinstance(cut, Absence):
                events += self._pass_over(*cut)
                continue
            source = self._montage, self.channel, block.poor_contact, block.doubt
            span = self._hum.clean(Span(cut.samples, *cut, *source))
            verdicts = self.monitor.watch(span, not self.automatic) if span.edges[1:] else {}
            for tick, verdict in verdicts.items():
                if verdict.better:
                    before, span = span.split(tick)
                    events += self._analyse(before, verdicts)
                    span = span._replace(channel=verdict.better)
            events += self._analyse(span, verdicts)
        return events

    def _pass_over(self, epochs: range, samples: int) -> list[Event]:
        if not epochs:
            self._absent_from = epochs.start
            return self.release()
        self.t = float(epochs.stop * EPOCH_S)
        self.monitor.losses.seconds += samples / self.setup.info.rate_hz
        self._front_end.skip(samples)
        self.stager.pass_over(epochs, samples)
        for listener in self._wanted.absence_listeners:
            listener(epochs)
        most = max(0, self._absent_from + _MOST_EPOCHS_A_GAP - epochs.start)
        told = epochs[: most * self._wanted.stage]
        return [Stage((e + 1.0) * EPOCH_S, UNSCORED, {}, e, True, ALL_MISSING) for e in told]

    def _analyse(self, span: Span, verdicts: Verdicts) -> list[Event]:
        """First what can be measured in arrays, and then, in order of time, what follows that."""
        wanted, by_ticks, stop = self._wanted, self._by_ticks, span.stop
        stages: dict[int, Stage] = {}
        ticks: Iterator[Tick] = iter(())
        if stop > span.start:
            signal = self._cleaner.unmix(span, verdicts, self._asleep)
            # The stager needs the K-complexes and eye movements that `Cleaner.clean` removes.
            whole = self._front_end.condition(span, signal, only_wide=not by_ticks)
            ticks = whole.each()
            if self._needs_stages:
                provisional = wanted.provisional or wanted.detection or by_ticks
                stages = (wanted.hindsight or self.stager).score(span, whole, verdicts, provisional)
        found: deque[Detection] = deque()
        if self._detects:
            found += self._detectors.run(span, verdicts, stages, named=not self.automatic)
        elif by_ticks:
            self._detectors.keep_up(span, verdicts, stages)

        events: list[Event] = []
        ends, by_frames, fast = span.ends(1), self._by_frames, self.fast.in_use(wanted.midi)
        for tick in ends if by_ticks else sorted({*stages, *ends[-1:]}):
            if span.steps and (fast or (found and found[0].t <= tick * TICK_S)):
                events += self._steps(span, (tick - 1) * TICK_STEPS, tick * TICK_STEPS, found)
            self.t, verdict = tick * TICK_S, verdicts.get(tick)
            if verdict:
                self._latest = verdict, self._asleep
                self.conductor.hush(verdict.lasting or bool(span.doubt))
            if by_frames:
                events += self._frame(span.frame(tick), verdict, tick in span.lost)
            if verdict and wanted.quality and tick not in span.lost:
                events.append(verdict.event(self.t, self._asleep))
            if by_ticks:
                events += self._tick(next(ticks))
            if verdict:
                events += self._conclude(stages.get(tick), verdict)
        return events + self._steps(span, stop * TICK_STEPS, span.last_step, found)

    def _steps(self, span: Span, start: int, stop: int, found: deque[Detection]) -> list[Event]:
        """What must not wait for a tick, in the steps of 50 ms after `start` and up to `stop`."""
        events: list[Event] = []
        if self.fast.in_use(self._wanted.midi):
            for step in range(max(start, span.first_step) + 1, stop + 1):
                if not self.fast.in_use(self._wanted.midi):  # A task has ended.
                    break
                self.t = (frame := span.step(step)).t
                now = _up_to(found, frame.t)
                events += self._told(now) + self.fast.run(frame, self._wanted.midi, now)
        if found:
            events += self._told(_up_to(found, step_time(stop)))
        if stop == span.last_step > span.first_step and self._detects:
            self.t = step_time(stop)
        return events

    def _told(self, found: Sequence[Detection]) -> list[Event]:
        events: list[Event] = []
        for each in found:
            # Whoever wants them now, both of a detection's events are given, or neither.
            if each.final:
                events += [each] * (each.id in self._begun)
                self._begun.discard(each.id)
            elif self._wanted.detection or self._plays_detections:
                events.append(each)
                self._begun.add(each.id)
            if self._plays_detections:
                events += self.conductor.on_detection(each)
        return events

    def _frame(self, frame: Frame, verdict: Verdict | None, lost: bool) -> list[Event]:
        """For whatever takes the raw samples of a tick, or the quality of every electrode."""
        events: list[Event] = []
        if self._wanted.signal and not lost:
            events.append(self._traces.draw(frame))
        if not lost:
            events += self._channel_meter.measure(frame, self._wanted.channel_bands)
        if self._latest:
            self._electrodes, self._latest = self._latest[0].electrodes(self._latest[1]), None
        if verdict:
            self.fast.on_quality(self._electrodes)
        for listener in self._wanted.frame_listeners:
            listener(frame, self._electrodes)
        if self._wanted.midi:
            self.conductor.on_frame(frame, self._electrodes)
        return events

    def _tick(self, whole: Tick) -> list[Event]:
        """The notes and the band powers of 250 ms."""
        t, tick, wanted, task = self.t, self._cleaner.clean(whole), self._wanted, self.fast.task
        for listener in wanted.tick_listeners:
            listener(tick)
        if wanted.midi:
            events = self.conductor.play(tick, t, resting=bool(task and task.done))
        else:
            events = [] if wanted.fixed else self.conductor.release(t)
        if wanted.bands or wanted.scalogram or not wanted.fixed:
            events += self._meter.measure(tick, t, wanted.bands, wanted.scalogram)
        return events

    def _conclude(self, stage: Stage | None, verdict: Verdict) -> list[Event]:
        """At the end of a second: its stage if one is due, and any change of the signals in use."""
        events: list[Event] = []
        news, note = False, None
        if stage:
            self._asleep = sum(stage.probabilities.get(each, 0) for each in ("N2", "N3")) > 0.5
            self.conductor.on_stage(stage)
            self.fast.on_event(stage)
            events += [stage] * (self._wanted.stage and (stage.final or self._wanted.provisional))
            news = self.in_use.follow(stage)
        if better := verdict.better:
            note = f"It has moved from {self.channel.label}, which is unusable ({verdict.trouble})."
            self.in_use.replace(self.channel.label, better.label)
            self.channel = better
            self._plan_stages()
        if news or note:
            in_use = self.setup.info, self.channel.label, self.in_use.labels
            events.append(streaming_status(self.t, *in_use, note=note))
        return events

    def _plan_stages(self) -> None:
        if (plan := self.stager.plan(self._montage, self.channel)) != self.in_use.planned:
            self.in_use = InUse(plan)

    def release(self) -> list[Event]:
        return self._end_detections() + self.fast.release(self.t) + self.conductor.release(self.t)

    def _end_detections(self) -> list[Event]:
        return self._told(self._detectors.release(self.t))

    def adopt(self, setup: Setup) -> list[Event]:
        """The parts that follow the signal reset themselves, when they meet the new montage."""
        before, self.setup = self.setup, setup
        settings, changed = setup.settings, setup.settings.differences(before.settings)
        if setup.info != before.info or ("channel" in changed and setup.channel != self.channel):
            self._montage = Montage(setup.info, setup.channel, settings.mains)
            self.channel = setup.channel
        if setup.info != before.info:
            self._hum = HumFilter(len(setup.info.labels), setup.info.rate_hz, settings.mains)
        if "clean" in changed:
            self._cleaner = Cleaner(settings.clean, settings.seed)
        if setup.stager:
            self.stager.adopt(setup.stager, self.automatic)
        self._plan_stages()
        events = self.conductor.adopt(settings, setup.composer, self.t)
        if _midi_follows_detections(settings) and not _midi_follows_detections(before.settings):
            # What they learnt while a client watched them would not be there in a replay.
            events += self._end_detections()
        return events + self.fast.adopt(setup, self.t)

    @property
    def in_steps(self) -> bool:
        return self._detects or self.fast.in_use(self._wanted.midi)

    @property
    def singly(self) -> bool:
        """Whether a tick must be finished before the next is begun."""
        return self._cleaner.follows_stages

    @property
    def _by_frames(self) -> bool:
        wanted = self._wanted
        pictures = wanted.signal or wanted.channel_bands
        composed = wanted.midi and self.conductor.takes_frames
        taken = bool(wanted.frame_listeners or self.fast.task)
        return not wanted.fixed or pictures or composed or taken

    @property
    def _by_ticks(self) -> bool:
        """Stages and detections alone need no work that is done a tick at a time."""
        wanted = self._wanted
        taken = wanted.midi or wanted.bands or wanted.scalogram or bool(wanted.tick_listeners)
        return taken or wanted.quality or self._by_frames or self._cleaner.follows_stages

    @property
    def _plays_detections(self) -> bool:
        return self._wanted.midi and MODES[self.setup.settings.mode].detects

    @property
    def _detects(self) -> bool:
        mapped = self.fast.needs_detections(self._wanted.midi)
        return self._wanted.detection or self._plays_detections or mapped

    @property
    def automatic(self) -> bool:
        """With no channel named, the stager combines several, and a bad one is left."""
        return self.setup.settings.channel is None

    @property
    def _needs_stages(self) -> bool:
        """The music and a task follow them. Other parts tell blinks from slow waves by them."""
        wanted = self._wanted
        needed = wanted.stage or wanted.midi or wanted.quality or wanted.detection
        return needed or self._cleaner.follows_stages or self.fast.task is not None


def _up_to(found: deque[Detection], t: float) -> list[Detection]:
    taken = []
    while found and found[0].t <= t:
        taken.append(found.popleft())
    return taken


def _midi_follows_detections(settings: Settings) -> bool:
    mapped = settings.controllers and any(each.detects for each in settings.mapping)
    return MODES[settings.mode].detects or mapped
