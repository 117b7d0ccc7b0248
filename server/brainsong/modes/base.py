"""What a mode is: a composer, and if it must act within 50 ms, a task."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError
from brainsong.core.frames import Frame
from brainsong.core.parts import Part
from brainsong.core.settings import Option, PartSettings
from brainsong.core.stream import StreamInfo
from brainsong.dsp.conditioning import Tick
from brainsong.events import ChannelQuality, Detection, Event, Marker, Stage
from brainsong.music.keys import KEYS, MAJOR, SCALES, Tonality, key_name, scale_name
from brainsong.music.midi import TimedMessage
from brainsong.music.mixer import AUTO, INSTRUMENTS, instrument_name


class KeySettings(PartSettings):
    key: Annotated[
        str, AfterValidator(key_name), Option("The tonic, such as Eb.", "TONIC", choices=KEYS)
    ] = "C"
    scale: Annotated[
        str,
        BeforeValidator(scale_name),
        Option(
            "Such as minor, dorian or minor-pentatonic, or your own semitones: 0,2,3,7,8.",
            "NAME",
            choices=tuple(SCALES),
        ),
    ] = MAJOR

    @property
    def tonality(self) -> Tonality:
        return Tonality(self.key, self.scale)


class InstrumentSettings(PartSettings):
    instrument: Annotated[
        str,
        AfterValidator(instrument_name),
        Option(
            "Such as piano or harp, a General MIDI number, or auto for the mode's own.",
            "NAME",
            change="live",
            choices=(AUTO, *INSTRUMENTS),
        ),
    ] = AUTO


class Composer:
    """Turns EEG into MIDI. Listening and playing are apart, so a night can outpace its music."""

    key: str | None = None  # The tonic being played, if there is one.
    scale: str = MAJOR
    theme_origin = ""  # A sentence for the listener on where the theme came from, if it has one.
    # If so, it is silenced while the analysed channel is lost, and hushed while that is unusable.
    follows_channel = True
    # Those that `--instrument` acts on. A voice whose instrument has a meaning plays on another.
    lead_channels: tuple[int, ...] = (0, 1)
    cued = False  # Whether cues are playing its notes, so that it should hold them back.
    failure: str | None = None  # The first fault of a plug-in's composer, in words for the user.

    @classmethod
    def overrides(cls, method: str) -> bool:
        """Frames and detections cost time, so they are made only for a composer that takes them."""
        return getattr(cls, method) is not getattr(Composer, method)

    def adjust(self, settings: Any) -> None:
        """Called with changed settings that do not make the composer anew."""

    def on_stage(self, stage: Stage) -> None:
        """Called every 5 s."""

    def on_tick(self, tick: Tick) -> None:
        """Called with every 250 ms of EEG, faulty ones too, but not all through a long gap."""

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        """Called before `on_tick` with every channel's raw samples, and their latest quality."""

    def on_detection(self, detection: Detection, now: float) -> list[TimedMessage]:
        """Called within 50 ms of a detection. Gives what to add to the music given so far."""
        return []

    def cue_notes(self) -> tuple[int, ...]:
        """The pitches of a cue that is part of the music."""
        return (60 + KEYS.index(self.key or "C"),)

    def on_pace(self, speed: float, left_s: float) -> None:
        """Called before `play`, with the seconds of EEG to one of music, and those of music left.

        Only a file that is rendered at a speed has a known end. Otherwise `left_s` is infinite.
        """

    def play(self, now: float) -> list[TimedMessage]:
        """The 250 ms of music that begin `now`, in order."""
        raise NotImplementedError

    def release(self, now: float) -> list[TimedMessage]:
        """End every note. The next `play` begins afresh."""
        return []


class Task:
    """The part of a mode that takes raw samples every 50 ms. In a long gap, `t` jumps ahead."""

    @property
    def done(self) -> bool:
        return False

    def attach(self, info: StreamInfo) -> bool:
        """Go on with another stream, or give False to be replaced by a new task."""
        raise NotImplementedError

    def adjust(self, settings: Any) -> None:
        """Called with settings that do not begin it again."""

    def end(self) -> None:
        """Called to end it early. Its last events follow with the next step, or at `release`."""

    def wait_until(self, t: float) -> None:
        """Called with the present time while samples are overdue. It must change no event."""

    def on_event(self, event: Stage | Marker) -> None:
        """Called with each stage, and with the source's markers."""

    def on_quality(self, quality: Sequence[ChannelQuality]) -> None:
        """Called once a second."""

    def run(self, raw: Floats, t: float) -> list[Event]:
        raise NotImplementedError

    def release(self, t: float) -> list[Event]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Mode(Part):
    """The declaration of a mode. Its factories are given an instance of its `settings`."""

    composer: Callable[[Any], Composer]
    task: Callable[[StreamInfo, Any], Task] | None = None
    task_settings: tuple[str, ...] = ()  # A change of one of these begins the task again.
    # Refuses settings that no source could make usable, before a source has appeared.
    check: Callable[[Any], object] = lambda settings: None
    # Loads any file that it would need, when a session starts in any mode, to refuse it early.
    preload: Callable[[Any], object] = lambda settings: None
    # For MusicXML, the MIDI channel of each staff from the top. Each plays one line, on quavers.
    staves: tuple[int, ...] = ()
    voices: Mapping[int, str] = field(default_factory=dict)  # By MIDI channel, to name tracks.
    sounds: Mapping[int, str] = field(default_factory=dict)  # Of detections' voices, for a legend.

    @cached_property
    def detects(self) -> bool:
        """Whether its usual composer takes detections. A `Conductor` knows it of the one in use."""
        factory: object = self.composer
        if isinstance(factory, type) and issubclass(factory, Composer):
            return factory.overrides("on_detection")
        try:
            return self.composer(self.settings()).overrides("on_detection")
        except BrainsongError:  # It cannot do with the default settings, so it may.
            return True
