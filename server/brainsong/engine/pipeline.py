"""The one core that both the server and `render` drive."""

import numpy as np

from brainsong.core.errors import BrainsongError
from brainsong.core.frames import TICK_S, Position
from brainsong.core.stream import Block, StreamInfo
from brainsong.dsp.monitor import Losses
from brainsong.engine.framer import Framer, stretches
from brainsong.engine.settings import LIVE_SETTINGS, Settings
from brainsong.engine.setup import Setup, prepare
from brainsong.engine.walk import Walk
from brainsong.engine.wanted import Wanted
from brainsong.events import Event, Marker, SettingsChange
from brainsong.modes.base import Task
from brainsong.staging.models import StagerModels

MAX_SPEED = 1000
# More than this in a tick is a signal in a marker's column, and would flood every client.
MAX_MARKERS_A_TICK = 8


class Pipeline(Wanted):
    """Turns blocks of EEG into events.

    It is synchronous, causal and seeded, and counts time in samples: the same samples give the
    same events however they are cut into blocks. `stage`, `midi`, `bands`, `signal`, `scalogram`,
    `quality`, `detection` and `channel_bands` turn the events of those names on and off, and with
    them the parts that make them. A mode that `detects` gives the detections with its music.

    With a `speed` above 1, the music is composed to be played so many times faster than the EEG.
    """

    def __init__(
        self, info: StreamInfo, settings: Settings | None = None, *, speed: float = 1.0
    ) -> None:
        if not 1 <= speed <= MAX_SPEED:
            raise BrainsongError(f"The speed cannot be {speed:g}. Give one from 1 to {MAX_SPEED}.")
        super().__init__()
        self._walk = walk = Walk(prepare(info, settings or Settings()), speed, self)
        self._framer = Framer(info, Position(info.rate_hz))
        self.stager, self.conductor, self.fast = walk.stager, walk.conductor, walk.fast
        self._markers = 0, 0  # A tick, and how many it has had.

    def push(self, block: Block) -> list[Event]:
        shape = np.shape(block.samples)
        if len(shape) != 2 or shape[0] != len(self.info.labels):
            raise BrainsongError(
                f"A block is shaped {shape}, but the stream has {len(self.info.labels)} "
                "channel(s). Pass an array of channels × samples."
            )
        walk, framer = self._walk, self._framer
        events = walk.end_unwanted()
        if lost := block.lost(self.info.rate_hz):
            events += walk.through(framer.lose(lost, walk.in_steps, walk.singly), block)
        for stretch in stretches(block):
            if isinstance(stretch, str):
                events += self._mark(stretch)
            else:
                events += walk.through(framer.cut(stretch, walk.in_steps, walk.singly), block)
        return events

    def _mark(self, label: str) -> list[Event]:
        tick, count = self._markers
        self._markers = self.position.ticks, count * (tick == self.position.ticks) + 1
        if self._markers[1] > MAX_MARKERS_A_TICK:
            return []
        self.fast.on_event(marker := Marker(self.t, round(self.received_s, 4), label))
        return [marker]

    def release(self) -> list[Event]:
        """End every sounding note. Call it when the samples stop; more may be pushed later."""
        return self._walk.release()

    def change(self, **changes: object) -> list[Event]:
        """Change settings in mid-run. A change of the music first ends every sounding note."""
        if fixed := changes.keys() - LIVE_SETTINGS:
            raise BrainsongError(
                f"'{min(fixed)}' cannot be changed in mid-run. Use {', '.join(LIVE_SETTINGS)}."
            )
        settings = Settings.model_validate(self._walk.setup.settings.model_dump() | changes)
        if not settings.differences(self._walk.setup.settings):
            return []
        events = self.adopt(prepare(self.info, settings, self._walk.setup))
        return [*events, SettingsChange(self.t, settings.shown())]

    def end_task(self) -> None:
        """End a feedback run early, as raising `finish` does."""
        if self.task:
            self.task.end()

    def restart_task(self) -> list[Event]:
        """Begin a feedback run or the tones again, as raising `take` does."""
        before = self._walk.setup
        return self.adopt(prepare(self.info, before.settings, before, restart_task=True))

    def change_stream(self, info: StreamInfo) -> None:
        """Go on, on the same time axis, with a stream that has other channels or another rate."""
        if info != self.info:
            self.adopt(prepare(info, self._walk.setup.settings, self._walk.setup))

    def adopt(self, setup: Setup) -> list[Event]:
        if setup.info != self.info:
            self._framer.change_stream(setup.info)
        return self._walk.adopt(setup)

    def start_at(self, position: Position, stager: StagerModels | None = None) -> None:
        """For a new pipeline that takes over a run, with the `stager` that the run has loaded."""
        if stager:
            self.stager.adopt(stager, self._walk.automatic)
        self._framer, self._walk.t = Framer(self.info, position), position.ticks * TICK_S

    @property
    def t(self) -> float:
        """Seconds of EEG analysed so far."""
        return self._walk.t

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
        sounded = self.midi and self.conductor.sounds_detections
        return self.detection or sounded or self.fast.in_use(self.midi)

    @property
    def info(self) -> StreamInfo:
        return self._walk.setup.info

    @property
    def channel(self) -> str:
        """The label of the signal that is analysed."""
        return self._walk.channel.label

    @property
    def staged(self) -> tuple[str, ...]:
        """The labels of the signals that the stages come from."""
        return self._walk.in_use.labels

    @property
    def task(self) -> Task | None:
        return self.fast.task

    @property
    def losses(self) -> Losses:
        return self._walk.monitor.losses

    @property
    def usable_s(self) -> int:
        """For how long the analysed signal has been usable."""
        return self._walk.monitor.usable_s
