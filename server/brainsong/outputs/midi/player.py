"""Sends MIDI at absolute deadlines, and never leaves a note sounding."""

import bisect
import heapq
import itertools
import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from functools import partial

from brainsong.music import midi
from brainsong.music.midi import Timed
from brainsong.outputs.midi.playout import PlayoutClock

# On Windows a wait for a lock ends only at a tick of 15.6 ms, and before Python 3.13
# `time.monotonic` moves in those steps too. `time.sleep` and `time.perf_counter` are fine.
WINDOWS_TICK_S = 0.02  # With some to spare.
_COARSE_S = WINDOWS_TICK_S if sys.platform == "win32" else 0.0
_NAP_S = 0.002
_OVERDUE_S = 0.1


class Schedule:
    """A queue of messages by position. `time_of` turns a position into a deadline."""

    def __init__(self, time_of: Callable[[float], float]) -> None:
        self._time_of = time_of
        self._heap: list[tuple[float, int, midi.Message]] = []
        self._order = itertools.count()

    def __len__(self) -> int:
        return len(self._heap)

    @property
    def deadline(self) -> float:
        return self._time_of(self._heap[0][0]) if self._heap else math.inf

    def add(self, place: float, message: midi.Message) -> None:
        heapq.heappush(self._heap, (place, next(self._order), message))

    def advance(self, now: float) -> list[midi.Message]:
        return [heapq.heappop(self._heap)[2]]

    def clear(self) -> list[midi.Message]:
        """Empty the queue, and return what must still be sent, such as changes of instrument."""
        waiting, self._heap = sorted(self._heap), []
        # A bend belongs to its note.
        return [m for _, _, m in waiting if not (midi.is_note(m) or midi.is_bend(m))]


class Sequencer:
    """Holds each message until the `PlayoutClock` says that it is due. A subclass takes it then."""

    def __init__(self, send: Callable[[midi.Message], None], playout: PlayoutClock) -> None:
        self._port_send, self._playout = send, playout
        self._queue = Schedule(self._playout.deadline)
        self._synth = midi.SynthState()
        self._changed = threading.Condition()
        self._closed = False

    def play(
        self,
        messages: Sequence[Timed],
        start_s: float,
        end_s: float,
        beat: float = 0,
        beats_hz: float = 0,
    ) -> None:
        """Schedule the messages composed from the EEG between `start_s` and `end_s`.

        Under a MIDI clock, `beat` is the music's beat at `start_s`, and `beats_hz` the number of
        beats in a second of EEG.
        """
        with self._changed:
            self._playout.observe(start_s, end_s, self._now())
            for at, message in messages:
                self._queue.add(at, message)
            if self._queue.deadline < math.inf:
                self._changed.notify()

    def play_now(self, messages: Sequence[midi.Message]) -> None:
        with self._changed:
            self._send(messages)

    def skip(self, messages: Sequence[Timed], end_s: float) -> None:
        """Pass over a backlog. Its notes are overdue, and would come out as one loud cluster."""
        with self._changed:
            self._playout.restart()
            state = midi.SynthState()
            for _, message in messages:
                state.update(message)
            self._release()
            self._send([message for message in state.setup() if not midi.is_bend(message)])

    def silence(self) -> None:
        """Drop the notes still to come, release those that sound, and undo their bends."""
        with self._changed:
            self._release()
            self._send(midi.all_off(self._synth.channels))

    def interrupt(self, speed: float) -> None:
        """Silence the port, and restart the playout clock at this speed."""
        with self._changed:
            self.silence()
            self._playout.restart()
            self._playout.speed = speed

    def stop_clock(self) -> None:
        """Stop sending a MIDI clock until the next music. This player sends none."""

    def resend_setup(self) -> None:
        """Send the instruments and controllers again, for a synth that has just connected."""
        with self._changed:
            self._send(self._synth.setup())

    def _release(self) -> None:
        self._send(self._queue.clear())
        # Note by note, because some synths ignore All Notes Off.
        self._send([midi.note_off(*note) for note in sorted(self._synth.notes)])
        self._send(self._synth.centre())

    def _now(self) -> float:
        raise NotImplementedError

    def _send(self, messages: Sequence[midi.Message]) -> None:
        for message in messages:
            if not (self._closed and midi.is_note_on(message)):  # Nothing would release it.
                self._port_send(message)
                self._synth.update(message)


class MidiPlayer(Sequencer):
    """Sends the messages from its own thread."""

    def __init__(self, send: Callable[[midi.Message], None], speed: float) -> None:
        super().__init__(send, PlayoutClock(speed))
        self._thread = threading.Thread(target=self._run, name="midi", daemon=True)
        self._calls: list[tuple[float, Callable[[], None]]] = []

    def start(self) -> None:
        self._thread.start()

    def call_at(self, moment: float, call: Callable[[], None]) -> None:
        """At a moment of `time.perf_counter`, past the playout clock. `silence` cancels it."""
        with self._changed:
            bisect.insort(self._calls, (moment, call), key=lambda each: each[0])
            self._changed.notify()

    def play_at(self, messages: Sequence[Timed]) -> None:
        """Send a cue's notes at their moments, whatever a subclass holds back of the music."""
        if messages and messages[0][0] > self._now() - _OVERDUE_S:  # The port may have hung.
            for moment, message in messages:
                self.call_at(moment, partial(Sequencer._send, self, [message]))

    def silence(self) -> None:
        with self._changed:
            self._calls.clear()
            super().silence()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        self.silence()

    def _now(self) -> float:
        if not self._thread.is_alive():
            raise OSError("the port has failed")
        return time.perf_counter()

    def _next(self) -> tuple[float, Callable[[float], list[midi.Message]]]:
        """When the next messages are due, and what gives them."""
        return self._queue.deadline, self._queue.advance

    def _run(self) -> None:
        with self._changed:
            while not self._closed:
                (deadline, advance), now = self._next(), time.perf_counter()
                moment = self._calls[0][0] if self._calls else math.inf
                if moment <= now:
                    self._calls.pop(0)[1]()
                elif deadline > now:
                    self._wait(min(deadline, moment) - now)
                else:
                    self._send(advance(now))

    def _wait(self, seconds: float) -> None:
        """Wait for at most that long, with the lock released so that the queue can change."""
        if seconds > _COARSE_S:
            self._changed.wait(None if seconds == math.inf else seconds - _COARSE_S)
            return
        self._changed.release()
        try:
            time.sleep(min(seconds, _NAP_S))
        finally:
            self._changed.acquire()
