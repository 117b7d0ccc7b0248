"""The state so far, kept up to date from a run's events."""

from collections import Counter, deque
from dataclasses import replace
from datetime import datetime
from itertools import filterfalse
from typing import Self

from brainsong.core.channels import doubt_about
from brainsong.core.stream import StreamInfo
from brainsong.core.version import __version__
from brainsong.dsp.bands import scales
from brainsong.engine.settings import Settings
from brainsong.events import (
    PROTOCOL_VERSION,
    Bedtime,
    Cue,
    Cueing,
    Event,
    Feedback,
    Hello,
    Key,
    Marker,
    MarkerRemoved,
    Midi,
    Port,
    Recorder,
    SettingsChange,
    Speaker,
    Stage,
    State,
    Status,
    Theme,
    Tone,
)
from brainsong.music.keys import MAJOR
from brainsong.music.midi import SynthState

MAX_MARKERS = 5000
LONG_GAP_S = 1.0  # Shorter ones are counted in `quality`, and not announced.


def known_start(began: datetime | None) -> datetime | None:
    """None for the placeholder dates of a file that has no start, or has been made anonymous."""
    return None if began in (datetime(1985, 1, 1), datetime(1970, 1, 1)) else began


def streaming_status(
    t: float,
    info: StreamInfo,
    channel: str,
    staged: tuple[str, ...],
    gap_s: float = 0.0,
    note: str | None = None,
) -> Status:
    message = f"Reading {info.name} at {info.rate_hz:g} Hz, using channel {channel}"
    if len(info.labels) > 1:
        message += f" of {len(info.labels)}"
    message += f", after a gap of {gap_s:.1f} s." if gap_s else "."
    if set(staged) - {channel}:
        message += f" The stages come from {', '.join(staged)}."
    message += doubt_about(channel, info.labels)
    if note:
        message += f" {note}"
    stream = info.labels, channel, info.rate_hz, staged
    return Status(t, "streaming", message, round(gap_s, 3), *stream)


class Overview:
    def __init__(
        self,
        source: str,
        simulated: bool,
        settings: Settings,
        run: str = "",
        began: datetime | None = None,
    ) -> None:
        self.source, self.simulated, self.run = source, simulated, run
        self.began = start.isoformat() if (start := known_start(began)) else None
        self.t = 0.0
        self.status = self.stream = Status(0.0, "waiting", "Starting.")
        self.stage: Stage | None = None
        self.unscored = Counter[str]()  # The epochs, by their reason.
        self.port: Port | None = None
        self.speaker: Speaker | None = None
        self.recorder: Recorder | None = None
        self.feedback: Feedback | None = None
        self.tone: Tone | None = None
        self.bedtime: Bedtime | None = None
        self.cueing: Cueing | None = None
        self.cues = 0
        self.markers: deque[Marker] = deque(maxlen=MAX_MARKERS)
        self.synth = SynthState()
        self._settings = settings.shown()
        self._key: str | None = None
        self._scale, self._theme = MAJOR, ""
        self._hypnogram: list[str] = []

    def update(self, event: Event) -> None:
        self.t = event.t
        match event:
            case Midi():
                self.synth.update(event.bytes)
            case Stage():
                self.stage = event
                if event.final:
                    self._hypnogram.append(event.stage)
                    if event.reason:
                        self.unscored[event.reason] += 1
            case Key():
                self._key, self._scale = event.key, event.scale
            case Theme():
                self._theme = event.text
            case SettingsChange():
                self._settings = event.settings
                if event.settings["mode"] != "feedback":
                    self.feedback = None
                if event.settings["mode"] != "tones":
                    self.tone = None
            case Feedback():
                self.feedback = event
            case Tone():
                self.tone = event
            case Recorder():
                self.recorder = event
            case Marker():
                self.markers.append(event)
            case MarkerRemoved():
                self.markers = deque(filterfalse(event.removes, self.markers), MAX_MARKERS)
            case Port():
                self.port = event
            case Speaker():
                self.speaker = event
            case Bedtime():
                self.bedtime = event
            case Cue():
                self.cues += 1
            case Cueing():
                self.cueing = event
            case Status():
                self.status, self.began = event, event.began or self.began
                if event.channels:
                    self.stream = event

    def next_night(self, run: str) -> Self:
        """An empty overview with the same source and settings."""
        fresh = type(self)(self.source, self.simulated, Settings(), run)
        fresh._settings = self._settings
        if self.recorder:
            fresh.recorder = replace(self.recorder, t=0.0)
        return fresh

    def hello(self) -> Hello:
        controllers = self.synth.controllers.items()
        state = State(
            status=self.status,
            stage=self.stage,
            hypnogram=tuple(self._hypnogram),
            markers=tuple(self.markers),
            key=self._key,
            programs=tuple(sorted(self.synth.programs.items())),
            controllers=tuple(sorted((*at, value) for at, value in controllers)),
            notes=tuple(sorted(self.synth.notes)),
            port=self.port,
            speaker=self.speaker,
            recorder=self.recorder,
            feedback=self.feedback,
            tone=self.tone,
            scale=self._scale,
            bedtime=self.bedtime,
            theme=self._theme,
            cueing=self.cueing,
            cues=self.cues,
        )
        return Hello(
            t=self.t,
            protocol=PROTOCOL_VERSION,
            version=__version__,
            run=self.run,
            source=self.source,
            simulated=self.simulated,
            channels=self.stream.channels,
            channel=self.stream.channel,
            rate_hz=self.stream.rate_hz,
            scales=scales(),
            settings=self._settings,
            state=state,
            began=self.began,
        )
