"""The server's end of one worker process: its calls, and the requests that are passed on to it."""

import asyncio
import contextlib
import itertools
import json
import logging
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from starlette.types import Message, Receive, Scope, Send

from brainsong.api import worker
from brainsong.api.link import WINDOW, Link
from brainsong.api.refusals import RESTARTING, refuse_for_now
from brainsong.core.errors import Busy
from brainsong.core.processes import end_child, start_child, write_to_child
from brainsong.events import Midi, to_json
from brainsong.live.settings import ServeSettings
from brainsong.live.store import SessionStore
from brainsong.music import midi

_SCOPE = (
    *("type", "asgi", "http_version", "method", "scheme", "path", "raw_path", "root_path"),
    *("query_string", "headers", "client", "server", "subprotocols", "role"),
)
_HUNG_S = 60
_DRAIN_S = 30
_DIED = "The session's worker has died, and is being started again. Try again in a moment."


class Remote:
    """One worker process. `report` is called with each of the worker's reports."""

    def __init__(self, report: Callable[..., None]) -> None:
        self._report, self._numbers = report, itertools.count()
        self._answers: dict[int, asyncio.Future[Any]] = {}
        self._clients: dict[int, tuple[asyncio.Queue[Message | None], asyncio.Event]] = {}
        self._silent_s: int | None = None  # Since its last report. None before the first.

    async def start(
        self, number: int, settings: ServeSettings, store: SessionStore, config: Path | None
    ) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                self.process = await asyncio.to_thread(
                    _start, theirs, number, settings, store, config
                )
            except BaseException:
                ours.close()
                raise
        self._link = await Link.over(ours, lambda kind, *parts: getattr(self, kind)(*parts))

    async def watch(self) -> None:
        """Returns when the link has ended. A worker that hangs is killed."""
        while not self._link.lost.is_set():
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._link.lost.wait(), 1)
            if self._silent_s is not None:
                self._silent_s += 1
                if self._silent_s > _HUNG_S:
                    self.process.kill()
        for answer in self._answers.values():
            if not answer.done():
                answer.set_result(Busy("restarting", _DIED))
        for messages, ended in self._clients.values():
            messages.put_nowait(None)
            ended.set()

    async def end(self, patience_s: float) -> None:
        """Waits for the process to end, and kills it if it does not."""
        await asyncio.to_thread(end_child, self.process, patience_s)

    def hang_up(self) -> None:
        """Closes the link, at which the worker closes its sessions and ends."""
        self._link.close()

    async def call(self, method: str, *arguments: object) -> Any:
        """Calls a method of the worker's service."""
        if self._link.lost.is_set():
            raise Busy("restarting", _DIED)
        number = next(self._numbers)
        self._answers[number] = asyncio.get_running_loop().create_future()
        self._link.send("on_call", number, method, arguments)
        try:
            if isinstance(result := await self._answers[number], Exception):
                raise result
            return result
        finally:
            del self._answers[number]

    async def serve(self, scope: Scope, receive: Receive, send: Send) -> None:
        """An ASGI application that passes a request or a WebSocket on to the worker."""
        number = next(self._numbers)
        messages, ended = self._clients[number] = asyncio.Queue(), asyncio.Event()
        self._link.send("on_connect", number, {key: scope[key] for key in _SCOPE if key in scope})
        if self._link.lost.is_set():
            messages.put_nowait(None)

        async def pass_to_worker() -> None:
            while True:
                self._link.send("on_receive", number, message := await receive())
                if message["type"].endswith(".disconnect"):
                    return

        async def limit_draining() -> None:
            await ended.wait()
            await asyncio.sleep(_DRAIN_S)  # The client may never read again.
            limit.reschedule(0)

        tasks = [asyncio.create_task(job()) for job in (pass_to_worker, limit_draining)]
        try:
            with contextlib.suppress(TimeoutError, OSError, RuntimeError):  # The client has gone.
                async with asyncio.timeout(None) as limit:
                    await self._pass_to_client(number, messages, scope, receive, send)
        finally:
            del self._clients[number]
            self._link.send(
                "on_receive", number, {"type": f"{scope['type']}.disconnect", "code": 0}
            )
            for task in tasks:
                task.cancel()

    async def _pass_to_client(
        self,
        number: int,
        messages: asyncio.Queue[Message | None],
        scope: Scope,
        receive: Receive,
        send: Send,
    ) -> None:
        last: Message | None = None
        for count in itertools.count(1):
            if not (message := await messages.get()):
                break
            await send(last := message)
            if count % (WINDOW // 2) == 0:
                self._link.send("on_sent", number, WINDOW // 2)
        if not last:
            await refuse_for_now(429, "busy", _DIED)(scope, receive, send)
        elif last["type"] in ("websocket.accept", "websocket.send") and self._link.lost.is_set():
            topics = scope["query_string"].lower()
            if "texts" in last and (b"midi" in topics or not _names_topics(topics)):
                await send({"type": "websocket.send", "texts": _all_off(last["texts"][-1])})
            await send(RESTARTING)

    def on_answer(self, number: int, result: object) -> None:
        if (answer := self._answers.get(number)) and not answer.done():
            answer.set_result(result)

    def on_send(self, number: int, message: Message | None) -> None:
        if client := self._clients.get(number):
            client[0].put_nowait(message)
            if not message:
                client[1].set()

    def on_report(self, *news: Any) -> None:
        self._silent_s = 0
        self._report(*news)

    def on_log(self, record: logging.LogRecord) -> None:
        logging.getLogger(record.name).handle(record)


def _start(connection: socket.socket, *arguments: object) -> subprocess.Popen[bytes]:
    """Starts a worker, and gives it a copy of the socket."""
    if sys.platform == "win32":  # A socket is not inherited there, but shared with one process.
        process = start_child(_run_worker, *arguments)
        write_to_child(process, connection.share(process.pid))
    else:
        process = start_child(_run_worker, *arguments, pass_fds=[connection.fileno()])
        write_to_child(process, connection.fileno())
    return process


def _run_worker(pipe: IO[bytes], *arguments: Any) -> None:
    if sys.platform == "win32":
        connection = socket.fromshare(pickle.load(pipe))
    else:
        connection = socket.socket(fileno=pickle.load(pipe))
    worker.main(connection, *arguments)


def _names_topics(query: bytes) -> bool:
    return any(each.startswith(b"topics=") and each[7:] for each in query.split(b"&"))


def _all_off(last_text: str) -> list[str]:
    """Events that end every note, since the worker can no longer say which were sounding."""
    last = json.loads(last_text)
    t, messages = last["t"], midi.all_off(range(midi.CHANNELS))
    return [to_json(Midi(t, t, each), seq) for seq, each in enumerate(messages, last["seq"] + 1)]
