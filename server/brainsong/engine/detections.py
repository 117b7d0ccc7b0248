"""Holds what the detectors find in a span, until the timeline reaches it."""

from collections import deque
from collections.abc import Mapping, Sequence

from brainsong.core.frames import Span
from brainsong.detection.detectors import Detectors
from brainsong.dsp.monitor import Verdicts
from brainsong.engine.conductor import Conductor
from brainsong.engine.plan import Plan
from brainsong.events import Detection, Event, Stage


class DetectionQueue:
    def __init__(self, conductor: Conductor) -> None:
        self._conductor = conductor
        self._detectors = Detectors()
        self._waiting: deque[Detection] = deque()
        self._announced_ids: set[int] = set()  # Those whose final event is still to come.

    def find(
        self, span: Span, verdicts: Verdicts, stages: Mapping[int, Stage], plan: Plan, named: bool
    ) -> None:
        """Queues the span's detections. `named` says that the user chose the analysed channel."""
        if plan.detections:
            self._waiting += self._detectors.run(span, verdicts, stages, named)
        elif plan.ticks:
            self._detectors.keep_up(span, verdicts, stages)

    def take_until(self, t: float) -> list[Detection]:
        """Removes and returns those that are due by `t`."""
        due = []
        while self._waiting and self._waiting[0].t <= t:
            due.append(self._waiting.popleft())
        return due

    def announce(self, detections: Sequence[Detection], plan: Plan) -> list[Event]:
        """Gives their events and their notes.

        Both events of a detection are given or neither is, even if the topics change in between.
        """
        events: list[Event] = []
        for detection in detections:
            if detection.final and detection.id in self._announced_ids:
                self._announced_ids.remove(detection.id)
                events.append(detection)
            elif not detection.final and plan.detection_events:
                self._announced_ids.add(detection.id)
                events.append(detection)
            if plan.detection_sounds:
                events += self._conductor.on_detection(detection)
        return events

    def end(self, t: float, plan: Plan) -> list[Event]:
        """Ends every detection that is going on. The detectors then start afresh."""
        if not self._detectors.are_running:
            return []
        return self.announce(self._detectors.release(t), plan)
