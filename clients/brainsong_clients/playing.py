"""Sending files to the server, and moving about in them."""

import time
from pathlib import Path
from urllib.parse import quote

from brainsong.core.views import ChannelMenu, PlayerView, Uploads, UploadView
from brainsong_clients.calls import Calls
from brainsong_clients.errors import Refused

_ASK_EVERY_S = 0.5


class PlayingCalls(Calls):
    def channels(self) -> ChannelMenu:
        return self._ask(ChannelMenu, "GET", f"{self._path}/channels")

    def player(self) -> PlayerView:
        return self._ask(PlayerView, "GET", f"{self._path}/player")

    def jump(
        self, *, seconds: float | None = None, stage: str | None = None, speed: float | None = None
    ) -> PlayerView:
        asked = {"seconds": seconds, "stage": stage, "speed": speed}
        return self._ask(PlayerView, "POST", f"{self._path}/player", asked)

    def uploads(self) -> Uploads:
        return self._ask(Uploads, "GET", "/uploads")

    def upload(self, path: str | Path) -> UploadView:
        path, limits = Path(path), self.uploads()
        # A server that refuses in mid-upload hangs up before its reason can be read.
        if path.stat().st_size > limits.max_bytes or path.suffix.lower() not in limits.endings:
            endings = ", ".join(limits.endings)
            raise Refused(f"Send at most {limits.max_bytes:,} bytes, of {endings}.", "file")
        return self._ask(UploadView, "PUT", _upload(path.name), path)

    def upload_report(self, name: str, **wiring: object) -> str:
        """Wait for an upload's report, and return its HTML.

        The keywords are `rate`, `labels`, `unit` and `stream`.
        """
        upload = self._ask(UploadView, "POST", f"{_upload(name)}/report", wiring)
        while upload.progress is not None:
            time.sleep(_ASK_EVERY_S)
            upload = self._ask(UploadView, "GET", _upload(name))
        if upload.problem:
            raise Refused(upload.problem, "name")
        return self._request("GET", f"{_upload(name)}/report").decode()

    def delete_upload(self, name: str) -> None:
        self._request("DELETE", _upload(name))


def _upload(name: str) -> str:
    return f"/uploads/{quote(name, safe='')}"
