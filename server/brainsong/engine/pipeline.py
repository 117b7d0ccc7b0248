"""The one core that both the server and `render` drive."""

from collections.abc import Iterable

import numpy as np

from brainsong.core.errors import BrainsongError
from brainsong.core.frames import TICK_S, Position
from brainsong.core.stream import Block, StreamInfo
from brainsong.dsp.losses import Losses
from brainsong.engine.chain import SignalChain
from brainsong.engine.framer import Absence, Cut, Framer, split_at_markers
from brainsong.engine.plan import Plan
from brainsong.engine.settings import LIVE_SETTINGS, Settings
from brainsong.engine.setup import Setup, prepare
from brainsong.engine.topics import Topics
from brainsong.events import Event, Marker, SettingsChange
from brainsong.modes.base import Task
from brainsong.staging.models import StagerModels

MAX_SPEED = 1000
# More than this in a tick is a signal in a marker's column, and would flood every client.
MAX_MARKERS_A_TICK = 8


class Pipeline(Topics):
    """Turns blocks of EEG into events.

    It is synchronous, causal and seeded, and counts time in samples: the same samples give the
    same events however they are cut into blocks. `stage`, `midi`, `bands`, `signal`, `scalogram`,
    `quality`, `detection` and `channel_bands` turn the events of those names on and off, and with
    them the parts that make them. A mode that takes detections gives them with its music.

    With a `speed` above 1, the music is composed to be played so many times faster than the EEG.
    """

    def __init__(
        self, info: StreamInfo, settings: Settings | None = None, *, speed: float = 1.0
    ) -> None:
        if not 1 <= speed <= MAX_SPEED:
            raise BrainsongError(f"The speed cannot be {speed:g}. Give one from 1 to {MAX_SPEED}.")
        super().__init__()
        self._chain = chain = SignalChain(prepare(info, settings or Settings()), speed, self)
        self._framer = Framer(info, Position(info.rate_hz))
        self.stager, self.conductor, self.fast = chain.stager, chain.conductor, chain.fast_path
        self._marker_tick = self._markers_in_tick = 0

    def push(self, block: Block) -> list[Event]:
        shape = np.shape(block.samples)
        if len(shape) != 2 or shape[0] != len(self.info.labels):
            raise BrainsongError(
                f"A block is shaped {shape}, but the stream has {len(self.info.labels)} "
                "channel(s). Pass an array of channels × samples."
            )
        events: list[Event] = []
        plan = self._chain.plan()
        if not plan.detections:  # They may have been turned off since the last block.
            events += self._chain.end_detections(plan)
        if lost := block.lost(self.info.rate_hz):
            if block.stopped_after_s is not None:
                self.pause(block.stopped_after_s)
            cuts = self._framer.lose(lost, plan.steps, plan.one_tick_at_a_time)
            events += self._process(cuts, block, plan)
        for piece in split_at_markers(block):
            if isinstance(piece, str):
                events += self._mark(piece)
            else:
                cuts = self._framer.cut(piece, plan.steps, plan.one_tick_at_a_time)
                events += self._process(cuts, block, plan)
        return events

    def _process(self, cuts: Iterable[Cut | Absence], block: Block, plan: Plan) -> list[Event]:
        events: list[Event] = []
        for cut in cuts:
            if isinstance(cut, Absence):
                events += self._chain.skip(cut)
            else:
                events += self._chain.process(cut, block, plan)
        return events

    def _mark(self, label: str) -> list[Event]:
        if self.position.ticks != self._marker_tick:
            self._marker_tick, self._markers_in_tick = self.position.ticks, 0
        self._markers_in_tick += 1
        if self._markers_in_tick > MAX_MARKERS_A_TICK:
            return []
        marker = Marker(self.t, round(self.received_s, 4), label)
        self.fast.on_event(marker)
        return [marker]

    def release(self) -> list[Event]:
        """End every sounding note. Call it when the samples stop; more may be pushed later."""
        return self._chain.release()

    def pause(self, lost_s: float = 0.0) -> None:
        """The user has stopped the source, so only the first `lost_s` of the next gap are lost."""
        self.losses.pause(self.position.ticks + 1 + round(lost_s / TICK_S))

    def change(self, **changes: object) -> list[Event]:
        """Change settings in mid-run. A change of the music first ends every sounding note."""
        if fixed := changes.keys() - LIVE_SETTINGS:
            raise BrainsongError(
                f"'{min(fixed)}' cannot be changed in mid-run. Use {', '.join(LIVE_SETTINGS)}."
            )
        settings = Settings.model_validate(self._chain.setup.settings.model_dump() | changes)
        if not settings.differences(self._chain.setup.settings):
            return []
        events = self.adopt(prepare(self.info, settings, self._chain.setup))
        return [*events, SettingsChange(self.t, settings.shown())]

    def end_task(self) -> None:
        """End a feedback run early, as raising `finish` does."""
        if self.task:
            self.task.end()

    def restart_task(self) -> list[Event]:
        """Begin a feedback run or the tones again, as raising `take` does."""
        before = self._chain.setup
        return self.adopt(prepare(self.info, before.settings, before, restart_task=True))

    def change_stream(self, info: StreamInfo) -> None:
        """Go on, on the same time axis, with a stream that has other channels or another rate."""
        if info != self.info:
            self.adopt(prepare(info, self._chain.setup.settings, self._chain.setup))

    def adopt(self, setup: Setup) -> list[Event]:
        """Take up what `prepare` has made. It refuses nothing."""
        if setup.info != self.info:
            self._framer.change_stream(setup.info)
        return self._chain.adopt(setup)

    def start_at(self, position: Position, stager: StagerModels | None = None) -> None:
        """Makes a new pipeline take over a run, with the `stager` that the run has loaded."""
        if stager:
            self.stager.adopt(stager, combine=not self._chain.setup.channel_is_named)
        self._framer = Framer(self.info, position)
        self._chain.timeline.t = position.ticks * TICK_S

    @property
    def t(self) -> float:
        """Seconds of EEG analysed so far."""
        return self._chain.timeline.t

    @property
    def next_t(self) -> float:
        """The `t` of the next events."""
        return self._framer.next_t(self.by_steps)

    @property
    def received_s(self) -> float:
        """Seconds of EEG pushed so far. Analysis moves in steps, so `t` trails it a little."""
        return self.position.seconds

    @property
    def position(self) -> Position:
        return self._framer.position

    @property
    def by_steps(self) -> bool:
        """Whether anybody waits for events every 50 ms."""
        sounded = self.midi and self.conductor.takes_detections
        return self.detection or sounded or self.fast.in_use(self.midi)

    @property
    def cue_lead_s(self) -> float:
        """The time that it takes to sound a cue. Each is decided so much sooner."""
        return self.fast.cue_lead_s

    @cue_lead_s.setter
    def cue_lead_s(self, seconds: float) -> None:
        self.fast.cue_lead_s = seconds

    @property
    def info(self) -> StreamInfo:
        return self._chain.setup.info

    @property
    def channel(self) -> str:
        """The label of the signal that is analysed."""
        return self._chain.selection.channel.label

    @property
    def staged(self) -> tuple[str, ...]:
        """The labels of the signals that the stages come from."""
        return self._chain.selection.staged.labels

    @property
    def task(self) -> Task | None:
        return self.fast.task

    @property
    def losses(self) -> Losses:
        return self._chain.monitor.losses

    @property
    def usable_s(self) -> int:
        """For how long the analysed signal has been usable."""
        return self._chain.monitor.usable_s
