"""A place in a session's stream of events, which outlasts a connection."""

from collections.abc import Iterable
from typing import Any
from urllib.parse import urlencode

from websockets import CloseCode, ConnectionClosed, InvalidStatus, WebSocketException

from brainsong.events import Event, Hello, Status
from brainsong.schema import from_json
from brainsong_clients.errors import Refused, Unreachable

FAILURES = (OSError, WebSocketException)
# The server is on this machine or its network, where a proxy would only be in the way.
OPTIONS: dict[str, Any] = {"max_size": None, "proxy": None, "close_timeout": 1}

_FIRST_RETRY_S, _MAX_RETRY_S = 0.2, 5.0


class Cursor:
    def __init__(self, server: str, path: str, topics: Iterable[str], reconnect: bool) -> None:
        self.wait_s = _FIRST_RETRY_S
        self._server, self._path, self._reconnect = server, path, reconnect
        self._query = {"topics": topics if isinstance(topics, str) else ",".join(topics)}
        self._t = 0.0
        self._connected = False

    @property
    def url(self) -> str:
        return f"ws{self._server.removeprefix('http')}{self._path}/stream?{urlencode(self._query)}"

    def take(self, text: str | bytes) -> list[Event]:
        """Move past a message and return its event, or nothing if its type is unknown."""
        if not (event := from_json(text)):
            return []
        if isinstance(event, Hello):
            self._query["run"] = event.run
            self._connected, self.wait_s = True, _FIRST_RETRY_S
        self._query["since"], self._t = str(event.seq), event.t
        return [event]

    def after_failure(self, error: Exception) -> list[Event] | None:
        """The events to give the caller before reconnecting, or None if the stream has ended.

        It raises `Refused` or `Unreachable` if there is to be no other try.
        """
        begun = "run" in self._query
        close = error.rcvd if isinstance(error, ConnectionClosed) else None
        if close and close.code == CloseCode.POLICY_VIOLATION:
            raise Refused(close.reason) from None
        if close and close.code == CloseCode.GOING_AWAY and not self._reconnect:
            return None
        if isinstance(error, InvalidStatus) and error.response.status_code == 403:
            raise Refused(
                "The server needs a token, or does not go by that name. Use the link that it "
                "printed, with its address."
            ) from None
        if not (begun and self._reconnect):
            raise Unreachable(self._server, error) from None
        self.wait_s = min(1.5 * self.wait_s, _MAX_RETRY_S)
        was_connected, self._connected = self._connected, False
        lost = Status(self._t, "lost", "The server is out of reach. Reconnecting.")
        return [lost] if was_connected else []
