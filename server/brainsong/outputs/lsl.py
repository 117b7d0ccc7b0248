"""Stages, features, detections and markers as LSL streams, for LabRecorder and the like."""

import math
import socket
import time
from collections.abc import Sequence
from typing import Annotated, Any

from brainsong.core.frames import TICK_S
from brainsong.core.liblsl import OWN_STREAM_PREFIX, load_pylsl
from brainsong.core.settings import Option, PartSettings
from brainsong.core.stages import STAGES
from brainsong.dsp.spectrum import BANDS_HZ
from brainsong.events import Bands, Cue, Detection, Event, Marker, Stage
from brainsong.formats.edf.cues import annotation_of
from brainsong.outputs.base import Host, LiveOutput, Sink

# Fields of the event, with their units. The kind is first, since some programs read no further.
_DETECTION = {
    "kind": "none",
    "final": "none",
    "id": "none",
    "channel": "none",
    "size": "none",
    "duration_s": "s",
    "amplitude_uv": "uV",
    "frequency_hz": "Hz",
}


class LslSettings(PartSettings):
    lsl_out: Annotated[
        bool,
        Option(
            "Offer stages, features, detections and markers as LSL streams.",
            label="Offer stages over LSL",
        ),
    ] = False


class LslOutput(Sink):
    topics = ("bands", "detection")

    def __init__(self, host: Host) -> None:
        self._lsl = load_pylsl()
        self._name, self._clock = f"{OWN_STREAM_PREFIX}{host.id}", host.clock
        stages = dict.fromkeys(["stage", *(f"p_{stage}" for stage in STAGES), "final"], "none")
        features = dict.fromkeys(BANDS_HZ, "uV^2") | {"instantaneous": "Hz", "dominant": "Hz"}
        self._stages = self._outlet("stages", "SleepStage", stages, 0, "float32")
        self._features = self._outlet("features", "Features", features, 1 / TICK_S, "float32")
        self._markers = self._outlet("markers", "Markers", {"marker": "none"}, 0, "string")
        self._detections = self._outlet("detections", "Detections", _DETECTION, 0, "string")

    def write(self, events: Sequence[Event]) -> None:
        now, (now_s, speed) = self._lsl.local_clock(), self._clock()
        for event in events:
            # A late block sets the session's clock back, perhaps to before a marker just set.
            stamp = now - max(0.0, now_s - _time(event)) / speed
            if isinstance(event, Stage):
                code = STAGES.index(event.stage) if event.probabilities else -1
                shares = [event.probabilities.get(stage, math.nan) for stage in STAGES]
                self._stages.push_sample([code, *shares, event.final], stamp)
            elif isinstance(event, Bands):
                values = [*event.power.values(), event.instantaneous_hz, event.dominant_hz]
                self._features.push_sample(values, stamp)
            elif isinstance(event, Marker):
                self._markers.push_sample([event.label], stamp)
            elif isinstance(event, Detection):
                fields = vars(event) | {"final": int(event.final)}
                texts = ["" if fields[name] is None else str(fields[name]) for name in _DETECTION]
                self._detections.push_sample(texts, stamp)

    def cue(self, cue: Cue, moment: float) -> None:
        stamp = self._lsl.local_clock() + moment - time.perf_counter()
        self._markers.push_sample([annotation_of(cue).text], stamp)

    def _outlet(self, end: str, kind: str, units: dict[str, str], rate_hz: float, form: str) -> Any:
        name = f"{self._name}-{end}"
        # With the same source id, a recorder takes the stream up again after a restart.
        source_id = f"{name}@{socket.gethostname()}"
        info = self._lsl.StreamInfo(name, kind, len(units), rate_hz, form, source_id)
        info.set_channel_labels(list(units))
        info.set_channel_units(list(units.values()))
        return self._lsl.StreamOutlet(info)


def _time(event: Event) -> float:
    if isinstance(event, Detection):
        return event.onset
    return event.at if isinstance(event, Marker) else event.t


LSL_STREAMS = LiveOutput(
    name="lsl",
    title="LSL streams",
    description="Stages, band powers, detections and markers, for LabRecorder to keep.",
    settings=LslSettings,
    open=lambda settings, host: LslOutput(host) if settings.lsl_out else None,
)
