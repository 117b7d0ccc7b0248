"""Keeps the music's clock, and hands over from one mode to another."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from brainsong.core.frames import TICK_S, Frame
from brainsong.core.stages import EPOCH_S
from brainsong.dsp.conditioning import Tick
from brainsong.engine.settings import Settings
from brainsong.events import ChannelQuality, Detection, Event, Key, Midi, Stage, Theme
from brainsong.modes.base import Composer
from brainsong.modes.catalogue import MODES
from brainsong.music.midi import BPM, TimedMessage
from brainsong.music.mixer import Mixer

# When a night passes quickly, detections sound at most so many times as often as they came.
_MOST_CROWDING = 3


class Conductor:
    """Plays the composer, at a second of music to `speed` seconds of EEG, on the EEG's clock."""

    def __init__(self, settings: Settings, speed: float, composer: Composer | None = None) -> None:
        self._composer = composer or MODES[settings.mode].composer(settings)
        self._mixer = Mixer(settings.instrument, settings.volume)
        self._mixer.lead_channels = self._composer.lead_channels
        self.ends_at = math.inf  # On the EEG's clock, if that is known and the music may use it.
        self.theme_origin = ""  # As it was last given out.
        self._speed = speed
        self._since_eeg_s = self._since_music_s = 0.0  # When the speed was last set.
        self._played = 0  # Ticks of music.
        self._latest_s = self._t = 0.0
        self._key: tuple[str, str] | None = None
        self._stage: Stage | None = None
        self._silent = True
        self._detections: Counter[str] = Counter()
        self._recent: deque[Tick] = deque(maxlen=round(EPOCH_S / TICK_S))

    @property
    def failure(self) -> str | None:
        return self._composer.failure

    @property
    def takes_detections(self) -> bool:
        return self._composer.overrides("on_detection")

    @property
    def takes_frames(self) -> bool:
        return self._composer.overrides("on_frame")

    def beat(self, at: float) -> float:
        """The music's beat at a time on the EEG's clock, at the present speed."""
        return (self._since_music_s + (at - self._since_eeg_s) / self._speed) * BPM / 60

    def set_speed(self, speed: float) -> None:
        """Changes the speed, from the end of the music that has been given out."""
        if speed != self._speed:
            end_s = (self._played + 1) * TICK_S
            self._since_eeg_s, self._since_music_s = self._eeg_s(end_s), end_s
            self._latest_s = end_s
            self._speed = speed

    def hush(self, hushed: bool) -> None:
        self._mixer.hushed = hushed and self._composer.follows_channel

    def yield_to_cues(self, cued: bool) -> None:
        self._composer.cued = cued

    def cue_notes(self) -> tuple[int, ...]:
        return self._composer.cue_notes()

    def on_stage(self, stage: Stage) -> None:
        self._stage = stage
        self._composer.on_stage(stage)

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        self._composer.on_frame(frame, quality)

    def on_detection(self, detection: Detection) -> list[Event]:
        """Gives a detection's notes at once, without waiting for the next tick."""
        if not detection.final:
            self._detections[detection.kind] += 1
            passed_over = self._detections[detection.kind] % math.ceil(self._speed / _MOST_CROWDING)
            if passed_over or self._silent:
                return []
        now = max(self.beat(detection.t) * 60 / BPM, self._played * TICK_S)
        timed = self._mixer.apply(self._composer.on_detection(detection, now))
        return self._events(timed, detection.t)

    def play(self, tick: Tick, t: float, resting: bool = False) -> list[Event]:
        if t - TICK_S > self._t:  # The music of ticks that it was not given is passed over.
            self._played = max(self._played, math.ceil(self.beat(t) * 60 / BPM / TICK_S) - 1)
        self._t = t
        self._recent.append(tick)
        self._composer.on_tick(tick)
        events: list[Event] = []
        while self._eeg_s(now := (self._played + 1) * TICK_S) < t + TICK_S:
            self._played += 1
            self._latest_s = now
            self._composer.on_pace(self._speed, (self.ends_at - self._eeg_s(now)) / self._speed)
            self._silent = resting or bool(tick.fault and self._composer.follows_channel)
            if self._silent:
                events += self.release(t)
            elif timed := self._mixer.mix(self._composer.play(now)):
                tonic = self._composer.key
                if tonic and (key := (tonic, self._composer.scale)) != self._key:
                    self._key = key
                    events.append(Key(t, max(t, self._eeg_s(now)), *key))
                events += self._events(timed, t)
        if self._composer.theme_origin != self.theme_origin:
            self.theme_origin = self._composer.theme_origin
            events.append(Theme(t, self.theme_origin))
        return events

    def release(self, t: float) -> list[Event]:
        self._silent = True
        # Not before the last message given out, or a note-off could overtake its note-on.
        return self._events(self._composer.release(self._latest_s), t)

    def adopt(self, settings: Settings, composer: Composer | None, t: float) -> list[Event]:
        """Takes up new settings. A new composer is told the recent past, to come in at once."""
        events: list[Event] = []
        if composer:
            for tick in self._recent:
                composer.on_tick(tick)
            if self._stage:
                composer.on_stage(self._stage)
            events = self.release(t)
            self._composer, self._mixer.lead_channels = composer, composer.lead_channels
        else:
            self._composer.adjust(settings)
        timed = self._mixer.change(settings.instrument, settings.volume, self._latest_s)
        return events + self._events(timed, t)

    def _eeg_s(self, music_s: float) -> float:
        return self._since_eeg_s + (music_s - self._since_music_s) * self._speed

    def _events(self, timed: list[TimedMessage], t: float) -> list[Event]:
        if timed:
            self._latest_s = max(self._latest_s, timed[-1].at)
        return [Midi(t, max(t, round(self._eeg_s(at), 4)), message) for at, message in timed]
