"""MIDI clocks: our own, and one that a DAW sends. Times are those of `time.perf_counter`."""

import math
from collections import deque
from statistics import linear_regression

from brainsong.music.midi import Message

PULSE, START, CONTINUE, STOP, SONG_POSITION = 0xF8, 0xFA, 0xFB, 0xFC, 0xF2
BEAT_PULSES = 24
BAR_PULSES = 4 * BEAT_PULSES

_SILENCE_S = 0.5
# MIDI 1.0 gives a receiver 1 ms from Start to the first pulse. JACK moves both by a few more.
_START_LEAD_S = 0.005
_FITTED_PULSES, _LEAST_PULSES = 96, 6
# This many pulses in a row, each this far from the fit, mean a new tempo and not jitter.
_STRAYS, _STRAY_S = 4, 0.006


class Clock:
    """Converts between pulses and time, at a steady tempo. Every 96th pulse is a bar line."""

    def __init__(self, bpm: float) -> None:
        self.period_s = 60 / bpm / BEAT_PULSES
        self._origin = 0.0

    @property
    def bpm(self) -> float:
        return 60 / self.period_s / BEAT_PULSES

    def time_of(self, pulse: float) -> float:
        return self._origin + pulse * self.period_s

    def pulse_at(self, time: float) -> float:
        return (time - self._origin) / self.period_s


class Metronome(Clock):
    """The clock that brainsong sends. Deadlines share one origin, so lateness cannot add up."""

    def __init__(self, bpm: float) -> None:
        super().__init__(bpm)
        self._next: int | None = None
        self._started = False

    @property
    def running(self) -> bool:
        return self._next is not None

    @property
    def deadline(self) -> float:
        if self._next is None:
            return math.inf
        return self.time_of(self._next) - (_START_LEAD_S if self._start_is_next else 0)

    @property
    def _start_is_next(self) -> bool:
        return self._next == 0 and not self._started

    def begin(self, pulse: float, time: float, now: float) -> None:
        """Start the pulses now, so that the DAW finds the tempo. Start follows at a bar line."""
        self._origin = time - pulse * self.period_s
        bars = math.ceil(self.pulse_at(now) / BAR_PULSES + 1 / 4)
        self._origin += bars * BAR_PULSES * self.period_s
        self._next, self._started = math.ceil(self.pulse_at(now)), False

    def set_bpm(self, bpm: float) -> None:
        pulse, period_s = self._next or 0, 60 / bpm / BEAT_PULSES
        self._origin, self.period_s = self.time_of(pulse) - pulse * period_s, period_s

    def advance(self, now: float) -> list[Message]:
        """The messages that are due at `deadline`."""
        assert self._next is not None
        if now - self.deadline > _SILENCE_S:  # The machine stood still: do not race to catch up.
            self._origin += now - self.deadline
        if self._start_is_next:
            self._started = True
            return [(START,)]
        self._next += 1
        return [(PULSE,)]

    def end(self) -> list[Message]:
        running, self._next = self.running, None
        return [(STOP,)] if running else []


class Follower(Clock):
    """A DAW's clock, fitted by linear regression to its pulses to take out their jitter."""

    def __init__(self) -> None:
        super().__init__(120)
        self.stopped = False
        self.jumps = 0  # How often the pulses' numbers have been changed.
        self._pulses: deque[tuple[int, float]] = deque(maxlen=_FITTED_PULSES)
        self._count = 0  # The number of the next pulse.
        self._position = 0  # The song's, at the next pulse.
        self._strays = 0

    def running(self, now: float) -> bool:
        return len(self._pulses) >= _LEAST_PULSES and now - self._pulses[-1][1] < _SILENCE_S

    def receive(self, message: Message, now: float) -> None:
        if message[0] == PULSE:
            self._pulse(now)
        elif message[0] == SONG_POSITION and len(message) == 3:
            self._position = 6 * (message[1] + 128 * message[2])
        elif message[0] == START:
            self._position, self.stopped = 0, False
        elif message[0] in (CONTINUE, STOP):
            self.stopped = message[0] == STOP

    def _pulse(self, now: float) -> None:
        if self._pulses and now - self._pulses[-1][1] > _SILENCE_S:
            self._pulses.clear()
            self.jumps += 1
        if not self.stopped:
            # Renumber the pulses if the song position has jumped, unless by whole bars.
            if shift := (self._position - self._count) % BAR_PULSES:
                self._count += shift
                self._pulses.clear()
                self.jumps += 1
            self._position += 1
        self._strays = self._strays + 1 if abs(now - self.time_of(self._count)) > _STRAY_S else 0
        self._pulses.append((self._count, now))
        self._count += 1
        if self._strays >= _STRAYS:
            self._strays = 0
            while len(self._pulses) > _LEAST_PULSES:
                self._pulses.popleft()
        if len(self._pulses) >= _LEAST_PULSES:
            period_s, origin = linear_regression(*zip(*self._pulses, strict=True))
            if period_s > 0:
                self.period_s, self._origin = period_s, origin
