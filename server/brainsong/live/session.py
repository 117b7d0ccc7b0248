"""One source, one pipeline and its outputs."""

import asyncio
import contextlib
import itertools
import logging
import threading
from collections.abc import AsyncIterator, Mapping, MutableMapping
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

import scipy.signal  # noqa: F401 (now, and not under the first samples)

from brainsong.core.errors import BrainsongError, NotFound, Refusal, for_field
from brainsong.core.views import DEFAULT_SESSION, SessionView
from brainsong.dsp.bands import scales
from brainsong.engine.overview import Overview
from brainsong.events import Event, Port, SourceState
from brainsong.formats.native.manifest import recordings_root
from brainsong.live.acquisition import Acquisition
from brainsong.live.bus import Bus, Outlet, new_run_id
from brainsong.live.capacity import LATE_S, measured_load
from brainsong.live.dispatcher import Dispatcher
from brainsong.live.playback import Playback
from brainsong.live.run import Run
from brainsong.live.settings import RUN_SETTINGS, ServeSettings
from brainsong.live.summaries import Summaries
from brainsong.modes.catalogue import MODES
from brainsong.music import midi
from brainsong.outputs.base import Host, Sink
from brainsong.outputs.catalogue import LIVE_OUTPUTS
from brainsong.outputs.midi.port import VIRTUAL, NoMidi
from brainsong.recording.recorder import Recorder
from brainsong.sleep.bedside import Bedside
from brainsong.sources.catalogue import kind_of, make_source, shown_source
from brainsong.staging.models import load_stager

_STOP_S = 5.0
_STORE_S = 3.0
_DRAIN_S = 1.0
_MIDI_OFF = Port(0, "off", "MIDI is off.")


class _Log(logging.LoggerAdapter[logging.Logger]):
    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, Any]:
        name = (self.extra or {})["id"]
        return msg if name == DEFAULT_SESSION else f"{name}: {msg}", kwargs


class Session:
    """Joins a run, with its threads, to a bus on the event loop.

    Making one opens its source and outputs, which may block, so that mistakes show at once.
    """

    def __init__(self, session_id: str, settings: ServeSettings) -> None:
        self.id = session_id
        # Set if the first run fails before it streams, as after a mistake on the command line.
        self.first_error: Exception | None = None
        self._untouched, self._closed = True, False
        self._log = _Log(logging.getLogger(__name__), {"id": session_id})
        self._thread: threading.Thread | None = None
        self._changing = asyncio.Lock()
        self._outlet, self._port = Outlet(), _MIDI_OFF
        self._port_message, self._recorders, self._latest_recorder = "", itertools.count(), 0
        host = Host(self.id, lambda: (self.run.now_s(), self.settings.speed), self._report_port)
        self.playback = Playback(host, self._outlet.remark, self._log)
        # Now, and not when a source appears or the mode changes.
        for mode in MODES.values():
            mode.preload(settings)
        scales()
        self._acquisition = self._new_run(settings)
        try:
            for name in LIVE_OUTPUTS:
                self._open_at_start(name)
        except BaseException:
            self.let_go()
            raise
        self.playback.settings, self.bus = self.settings, Bus(self._new_overview())
        self.bedside = Bedside(self.id, lambda: self.run, self.bus, self.playback, self._log)

    @property
    def run(self) -> Run:
        return self._acquisition.run

    @property
    def settings(self) -> ServeSettings:
        return self.run.settings

    @property
    def state(self) -> SourceState:
        return self.bus.overview.status.state

    @property
    def _running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    @property
    def load(self) -> float | None:
        """The share of a core that it takes. It is None until its source has streamed a while."""
        threads = self._acquisition.usage, self.run.dispatcher.usage
        return measured_load(*threads) if self._running else 0.0

    @property
    def is_late(self) -> bool:
        dispatcher = self.run.dispatcher
        return self.state == "streaming" and (dispatcher.overloaded or dispatcher.lag_s > LATE_S)

    def view(self) -> SessionView:
        now = self.bus.overview
        return SessionView(
            id=self.id,
            run=now.run,
            source=now.source,
            simulated=now.simulated,
            state=now.status.state,
            message=now.status.message,
            t=now.t,
            channels=now.stream.channels,
            channel=now.stream.channel,
            rate_hz=now.stream.rate_hz,
            stage=now.stage,
            port=now.port,
            recorder=now.recorder,
            settings=self.settings.shown(),
        )

    def begin(self) -> None:
        """Call this once, on the event loop."""
        self._attach()
        self._start_thread()

    def begin_again(self, stopped: bool) -> None:
        """In place of `begin`, for a session whose process died with its notes sounding."""
        self._untouched = False
        self._attach()
        for name, sink in self.playback.sinks.items():
            if sink.player and name != "midi":  # A MIDI port's own process has released them.
                sink.player.play_now(midi.all_off(range(midi.CHANNELS)))
        if stopped:
            self._acquisition.disconnect()
            self.run.pause("stopped", "Stopped.")
        else:
            self._start_thread()

    def _attach(self) -> None:
        self._outlet.attach(self.bus)
        self._start_outputs(list(LIVE_OUTPUTS), self._port)
        self.bedside.begin()

    async def start(self) -> None:
        """Go on after a stop. After a file's end or an error, begin a new run."""
        async with self._change():
            stuck = self._running and self._acquisition.stopping.is_set()
            if self.state in ("ended", "error") or stuck:
                await self._switch_to(await asyncio.to_thread(self._new_run, self.settings))
            elif not self._running:
                self._start_thread()

    async def stop(self) -> None:
        """Let go of the source and release every note. The hypnogram stays."""
        async with self._change():
            await self._stop_thread()

    async def change(self, changes: Mapping[str, Any]) -> None:
        """All of the changes, or none: what can fail is tried before anything is given up."""
        async with self._change():
            before = self.settings
            settings = ServeSettings.model_validate(before.model_dump() | dict(changes))
            if not (changed := settings.differences(before)):
                return
            # A board can be open only once, so this one thing must be given up first.
            kind = kind_of(settings.source)
            exclusive = kind.exclusive and kind is kind_of(before.source)
            if paused := exclusive and changed & RUN_SETTINGS and self._running:
                await self._stop_thread()
            try:
                outcome = await asyncio.to_thread(self._apply, settings, changed)
            except BaseException:
                if paused and not self._running:
                    self._start_thread()
                raise
            if isinstance(outcome, Acquisition):
                await self._switch_to(outcome)
            else:
                await asyncio.wait([asyncio.wrap_future(outcome)], timeout=_STOP_S)
        shown = settings.shown()
        told = (f"{n} to {shown[n]}" if n in shown.keys() - {"mapping"} else n for n in changed)
        self._log.info("Changed %s.", ", ".join(sorted(told)))

    async def all_notes_off(self) -> None:
        await asyncio.to_thread(self.playback.silence)  # At once: the analysis may be behind.
        await asyncio.wait([asyncio.wrap_future(self.run.all_notes_off())], timeout=_STOP_S)

    async def close(self) -> None:
        """Release every note, and let listeners take the last events."""
        with contextlib.suppress(Refusal):  # It has been closed already.
            async with self._change():
                self._closed = True
                await self.bedside.close()
                await self._stop_thread()
                await asyncio.to_thread(self.run.close)
                await asyncio.to_thread(self.playback.close)
        await self.bus.close(_DRAIN_S)

    def let_go(self) -> None:
        """Of the ports and the device, whether or not the session ever ran."""
        self._acquisition.stopping.set()
        self.playback.close()
        if not self._running:
            _discard(self._acquisition)

    @contextlib.asynccontextmanager
    async def _change(self) -> AsyncIterator[None]:
        async with self._changing:
            if self._closed:
                raise NotFound("no_session", "The session has been removed.", field="session_id")
            self._untouched, dispatcher = False, self.run.dispatcher
            before = dispatcher.stored
            yield
        # So that the answer can say that a recording is stored. Nobody else waits for this.
        if (stored := dispatcher.stored) and stored is not before:
            await asyncio.to_thread(stored.wait, _STORE_S)

    def _new_run(self, settings: ServeSettings) -> Acquisition:
        MODES[settings.mode].check(settings)
        load_stager(settings.stager)
        root = recordings_root(settings.data_dir)
        summaries = Summaries(root.with_name("feedback"), self.id, self._log)
        dispatcher = Dispatcher(settings.speed, self.playback, self._outlet, summaries, self._log)
        with for_field("source"), contextlib.ExitStack() as undo:
            source = make_source(settings.source, settings)
            new_recorder = partial(self._new_recorder, root, source.reconnects)
            run = Run(settings, source.reconnects, dispatcher, new_recorder, self._log)
            undo.callback(_discard, acquisition := Acquisition(source, run, self._log))
            if not source.may_appear_later:
                acquisition.connect()
            undo.pop_all()
        return acquisition

    def _new_recorder(self, root: Path, live: bool) -> Recorder:
        number = next(self._recorders)

        def report(event: Event) -> None:
            # An earlier one may still be closing, and must not seem to end a later recording.
            if number >= self._latest_recorder:
                self._latest_recorder = number
                self._outlet.report(event)

        return Recorder(root, self.id, report, self._log, keep_awake=live)

    def _new_overview(self) -> Overview:
        name, source = shown_source(self.settings.source), self._acquisition.source
        return Overview(name, source.simulated, self.settings, new_run_id(), source.began)

    def _open_at_start(self, name: str) -> None:
        try:
            self.playback.swap({name: self.playback.open(name, self.settings)})
        except NoMidi as error:
            if (port := self.settings.midi) != VIRTUAL:
                raise NoMidi(f"Cannot open MIDI port '{port}'. {error}") from None
            self.run.settings = self.settings.model_copy(update={"midi": "off"})
            self._port = Port(0, "off", f"{error} The dashboard makes sound without it.")

    def _apply(self, settings: ServeSettings, changed: set[str]) -> Acquisition | Future[Any]:
        """Bring the outputs into line, and change the run, or else give the one to follow it."""
        opened: dict[str, Sink | None] = {}
        with contextlib.ExitStack() as undo:
            if new := self._new_run(settings) if changed & RUN_SETTINGS else None:
                undo.callback(_discard, new)
            change = (lambda: new) if new else self.run.prepare(settings)
            for name, output in LIVE_OUTPUTS.items():
                how = {option.change for each, option in output.options.items() if each in changed}
                if "restart" in how:
                    if sink := opened.setdefault(name, self.playback.open(name, settings)):
                        undo.callback(sink.close)
                elif how and (sink := self.playback.sinks.get(name)):
                    sink.adjust(settings)
                    undo.callback(sink.adjust, self.settings)
            outcome = change()
            undo.pop_all()
        self.playback.settings = settings
        self.playback.swap(opened)
        self._start_outputs(list(opened), _MIDI_OFF)
        return outcome

    def _start_outputs(self, names: list[str], without_port: Port) -> None:
        self.playback.start(names)
        if "midi" in names and "midi" not in self.playback.sinks:
            self._report_port(without_port)

    async def _switch_to(self, acquisition: Acquisition) -> None:
        await self._stop_thread()
        await asyncio.to_thread(self.run.close)
        self._acquisition = acquisition
        await asyncio.to_thread(self.playback.interrupt, self.settings.speed)
        self.bus.begin_run(self._new_overview())
        self._start_thread()

    def _start_thread(self) -> None:
        self._acquisition.stopping.clear()
        self._thread = threading.Thread(
            None, self._acquire, "acquisition", [self._acquisition], daemon=True
        )
        self._thread.start()

    async def _stop_thread(self) -> None:
        self._acquisition.stopping.set()
        # The notes first: the thread may be held up in a driver.
        await asyncio.to_thread(self.playback.silence)
        if self._thread:
            await asyncio.to_thread(self._thread.join, _STOP_S)
        await asyncio.to_thread(self.run.analysed, _STOP_S)

    def _acquire(self, acquisition: Acquisition) -> None:
        try:
            acquisition.acquire()
        except Exception as error:
            if self._untouched and self.id == DEFAULT_SESSION and not acquisition.run.has_streamed:
                self.first_error = error
            else:
                self._log.error("%s", error, exc_info=not isinstance(error, BrainsongError))

    def _report_port(self, port: Port) -> None:
        if not self._closed:
            self._outlet.report(port)
            if port.message != self._port_message:
                self._port_message = port.message
                self._log.log(
                    logging.WARNING if port.state == "lost" else logging.INFO, "%s", port.message
                )


def _discard(acquisition: Acquisition) -> None:
    acquisition.disconnect()
    acquisition.run.close()
