"""Refuses requests from other web sites, so that no page in the user's browser can read EEG."""

import ipaddress
import socket
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from brainsong.api.refusals import refuse


class Guard:
    """Checks each request's Host, Origin and Sec-Fetch-Site."""

    def __init__(self, app: ASGIApp, host: str, origins: Iterable[str]) -> None:
        self._app = app
        self._origins = set(origins)
        machine = socket.gethostname().lower()
        self._names = {"localhost", host.lower(), machine, f"{machine.split('.')[0]}.local"}
        self._names.update(urlsplit(origin).hostname or "" for origin in self._origins)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        mistake = self._check(Headers(scope=scope), scope["path"])
        await (refuse(403, *mistake) if mistake else self._app)(scope, receive, send)

    def _check(self, headers: Headers, path: str) -> tuple[str, ...] | None:
        host, origin = headers.get("host", "localhost").lower(), headers.get("origin")
        if not self._is_ours(host):
            return "host", "Use the server's address.", "Or give --allow-origin the name you use."
        if origin and origin.lower() not in {*self._origins, f"http://{host}", f"https://{host}"}:
            return "origin", "This page is not the server's.", "Give --allow-origin its origin."
        # A picture or a link on another site sends no Origin, and could still start a report.
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site")
        if foreign and not origin and path.startswith("/api/"):
            return "origin", "Another site led here. Open it from the server's own pages."
        return None

    def _is_ours(self, host: str) -> bool:
        """Whether it is one of our names or an IP address, which DNS rebinding cannot forge."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        except ValueError:
            return False
