"""uvicorn, started and stopped together with the sessions."""

import asyncio
import contextlib
import errno
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Generator
from pathlib import Path
from types import FrameType
from typing import Any

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from brainsong.api.access import Tokens
from brainsong.api.app import create_app
from brainsong.api.batching import BatchingProtocol
from brainsong.api.limits import MAX_MESSAGE_BYTES
from brainsong.api.service import Service
from brainsong.core.ending import before_windows_ends_us
from brainsong.core.errors import BrainsongError, describe
from brainsong.core.memory import settle
from brainsong.live.settings import ServeSettings

_TICK_S = 0.3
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
    # Or the system would hold minutes of stale pictures for a slow client, out of our reach.
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    return listener


def allow_more_files() -> None:
    """A recorded session holds about fifteen, and the usual limit is 1,024 or less."""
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


class _HttpProtocol(H11Protocol):
    """Gives the requests of one connection a `state.connection` to share, which ASGI lacks."""

    def __init__(self, app_state: dict[str, Any], **others: Any) -> None:
        super().__init__(app_state=app_state | {"connection": {}}, **others)


class Server(uvicorn.Server):
    def __init__(
        self,
        service: Service,
        tokens: Tokens | None,
        admit_own_account: bool,
        settings_file: Path | None,
    ) -> None:
        self._service, settings = service, service.settings
        self.on_start: Callable[[], None] = lambda: None
        config = uvicorn.Config(
            create_app(service, tokens, admit_own_account, settings_file),
            http=_HttpProtocol,
            ws=BatchingProtocol,
            ws_per_message_deflate=False,
            ws_max_size=MAX_MESSAGE_BYTES,
            ssl_certfile=settings.tls_cert and settings.tls_cert.expanduser(),
            ssl_keyfile=settings.tls_key and settings.tls_key.expanduser(),
            # Or any caller on this machine could claim another's address, and its allowance.
            proxy_headers=False,
            timeout_graceful_shutdown=2,
            lifespan="off",
            log_config=None,
            access_log=False,
        )
        config.load()
        if config.ssl:
            # A ticket that comes as websockets' blocking client writes can stall its handshake.
            config.ssl.num_tickets = 0
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        settle()
        await self._service.begin()
        await super().startup(sockets)
        self.on_start()

    async def main_loop(self) -> None:
        """uvicorn's own wakes ten times a second, which costs as much as the staging does."""
        while not (await self.on_tick(0) or self._service.first_error):  # noqa: ASYNC110
            await asyncio.sleep(_TICK_S)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Before uvicorn closes the connections, so that clients get the last note-offs.
        await self._service.close()
        cut_off = asyncio.get_running_loop().call_later(0.5, self._abort_connections)
        await super().shutdown(sockets)
        cut_off.cancel()
        await self._service.finish()

    def _abort_connections(self) -> None:
        """A client that has stopped reading would keep its connection, and us, alive."""
        for connection in list(self.server_state.connections):
            connection.transport.abort()

    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None, None, None]:
        """Unlike uvicorn's, this does not raise the signal again: a stop is a normal exit."""

        def stop(number: int, frame: FrameType | None) -> None:
            self.should_exit = True

        def stop_and_wait() -> None:
            self.should_exit = True
            stopped.wait()

        stopped = threading.Event()
        before_windows_ends_us(stop_and_wait)
        # `nohup` ignores SIGHUP, and that must hold.
        numbers = [
            number
            for number in _STOP_SIGNALS
            if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN
        ]
        before = {number: signal.signal(number, stop) for number in numbers}
        try:
            yield
        finally:
            stopped.set()
            for number, handler in before.items():
                signal.signal(number, handler)
