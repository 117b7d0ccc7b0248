"""Features of the EEG as smoothed MIDI controllers, and detections as controllers or notes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from brainsong.core.frames import STEP_S, Frame
from brainsong.core.stages import depth
from brainsong.dsp.envelopes import Envelopes
from brainsong.dsp.spectrum import BANDS_HZ
from brainsong.events import DETECTION_KINDS, Detection, Midi
from brainsong.music import midi
from brainsong.music.mapping import Controller

# A detection that is barely enough has a size of 0, and one may end in the step that finds it.
_LEAST_SIZE = 0.25
_LEAST_STEPS = 2


class Reading(NamedTuple):
    value: float  # The feature's, smoothed.
    position: float


class _OngoingDetections:
    """The detections that have begun and not ended."""

    def __init__(self) -> None:
        self._latest: dict[tuple[str, int], Detection] = {}
        self._steps: dict[tuple[str, int], int] = {}

    def step(self, detections: Sequence[Detection]) -> set[str]:
        """Takes a step's detections, and gives the kinds of those that begin in it."""
        self._steps = {key: self._steps[key] + 1 for key in self._latest}
        begun: set[str] = set()
        for each in detections:
            key = each.kind, each.id
            if not each.final:
                begun.add(key[0])
                self._steps[key] = 0
            if key in self._steps:  # One whose beginning was missed is ignored.
                self._latest[key] = each
        self._latest = {
            key: each
            for key, each in self._latest.items()
            if not each.final or self._steps[key] < _LEAST_STEPS
        }
        return begun

    def sizes(self) -> dict[str, float]:
        sizes: dict[str, float] = dict.fromkeys(DETECTION_KINDS, 0.0)
        for each in self._latest.values():
            sizes[each.kind] = max(sizes[each.kind], each.size, _LEAST_SIZE)
        return sizes


class Controllers:
    """A controller is sent when its value changes.

    Without signal, detections end, and every other feature holds its last value.
    """

    def __init__(self, mapping: Sequence[Controller]) -> None:
        self._mapping = mapping
        self._signal: object = None
        self._ongoing = _OngoingDetections()
        self._smoothed: dict[Controller, dict[str, float]] = {c: {} for c in mapping}
        self._sent: dict[Controller, list[midi.Message]] = {}
        self._sounding: dict[Controller, midi.Message] = {}  # With the note-off of each.
        # Replaced whole, never changed, so that another thread may read it.
        self.readings: dict[Controller, Reading] = {}

    def follow(
        self, frame: Frame, probabilities: dict[str, float], detections: Sequence[Detection] = ()
    ) -> list[Midi]:
        """A step's messages. `probabilities` are the latest stage's, and empty if unscored."""
        events = []
        if frame.signal != self._signal:
            events = self.release(frame.t)
            self._signal = frame.signal
            self._envelopes = Envelopes(frame.montage.stream.rate_hz, frame.montage.mains)
            self._smoothed, self._sent = {c: {} for c in self._mapping}, {}
            self._depth: dict[str, float] = {}
        if probabilities:
            self._depth = {"depth": depth(probabilities)}
        if features := self._envelopes.measure(frame.channel.of(frame.samples)):
            features |= self._depth
            features["total"] = sum(features[band] for band in BANDS_HZ)
        else:
            self._ongoing = _OngoingDetections()
        begun = self._ongoing.step(detections)
        features |= self._ongoing.sizes()
        messages, readings = [], {}
        for controller in self._mapping:
            if reading := self._read(controller, features):
                readings[controller] = reading
                messages += self._messages(controller, reading, controller.feature in begun)
        self.readings = readings
        return events + [Midi(frame.t, frame.t, message) for message in messages]

    def release(self, t: float) -> list[Midi]:
        """End every note, and put each detection's controller back to rest."""
        self._ongoing, messages = _OngoingDetections(), []
        for controller in self.readings:
            if controller.detects:
                self._smoothed[controller].clear()
                messages += self._messages(controller, Reading(0, controller.position(0)), False)
        self.readings = {}
        return [Midi(t, t, message) for message in messages]

    def _read(self, controller: Controller, features: dict[str, float]) -> Reading | None:
        name, share, _ = controller.feature.partition("_share")
        if name not in features:
            return None
        value = self._smooth(controller, name, features[name])
        if share:
            value /= self._smooth(controller, "total", features["total"]) or 1
        return Reading(value, controller.position(value))

    def _smooth(self, controller: Controller, name: str, value: float) -> float:
        """Smooths a feature. This precedes the curve, as a step's power swings with phase."""
        kept = math.exp(-STEP_S / controller.smoothing_s) if controller.smoothing_s else 0.0
        smoothed = self._smoothed[controller]
        smoothed[name] = value + kept * (smoothed.get(name, value) - value)
        return smoothed[name]

    def _messages(
        self, controller: Controller, reading: Reading, begins: bool
    ) -> list[midi.Message]:
        if controller.note is None:
            before = self._sent.get(controller)
            messages = self._sent[controller] = controller.messages(reading.position)
            return messages if messages != before else []
        messages, key = [], (controller.channel - 1, controller.note)
        if controller in self._sounding and (begins or not reading.value):
            messages.append(self._sounding.pop(controller))
        if begins:
            self._sounding[controller] = midi.note_off(*key)
            messages.append(midi.note_on(*key, max(1, round(127 * reading.position))))
        return messages
