"""What runs every 50 ms: the mode's task, if it has one, the cues and the controllers."""

from collections.abc import Sequence

from brainsong.core.frames import Frame
from brainsong.cues.cuer import USUAL_LEAD_S, Cuer
from brainsong.engine.conductor import Conductor
from brainsong.engine.setup import Setup
from brainsong.events import ChannelQuality, Cueing, Detection, Event, Marker, Stage
from brainsong.modes.base import Task
from brainsong.music.controllers import Controllers, Reading
from brainsong.music.mapping import Controller


class FastPath:
    def __init__(self, setup: Setup, conductor: Conductor) -> None:
        self.task: Task | None = setup.task
        self.cuer = Cuer(setup.settings, conductor.cue_notes) if setup.settings.cues else None
        self.cue_lead_s = USUAL_LEAD_S
        self._conductor = conductor
        self.metered = False  # Whether the mapping is followed even if nothing is sent.
        self._setup = setup
        self._controllers = Controllers(setup.settings.mapping)
        self._probabilities: dict[str, float] = {}

    def in_use(self, midi: bool) -> bool:
        """Whether the next step has work. Releasing the controllers takes one more step."""
        following = self._follows_mapping(midi) or bool(self.readings)
        return following or bool(self.cuer or (self.task and not self.task.done))

    def needs_detections(self, midi: bool) -> bool:
        if self.cuer and self.cuer.takes_detections:
            return True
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
        events = self._adopt_cues(t)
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
        if self.cuer:
            events += self.cuer.run(frame, detections, self.cue_lead_s)
            self._conductor.yield_to_cues(self.cuer.leads_music(frame.t))
        if self._follows_mapping(midi):
            moves = self._controllers.follow(frame, self._probabilities, detections)
        else:
            moves = self._controllers.release(frame.t)
        if self._setup.settings.controllers:
            return [*events, *moves]
        return events

    def release(self, t: float) -> list[Event]:
        events = self.task.release(t) if self.task else []
        if self.cuer:
            self.cuer.stop(t, "signal")
            events += self.cuer.news(t)
        moves = self._controllers.release(t)
        if self._setup.settings.controllers:
            return [*events, *moves]
        return events

    def _adopt_cues(self, t: float) -> list[Event]:
        settings = self._setup.settings
        if not self.cuer:
            self.cuer = Cuer(settings, self._conductor.cue_notes) if settings.cues else None
        elif settings.cues:
            self.cuer.adjust(settings)
        else:
            self.cuer = None
            self._conductor.yield_to_cues(False)
            return [Cueing(t, "off", "Cues are off.")]
        return []

    def _follows_mapping(self, midi: bool) -> bool:
        return midi and (self._setup.settings.controllers or self.metered)
