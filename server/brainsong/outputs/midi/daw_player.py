"""A player that can also keep to a MIDI clock, and sweep a controller for MIDI learn."""

import time
from collections.abc import Callable, Sequence

from brainsong.music import midi
from brainsong.music.midi import Timed
from brainsong.outputs.midi.clock import BEAT_PULSES, START, Follower, Metronome
from brainsong.outputs.midi.grid import Grid
from brainsong.outputs.midi.player import MidiPlayer, Schedule

_AFTER_START_S = 0.003


class DawPlayer(MidiPlayer):
    def __init__(self, send: Callable[[midi.Message], None], speed: float) -> None:
        super().__init__(send, speed)
        self.tempo: float | None = None  # What the music should be composed at.
        self._grid: Grid | None = None
        self._division = 0
        self._on_grid = Schedule(self._pulse_time)
        self._following: tuple[bool, bool, int] | None = None
        self._sweep = Schedule(float)
        self._sweep_end = 0.0

    def set_clock(self, kind: str, bpm: float, division: int) -> None:
        with self._changed:
            clock = self._grid.clock if self._grid else None
            if kind == "send" and isinstance(clock, Metronome):
                clock.set_bpm(bpm)
            elif not (kind == "follow" and isinstance(clock, Follower)):
                self.stop_clock()
                clock = {"send": Metronome(bpm), "follow": Follower()}.get(kind)
                self._division = 0
            if division != self._division:
                self._release()
                self._grid, self._division = Grid(clock, division) if clock else None, division
            self.tempo = bpm if kind == "send" else None
            self._changed.notify()

    def stop_clock(self) -> None:
        with self._changed:
            if self._grid and isinstance(self._grid.clock, Metronome):
                self._send(self._grid.clock.end())

    def receive_clock(self, message: midi.Message) -> None:
        now = time.perf_counter()
        with self._changed:
            if self._grid and isinstance(clock := self._grid.clock, Follower):
                stopped = clock.stopped
                clock.receive(message, now)
                self._notice_transport(self._grid, clock, now)
                if stopped and not clock.stopped:
                    self.resend_setup()  # So that a recording begins with its instruments.
                self._changed.notify()

    def clock_state(self) -> tuple[str, float | None]:
        """The state and the tempo. The state is `off`, `send`, `follow`, `stopped` or `absent`."""
        with self._changed:
            if not self._grid:
                return "off", None
            if isinstance(clock := self._grid.clock, Follower):
                self._notice_transport(self._grid, clock, now := time.perf_counter())
                if clock.stopped or not clock.running(now):
                    return "stopped" if clock.stopped else "absent", None
                return "follow", clock.bpm
            return "send", clock.bpm

    def play(
        self,
        messages: Sequence[Timed],
        start_s: float,
        end_s: float,
        beat: float = 0,
        beats_hz: float = 0,
    ) -> None:
        with self._changed:
            super().play([], start_s, end_s)
            now, ready = time.perf_counter(), self._playout.deadline(start_s)
            grid = self._ready_grid(beat, ready, now)
            for at, message in messages:
                own_beat = beat + (at - start_s) * beats_hz
                if not grid or message[0] & 0xF0 == midi.CONTROL_CHANGE:
                    self._queue.add(at, message)
                elif (pulse := grid.place(message, own_beat, now)) is not None:
                    self._on_grid.add(pulse, message)
            if messages or grid:
                self._changed.notify()

    def teach(self, sweep: Sequence[Timed]) -> None:
        """Send a controller's sweep, timed from now. Meanwhile all but the clock is held back."""
        with self._changed:
            self._release()
            self._sweep.clear()
            now = time.perf_counter()
            for after_s, message in sweep:
                self._sweep.add(now + after_s, message)
            self._sweep_end = now + sweep[-1][0]
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self.stop_clock()
            self._sweep_end = 0.0
        super().close()

    def _ready_grid(self, beat: float, ready: float, now: float) -> Grid | None:
        if not (grid := self._grid):
            return None
        if isinstance(grid.clock, Metronome) and not grid.clock.running:
            grid.clock.begin(beat * BEAT_PULSES, ready + grid.lead_s, now)
            grid.align(beat, ready)
        if isinstance(grid.clock, Follower):
            self._notice_transport(grid, grid.clock, now)
            if not grid.clock.running(now):
                return None
        if not grid.fits(beat, ready):
            self._release()
            grid.align(beat, ready)
        self.tempo = grid.steer(beat, ready)
        return grid

    def _notice_transport(self, grid: Grid, clock: Follower, now: float) -> None:
        """Release the notes when the DAW starts, stops or jumps. Realign if its pulses moved."""
        before, self._following = self._following, (clock.stopped, clock.running(now), clock.jumps)
        if before and before != self._following:
            self._release()
            if before[1:] != self._following[1:]:
                grid.forget()

    def _pulse_time(self, pulse: float) -> float:
        assert self._grid
        return self._grid.clock.time_of(pulse)

    def _release(self) -> None:
        self._send(self._on_grid.clear())
        super()._release()

    def _next(self) -> tuple[float, Callable[[float], list[midi.Message]]]:
        # On a tie the first wins, so a pulse goes out before its notes.
        due = [
            (self._on_grid.deadline, self._on_grid.advance),
            super()._next(),
            (self._sweep.deadline, self._advance_sweep),
        ]
        if self._grid and isinstance(clock := self._grid.clock, Metronome):
            due.insert(0, (clock.deadline, clock.advance))
        return min(due, key=lambda each: each[0])

    def _advance_sweep(self, now: float) -> list[midi.Message]:
        self._port_send(*self._sweep.advance(now))
        if self._sweep.deadline <= self._sweep_end:
            return []
        self._sweep_end = 0.0
        return self._synth.setup()  # What the sweep held back.

    def _send(self, messages: Sequence[midi.Message]) -> None:
        clock = self._grid.clock if self._grid else None
        stopped = isinstance(clock, Follower) and clock.stopped
        for message in messages:
            if self._sweep_end and message[0] < midi.SYSTEM:
                if not midi.is_note(message):
                    self._synth.update(message)
            elif not (stopped and midi.is_note_on(message)):
                super()._send([message])
                if message == (START,):  # If it was late, the first pulse would follow at once.
                    time.sleep(_AFTER_START_S)
