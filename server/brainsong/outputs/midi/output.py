"""A session's MIDI port, played from a process of its own, and opened again if it is lost.

rtmidi holds Python's lock while it sends, and waits for ever once JACK has died, which would
freeze the server. Apart from it, notes also keep time whatever the server is computing, and are
released even if the server is killed.
"""

import contextlib
import math
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from brainsong.core.errors import BrainsongError, for_field
from brainsong.core.settings import ANY_CASE, Name, Option, PartSettings
from brainsong.core.views import DEFAULT_SESSION
from brainsong.events import Port
from brainsong.music.mapping import Controller
from brainsong.music.midi import Message, SynthState, Timed, all_off
from brainsong.outputs.base import Host, LiveOutput, Sink
from brainsong.outputs.midi.port import VIRTUAL, match_port
from brainsong.outputs.midi.process import WorkerProcess, list_ports

_clock_option = partial(Option, change="live", label=None)
_CHECK_S = 1.0
_MAX_RETRY_S = 5.0
_SWEEP_STEP_S = 0.05
_SWEEP_S = 2.0
_CLOCK_NOTES = {
    "off": "",
    "send": " Sending a clock.",
    "follow": " Following the DAW's clock.",
    "stopped": " The DAW has stopped; notes resume when it plays.",
    "absent": " No clock is coming in, so notes are off the grid. Turn on the DAW's clock output.",
}


class MidiSettings(PartSettings):
    """The MIDI port and its clock. The dashboard has its own panel for them, so no labels."""

    midi: Annotated[
        Name, Option("virtual, off, or the name of a port.", "PORT", label=None, inherited=False)
    ] = VIRTUAL
    clock: Annotated[
        Literal["off", "send", "follow"],
        ANY_CASE,
        _clock_option("MIDI clock: off, send, or follow a DAW's.", "HOW", inherited=False),
    ] = "off"
    clock_port: Annotated[
        Name, _clock_option("Where a clock to follow comes in.", "PORT", inherited=False)
    ] = VIRTUAL
    bpm: Annotated[
        float, Field(ge=40, le=240), _clock_option("The tempo of --clock send.", "N")
    ] = 120.0
    grid: Annotated[
        Literal[4, 8, 16, 32],
        _clock_option("Under a clock, places for notes in a bar: 4, 8, 16 or 32.", "N"),
    ] = 16


class MidiOutput(Sink):
    """Plays to a port through a worker process. `report` gets each new state, on any thread."""

    def __init__(
        self,
        settings: MidiSettings,
        own_name: str,
        report: Callable[[Port], None],
        speed: float = 1.0,
    ) -> None:
        self.player = self
        self._settings, self._own_name, self._report = settings, own_name, report
        self._speed = speed
        self._setup = SynthState()
        self._lock = threading.RLock()  # For changes of the worker and of its clock.
        self._tracking = threading.Lock()  # So that no message falls between two workers.
        self._closed = threading.Event()
        self._clock: tuple[str, float | None] = ("off", None)
        self._worker = self._open()
        try:
            self.adjust(settings)
        except BaseException:
            self._worker.close()
            raise
        self._watcher = threading.Thread(target=self._watch, name="midi watch", daemon=True)

    def start(self) -> None:
        self._announce()
        self._watcher.start()

    def adjust(self, settings: MidiSettings) -> None:
        with self._lock, for_field("clock_port"):
            before = self._settings
            is_new_port = settings.clock_port not in (before.clock_port, VIRTUAL)
            if settings.clock == "follow" and is_new_port:
                # Checked here, since the worker drops the old clock before it tries a new one.
                match_port(list_ports()[1], settings.clock_port, [VIRTUAL])
            try:
                self._ask_for_clock(settings)
            except BrainsongError:
                if before is not settings:
                    with contextlib.suppress(BrainsongError):
                        self._ask_for_clock(before)
                raise
            self._settings = settings
            self.tempo = settings.bpm if settings.clock == "send" else None

    def play(
        self, messages: Sequence[Timed], start_s: float, end_s: float, beat: float, beats_hz: float
    ) -> None:
        self._track(messages)
        self._worker.tell("play", messages, start_s, end_s, beat, beats_hz)

    def play_now(self, messages: Sequence[Message]) -> None:
        self._track([(0, message) for message in messages])
        self._worker.tell("play_now", messages)

    def skip(self, messages: Sequence[Timed], end_s: float) -> None:
        self._track(messages)
        self._worker.tell("skip", messages, end_s)

    def silence(self) -> None:
        self._track_silence()
        self._worker.tell("silence")

    def interrupt(self, speed: float) -> None:
        self._speed = speed
        self._track_silence()
        self._worker.tell("interrupt", speed)

    def stop_clock(self) -> None:
        self._worker.tell("stop_clock")

    def resend_setup(self) -> None:
        self._worker.tell("resend_setup")

    def teach(self, controller: Controller, seconds: float) -> None:
        """Sweep one controller alone, for a DAW's MIDI learn."""
        times_s = (step * _SWEEP_STEP_S for step in range(round(seconds / _SWEEP_STEP_S) + 1))
        sweep = ((at, math.sin(math.pi * at / _SWEEP_S) ** 2) for at in times_s)
        self._worker.tell("teach", [(at, m) for at, to in sweep for m in controller.messages(to)])

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            self._worker.close()

    def _ask_for_clock(self, settings: MidiSettings) -> None:
        if self._worker.alive:
            clock = settings.clock, settings.clock_port, settings.bpm, settings.grid
            self._worker.ask("set_clock", *clock)

    def _track(self, messages: Sequence[Timed]) -> None:
        with self._tracking:
            for _, message in messages:
                self._setup.update(message)

    def _track_silence(self) -> None:
        """Note the silence, so that a reopened port is not sent a pedal that has been released."""
        self._track([(0, message) for message in all_off(self._setup.channels.copy())])

    def _open(self) -> WorkerProcess:
        arguments = self._settings.midi, self._own_name, self._speed
        return WorkerProcess(*arguments, on_clock=self._on_clock)

    def _on_clock(self, state: str, bpm: float | None, tempo: float | None) -> None:
        self.tempo = tempo
        if state != self._clock[0] or abs((bpm or 0) - (self._clock[1] or 0)) >= 0.2:
            self._clock = state, bpm and round(bpm, 1)
            self._announce()

    def _announce(self) -> None:
        (state, bpm), name = self._clock, self._worker.greeting
        message = f"Playing to MIDI port '{name}'.{_CLOCK_NOTES[state]}"
        self._report(Port(0, "open", message, name, bpm))

    def _watch(self) -> None:
        wait_s, lost = _CHECK_S, False
        while not self._closed.wait(wait_s):
            if self._worker.alive:
                self._worker.tell("check")
                continue
            if not lost:
                name, lost = self._worker.greeting, True
                message = (
                    f"MIDI port '{name}' was lost. Check the device or JACK; brainsong plays to it "
                    "again when it is back."
                )
                self._report(Port(0, "lost", message, name))
            with self._lock:
                lost = not (self._closed.is_set() or self._reopen())
            wait_s = min(wait_s * 1.5, _MAX_RETRY_S) if lost else _CHECK_S

    def _reopen(self) -> bool:
        self._worker.close()
        try:
            worker = self._open()
        except BrainsongError:
            return False
        with self._tracking:
            worker.tell("skip", [(0, message) for message in self._setup.setup()], 0)
            self._worker = worker
        with contextlib.suppress(BrainsongError):  # Notes are worth having without their clock.
            self.adjust(self._settings)
        self._announce()
        return True


def _open_port(settings: MidiSettings, host: Host) -> MidiOutput | None:
    if settings.midi == "off":
        return None
    own_name = "brainsong" if host.id == DEFAULT_SESSION else f"brainsong-{host.id}"
    return MidiOutput(settings, own_name, host.report, host.clock()[1])


MIDI_PORT = LiveOutput(
    name="midi",
    title="MIDI port",
    description="The notes, and if you wish a clock and controllers, for a DAW or a synth.",
    settings=MidiSettings,
    open=_open_port,
)
