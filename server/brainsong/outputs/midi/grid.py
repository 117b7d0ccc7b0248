"""Puts the music's beats on a clock's pulses."""

import math

from brainsong.music import midi
from brainsong.outputs.midi.clock import BAR_PULSES, BEAT_PULSES, Clock

_SPARE_S = 0.1
_CLOSE_ENOUGH_S = 0.05
_CATCH_UP_S = 8.0
_MAX_STEER = 0.05
_LOST_S = 1.0


class Grid:
    """The music's bars fall on the clock's, so at first notes may wait for up to a bar.

    The EEG has a clock of its own. `steer` asks for the music to be composed a little faster or
    slower, which wears that wait away and makes up for drift. The tempo heard stays the clock's.
    """

    def __init__(self, clock: Clock, division: int) -> None:
        self.clock = clock
        self._line = BAR_PULSES // division
        self._offset: int | None = None
        self._last = -math.inf
        self._struck: dict[tuple[int, int], float] = {}
        self._bends: dict[int, midi.Message] = {}
        # By channel: the pulse of its latest note, and that at which a bend had to wait.
        self._taken: dict[int, float] = {}
        self._waiting: dict[int, float] = {}

    @property
    def lead_s(self) -> float:
        """How early music must be ready, since a note may move back by half a line."""
        return _SPARE_S + self._line / 2 * self.clock.period_s

    def fits(self, beat: float, ready: float) -> bool:
        """False if the music that is ready at that time is too far from its pulse to steer."""
        bar_s = BAR_PULSES * self.clock.period_s
        return self._offset is not None and -_LOST_S < self._wait_s(beat, ready) < bar_s + _LOST_S

    def forget(self) -> None:
        self._offset = None

    def align(self, beat: float, ready: float) -> None:
        """Put the music's bar lines on the clock's, as early as music ready at `ready` allows."""
        pulses = self.clock.pulse_at(ready + self.lead_s - _CLOSE_ENOUGH_S) - beat * BEAT_PULSES
        self._offset = math.ceil(pulses / BAR_PULSES) * BAR_PULSES
        self._last = -math.inf
        for each in (self._struck, self._taken, self._waiting):
            each.clear()

    def steer(self, beat: float, ready: float) -> float:
        """The tempo to compose at."""
        wait_s = self._wait_s(beat, ready)
        if abs(wait_s) < _CLOSE_ENOUGH_S:
            return self.clock.bpm
        return self.clock.bpm * (1 - min(max(wait_s / _CATCH_UP_S, -_MAX_STEER), _MAX_STEER))

    def place(self, message: midi.Message, beat: float, now: float) -> float | None:
        """The pulse of a message, or None for a note that would be doubled or out of tune."""
        line = max(
            round(self._pulse(beat) / self._line), math.ceil(self.clock.pulse_at(now) / self._line)
        )
        pulse = self._last = max(line * self._line, self._last)
        kind, channel = message[0] & 0xF0, message[0] & 0x0F
        if kind == midi.PITCH_BEND:
            return self._place_bend(message, channel, pulse)
        again = self._struck.get(note := (channel, message[1])) == pulse
        if kind == midi.NOTE_ON:
            if self._waiting.get(channel) == pulse:
                return None
            self._struck[note] = self._taken[channel] = pulse
            return None if again else pulse
        # A note shorter than a line must still be heard.
        return pulse + self._line / 2 if again and kind == midi.NOTE_OFF else pulse

    def _place_bend(self, message: midi.Message, channel: int, pulse: float) -> float:
        """The pulse of a bend. It waits half a line if it would detune a note on the same line."""
        if self._taken.get(channel) == pulse and self._bends.get(channel) != message:
            self._waiting[channel] = pulse
        self._bends[channel] = message
        return pulse + self._line / 2 if self._waiting.get(channel) == pulse else pulse

    def _pulse(self, beat: float) -> float:
        return beat * BEAT_PULSES + (self._offset or 0)

    def _wait_s(self, beat: float, ready: float) -> float:
        return self.clock.time_of(self._pulse(beat)) - ready - self.lead_s
