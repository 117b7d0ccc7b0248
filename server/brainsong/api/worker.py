"""A worker process: some of the sessions, and their routes, with no port of its own."""

import asyncio
import contextlib
import logging
import logging.handlers
import os
import signal
import socket
import threading
from collections.abc import Coroutine
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

from starlette.types import Message, Scope

from brainsong.api.app import create_routes
from brainsong.api.link import WINDOW, Link
from brainsong.api.service import Service
from brainsong.core.cores import keep_to_one_core
from brainsong.core.ending import before_windows_ends_us
from brainsong.core.errors import BrainsongError
from brainsong.core.memory import settle
from brainsong.live.settings import ServeSettings
from brainsong.live.store import SavedSession, SessionStore

log = logging.getLogger(__name__)

REPORT_S = 0.5
_LAST_ANSWERS_S = 1.0


class _Connection:
    def __init__(self) -> None:
        self.received: asyncio.Queue[Message] = asyncio.Queue()
        self.unsent, self.room = 0, asyncio.Event()


class _Worker:
    def __init__(self, settings: ServeSettings, store: SessionStore, config: Path | None) -> None:
        self._service = Service(settings, store)
        self._app = create_routes(self._service, config)
        self._connections: dict[int, _Connection] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._reported: dict[str, tuple[SavedSession, str]] = {}
        self.stopping = False

    async def run(self, connection: socket.socket) -> None:
        """Serve until the server closes the link, or dies."""
        self._link = await Link.over(connection, lambda kind, *parts: getattr(self, kind)(*parts))
        loop = asyncio.get_running_loop()

        def forward(record: logging.LogRecord) -> None:
            with contextlib.suppress(RuntimeError):  # The loop has ended.
                loop.call_soon_threadsafe(self._link.send, "on_log", record)

        outlet = cast(Any, SimpleNamespace(put_nowait=forward))
        logging.basicConfig(handlers=[logging.handlers.QueueHandler(outlet)], format="%(message)s")
        logging.getLogger("brainsong").setLevel(logging.INFO)
        while not (self.stopping or self._link.lost.is_set()):
            self._report()
            await asyncio.sleep(REPORT_S)
        self.stopping = True
        await self._service.close()
        await self._service.finish()
        if self._tasks:  # A stream of sound has yet to send its end.
            await asyncio.wait(self._tasks, timeout=_LAST_ANSWERS_S)
        self._link.close()

    def on_call(self, number: int, method: str, arguments: tuple[Any, ...]) -> None:
        self._start(self._answer(number, method, arguments))

    def on_connect(self, number: int, scope: Scope) -> None:
        self._connections[number] = _Connection()
        self._start(self._serve(number, scope))

    def on_receive(self, number: int, message: Message) -> None:
        if connection := self._connections.get(number):
            connection.received.put_nowait(message)

    def on_sent(self, number: int, count: int) -> None:
        if connection := self._connections.get(number):
            connection.unsent -= count
            connection.room.set()

    def _start(self, work: Coroutine[None, None, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._tasks.discard)

    async def _answer(self, number: int, method: str, arguments: tuple[Any, ...]) -> None:
        self.stopping |= method == "close"
        try:
            result = await getattr(self._service, method)(*arguments)
        except BrainsongError as error:
            result = error
        except Exception:
            log.exception("An internal error.")
            result = BrainsongError("An internal error; see the log.")
        self._report()
        self._link.send("on_answer", number, result)

    async def _serve(self, number: int, scope: Scope) -> None:
        connection = self._connections[number]

        async def send(message: Message) -> None:
            while connection.unsent >= WINDOW and "texts" in message:
                connection.room.clear()
                await connection.room.wait()
            if message["type"] == "http.response.start":
                self._report()  # What a caller is told has been done must outlast this process.
            connection.unsent += 1
            self._link.send("on_send", number, message)

        try:
            await self._app(scope, connection.received.get, send)
        except Exception:
            log.exception("An internal error.")
        finally:
            del self._connections[number]
            self._link.send("on_send", number, None)

    def _report(self) -> None:
        """Tell the server what it needs in order to start the sessions again."""
        if self.stopping:  # They stop only because the process does.
            return
        before, sessions = self._reported, self._service.sessions
        self._reported = {name: (each.file.saved, each.state) for name, each in sessions.items()}
        news = {
            name: (sessions[name].view(), saved)
            for name, (saved, state) in self._reported.items()
            if before.get(name) != (saved, state)
        }
        error = self._service.first_error and BrainsongError(str(self._service.first_error))
        self._link.send("on_report", news, before.keys() - self._reported.keys(), error)


def main(
    connection: socket.socket,
    number: int,
    settings: ServeSettings,
    store: SessionStore,
    config: Path | None,
) -> None:
    worker, stopped = _Worker(settings, store, config), threading.Event()

    def stop(*_: object) -> None:
        worker.stopping = True

    def stop_and_wait() -> None:
        stop()
        stopped.wait()

    signal.signal(signal.SIGTERM, stop)
    before_windows_ends_us(stop_and_wait)
    settle()
    keep_to_one_core(os.getppid() + number)  # Two servers should not both begin at the first.
    try:
        asyncio.run(worker.run(connection))
    finally:
        stopped.set()
