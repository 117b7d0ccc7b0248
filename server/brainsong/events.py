"""The events of the protocol. `t` is seconds of EEG, at the end of the data an event rests on."""

import json
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, get_args

__all__ = [
    "Bands",
    "Bedtime",
    "ChannelBands",
    "ChannelQuality",
    "Cue",
    "Cueing",
    "Detection",
    "Dropped",
    "Event",
    "Feedback",
    "Hello",
    "Key",
    "Marker",
    "MarkerRemoved",
    "Midi",
    "Port",
    "Quality",
    "Recorder",
    "Scales",
    "Scalogram",
    "SettingsChange",
    "Signal",
    "Speaker",
    "Stage",
    "State",
    "Status",
    "Theme",
    "Tone",
]

PROTOCOL_VERSION = 1

SourceState = Literal["waiting", "streaming", "lost", "ended", "error", "stopped"]
PortState = Literal["off", "open", "lost"]
RecorderState = Literal["off", "recording", "failed"]
BedtimePhase = Literal["up", "settling", "asleep", "awake", "alarm"]
Phase = Literal["baseline", "block", "rest", "done"]
DetectionKind = Literal["spindle", "slow_wave", "k_complex", "alpha_burst", "blink", "jaw"]
CueKind = Literal["slow_wave", "spindle", "memory", "rem"]
CueReason = Literal["off_block", "polarity", "sham_night", "late", "no_speaker"]
CueState = Literal["off", "waiting", "cueing", "paused"]
CueStop = Literal["arousal", "movement", "signal", "stage"]
Polarity = Literal["normal", "inverted"]
DETECTION_KINDS: tuple[DetectionKind, ...] = get_args(DetectionKind)


@dataclass(frozen=True)
class Event:
    type: ClassVar[str]
    t: float
    # Numbered as it is sent, so it is 0 in a pipeline's own events.
    seq: int = field(default=0, kw_only=True, compare=False)


@dataclass(frozen=True)
class Stage(Event):
    """The sleep stage of the last 30 s; `?` comes with a `reason` and no probabilities.

    `channels` are the signals that it comes from. `poor_signal` tells a signal that cannot be
    scored from one that has not yet come for 30 s, as at the start or after a gap. A final
    stage is `surely_eeg` if its own 30 s are plainly no noise.
    """

    type = "stage"
    stage: str
    probabilities: dict[str, float]
    epoch: int
    final: bool
    reason: str | None = None
    channels: tuple[str, ...] = ()
    poor_signal: bool = False
    surely_eeg: bool = False


@dataclass(frozen=True)
class Midi(Event):
    """One MIDI message, to be sounded `at` a time on the same clock as `t`.

    An `urgent` one, a reward or a stimulus, is sounded as it arrives, past any buffer.
    """

    type = "midi"
    at: float
    bytes: tuple[int, ...]
    urgent: bool = False


@dataclass(frozen=True)
class Key(Event):
    """The tonic and the scale of the notes from `at` onwards."""

    type = "key"
    at: float
    key: str
    scale: str = "major"


@dataclass(frozen=True)
class Theme(Event):
    """A sentence on where the music's theme came from. It is empty if the mode has no theme."""

    type = "theme"
    text: str


@dataclass(frozen=True)
class Detection(Event):
    """A passing wave or artefact that began at `onset`, on the same clock as `t`.

    Each gives two events with one `id`: as soon as it is known, and a `final` one when it has
    ended. `size` runs from 0, barely enough, to 1, and does not depend on the amplifier's gain.
    """

    type = "detection"
    kind: DetectionKind
    id: int
    final: bool
    onset: float
    channel: str | None
    amplitude_uv: float | None
    frequency_hz: float | None
    duration_s: float | None
    size: float = 0.5


@dataclass(frozen=True)
class Cue(Event):
    """A sound that should reach the ear `at` a time on the same clock as `t`.

    A `sham` one is marked but silent, and a `dropped` one could not be played in time; `reason`
    says why. A viewer gets null for all three. `level_db` counts from the speaker's ceiling.
    `notes` are the pitches that go out on MIDI channel 16, and they last `notes_s`. A cue at a
    slow wave aims at `phase_deg` from the up-state, in a `channel` that has this `polarity`.
    """

    type = "cue"
    at: float
    kind: CueKind
    sham: bool | None
    stage: str
    channel: str
    level_db: float
    sound: str
    notes: tuple[int, ...] = ()
    notes_s: float = 0.05
    dropped: bool | None = False
    reason: CueReason | None = None
    phase_deg: float | None = None
    polarity: Polarity | None = None

    @property
    def played(self) -> bool:
        return not (self.sham or self.dropped)


@dataclass(frozen=True)
class Cueing(Event):
    """A change in whether cues are being given. `stopped_by` comes with the state `paused`.

    `polarity` is that of the channel for cues at slow waves, and null while it is in doubt.
    """

    type = "cueing"
    state: CueState
    message: str
    stopped_by: CueStop | None = None
    polarity: Polarity | None = None


@dataclass(frozen=True)
class SettingsChange(Event):
    """All the settings, after some were changed in mid-run."""

    type = "settings"
    settings: dict[str, Any]


@dataclass(frozen=True)
class Bands(Event):
    """Power by band in µV², and two summaries of the spectrum."""

    type = "bands"
    power: dict[str, float]
    dominant_hz: float
    instantaneous_hz: float


@dataclass(frozen=True)
class ChannelBands(Event):
    """Each channel's power by band in µV², over the last 2 s; null where it has no signal."""

    type = "channel_bands"
    channels: tuple[str, ...]
    power: list[dict[str, float] | None]


@dataclass(frozen=True)
class Signal(Event):
    """Filtered µV for each channel, ending at `t`; null where a channel's samples were lost."""

    type = "signal"
    rate_hz: float
    channels: tuple[str, ...]
    samples: list[list[float] | None]


@dataclass(frozen=True)
class Scalogram(Event):
    """Wavelet amplitudes in dB above 1 µV. The last column is that of `t`; see `hello.scales`."""

    type = "scalogram"
    step_s: float
    columns: list[list[int]]


@dataclass(frozen=True)
class Scales:
    """The frequency of each value in a scalogram's column, and how late that value is."""

    frequencies_hz: tuple[float, ...]
    delays_s: tuple[float, ...]


@dataclass(frozen=True)
class ChannelQuality:
    """No flags means a clean signal. One with blinks, muscle or some hum is still `usable`."""

    label: str
    flags: tuple[str, ...]
    usable: bool
    rms_uv: float


@dataclass(frozen=True)
class Quality(Event):
    """What is wrong with each channel, what to do about each flag, and the samples lost so far."""

    type = "quality"
    channels: tuple[ChannelQuality, ...]
    advice: dict[str, str]
    gaps: int
    lost_s: float


@dataclass(frozen=True)
class Marker(Event):
    """An annotation, made `at` a time on the same clock as `t`."""

    type = "marker"
    at: float
    label: str


@dataclass(frozen=True)
class MarkerRemoved(Event):
    """A user has taken back the marker with this time and label."""

    type = "marker_removed"
    at: float
    label: str

    def removes(self, event: Event | None) -> bool:
        return isinstance(event, Marker) and (event.at, event.label) == (self.at, self.label)


@dataclass(frozen=True)
class Feedback(Event):
    """A feedback run as the participant hears it. Under a sham, that is of the other recording.

    While it is `paused`, its phase and its clock stand still. `score` counts the seconds of
    reward in the whole run. `channels` are the participant's own that are trained.
    """

    type = "feedback"
    phase: Phase
    block: int
    blocks: int
    remaining_s: float
    level: float
    reward: bool
    success: bool
    reward_rate: float | None
    artefact: str | None
    values: dict[str, float]
    thresholds: dict[str, float]
    paused: bool = False
    score: int = 0
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Tone(Event):
    """The window that began `at`: its marker, the model's guess, and the counts so far."""

    type = "tone"
    at: float
    truth: str
    guess: str
    probabilities: dict[str, float]
    confusion: dict[str, dict[str, int]]


@dataclass(frozen=True)
class Recorder(Event):
    """A change in whether the EEG is being stored. `recording` is the recording's id."""

    type = "recorder"
    state: RecorderState
    message: str
    recording: str | None = None


@dataclass(frozen=True)
class Status(Event):
    """A change in the source's state. The stream's details are empty until it has been found.

    The music and the bands come from `channel`, and the stages from the signals in `staged`.
    Where something is wrong, `code` tells a program what, and `cause` is the message without its
    advice for the command line.
    """

    type = "status"
    state: SourceState
    message: str
    gap_s: float = 0.0
    channels: tuple[str, ...] = ()
    channel: str | None = None
    rate_hz: float | None = None
    staged: tuple[str, ...] = ()
    began: str | None = None  # As in `Hello`, for a source that was found later.
    code: str | None = None
    cause: str | None = None


@dataclass(frozen=True)
class Port(Event):
    """A change in the MIDI port's state. `bpm` is the tempo of the clock sent or followed.

    `code` and `cause` are as in `status`.
    """

    type = "port"
    state: PortState
    message: str
    name: str | None = None
    bpm: float | None = None
    code: str | None = None
    cause: str | None = None


@dataclass(frozen=True)
class Speaker(Event):
    """A change in the state of the server's own speaker. `code` and `cause` are as in `status`.

    `delay_s` is the time from making a sound to its leaving the sound card, as the driver gives it.
    `dropouts` counts the buffers that came too late since it was opened.
    """

    type = "speaker"
    state: PortState
    message: str
    name: str | None = None
    delay_s: float | None = None
    dropouts: int = 0
    code: str | None = None
    cause: str | None = None


@dataclass(frozen=True)
class Bedtime(Event):
    """A change in a night between lights off and lights on. `up` means that the lights are on.

    `lights_off` is on the clock of `t`. `music` is the share of the volume that the music is
    heading for, from 0 to 1. The alarm's window is given as dates and times with their offset.
    """

    type = "bedtime"
    phase: BedtimePhase
    message: str
    lights_off: float | None = None
    music: float = 1.0
    alarm_from: str | None = None
    alarm_by: str | None = None


@dataclass(frozen=True)
class Dropped(Event):
    """How many display events a slow client has just missed."""

    type = "dropped"
    count: int


@dataclass(frozen=True)
class State:
    """The run so far. `programs`, `controllers` and `notes` each begin with a MIDI channel."""

    status: Status
    stage: Stage | None
    hypnogram: tuple[str, ...]
    markers: tuple[Marker, ...]
    key: str | None
    programs: tuple[tuple[int, int], ...]
    controllers: tuple[tuple[int, int, int], ...]
    notes: tuple[tuple[int, int], ...]
    port: Port | None
    recorder: Recorder | None = None
    feedback: Feedback | None = None
    tone: Tone | None = None
    scale: str = "major"
    bedtime: Bedtime | None = None
    speaker: Speaker | None = None
    theme: str = ""
    cueing: Cueing | None = None
    cues: int = 0  # How many there have been, with the sham and the dropped.


@dataclass(frozen=True)
class Hello(Event):
    """What a listener needs in order to join. It comes first, and again with a new run or speed."""

    type = "hello"
    protocol: int
    version: str
    run: str
    source: str
    simulated: bool
    channels: tuple[str, ...]
    channel: str | None
    rate_hz: float | None
    scales: Scales
    settings: dict[str, Any]
    state: State
    began: str | None = None  # The date and time at which `t` was 0, if that is known.


EVENT_TYPES: dict[str, type[Event]] = {kind.type: kind for kind in Event.__subclasses__()}
TOPICS = frozenset(EVENT_TYPES)


def _fields(value: object) -> dict[str, Any]:
    return {name: field for name, field in vars(value).items() if name != "seq"}


_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_fields)


def to_json(event: Event, seq: int) -> str:
    return _ENCODER.encode({"type": event.type, "seq": seq} | _fields(event))
