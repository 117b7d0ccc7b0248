"""uvicorn, started and stopped together with the sessions."""

import asyncio
import contextlib
import errno
import logging
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brainsong.api.access import Tokens
from brainsong.api.app import create_app
from brainsong.api.disk import watch_disk
from brainsong.api.limits import MAX_MESSAGE_BYTES
from brainsong.api.refusals import refuse
from brainsong.api.service import Service
from brainsong.core.ending import before_windows_ends_us
from brainsong.core.errors import BrainsongError, describe
from brainsong.core.memory import settle
from brainsong.live.settings import ServeSettings

_TICK_S = 0.3
_DISCONNECT_S = 1.0
_OPEN_FILES = 8192
_SEND_BUFFER_BYTES = 1 << 17
# Closing the terminal must release the notes too.
_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")]


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        if isinstance(error, OSError) and error.errno == errno.EADDRINUSE:
            raise BrainsongError(
                f"Port {port} is in use, perhaps by another brainsong. Stop that program, or "
                "choose another port with --port."
            ) from None
        cause = describe(error).split(" (")[0] if isinstance(error, OSError) else "bad name"
        raise BrainsongError(
            f"Cannot listen on {host}, port {port}: {cause}. Give --host an address of this "
            "machine, and --port a number above 1023."
        ) from None
    # Accepted sockets inherit it. Without it, small frames wait up to 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # A larger buffer would hold minutes of stale events for a slow client, and none can be dropped.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    return listener


def allow_more_files() -> None:
    """Raises the limit on open files, often 1,024 or less. A recorded session holds about 15."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def check_certificate(settings: ServeSettings) -> None:
    certificate, key = settings.tls_cert, settings.tls_key
    if key and not certificate:
        raise BrainsongError("--tls-key needs its certificate. Add --tls-cert.")
    if certificate:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(certificate.expanduser(), key and key.expanduser(), lambda: "")
        except OSError as error:
            cause = "they do not match" if isinstance(error, ssl.SSLError) else describe(error)
            raise BrainsongError(
                f"Cannot use {certificate} and its key: {cause}. Give --tls-cert a PEM "
                "certificate, and --tls-key its key, with no password."
            ) from None


class Server:
    """Serves the API until a signal comes or the first session fails.

    `on_start` is called once requests are being answered.
    """

    def __init__(
        self,
        service: Service,
        tokens: Tokens | None,
        admit_own_account: bool,
        settings_file: Path | None,
    ) -> None:
        self.on_start: Callable[[], None] = lambda: None
        self._service, settings = service, service.settings
        self._stopping = asyncio.Event()
        app = create_app(service, tokens, admit_own_account, settings_file)
        self.config = uvicorn.Config(
            _unbatched(_refusing_when_cancelled(app)),
            http="h11",
            ws="websockets-sansio",
            ws_per_message_deflate=False,
            ws_max_size=MAX_MESSAGE_BYTES,
            ssl_certfile=settings.tls_cert and settings.tls_cert.expanduser(),
            ssl_keyfile=settings.tls_key and settings.tls_key.expanduser(),
            ssl_context_factory=_without_tickets if settings.tls_cert else None,
            # With them, any caller on this machine could claim another's address and allowance.
            proxy_headers=False,
            lifespan="off",
            log_config=None,
            access_log=False,
        )

    def run(self, listeners: list[socket.socket]) -> None:
        """Returns once the notes are released and the recordings are stored."""
        with asyncio.Runner() as runner:
            loop = runner.get_loop()

            def stop() -> None:
                with contextlib.suppress(RuntimeError):  # The loop has ended.
                    loop.call_soon_threadsafe(self._stopping.set)

            with _stop_requests(stop) as take_signals:
                runner.run(self._serve(listeners, take_signals))

    async def _serve(
        self, listeners: list[socket.socket], take_signals: Callable[[], None]
    ) -> None:
        settle()
        await self._service.begin()
        server = uvicorn.Server(self.config)
        serving = asyncio.create_task(server.serve(listeners))
        watching = asyncio.create_task(watch_disk(self._service))
        try:
            while not (server.started or serving.done()):
                await asyncio.wait([serving], timeout=0.01)
            # uvicorn has set handlers of its own, which would close the connections at once.
            take_signals()
            self.on_start()
            while not (self._stopping.is_set() or self._service.first_error or serving.done()):
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._stopping.wait(), _TICK_S)
        finally:
            watching.cancel()
            # While the connections are open, so that clients get the last note-offs.
            await self._service.close()
            server.should_exit = True
            await asyncio.wait([serving], timeout=_DISCONNECT_S)
            await self._service.finish()
            await _cancel_other_tasks()
        if not serving.cancelled():
            serving.result()


def _unbatched(app: ASGIApp) -> ASGIApp:
    """Splits a WebSocket message that has `texts` into the single messages of ASGI.

    Events travel in batches as far as this, since each message costs time in every layer.
    """

    async def unbatched_app(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_each(message: Message) -> None:
            if "texts" in message:
                for text in message["texts"]:
                    await send({"type": "websocket.send", "text": text})
            else:
                await send(message)

        await app(scope, receive, send_each)

    return unbatched_app


def _refusing_when_cancelled(app: ASGIApp) -> ASGIApp:
    """A request that the server's stop cuts short is told so. uvicorn would call it a failure."""

    async def refusing_app(scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await app(scope, receive, send)
        except asyncio.CancelledError:
            if scope["type"] == "http":
                with contextlib.suppress(RuntimeError):  # Its answer has begun already.
                    stopping = refuse(503, "server", "The server is stopping. Start it again.")
                    await stopping(scope, receive, send)
            raise

    return refusing_app


def _without_tickets(_: uvicorn.Config, default: Callable[[], ssl.SSLContext]) -> ssl.SSLContext:
    """A session ticket that arrives while websockets' blocking client writes can stall it."""
    context = default()
    context.num_tickets = 0
    return context


async def _cancel_other_tasks() -> None:
    """Ends the requests of clients that have stopped reading, and uvicorn's wait for them."""
    logging.getLogger("uvicorn.error").disabled = True  # It would log each as a failure.
    # A cancelled request gets a refusal, which such a client does not read either.
    while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=0.1)


@contextlib.contextmanager
def _stop_requests(stop: Callable[[], None]) -> Iterator[Callable[[], None]]:
    """Calls `stop` on a signal, or when Windows is about to end the process.

    It yields a function that sets the signal handlers again.
    """
    stopped = threading.Event()

    def stop_and_wait() -> None:
        stop()
        stopped.wait()

    # `nohup` ignores SIGHUP, and that must hold.
    handlers = {
        number: signal.getsignal(number)
        for number in _STOP_SIGNALS
        if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
    }

    def take_signals() -> None:
        for number in handlers:
            signal.signal(number, lambda *_: stop())

    before_windows_ends_us(stop_and_wait)
    take_signals()
    try:
        yield take_signals
    finally:
        stopped.set()
        for number, handler in handlers.items():
            signal.signal(number, handler)
