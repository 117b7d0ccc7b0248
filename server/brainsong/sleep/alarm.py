"""The alarm's sound, for every output and listener. It needs no signal or analysis."""

import asyncio
import contextlib
import itertools
import math
import threading
import time
from collections.abc import Sequence

from brainsong.core.errors import BrainsongError
from brainsong.events import Midi
from brainsong.live.job_thread import JobThread
from brainsong.live.session import Session
from brainsong.music import midi
from brainsong.music.mixer import FULL_VOLUME, INSTRUMENTS
from brainsong.outputs.sound.speaker import SpeakerOutput

_CONFIRMED_S, _CHECK_S = 10.0, 1.0
_default_speaker = threading.Lock()  # One alarm at a time is enough there.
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


def has_speaker(session: Session) -> bool:
    return bool((speaker := session.bus.overview.speaker) and speaker.state == "open")


class Alarm:
    """It rings from when it is made until `stop`. Use it on the event loop, with the music off."""

    def __init__(self, session: Session) -> None:
        self._bus, self._playback = bus, playback = session.bus, session.playback
        # A port that hangs must not hold up the listeners.
        self._port = JobThread("alarm", session.log)
        self._before = [each for each in bus.overview.synth.setup() if each[0] & 0x0F == _CHANNEL]
        self._note_offs: list[midi.Message] = []
        playback.fader.lend(_CHANNEL)
        self._port.submit(playback.silence)
        self._ringing = asyncio.create_task(self._ring())
        self._stopped = threading.Event()
        self._confirmed = time.monotonic() if "midi" in bus.wanted else -math.inf
        threading.Thread(None, self._back_up, "alarm speaker", [session], daemon=True).start()
        bus.observe_also("detection")

    def confirm(self) -> None:
        """A page is sounding it."""
        self._confirmed = time.monotonic()

    def stop(self) -> None:
        """Fall silent, and give the channel its instrument and controllers back."""
        self._ringing.cancel()
        self._stopped.set()
        self._bus.observe_also()
        asked = self._playback.fader.take_back()
        self._send([*self._note_offs, midi.program_change(_CHANNEL, 0), *self._before, *asked])
        self._port.close()

    def _back_up(self, session: Session) -> None:
        """Ring on the computer's own speaker, once neither a page nor the session's does."""
        settings = session.settings.model_copy(update={"speaker": "default", "cues": None})
        warned = False
        while not self._stopped.wait(_CHECK_S):
            heard = has_speaker(session) or time.monotonic() < self._confirmed + _CONFIRMED_S
            if heard or not _default_speaker.acquire(blocking=False):
                continue
            try:
                speaker = SpeakerOutput(settings, lambda _: None)
                with contextlib.closing(speaker), self._playback.guest(speaker):
                    speaker.start()
                    session.log.info("The alarm rings on this computer's speaker.")
                    self._stopped.wait()
            except BrainsongError as error:
                if not warned:
                    session.log.warning("No page confirms that the alarm rings. %s", error)
                warned = True
            finally:
                _default_speaker.release()
            self._stopped.wait(_CONFIRMED_S)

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
