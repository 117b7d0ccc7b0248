"""Sends MIDI to a port at absolute deadlines, and never leaves a note sounding."""

import heapq
import itertools
import threading
import time
from collections.abc import Sequence

from brainsong.music import midi
from brainsong.outputs.midi_port import MidiPort
from brainsong.outputs.playout import PlayoutClock

# When, in seconds of EEG, and what.
Timed = tuple[float, midi.Message]

# JACK sends in its next cycle, and would lose what a closed port still holds.
_FLUSH_S = 0.1


class MidiPlayer:
    """The queue holds no more than the few seconds by which `PlayoutClock` may lag."""

    def __init__(self, port: MidiPort, speed: float) -> None:
        self._port = port
        self._clock = PlayoutClock(speed)
        self._queue: list[tuple[float, int, midi.Message]] = []
        self._order = itertools.count()
        self._synth = midi.SynthState()
        self._changed = threading.Condition()
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="midi", daemon=True)
        self._thread.start()

    def play(self, messages: Sequence[Timed], start_s: float, end_s: float) -> None:
        """Schedule the messages that came of the EEG from `start_s` to `end_s`."""
        with self._changed:
            if not self._thread.is_alive():
                raise OSError(f"MIDI port {self._port.name} has failed")
            self._clock.observe(start_s, end_s, time.monotonic())
            for at, message in messages:
                heapq.heappush(self._queue, (at, next(self._order), message))
            if self._queue:
                self._changed.notify()

    def skip(self, messages: Sequence[Timed], end_s: float) -> None:
        """Pass over a backlog. Its notes are overdue, and would come out as one loud cluster."""
        with self._changed:
            self._clock.restart()
            self.play([timed for timed in messages if not midi.is_note_on(timed[1])], end_s, end_s)

    def silence(self) -> None:
        """Drop the notes still to come, and release those that sound."""
        with self._changed:
            # Program changes still go out, or the music would resume on the wrong instrument.
            for _, _, message in sorted(self._queue):
                if message[0] & 0xF0 not in (midi.NOTE_ON, midi.NOTE_OFF):
                    self._send(message)
            self._queue.clear()
            self._clock.restart()
            # Note by note first, because some synths ignore All Notes Off.
            for channel, pitch in sorted(self._synth.notes):
                self._send(midi.note_off(channel, pitch))
            for channel in sorted(self._synth.channels):
                for controller in (midi.SUSTAIN, midi.ALL_NOTES_OFF, midi.ALL_SOUND_OFF):
                    self._send(midi.control_change(channel, controller, 0))

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()
        self._thread.join()
        self.silence()
        time.sleep(_FLUSH_S)
        self._port.close()

    def _run(self) -> None:
        with self._changed:
            while not self._closed:
                if not self._queue:
                    self._changed.wait()
                elif (wait_s := self._clock.deadline(self._queue[0][0]) - time.monotonic()) > 0:
                    self._changed.wait(wait_s)
                else:
                    self._send(heapq.heappop(self._queue)[2])

    def _send(self, message: midi.Message) -> None:
        self._port.send(message)
        self._synth.hear(message)
