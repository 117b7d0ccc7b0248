"""The night as a minute or two of sound."""

import base64
import io
import math
from collections import deque
from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from brainsong.core.errors import BrainsongError
from brainsong.core.frames import RATE_HZ, TICK_S, Frame
from brainsong.core.stages import EPOCH_S
from brainsong.dsp.conditioning import Tick
from brainsong.engine.conductor import Conductor
from brainsong.engine.settings import Settings
from brainsong.events import ChannelQuality, Detection, Event, Stage
from brainsong.modes.catalogue import MODES
from brainsong.music.mixer import FULL_VOLUME
from brainsong.outputs.audification import LEAST_SPEED, Audification
from brainsong.outputs.sound import Sound
from brainsong.outputs.wav import WavFile, read_wav

_LENGTH_S, _MOST_S = 90, 150
_PAGE_HZ = 16_000
_PEAK = 0.7

Raw = tuple[Frame, Sequence[ChannelQuality]]


class Tune:
    """The mode's music on instruments; or without the audio extra, the EEG itself."""

    def __init__(self, settings: Settings, night_s: float) -> None:
        self._file, self._t = io.BytesIO(), 0.0
        self._speed = max(1, round(night_s / _LENGTH_S))
        # The sound of a task says nothing of sleep.
        mode = "melody" if MODES[settings.mode].task else settings.mode
        self._sound: Sound | Audification
        try:
            self._sound = Sound(self._file, self._speed)
            self.about = f"Mode {mode}, with the recording passing {self._speed} times faster."
        except BrainsongError:
            self._speed = max(LEAST_SPEED, self._speed)
            self._sound = Audification(self._file, self._speed)
            self.about = (
                f"The EEG itself, {self._speed} times faster. With the audio extra, it is music."
            )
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
        if self._t > _MOST_S * self._speed:  # Gaps can make it far longer than was known.
            return
        if isinstance(self._sound, Audification):
            self._sound.on_tick(tick)
        else:
            self._waiting.append((self._t, tick, self._raw))

    def on_absence(self, epochs: range) -> None:
        heard = math.ceil((_MOST_S * self._speed - self._t) / EPOCH_S)
        self._sound.on_absence(epochs[: max(0, heard)])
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

    def close(self) -> None:
        self._sound.close()

    def base64(self) -> str:
        """A WAV file, in mono and at a low rate, to keep the page small."""
        self._play_before(math.inf)
        self._sound_out(self._conductor.release(min(self._t, _MOST_S * self._speed)))
        self._sound.finish()
        self.close()
        frames, rate_hz = read_wav(self._file.getvalue())
        mono = frames.mean(axis=1, dtype=np.float32)
        if len(mono):
            mono = scipy.signal.resample_poly(mono, _PAGE_HZ // RATE_HZ, rate_hz // RATE_HZ)
        small = WavFile(file := io.BytesIO(), _PAGE_HZ, channels=1)
        small.write(mono[:, None] * (_PEAK / abs(mono).max(initial=1)))
        small.close()
        return base64.b64encode(file.getvalue()).decode()

    def _play_before(self, end_s: float) -> None:
        while self._waiting and self._waiting[0][0] < end_s:
            t, tick, raw = self._waiting.popleft()
            if raw:
                self._conductor.on_frame(*raw)
            self._sound_out(self._conductor.play(tick, t))

    def _sound_out(self, events: Iterable[Event]) -> None:
        for event in events:
            self._sound.write(event)
