"""Limits on what callers may ask, so that none can starve the sessions or another caller."""

import asyncio
import re
import time
from collections import OrderedDict

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from brainsong.api.refusals import refuse

MAX_CLIENTS = 512
MAX_MESSAGE_BYTES = 1 << 16
REQUESTS_PER_S, BURST = 100, 1000
_BODY_S = 10
_UPLOAD = re.compile(r"/api/v1/uploads/[^/]+$")
_MOST_ADDRESSES = 4096


class Allowance:
    """A token bucket: `REQUESTS_PER_S` in the long run, and `BURST` at once."""

    def __init__(self) -> None:
        self._left, self._at = float(BURST), time.monotonic()

    def take(self) -> bool:
        before, self._at = self._at, time.monotonic()
        self._left = min(BURST, self._left + (self._at - before) * REQUESTS_PER_S)
        if self._left < 1:
            return False
        self._left -= 1
        return True


class RateLimit:
    """Gives each client address an `Allowance`."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        self._allowances: OrderedDict[str, Allowance] = OrderedDict()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        address = (scope["client"] or [""])[0]
        allowance = self._allowances.setdefault(address, Allowance())
        self._allowances.move_to_end(address)
        if len(self._allowances) > _MOST_ADDRESSES:
            self._allowances.popitem(last=False)
        app = self._app
        if not allowance.take():
            app = refuse(429, "rate", f"Make at most {REQUESTS_PER_S} requests a second.")
        await app(scope, receive, send)


class BodyLimit:
    """Reads the body before any route does, and refuses one that is too large or too slow."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        # An upload is too large to hold, and has limits of its own.
        if scope["type"] != "http" or (scope["method"] == "PUT" and _UPLOAD.match(scope["path"])):
            return await self._app(scope, receive, send)
        body, more = b"", True
        size = int(Headers(scope=scope).get("content-length", 0))
        try:
            async with asyncio.timeout(_BODY_S):
                while more and size <= MAX_MESSAGE_BYTES:
                    if (message := await receive())["type"] != "http.request":
                        return
                    body, more = body + message.get("body", b""), message.get("more_body", False)
                    size = max(size, len(body))
        except TimeoutError:
            late = refuse(408, "content-length", f"Send the whole body within {_BODY_S} s.")
            return await late(scope, receive, send)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        app = self._app
        if size > MAX_MESSAGE_BYTES:
            app = refuse(413, "content-length", f"Send at most {MAX_MESSAGE_BYTES:,} bytes.")
        await app(scope, receive_again, send)
