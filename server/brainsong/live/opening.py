"""Opens a source for a session, and builds the run around it."""

import itertools
from collections.abc import Callable
from functools import partial
from pathlib import Path

from brainsong.core.errors import BrainsongError, for_field
from brainsong.events import Event
from brainsong.live.acquisition import Acquisition, MissingSource
from brainsong.live.bus import Outlet
from brainsong.live.dispatcher import Dispatcher
from brainsong.live.playback import Playback
from brainsong.live.run import Run
from brainsong.live.settings import ServeSettings
from brainsong.live.summaries import Summaries
from brainsong.modes.catalogue import MODES
from brainsong.recording.recorder import Log, Recorder
from brainsong.recording.writer import Destination
from brainsong.sources.base import Source
from brainsong.sources.catalogue import make_source
from brainsong.staging.models import load_stager

OnRecording = Callable[[str], None]


class RunOpener:
    """It holds what all of one session's runs share."""

    def __init__(
        self, destination: Destination, playback: Playback, outlet: Outlet, log: Log
    ) -> None:
        self._destination, self._playback = destination, playback
        self._outlet, self._log = outlet, log
        self._sessions_folder = destination.waiting_markers.parent
        # Gets the folders of a night that a run has closed, on another thread.
        self.on_night_closed: Callable[[list[Path]], None] = lambda folders: None
        self._recorders, self._latest_recorder = itertools.count(), 0

    def open(
        self,
        settings: ServeSettings,
        on_recording: OnRecording | None = None,
        may_be_missing: bool = False,
    ) -> Acquisition:
        """It may block, and raises whatever can be known to be wrong before the samples come."""
        MODES[settings.mode].check(settings)
        load_stager(settings.stager)
        try:
            with for_field("source"):
                source = make_source(settings.source, settings)
                source.remember_in(self._sessions_folder / self._destination.session)
                return self._connect(source, settings, on_recording)
        except BrainsongError as error:
            if not may_be_missing:
                raise
            return self._connect(MissingSource(error), settings, on_recording)

    def _connect(
        self, source: Source, settings: ServeSettings, on_recording: OnRecording | None
    ) -> Acquisition:
        private = on_recording is not None
        summaries = Summaries(settings.data_dir, self._destination.session, self._log, private)
        run = Run(
            settings,
            source,
            Dispatcher(settings.speed, self._playback, self._outlet, summaries, self._log),
            partial(self._new_recorder, source.reconnects),
            lambda folders: self.on_night_closed(folders),
            self._log,
            on_recording,
        )
        acquisition = Acquisition(source, run, self._log)
        try:
            if not source.may_appear_later:
                acquisition.connect()
        except BaseException:
            acquisition.discard()
            raise
        return acquisition

    def _new_recorder(self, live: bool, on_recording: OnRecording | None) -> Recorder:
        number = next(self._recorders)

        def report(event: Event) -> None:
            # An earlier one may still be closing, and must not seem to end a later recording.
            if number >= self._latest_recorder:
                self._latest_recorder = number
                self._outlet.report(event)

        return Recorder(self._destination, report, self._log, live, on_recording)
