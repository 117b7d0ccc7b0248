"""A session's MIDI port, played from a process of its own, and opened again if it is lost.

rtmidi holds Python's lock while it sends, and waits for ever once JACK has died, which would
freeze the server. Apart from it, notes also keep time whatever the server is computing, and are
released even if the server is killed.
"""

import contextlib
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal

from pydantic import Field

from brainsong.core.errors import BrainsongError, for_field
from brainsong.core.settings import ANY_CASE, Name, Option, PartSettings
from brainsong.core.views import DEFAULT_SESSION
from brainsong.cues.sounds import midi_of
from brainsong.events import Cue, Port
from brainsong.music.mapping import Controller
from brainsong.outputs.base import Host, LiveOutput
from brainsong.outputs.midi import worker
from brainsong.outputs.midi.port import VIRTUAL, NoMidi, match_port
from brainsong.outputs.worker import WorkerProcess
from brainsong.outputs.worker_output import MAX_CUE_SPEED, WorkerOutput

_clock_option = partial(Option, change="live", label=None)
_SILENT = "The MIDI system does not answer. Restart it, then choose the port again."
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


class MidiOutput(WorkerOutput):
    """Plays to a port through a worker process. `report` gets each new state, on any thread."""

    def __init__(
        self,
        settings: MidiSettings,
        own_name: str,
        report: Callable[[Port], None],
        speed: float = 1.0,
    ) -> None:
        self._settings, self._own_name, self._report = settings, own_name, report
        self._clock: tuple[str, float | None] = ("off", None)
        super().__init__(speed)
        try:
            self.adjust(settings)
        except BaseException:
            self._worker.close()
            raise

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

    def cue(self, cue: Cue, moment: float) -> None:
        if cue.played and self._speed <= MAX_CUE_SPEED:
            self._worker.tell("play_at", [(moment + (at - cue.at), m) for at, m in midi_of(cue)])

    def resend_setup(self) -> None:
        self._worker.tell("resend_setup")

    def teach(self, controller: Controller, seconds: float) -> None:
        """Sweep one controller alone, for a DAW's MIDI learn."""
        times_s = (step * _SWEEP_STEP_S for step in range(round(seconds / _SWEEP_STEP_S) + 1))
        sweep = ((at, math.sin(math.pi * at / _SWEEP_S) ** 2) for at in times_s)
        self._worker.tell("teach", [(at, m) for at, to in sweep for m in controller.messages(to)])

    def _ask_for_clock(self, settings: MidiSettings) -> None:
        if self._worker.alive:
            clock = settings.clock, settings.clock_port, settings.bpm, settings.grid
            self._worker.ask("set_clock", *clock)

    def _open(self) -> WorkerProcess:
        arguments = self._settings.midi, self._own_name, self._speed
        return WorkerProcess(
            worker.main, *arguments, silent=NoMidi(_SILENT), on_news=self._on_clock
        )

    def _on_clock(self, state: str, bpm: float | None, tempo: float | None) -> None:
        self.tempo = tempo
        if state != self._clock[0] or abs((bpm or 0) - (self._clock[1] or 0)) >= 0.2:
            self._clock = state, bpm and round(bpm, 1)
            self._announce()

    def _announce(self) -> None:
        (state, bpm), name = self._clock, self._worker.greeting
        message = f"Playing to MIDI port '{name}'.{_CLOCK_NOTES[state]}"
        self._report(Port(0, "open", message, name, bpm))

    def _announce_loss(self) -> None:
        name = self._worker.greeting
        message = (
            f"MIDI port '{name}' was lost. Check the device or JACK; brainsong plays to it again "
            "when it is back."
        )
        self._report(Port(0, "lost", message, name))

    def _check(self) -> None:
        self._worker.tell("check")

    def _resume(self) -> None:
        with contextlib.suppress(BrainsongError):  # Notes are worth having without their clock.
            self.adjust(self._settings)
        self._announce()


def list_ports() -> tuple[list[str], list[str]]:
    """The ports that can be played to, and those that can be listened to."""
    try:
        return _ask_for_ports()
    except NoMidi:  # One new client can fail on a busy machine, though the system runs.
        return _ask_for_ports()


def _ask_for_ports() -> tuple[list[str], list[str]]:
    with contextlib.closing(WorkerProcess(worker.main, silent=NoMidi(_SILENT))) as process:
        outputs, inputs = process.greeting
        return outputs, inputs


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
