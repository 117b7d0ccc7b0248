"""Stands between a plug-in's composer and the pipeline, so that its faults cost only music."""

import contextlib
import logging
import math
import reprlib
from collections.abc import Callable, Sequence
from typing import Any

from brainsong.core.frames import TICK_S, Frame
from brainsong.core.plug_ins import Misfit, PlugIn, PlugInFailed
from brainsong.dsp.conditioning import Tick
from brainsong.events import ChannelQuality, Detection, Stage
from brainsong.modes.base import Composer
from brainsong.music import midi
from brainsong.music.keys import key_name, scale_name
from brainsong.music.midi import TimedMessage

log = logging.getLogger(__name__)

_MOST_AHEAD_S = 600
# What follows each status byte.
_DATA = {
    0x80: ("note", "velocity"),
    0x90: ("note", "velocity"),
    0xA0: ("note", "pressure"),
    0xB0: ("controller", "value"),
    0xC0: ("program",),
    0xD0: ("pressure",),
    0xE0: ("low byte", "high byte"),
}


class _Silence(Composer):
    def play(self, now: float) -> list[TimedMessage]:
        return []


class Guard(Composer):
    """Gives only valid MIDI, in order. A bad message is left out, and the music goes on."""

    def __init__(self, plug_in: PlugIn, factory: Callable[[Any], Composer], settings: Any) -> None:
        self._plug_in = plug_in
        self._inner: Composer = _Silence()
        self._waiting: list[TimedMessage] = []  # Those for later ticks.
        self._given_s, self._synth = 0.0, midi.SynthState()
        try:
            with plug_in.blamed():  # Its own refusal of the settings goes to the user.
                if not isinstance(made := factory(settings), Composer):
                    raise Misfit(f"it gave {type(made).__name__} in place of a Composer")
                self._inner = made
        except PlugInFailed as error:
            self._fail(error.__cause__ or error)
        self.follows_channel = self._inner.follows_channel
        self.lead_channels = self._inner.lead_channels

    def overrides(self, method: str) -> bool:  # type: ignore[override]
        return type(self._inner).overrides(method)

    def adjust(self, settings: Any) -> None:
        self._tell(self._inner.adjust, settings)

    def on_stage(self, stage: Stage) -> None:
        self._tell(self._inner.on_stage, stage)

    def on_tick(self, tick: Tick) -> None:
        self._tell(self._inner.on_tick, tick)

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        self._tell(self._inner.on_frame, frame, quality)

    def on_detection(self, detection: Detection, now: float) -> list[TimedMessage]:
        self._tell(self._ask, "on_detection", detection, now)
        return self._due(now)

    def play(self, now: float) -> list[TimedMessage]:
        self._given_s = now + TICK_S
        if not self._tell(self._ask, "play", now):
            return self.release(now)  # It may never get to end its notes.
        # A plug-in may well have a `key` or a `scale` with a meaning of its own.
        with contextlib.suppress(ValueError):
            key, scale = self._inner.key, self._inner.scale
            if isinstance(key, str) and isinstance(scale, str):
                self.key, self.scale = key_name(key), scale_name(scale)
        return self._due(now)

    def release(self, now: float) -> list[TimedMessage]:
        self._waiting = []
        self._tell(self._ask, "release", now)
        self._waiting = [TimedMessage(now, message) for _, message in self._waiting]
        own = self._due(now)
        left = [midi.note_off(*note) for note in sorted(self._synth.notes)]
        for (channel, controller), value in self._synth.controllers.items():
            if controller == midi.SUSTAIN and value:
                left.append(midi.control_change(channel, controller, 0))
        self._waiting = [TimedMessage(now, message) for message in left]
        return own + self._due(now)

    def _tell(self, method: Callable[..., object], *arguments: object) -> bool:
        try:
            method(*arguments)
        except (Exception, SystemExit) as error:
            self._fail(error)
            return False
        return True

    def _ask(self, method: str, *arguments: Any) -> None:
        """Adds what it gives to the waiting messages. The last argument is the present time."""
        given = getattr(self._inner, method)(*arguments)
        if given is None and method != "play":  # These two may well have nothing to add.
            return
        if isinstance(given, TimedMessage) or not hasattr(given, "__iter__"):
            raise Misfit(f"{method} gave {type(given).__name__} in place of a list")
        for each in given:
            try:
                self._waiting.append(_checked(each, arguments[-1]))
            except Misfit as error:
                self._fail(Misfit(f"{method} gave {error}"))

    def _due(self, now: float) -> list[TimedMessage]:
        self._waiting.sort(key=lambda each: each.at)
        due = [each for each in self._waiting if each.at <= now or each.at < self._given_s]
        del self._waiting[: len(due)]
        for _, message in due:
            self._synth.update(message)
        return due

    def _fail(self, error: BaseException) -> None:
        if not self.failure:  # It may come again four times a second.
            self.failure = self._plug_in.failure(error)
            log.warning("%s", self.failure)


def _checked(timed: Any, now: float) -> TimedMessage:
    """The same message in Python's own numbers, with its data rounded."""
    try:
        at, (status, *data) = timed
        at, status, *data = (float(each + 0) for each in (at, status, *data))  # A text is refused.
    except (TypeError, ValueError, OverflowError):
        raise Misfit(f"{reprlib.repr(timed)}, which is not a time and a tuple of numbers") from None
    if not 0 <= at <= now + _MOST_AHEAD_S:
        raise Misfit(
            f"the time {at:g} when now was {now:g}; a message may be up to {_MOST_AHEAD_S} s ahead"
        )
    if not (status.is_integer() and (names := _DATA.get(int(status) & ~0x0F))):
        raise Misfit(
            f"the status byte {status:g}; it must be 0x80 to 0xE0 plus a channel from 0 to 15"
        )
    if len(data) != len(names):
        raise Misfit(
            f"{len(data)} number(s) after {int(status):#x}, which takes: {', '.join(names)}"
        )
    for name, value in zip(names, data, strict=True):
        if not (math.isfinite(value) and 0 <= round(value) <= 127):
            raise Misfit(f"a {name} of {value:g}, and MIDI allows 0 to 127")
    message = (int(status), *map(round, data))
    if midi.is_note_on(message) and not message[2]:  # The outputs know one way to end a note.
        message = midi.note_off(message[0] & 0x0F, message[1])
    return TimedMessage(max(at, now), message)
