"""The night as a minute or two of sound."""

import base64
import contextlib
import math
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

from brainsong.core.frames import TICK_S, Frame
from brainsong.core.stages import EPOCH_S
from brainsong.dsp.conditioning import Tick
from brainsong.engine.conductor import Conductor
from brainsong.events import ChannelQuality, Detection, Event, Stage
from brainsong.modes.catalogue import MODES
from brainsong.music.mixer import FULL_VOLUME
from brainsong.outputs.sound.file import Sound
from brainsong.outputs.sound.instruments import instruments_of
from brainsong.outputs.sound.mp3 import Mp3
from brainsong.outputs.sound.synth import Synth
from brainsong.outputs.sound.voice import Audio

_LENGTH_S, _MOST_S = 90, 150
_RATE_HZ, _KBIT_S = 32_000, 96  # To keep the page small.

Raw = tuple[Frame, Sequence[ChannelQuality]]


class Tune:
    def __init__(self, settings: Any, night_s: float) -> None:
        self._t, self._speed = 0.0, max(1, round(night_s / _LENGTH_S))
        # The sound of a task says nothing of sleep.
        mode = "melody" if MODES[settings.mode].task else settings.mode
        self.about = f"Mode {mode}, with the recording passing {self._speed} times faster."
        synth = Synth(instruments_of(settings.soundfont), _RATE_HZ)
        self._seconds: list[Audio] = []
        self._sound = Sound(synth, self._speed, self._seconds.append)
        own = settings.model_copy(update={"mode": mode, "volume": FULL_VOLUME})
        self._conductor = Conductor(own, self._speed)
        self._conductor.ends_at = night_s
        self._detects = MODES[mode].detects
        self._raw: Raw | None = None
        # A block's ticks come before its events, and wait here to meet them in their true order.
        self._waiting: deque[tuple[float, Tick, Raw | None]] = deque()

    @property
    def theme_origin(self) -> str:
        return self._conductor.theme_origin

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        self._raw = frame, quality

    def on_tick(self, tick: Tick) -> None:
        self._t += TICK_S
        if self._t <= _MOST_S * self._speed:  # Gaps can make it far longer than was known.
            self._waiting.append((self._t, tick, self._raw))

    def on_absence(self, epochs: range) -> None:
        self._t += len(epochs) * EPOCH_S
        ends_at = self._conductor.ends_at + len(epochs) * EPOCH_S
        self._conductor.ends_at = min(ends_at, _MOST_S * self._speed)

    def write(self, event: Event) -> None:
        if isinstance(event, Stage):
            self._play_before(event.t + TICK_S)  # A stage follows the tick of its own time.
            self._conductor.on_stage(event)
            return
        self._play_before(event.t)
        if isinstance(event, Detection) and self._detects and event.t <= _MOST_S * self._speed:
            self._sound_out(self._conductor.on_detection(event))

    def base64(self) -> str:
        """An MP3 file."""
        self._play_before(math.inf)
        self._sound_out(self._conductor.release(min(self._t, _MOST_S * self._speed)))
        self._sound.finish()
        with contextlib.closing(Mp3(_RATE_HZ, _KBIT_S)) as mp3:
            for second in self._sound.levelled(self._seconds):
                mp3.write(second)
        return base64.b64encode(mp3.take()).decode()

    def _play_before(self, end_s: float) -> None:
        while self._waiting and self._waiting[0][0] < end_s:
            t, tick, raw = self._waiting.popleft()
            if raw:
                self._conductor.on_frame(*raw)
            self._sound_out(self._conductor.play(tick, t))

    def _sound_out(self, events: Iterable[Event]) -> None:
        for event in events:
            self._sound.write(event)
