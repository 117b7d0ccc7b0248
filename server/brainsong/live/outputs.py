"""Opens a session's live outputs, and keeps them in line with its settings."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Set
from typing import TypeVar

from brainsong.core.errors import BrainsongError
from brainsong.events import Port, PortState, Speaker
from brainsong.live.bus import Outlet
from brainsong.live.playback import Playback
from brainsong.live.settings import ServeSettings
from brainsong.music import midi
from brainsong.outputs.base import Host, Sink
from brainsong.outputs.catalogue import LIVE_OUTPUTS
from brainsong.outputs.midi.port import VIRTUAL, NoMidi
from brainsong.recording.recorder import Log

_MIDI_OFF = Port(0, "off", "MIDI is off.")
_NO_SPEAKER = Speaker(0, "off", "The speaker is off.")
E = TypeVar("E", Port, Speaker)


def _missing(kind: type[E], state: PortState, error: BrainsongError, outcome: str) -> E:
    return kind(0, state, f"{error} {outcome}", code=error.code, cause=f"{error.cause} {outcome}")


class Outputs:
    """`open` and `changing` may block."""

    def __init__(
        self, session_id: str, clock: Callable[[], tuple[float, float]], outlet: Outlet, log: Log
    ) -> None:
        self.playback = Playback(Host(session_id, clock, self._report), outlet.remark, log)
        self._outlet, self._log = outlet, log
        self._missing: dict[str, Port | Speaker] = {"midi": _MIDI_OFF}  # To report at the start.
        self._logged: dict[str, str] = {}
        self._closed = False

    def open(self, settings: ServeSettings, restored: Set[str]) -> dict[str, str]:
        """Open them at the start. Gives the settings that this computer has made it change.

        An output that the settings in `restored` ask for is waited for, if it is missing.
        """
        changes = {}
        self._warn_of_silent_cues(settings)
        for name, output in LIVE_OUTPUTS.items():
            try:
                self.playback.swap({name: self.playback.open(name, settings)})
            except BrainsongError as error:
                if isinstance(error, NoMidi) and settings.midi == VIRTUAL:
                    changes["midi"] = "off"
                    outcome = "The dashboard makes sound without it."
                    self._missing[name] = _missing(Port, "off", error, outcome)
                elif not restored.isdisjoint(output.options):
                    self.playback.open_later(name)
                    if name == "midi":
                        self._missing[name] = _missing(Port, "lost", error, "It is tried again.")
                    elif name == "speaker":
                        self._missing[name] = _missing(Speaker, "lost", error, "It is tried again.")
                    else:
                        self._log.warning("%s It is tried again.", error)
                elif isinstance(error, NoMidi):
                    raise NoMidi(f"Cannot open MIDI port '{settings.midi}'. {error}") from None
                else:
                    raise
        return changes

    def begin(self, after_kill: bool) -> None:
        self._start(list(LIVE_OUTPUTS), self._missing)
        if after_kill:
            for name, sink in self.playback.sinks.items():
                if sink.player and name != "midi":  # A MIDI port's own process has ended its notes.
                    sink.player.play_now(midi.all_off(range(midi.CHANNELS)))

    @contextlib.contextmanager
    def changing(self, before: ServeSettings, settings: ServeSettings) -> Iterator[None]:
        """The outputs take the new settings only if the block raises nothing."""
        changed = settings.differences(before)
        opened: dict[str, Sink | None] = {}
        with contextlib.ExitStack() as undo:
            for name, output in LIVE_OUTPUTS.items():
                how = {option.change for each, option in output.options.items() if each in changed}
                if name == "speaker" and settings.sounds != before.sounds:
                    how.add("live")
                if "restart" in how:
                    if sink := opened.setdefault(name, self.playback.open(name, settings)):
                        undo.callback(sink.close)
                elif how and (sink := self.playback.sinks.get(name)):
                    sink.adjust(settings)
                    undo.callback(sink.adjust, before)
            yield
            undo.pop_all()
        self.playback.settings = settings
        self.playback.swap(opened)
        self._start(list(opened), {"midi": _MIDI_OFF, "speaker": _NO_SPEAKER})
        if changed & {"cues", "speaker"}:
            self._warn_of_silent_cues(settings)

    def close(self) -> None:
        self._closed = True
        self.playback.close()

    def _warn_of_silent_cues(self, settings: ServeSettings) -> None:
        if settings.cues and not settings.has_speaker:
            self._log.warning(
                "Nothing on this computer sounds the cues: they go only to MIDI, OSC, LSL and the "
                "stream of events. To hear them, choose a speaker, as with --speaker default."
            )

    def _start(self, names: list[str], if_missing: dict[str, Port | Speaker]) -> None:
        self.playback.start(names)
        for name in names:
            if name in if_missing and name not in self.playback.sinks:
                self._report(if_missing[name])

    def _report(self, port: Port | Speaker) -> None:
        if self._closed:
            return
        self._outlet.report(port)
        if port.message != self._logged.get(port.type):
            self._logged[port.type] = port.message
            level = logging.WARNING if port.state == "lost" else logging.INFO
            self._log.log(level, "%s", port.message)
