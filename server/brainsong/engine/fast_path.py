"""What runs every 50 ms: the mode's task, if it has one, and the controllers."""

from collections.abc import Sequence

from brainsong.core.frames import Frame
from brainsong.engine.setup import Setup
from brainsong.events import ChannelQuality, Detection, Event, Marker, Stage
from brainsong.modes.base import Task
from brainsong.music.controllers import Controllers, Reading
from brainsong.music.mapping import Controller


class FastPath:
    def __init__(self, setup: Setup) -> None:
        self.task: Task | None = setup.task
        self.metered = False  # Whether the mapping is followed even if nothing is sent.
        self._setup = setup
        self._controllers = Controllers(setup.settings.mapping)
        self._probabilities: dict[str, float] = {}

    def in_use(self, midi: bool) -> bool:
        """Whether the next step has work. Releasing the controllers takes one more step."""
        following = self._follows_mapping(midi) or bool(self.readings)
        return following or bool(self.task and not self.task.done)

    def needs_detections(self, midi: bool) -> bool:
        return self._follows_mapping(midi) and any(
            each.detects for each in self._setup.settings.mapping
        )

    @property
    def readings(self) -> dict[Controller, Reading]:
        return self._controllers.readings

    def adopt(self, setup: Setup, t: float) -> list[Event]:
        before, self._setup = self._setup, setup
        changed = setup.settings.differences(before.settings)
        same_stream = setup.info == before.info
        events: list[Event] = []
        if changed & {"controllers", "mapping"}:
            if before.settings.controllers:
                events += self._controllers.release(t)
            self._controllers = Controllers(setup.settings.mapping)
        if self.task and not setup.new_task and (same_stream or self.task.attach(setup.info)):
            if setup.settings.finish > before.settings.finish:
                self.task.end()
            if changed:
                self.task.adjust(setup.settings)
            return events
        if self.task:
            events += self.task.release(t)
        self.task = setup.task
        return events

    def on_event(self, event: Stage | Marker) -> None:
        if isinstance(event, Stage):
            self._probabilities = event.probabilities
        if self.task:
            self.task.on_event(event)

    def on_quality(self, electrodes: Sequence[ChannelQuality]) -> None:
        if self.task:
            self.task.on_quality(electrodes)

    def run(self, frame: Frame, midi: bool, detections: Sequence[Detection] = ()) -> list[Event]:
        events = self.task.run(frame.samples, frame.t) if self.task else []
        if self._follows_mapping(midi):
            moves = self._controllers.follow(frame, self._probabilities, detections)
        else:
            moves = self._controllers.release(frame.t)
        if self._setup.settings.controllers:
            return [*events, *moves]
        return events

    def release(self, t: float) -> list[Event]:
        events = self.task.release(t) if self.task else []
        moves = self._controllers.release(t)
        if self._setup.settings.controllers:
            return [*events, *moves]
        return events

    def _follows_mapping(self, midi: bool) -> bool:
        return midi and (self._setup.settings.controllers or self.metered)
