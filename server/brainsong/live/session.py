"""One source, one pipeline and its outputs."""

import asyncio
import contextlib
import logging
import threading
from collections.abc import AsyncIterator, Mapping, MutableMapping, Set
from concurrent.futures import Future
from datetime import timedelta
from typing import Any

import scipy.signal  # noqa: F401 (loaded now, so that the first samples do not wait for it)

from brainsong.core.errors import BrainsongError, NotFound
from brainsong.core.views import DEFAULT_SESSION, SessionView
from brainsong.dsp.bands import scales
from brainsong.engine.overview import Overview
from brainsong.events import Event, SourceState, Status
from brainsong.live.acquisition import Acquisition, MissingSource
from brainsong.live.bus import Bus, Outlet
from brainsong.live.capacity import LATE_S, measured_load
from brainsong.live.disk import DiskQueue
from brainsong.live.opening import OnRecording, RunOpener
from brainsong.live.outputs import Outputs
from brainsong.live.run import Run
from brainsong.live.settings import OF_THE_SOURCE, RUN_SETTINGS, ServeSettings
from brainsong.live.store import SessionFile, SessionStore
from brainsong.modes.catalogue import MODES
from brainsong.sources.catalogue import kind_of, shown_source
from brainsong.sources.replay import ReplaySource

_STOP_S = 5.0
_STORE_S = 3.0
_DRAIN_S = 1.0
_RETRY_S = 5.0


class _Log(logging.LoggerAdapter[logging.Logger]):
    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, Any]:
        name = (self.extra or {})["id"]
        return msg if name == DEFAULT_SESSION else f"{name}: {msg}", kwargs


class Session:
    """Joins a run, with its threads, to a bus on the event loop.

    Making one opens its source and outputs, which may block, so that mistakes show at once.
    `usual` are the settings that the server would give it. Those named in `restored` are from
    before a restart, so a source or an output of theirs that is missing is waited for.
    """

    def __init__(
        self,
        session_id: str,
        settings: ServeSettings,
        usual: ServeSettings,
        store: SessionStore,
        restored: Set[str] = frozenset(),
    ) -> None:
        self.id, self.store = session_id, store
        self.log = _Log(logging.getLogger(__name__), {"id": session_id})
        # Set if the command line's source fails before it has streamed. The server then stops.
        self.first_error: Exception | None = None
        source_restored = not restored.isdisjoint(OF_THE_SOURCE)
        task_restored = "mode" in restored and MODES[settings.mode].task  # It may refuse a stream.
        as_stated = not (source_restored or task_restored)
        self._error_is_fatal = session_id == DEFAULT_SESSION and as_stated
        self._closed = self._stopped = False
        self._thread: threading.Thread | None = None
        self._retrying: asyncio.Task[None] | None = None
        self._changing, self._outlet = asyncio.Lock(), Outlet()
        self._outputs = Outputs(self.id, self._clock, self._outlet, self.log)
        self.playback = self._outputs.playback
        self.opener = RunOpener(store.destination(self.id), self.playback, self._outlet, self.log)
        # Loaded now, so that nothing waits for them when a source appears or the mode changes.
        for mode in MODES.values():
            mode.preload(settings)
        scales()
        self._acquisition = self.opener.open(settings, may_be_missing=source_restored)
        try:
            if missing := self._outputs.open(settings, restored):
                self.run.settings = settings.model_copy(update=missing)
                usual = usual.model_copy(update=missing)
        except BaseException:
            self._outputs.close()
            self._acquisition.discard()
            raise
        self.playback.settings, self.bus = self.settings, Bus(self._new_overview())
        self.bus.observers.append(self._observe)
        self.disk = DiskQueue(self.log)
        self.file = SessionFile(store, session_id, usual, self.disk)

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
    def simulated(self) -> bool:
        return self._acquisition.source.simulated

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
            speaker=now.speaker,
            recorder=now.recorder,
            settings=self.settings.shown(),
        )

    def attach(self, after_kill: bool = False) -> None:
        """Join the event loop. `after_kill` ends the notes that a dead worker left sounding."""
        self._outlet.attach(self.bus)
        self._outputs.begin(after_kill)

    def begin(self, stopped: bool = False) -> None:
        """Call this once for each run, after `attach`."""
        if stopped:
            self._stopped = True
            self._acquisition.disconnect()
            self.run.pause("stopped", "Stopped.")
        else:
            self._start_thread()
            if isinstance(self._acquisition.source, MissingSource):
                self._retrying = asyncio.create_task(self._wait_for_source())
        self._save()

    async def start(self) -> None:
        """Go on after a stop. After a file's end, an error or a person's run, begin a new run."""
        async with self._turn():
            given_back = self._is_private and not self.is_lent
            stuck = self._running and self._acquisition.stopping.is_set()
            missing = isinstance(self._acquisition.source, MissingSource)
            if self.state in ("ended", "error") or given_back or stuck or missing:
                settings = self._with({"start_s": 0}) if self.state == "ended" else self.settings
                await self._switch_to(await asyncio.to_thread(self.opener.open, settings))
            elif not self._running:
                self._start_thread()

    async def stop(self) -> None:
        """Disconnect the source and release every note. The hypnogram stays."""
        async with self._turn():
            self._stopped = True
            await self._stop_thread()

    async def change(self, changes: Mapping[str, Any]) -> None:
        """Make all of the changes, or none. Another source, for one, begins a new run."""
        async with self._turn():
            settings = self._with(changes)
            if (changed := settings.differences(self.settings)) & RUN_SETTINGS:
                await self._begin_run(settings)
            elif changed:
                await self._change_run(settings)
        self._log_changes(settings, changed)

    async def begin_run(
        self, changes: Mapping[str, Any], on_recording: OnRecording | None = None
    ) -> None:
        """Connect afresh, with a new time axis. `on_recording` is for its `Recorder`."""
        async with self._turn():
            settings = self._with(changes)
            changed = settings.differences(self.settings)
            await self._begin_run(settings, on_recording)
        self._log_changes(settings, changed)

    async def jump(self, start_s: float, speed: float | None = None) -> None:
        """Play the file or the demo from another time, with the same recording and markers."""
        async with self._turn():
            settings = self._with({"start_s": start_s, "speed": speed or self.settings.speed})
            await self._begin_run(settings, jump=True)
        self.log.info("Jumped to %s.", timedelta(seconds=round(start_s)))

    async def set_speed(self, speed: float) -> None:
        """Play the file or the demo at another pace, in the same run."""
        async with self._turn():
            if isinstance(source := self._acquisition.source, ReplaySource):
                await self._change_run(self._with({"speed": speed}))
                source.speed = speed

    async def lend(self, own: dict[str, Any] | None) -> None:
        """Lend it to a person's run, or with None not. A restart stops it, and restores `own`."""
        async with self._turn():
            self.file.before_practice = own

    async def take_back(self, own: dict[str, Any]) -> None:
        """After a person's run. Nothing more goes into its recording."""
        async with self._turn():
            self.file.before_practice = None
            try:
                await self._change_run(self._with(own), new_recording=True)
            except BrainsongError as error:  # Such as a model's file that has gone meanwhile.
                self.log.warning("The session cannot have its settings back. %s", error)
                settings = self._with({"sham": None, "pause": "off"})
                await self._change_run(settings, new_recording=True)

    async def discard(self, run: Run) -> None:
        """If that run is the present one, replace it with an empty one, which is stopped."""
        async with self._turn():
            if self.run is run:
                empty = await asyncio.to_thread(self.opener.open, self.settings, None, True)
                await self._switch_to(empty, stopped=True)

    def take_headset(self) -> None:
        self._acquisition.source.accept_another()

    async def restart_task(self) -> None:
        """Begin the feedback run or the tones again."""
        async with self._turn():
            await self._change_run(self._with({"pause": "off"}), restart_task=True)

    async def end_task(self) -> None:
        """End a feedback run early."""
        await _analysed(self.run.end_task())

    async def all_notes_off(self) -> None:
        await asyncio.to_thread(self.playback.silence)  # At once: the analysis may be behind.
        await _analysed(self.run.all_notes_off())

    async def close(self, remove: bool = False) -> None:
        """Release every note, and let listeners take the last events."""
        async with self._changing:
            if not self._closed:
                self._closed = True
                if self._retrying:
                    self._retrying.cancel()
                if remove:
                    self.file.remove()
                await self._stop_thread()
                await asyncio.to_thread(self.run.close)
                await asyncio.to_thread(self._outputs.close)
                await self.disk.flush()
                self.disk.close()
                if stored := self.run.dispatcher.stored:
                    await asyncio.to_thread(stored.wait, _STORE_S)
        await self.bus.close(_DRAIN_S)

    @property
    def _running(self) -> bool:
        return bool(self._thread and self._thread.is_alive())

    @property
    def is_lent(self) -> bool:
        return self.file.before_practice is not None

    @property
    def _is_private(self) -> bool:
        """Whether the present run was begun for a person."""
        return self.run.dispatcher.summaries.private

    def _clock(self) -> tuple[float, float]:
        return self.run.now_s(), self.settings.speed

    def _with(self, changes: Mapping[str, Any]) -> ServeSettings:
        return ServeSettings.model_validate(self.settings.model_dump() | dict(changes))

    @contextlib.asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        """Lets one change happen at a time, and then waits until its outcome is on the disk."""
        async with self._changing:
            if self._closed:
                raise NotFound("no_session", "The session has been removed.", field="session_id")
            self._error_is_fatal, dispatcher = False, self.run.dispatcher
            before = dispatcher.stored
            yield
            self._save()
        await self.disk.flush()
        if (stored := dispatcher.stored) and stored is not before:
            await asyncio.to_thread(stored.wait, _STORE_S)

    def _log_changes(self, settings: ServeSettings, changed: set[str]) -> None:
        shown, changed = settings.shown(), changed - {"cue_sham"}  # The sleeper may read the log.
        told = (f"{n} to {shown[n]}" if n in shown.keys() - {"mapping"} else n for n in changed)
        if changed:
            self.log.info("Changed %s.", ", ".join(sorted(told)))

    def _save(self) -> None:
        if not self._closed:
            self.file.save(self.settings, self._stopped)

    def _observe(self, event: Event) -> None:
        if isinstance(event, Status) and event.state == "ended":
            self._stopped = True
            self._save()

    async def _change_run(self, settings: ServeSettings, **how: bool) -> None:
        def change() -> Future[Any]:
            adopt = self.run.prepare(settings, **how)
            with self._outputs.changing(self.settings, settings):
                return adopt()

        await _analysed(await asyncio.to_thread(change))

    async def _begin_run(
        self, settings: ServeSettings, on_recording: OnRecording | None = None, jump: bool = False
    ) -> None:
        """All that can fail is tried before the present run is given up."""

        def prepare() -> Acquisition:
            with contextlib.ExitStack() as undo:
                new = self.opener.open(settings, on_recording)
                undo.callback(new.discard)
                with self._outputs.changing(self.settings, settings):
                    undo.pop_all()
            return new

        # The exception is a board, which can be open only once.
        kind = kind_of(settings.source)
        if paused := kind.exclusive and kind is kind_of(self.settings.source) and self._running:
            await self._stop_thread()
        try:
            acquisition = await asyncio.to_thread(prepare)
        except BaseException:
            if paused and not self._running:
                self._start_thread()
            raise
        await self._switch_to(acquisition, jump)

    async def _wait_for_source(self) -> None:
        while True:
            await asyncio.sleep(_RETRY_S)
            if self._stopped or not isinstance(self._acquisition.source, MissingSource):
                return
            with contextlib.suppress(BrainsongError):
                await asyncio.shield(self.start())

    def _new_overview(self) -> Overview:
        name, source = shown_source(self.settings.source), self._acquisition.source
        return Overview(name, source.simulated, self.settings, self.run.id, source.began)

    async def _switch_to(
        self, acquisition: Acquisition, jump: bool = False, stopped: bool = False
    ) -> None:
        before, jump = self.run, jump and not self._is_private  # A person's recording ends here.
        await self._stop_thread()
        await asyncio.to_thread(before.close)
        self._acquisition = acquisition
        await asyncio.to_thread(self.playback.interrupt, self.settings.speed)
        self.bus.begin_run(self._new_overview())
        if jump:
            self.run.take_over(before)
        # A run that interrupts a person's would record them outside their file.
        self.begin(stopped or (self.is_lent and not self._is_private))

    def _start_thread(self) -> None:
        self._stopped = False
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
            if self._error_is_fatal and not acquisition.run.has_streamed:
                self.first_error = error
            else:
                self.log.error("%s", error, exc_info=not isinstance(error, BrainsongError))


async def _analysed(job: Future[Any]) -> None:
    """Wait for the analysis to do a job, unless it hangs."""
    await asyncio.wait([asyncio.wrap_future(job)], timeout=_STOP_S)
