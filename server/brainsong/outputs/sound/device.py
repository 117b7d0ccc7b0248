"""The process that owns a speaker, through PortAudio. `SpeakerOutput` starts it."""

import gc
import json
import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.events import Cue
from brainsong.outputs.sound.cue_mixer import CueMixer
from brainsong.outputs.sound.instruments import USUAL_PROGRAMS, Instruments
from brainsong.outputs.sound.performer import Performer
from brainsong.outputs.sound.portaudio import find_device, load_portaudio, name_of
from brainsong.outputs.sound.room import PEAK
from brainsong.outputs.sound.synth import RATE_HZ, Synth
from brainsong.outputs.sound.voice import Audio
from brainsong.outputs.worker import answer, answering, send_news, take_priority

_CHECK_S, _STALLED_CHECKS = 0.5, 4
# The buffer begins short enough for a reward, and doubles if this computer cannot keep it full.
_SHORTEST_BUFFER_S, _LONGEST_BUFFER_S = 0.015, 0.24
_TOO_MANY_DROPOUTS, _WITHIN_S = 3, 600
_TIMED_BUFFERS = 16
_STOPPED_S = 0.25  # A device that is so far behind has stopped asking for sound.


class _Speaker:
    def __init__(
        self, wanted: str | None, soundfont: Path | None, speed: float, ceiling_db: float
    ) -> None:
        self._library = load_portaudio()
        self._device = find_device(self._library, wanted)
        self.name = name_of(self._device)
        self._channels = min(2, self._device["max_output_channels"])
        try:
            self._library.check_output_settings(
                self._device["index"], self._channels, None, None, RATE_HZ
            )
            self._rate_hz = RATE_HZ
        except self._library.PortAudioError:
            self._rate_hz = round(self._device["default_samplerate"])
        # Loading one while the stream runs could make it miss a buffer.
        instruments = Instruments(soundfont)
        for number in USUAL_PROGRAMS:
            instruments.get(number)
        self._performer = Performer(Synth(instruments, self._rate_hz), speed)
        self._cues, self._cues_lock = CueMixer(instruments, self._rate_hz), threading.Lock()
        self.set_ceiling(ceiling_db)
        self._dropouts, self._recent_dropouts = 0, deque[float](maxlen=_TOO_MANY_DROPOUTS)
        self._leads_s, self._buffer_frames = deque([0.0], maxlen=64), 0
        gc.freeze()
        take_priority()
        self._open(_SHORTEST_BUFFER_S)

    def set_ceiling(self, ceiling_db: float) -> None:
        self._gain = 10 ** (ceiling_db / 20) / PEAK

    def load(self, sounds: list[str]) -> None:
        """On a thread of its own, so that the music and the alarm do not wait for the disk."""
        threading.Thread(target=lambda: answer(self._cues.load(sounds)), daemon=True).start()

    def play_cue(self, fields: dict[str, Any], moment: float, latest: float, by: float) -> None:
        """Replies with the moment at which it will leave the sound card, or why it will not.

        The server waits for that only until `by`, and then takes the cue for dropped.
        """
        cue, outcome = Cue(**fields), "late"
        with self._cues_lock:
            zero, now = min(self._zeros, default=-math.inf), time.perf_counter()
            soonest = zero + self._cues.frames / self._rate_hz
            if soonest < now - _STOPPED_S or not self._cues.has(cue.sound):
                outcome = "no_speaker"
            elif now <= by and now <= soonest <= latest:
                moment, outcome = max(moment, soonest), ""
                self._cues.add(cue, round((moment - zero) * self._rate_hz))
        send_news("cue", by, outcome or moment)

    def run(self, commands: Iterable[bytes]) -> None:
        threading.Thread(target=self._watch, daemon=True).start()
        for line in commands:
            name, *arguments = json.loads(line)
            if name in ("silence", "interrupt"):
                self._cancel_cues()
            getattr(self if hasattr(self, name) else self._performer, name)(*arguments)
        self._cancel_cues()
        self._performer.silence()
        time.sleep(0.2)  # To cut the sound off would click.
        self._stream.close()

    def _cancel_cues(self) -> None:
        with self._cues_lock:
            self._cues.cancel()

    def _open(self, buffer_s: float) -> None:
        self._buffer_s = self._latency_s = buffer_s
        # When frame 0 left the sound card, by each recent buffer. A callback is never early.
        self._zeros = deque[float](maxlen=_TIMED_BUFFERS)
        try:
            self._stream = self._library.OutputStream(
                self._rate_hz,
                device=self._device["index"],
                channels=self._channels,
                latency=buffer_s,
                callback=self._fill,
            )
            self._latency_s = self._stream.latency
            self._stream.start()
        except self._library.PortAudioError as error:
            raise BrainsongError(
                f"Cannot open the speaker '{self.name}': {error.args[0].rpartition(': ')[2]}. "
                "Close any program that has it to itself, or choose another."
            ) from None

    def _fill(self, buffer: Audio, frames: int, times: Any, flags: Any) -> None:
        now, lead_s = time.perf_counter(), times.outputBufferDacTime - times.currentTime
        # Some drivers give no times, and JACK gives no latency.
        lead_s = lead_s if 0 < lead_s < 2 else self._latency_s
        # A stream may stumble as it starts.
        if flags.output_underflow and self._performer.frames > self._rate_hz:
            self._dropouts += 1
            self._recent_dropouts.append(time.monotonic())
        self._leads_s.append(lead_s)
        sound, self._buffer_frames = self._performer.render(frames), frames
        with self._cues_lock:
            zero = now + lead_s - self._cues.frames / self._rate_hz
            if self._zeros and zero > self._zeros[-1] + _STOPPED_S:  # They would come far too late.
                self._cues.cancel()
            if flags.output_underflow:
                self._zeros.clear()
            self._zeros.append(zero)
            self._cues.add_to(sound)
        buffer[:] = (sound.T if self._channels == 2 else sound.mean(axis=0)[:, None]) * self._gain

    def _watch(self) -> None:
        """Ends the process once the device stops asking for sound, as when it is unplugged."""
        try:
            frames, stalled = 0, 0
            while stalled < _STALLED_CHECKS:
                time.sleep(_CHECK_S)
                stalled = stalled + 1 if frames == self._performer.frames else 0
                frames, leads_s = self._performer.frames, sorted(self._leads_s.copy())
                buffer_s = self._buffer_frames / self._rate_hz
                send_news("state", leads_s[len(leads_s) // 2], buffer_s, self._dropouts)
                self._lengthen_buffer()
        finally:
            os._exit(1)

    def _lengthen_buffer(self) -> None:
        recent = self._recent_dropouts
        stumbles = len(recent) == recent.maxlen and recent[-1] - recent[0] < _WITHIN_S
        ours = "JACK" not in self._library.query_hostapis(self._device["hostapi"])["name"]
        if stumbles and ours and self._buffer_s < _LONGEST_BUFFER_S:
            self._stream.close()
            self._open(2 * self._buffer_s)
            recent.clear()


def main(commands: Iterable[bytes], *arguments: Any) -> None:
    """The arguments are those of `_Speaker`."""
    # The stream's thread must not wait long for the one that reads the commands.
    sys.setswitchinterval(0.0005)
    with answering():
        speaker = _Speaker(*arguments)
        answer(speaker.name)
        speaker.run(commands)
