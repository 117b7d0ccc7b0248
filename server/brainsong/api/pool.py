"""Spreads the sessions over worker processes, and starts them again when a worker dies."""

import asyncio
import contextlib
import logging
import re
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from brainsong.api.refusals import refuse_for_now
from brainsong.api.remote import Remote
from brainsong.api.service import FINISH_S, Service
from brainsong.core.errors import BrainsongError, Busy, Refusal, describe
from brainsong.core.views import SessionView
from brainsong.events import SourceState
from brainsong.live.capacity import Full
from brainsong.live.sessions import free_name
from brainsong.live.settings import ServeSettings
from brainsong.live.store import SavedSession, SessionStore
from brainsong.practice.views import PracticeRun

log = logging.getLogger(__name__)

_SESSION = re.compile(r"/api/v1/sessions/([^/]+)(/.*)?")
# Before a worker is started again. One that keeps dying is tried less and less often.
_WAITS_S, _FORGIVEN_S = (0.5, 1, 2, 5, 10, 30), 60
_RETRY_S = 5.0
_ANSWER_S, _RESTART_S = 5.0, 20.0
_ALL_DOWN = "The workers are being started again. Try again in a moment."
_RESTARTING = "Its worker has died, and the session is being started again."


@dataclass(eq=False)
class _Slot:
    """A worker's place, which outlasts its processes."""

    number: int
    remote: Remote | None = None
    opening: int = 0


@dataclass
class _Placed:
    slot: _Slot
    view: SessionView
    saved: SavedSession
    running: asyncio.Event = field(default_factory=asyncio.Event)


class Pool(Service):
    """A service whose sessions are in workers. It checks each caller, and passes requests on."""

    def __init__(self, settings: ServeSettings, store: SessionStore, config: Path | None) -> None:
        super().__init__(settings, store)
        self._config = config
        self._slots = [_Slot(number + 1) for number in range(settings.workers or 1)]
        self._placed: dict[str, _Placed] = {}
        self.sessions.elsewhere = self._placed.keys()
        self._opening: set[str] = set()
        self._closing, self._deleting = asyncio.Event(), asyncio.Lock()
        self._held: list[Remote] = []
        self._keepers: list[asyncio.Task[None]] = []
        self._first_error: Exception | None = None

    @property
    def first_error(self) -> Exception | None:
        return self._first_error

    async def begin(self) -> None:
        try:
            for slot in self._slots:
                await self._start(slot)
            await super().begin()
        except BaseException:
            await self.close()
            await self.finish()
            raise

    async def restore(self, name: str, saved: SavedSession | None) -> None:
        await self._least_busy().call("restore", name, saved)

    async def repair(self) -> None:
        await self._least_busy().call("repair")

    async def close(self) -> None:
        self._closing.set()
        await self._ask_all("close", timeout_s=FINISH_S)

    async def finish(self) -> None:
        """A worker that has been closed ends once its recordings are stored."""
        if self._keepers:
            await asyncio.wait(self._keepers, timeout=FINISH_S)
        for remote in self._remotes:
            remote.process.kill()

    async def create(self, session_id: str | None, settings: ServeSettings) -> SessionView:
        name = free_name(session_id, self._placed.keys() | self._opening)
        self._opening.add(name)
        refusal: Refusal = Busy("restarting", _ALL_DOWN)
        try:
            for slot in sorted(self._slots, key=self._count):
                if remote := slot.remote:
                    slot.opening += 1
                    try:
                        view: SessionView = await remote.call("create", name, settings)
                        return view
                    except Full as error:
                        refusal = error
                    finally:
                        slot.opening -= 1
            raise refusal
        finally:
            self._opening.remove(name)

    async def views(self) -> list[SessionView]:
        fresh = {view.id: view for some in await self._ask_all("views") for view in some}
        return [fresh.get(name, placed.view) for name, placed in self._placed.items()]

    def states(self) -> dict[str, SourceState]:
        return {name: placed.view.state for name, placed in self._placed.items()}

    async def readings(self) -> dict[str, list[float]]:
        fresh = {name: r for some in await self._ask_all("readings") for name, r in some.items()}
        return {name: fresh.get(name, [0.0]) for name in self._placed}

    async def leave_files(self, upload: Path | None = None) -> None:
        await self._ask_all("leave_files", upload, timeout_s=_RESTART_S)

    async def keep_recordings(self, existing: set[str]) -> None:
        await self._ask_all("keep_recordings", existing)

    async def runs_under_way(self) -> list[PracticeRun]:
        return [run for some in await self._ask_all("runs_under_way") for run in some]

    async def hold_runs(self, person_id: str, run_id: str | None) -> None:
        await self._deleting.acquire()
        try:
            for remote in self._remotes:
                await remote.call("hold_runs", person_id, run_id)
                self._held.append(remote)
        except BaseException:
            await self.free_runs(False)
            raise

    async def free_runs(self, deleted: bool) -> None:
        held, self._held = self._held, []
        try:
            calls = (remote.call("free_runs", deleted) for remote in held)
            await asyncio.gather(*calls, return_exceptions=True)
        finally:
            self._deleting.release()

    def relay(self, app: ASGIApp) -> ASGIApp:
        """Passes on what is asked of one session. `app` gets the rest."""

        async def route(scope: Scope, receive: Receive, send: Send) -> None:
            found = _SESSION.fullmatch(scope["path"])
            if not (found and (placed := self._placed.get(found[1]))):
                return await app(scope, receive, send)
            if not placed.running.is_set() and placed.view.state != "error":
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(placed.running.wait(), _RESTART_S)
            # The cause may name a file, which a viewer is not shown.
            cause = placed.view.message if scope["role"] == "full" else _RESTARTING
            answer: ASGIApp = refuse_for_now(409, "state", cause)
            if placed.running.is_set() and placed.slot.remote:
                answer = placed.slot.remote.serve
            elif scope.get("method") == "DELETE" and not found[2]:
                self._placed.pop(found[1], None)
                await asyncio.to_thread(self.store.remove, found[1])
                answer = Response(status_code=204)
            await answer(scope, receive, send)

        return route

    @property
    def _remotes(self) -> list[Remote]:
        return [slot.remote for slot in self._slots if slot.remote]

    def _least_busy(self) -> Remote:
        for slot in sorted(self._slots, key=self._count):
            if slot.remote:
                return slot.remote
        raise Busy("restarting", _ALL_DOWN)

    def _count(self, slot: _Slot) -> int:
        return slot.opening + sum(each.slot is slot for each in self._placed.values())

    async def _ask_all(
        self, method: str, *arguments: object, timeout_s: float = _ANSWER_S
    ) -> list[Any]:
        """The answers of those that give one in time."""
        calls = (
            asyncio.wait_for(remote.call(method, *arguments), timeout_s) for remote in self._remotes
        )
        answers = await asyncio.gather(*calls, return_exceptions=True)
        return [each for each in answers if not isinstance(each, BaseException)]

    async def _start(self, slot: _Slot, deaths: int = 0) -> Remote:
        remote = Remote(partial(self._on_report, slot))
        try:
            await remote.start(slot.number, self.settings, self.store, self._config)
        except OSError as error:
            cause = f"Cannot start a worker: {describe(error)}. Give --workers a smaller number."
            raise BrainsongError(cause) from None
        slot.remote = remote
        log.info("Worker %d is process %d.", slot.number, remote.process.pid)
        self._keepers = [each for each in self._keepers if not each.done()]
        self._keepers.append(asyncio.create_task(self._keep(slot, remote, deaths)))
        return remote

    async def _keep(self, slot: _Slot, remote: Remote, deaths: int) -> None:
        """Wait for a worker to end, and then start another in its slot."""
        began = time.monotonic()
        restoring = asyncio.create_task(self._restore(slot, remote)) if deaths else None
        await remote.watch()
        slot.remote = None
        if restoring:
            restoring.cancel()
        for placed in (each for each in self._placed.values() if each.slot is slot):
            placed.running.clear()
            if placed.view.state not in ("stopped", "ended", "error"):
                placed.view = _saying(placed.view, "lost", _RESTARTING)
        await remote.end(_ANSWER_S)
        if time.monotonic() >= began + _FORGIVEN_S:
            deaths = 0
        while not self._closing.is_set():
            with contextlib.suppress(TimeoutError):
                wait_s = _WAITS_S[min(deaths, len(_WAITS_S) - 1)]
                await asyncio.wait_for(self._closing.wait(), wait_s)
                return
            deaths, self.restarts = deaths + 1, self.restarts + 1
            said = "Worker %d has died (exit code %s). Its %d session(s) are started again."
            log.error(said, slot.number, remote.process.returncode, self._count(slot))
            try:
                again = await self._start(slot, deaths)
            except BrainsongError as error:
                log.error("%s", error)
            else:
                if self._closing.is_set():
                    again.hang_up()
                return

    async def _restore(self, slot: _Slot, remote: Remote) -> None:
        """Start a dead worker's sessions. One that fails is tried until it starts or is removed."""
        repaired = False
        while True:
            down = [p for p in self._placed.values() if p.slot is slot and not p.running.is_set()]
            await asyncio.gather(*(self._restore_one(remote, each) for each in down))
            if not repaired:  # Afterwards, since the sleepers' EEG cannot wait.
                with contextlib.suppress(Refusal):
                    await remote.call("repair")
                repaired = True
            if not down:
                return
            await asyncio.sleep(_RETRY_S)

    async def _restore_one(self, remote: Remote, placed: _Placed) -> None:
        try:
            await remote.call("revive", placed.view.id, placed.saved)
        except BrainsongError as error:
            message = f"Its worker died, and it cannot be started again yet. {error}"
            if message != placed.view.message:
                log.error("%s: %s", placed.view.id, message)
            placed.view = _saying(placed.view, "error", message)

    def _on_report(
        self,
        slot: _Slot,
        news: dict[str, tuple[SessionView, SavedSession]],
        removed: set[str],
        first_error: Exception | None,
    ) -> None:
        self._first_error = self._first_error or first_error
        for name in removed:
            self._placed.pop(name, None)
        for name, (view, saved) in news.items():
            placed = self._placed.setdefault(name, _Placed(slot, view, saved))
            placed.view, placed.saved = view, saved
            placed.running.set()


def _saying(view: SessionView, state: SourceState, message: str) -> SessionView:
    return view.model_copy(update={"state": state, "message": message})
