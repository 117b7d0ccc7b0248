"""What the routes ask of all of a server's sessions together, when they are in this process."""

import asyncio
import contextlib
import threading
from collections.abc import AsyncIterator

from starlette.types import ASGIApp

from brainsong.api.metrics import readings_of
from brainsong.core.views import SessionView
from brainsong.events import SourceState
from brainsong.formats.native.manifest import recordings_root
from brainsong.live.session import Session
from brainsong.live.sessions import Sessions
from brainsong.live.settings import ServeSettings
from brainsong.practice.run import Practices
from brainsong.practice.views import PracticeRun
from brainsong.recording.library import finish_deleting
from brainsong.recording.recorder import wait_for_recorders
from brainsong.recording.repair import repair_all

FINISH_S = 50.0


class Service:
    """`settings` are those that the server began with."""

    def __init__(self, settings: ServeSettings, *sessions: Session) -> None:
        self.settings = settings
        self.sessions, self.practices = Sessions(*sessions, workers=settings.workers), Practices()
        self.restarts = 0  # Of workers.
        self._first = sessions

    @property
    def first_error(self) -> Exception | None:
        """What kept the first session from streaming, as after a mistake on the command line."""
        return next((each.first_error for each in self._first), None)

    async def begin(self) -> None:
        for session in self._first:
            session.begin()
        await self.repair()

    async def repair(self) -> None:
        """In the background, the recordings that a kill left open or half deleted."""
        root = recordings_root(self.settings.data_dir)
        threading.Thread(target=repair_all, args=[root], name="repair", daemon=True).start()
        threading.Thread(target=finish_deleting, args=[root], name="delete", daemon=True).start()

    async def close(self) -> None:
        """Release every note, and let the clients take the last events."""
        await self.sessions.close()

    async def finish(self) -> None:
        """After `close`, wait for the recordings."""
        await asyncio.to_thread(wait_for_recorders, FINISH_S)

    def relay(self, app: ASGIApp) -> ASGIApp:
        """What answers a request that has passed the checks."""
        return app

    async def create(self, session_id: str | None, settings: ServeSettings) -> SessionView:
        return (await self.sessions.create(session_id, settings)).view()

    async def views(self) -> list[SessionView]:
        return [session.view() for session in self.sessions.values()]

    def states(self) -> dict[str, SourceState]:
        return {name: session.state for name, session in self.sessions.items()}

    async def readings(self) -> dict[str, list[float]]:
        return {name: readings_of(session) for name, session in self.sessions.items()}

    async def runs_under_way(self) -> list[PracticeRun]:
        return [each.record for each in self.practices.values() if not each.over]

    async def hold_runs(self, person_id: str, run_id: str | None) -> None:
        await self.practices.hold(person_id, run_id)

    async def free_runs(self, deleted: bool) -> None:
        self.practices.free(deleted)

    @contextlib.asynccontextmanager
    async def deleting(self, person_id: str, run_id: str | None = None) -> AsyncIterator[None]:
        """No run of that person's is under way within it, and none can begin."""
        await self.hold_runs(person_id, run_id)
        deleted = False
        try:
            yield
            deleted = True
        finally:
            await self.free_runs(deleted)
