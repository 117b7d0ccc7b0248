"""The alarm's sound, for the MIDI port and for every listener. It needs no signal or analysis."""

import asyncio
import itertools
from collections.abc import Sequence

from brainsong.events import Midi
from brainsong.live.bus import Bus
from brainsong.live.job_thread import JobThread
from brainsong.live.playback import Playback
from brainsong.music import midi
from brainsong.music.mixer import FULL_VOLUME, INSTRUMENTS
from brainsong.recording.recorder import Log

_CHANNEL = 0  # The one that every synth listens to.
_PHRASE = (72, 76, 79, 84, None, 81, 79, 84, None, None, None, None)
_STEP_S = 0.4
_RISE_S = 90
_SOFTEST, _LOUDEST = 24, 112
# The music may have been turned right down, and that must not silence the alarm.
_OPEN = [
    midi.control_change(_CHANNEL, midi.VOLUME, FULL_VOLUME),
    midi.control_change(_CHANNEL, midi.EXPRESSION, 127),
    midi.control_change(_CHANNEL, midi.SUSTAIN, 0),
    midi.pitch_bend(_CHANNEL),
]


class Alarm:
    """It rings from when it is made until `stop`. Use it on the event loop, with the music off."""

    def __init__(self, bus: Bus, playback: Playback, log: Log) -> None:
        self._bus, self._playback = bus, playback
        self._port = JobThread("alarm", log)  # A port that hangs must not hold up the listeners.
        self._before = [each for each in bus.overview.synth.setup() if each[0] & 0x0F == _CHANNEL]
        self._note_offs: list[midi.Message] = []
        playback.fader.lend(_CHANNEL)
        self._port.submit(playback.silence)
        self._ringing = asyncio.create_task(self._ring())

    def stop(self) -> None:
        """Fall silent, and give the channel its instrument and controllers back."""
        self._ringing.cancel()
        asked = self._playback.fader.take_back()
        self._send([*self._note_offs, midi.program_change(_CHANNEL, 0), *self._before, *asked])
        self._port.close()

    async def _ring(self) -> None:
        for step, pitch in enumerate(itertools.cycle(_PHRASE)):
            if not step % len(_PHRASE):  # Each time, for a synth that has only just joined.
                vibraphone = midi.program_change(_CHANNEL, INSTRUMENTS["vibraphone"])
                self._send([*self._note_offs, vibraphone, *_OPEN])
                self._note_offs = []
            if pitch:
                risen = min(1, step * _STEP_S / _RISE_S)
                velocity = round(_SOFTEST + risen * (_LOUDEST - _SOFTEST))
                self._send([*self._note_offs, midi.note_on(_CHANNEL, pitch, velocity)])
                self._note_offs = [midi.note_off(_CHANNEL, pitch)]
            await asyncio.sleep(_STEP_S)

    def _send(self, messages: Sequence[midi.Message]) -> None:
        t = self._bus.overview.t
        self._bus.publish([Midi(t, t, message, urgent=True) for message in messages])
        self._port.submit(self._playback.play_now, messages)
