"""How a client calls the REST API."""

import json
import os
import urllib.error
import urllib.request
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path
from typing import Any, BinaryIO, TypeVar
from urllib.parse import parse_qsl, quote, urlsplit

from pydantic import TypeAdapter

from brainsong_clients.errors import Refused, Unreachable

T = TypeVar("T")

DEFAULT_SERVER = "http://127.0.0.1:8765"
_TIMEOUT_S = 60
_CHUNK_BYTES = 1 << 18


class Calls:
    def __init__(
        self, server: str = DEFAULT_SERVER, session: str = "default", token: str | None = None
    ) -> None:
        try:
            parts = urlsplit(server if "://" in server else f"http://{server}")
            _ = parts.port  # Raises ValueError if it is not a valid port.
        except ValueError as error:
            raise Unreachable(server.partition("?")[0], error) from None
        self.server = f"{'https' if parts.scheme in ('https', 'wss') else 'http'}://{parts.netloc}"
        self.session = session
        token = token or dict(parse_qsl(parts.query)).get("token") or os.getenv("BRAINSONG_TOKEN")
        self._headers = {"Authorization": f"Bearer {quote(token.strip())}"} if token else {}
        self._path = f"/sessions/{quote(session, safe='')}"

    def _ask(self, kind: type[T], method: str, path: str, body: Any = None) -> T:
        """Send a request, and parse the answer as `kind`."""
        return TypeAdapter(kind).validate_json(self._request(method, path, body))

    def _request(self, method: str, path: str, body: Any = None) -> bytes:
        """Send `body` as JSON, or as a file if it is a `Path`, and return the answer's body."""
        if isinstance(body, Path):
            with body.open("rb") as file:
                size = str(os.fstat(file.fileno()).st_size)
                headers = {"Content-Type": "application/octet-stream", "Content-Length": size}
                return b"".join(self._chunks(method, path, file, headers))
        data = None if body is None else json.dumps(body).encode()
        return b"".join(self._chunks(method, path, data, {"Content-Type": "application/json"}))

    def _chunks(
        self,
        method: str,
        path: str,
        data: bytes | BinaryIO | None = None,
        headers: dict[str, str] | None = None,
        timeout_s: float = _TIMEOUT_S,
    ) -> Iterator[bytes]:
        """Send a request, and yield the answer's body as it comes."""
        request = urllib.request.Request(
            f"{self.server}/api/v1{path}", data, self._headers | (headers or {}), method=method
        )
        without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with without_proxy.open(request, timeout=timeout_s) as answer:
                while chunk := answer.read(_CHUNK_BYTES):
                    yield chunk
                if answer.length:  # Reading in parts does not notice an early end.
                    raise ConnectionError("the answer was cut short")
        except urllib.error.HTTPError as error:
            with error:
                try:
                    mistake = json.load(error)["detail"][0]
                    field = ".".join(map(str, mistake["loc"][1:])) or None
                except (ValueError, LookupError, TypeError):
                    raise Unreachable(self.server, error) from None
            raise Refused(mistake["msg"], field, mistake.get("code")) from None
        except (OSError, HTTPException) as error:
            raise Unreachable(self.server, getattr(error, "reason", error)) from None
