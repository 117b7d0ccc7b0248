"""Keeps from viewers a played file's name, which is often a patient's, and which cues are sham."""

import json
import re
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_FILE = "file:recording"
_SESSIONS = re.compile(r"/api/v1/sessions(/[^/]+)?")
_REWRITTEN = tuple(f'{{"type":"{n}"' for n in ("hello", "status", "settings", "cue", "cueing"))
# Whole messages are replaced, since they may name the file's folder or the files beside it.
_MESSAGES = {
    "waiting": "Starting.",
    "streaming": "Playing a recording.",
    "lost": "The recording is held up.",
    "ended": "The recording has ended.",
    "stopped": "Stopped.",
    "error": "The session has failed. Whoever runs the server can see why.",
}
# Only a played cue moves on to the next sound, and none is played while the polarity is in doubt.
_BLIND_CUE = dict.fromkeys(["sham", "dropped", "reason", "polarity"]) | {"sound": "", "notes": []}


class HideFromViewers:
    """Rewrites what a viewer is sent. It runs in the server, so it covers the workers too."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["role"] == "viewer" and scope["type"] == "websocket":
            send = _Events(send)
        elif scope["role"] == "viewer" and _SESSIONS.fullmatch(scope["path"]):
            send = _sessions_through(send)
        await self._app(scope, receive, send)


class _Events:
    """One viewer's stream."""

    def __init__(self, send: Send) -> None:
        self._send = send
        self._plays_file = True
        self._settings: dict[str, Any] = {}
        self._cueing: str | None = None  # Its message.

    async def __call__(self, message: Message) -> None:
        if "texts" in message:
            texts = (self._hidden(t) if t.startswith(_REWRITTEN) else t for t in message["texts"])
            message = {**message, "texts": list(filter(None, texts))}
        await self._send(message)

    def _hidden(self, text: str) -> str | None:
        """None for an event whose only news is hidden, since its coming would give that away."""
        event, is_news = json.loads(text), True
        match event["type"]:
            case "hello":  # Each new source begins with one.
                self._plays_file = _hide_source(event)
                _hide_message(event["state"]["status"], self._plays_file)
                self._take_settings(event["settings"])
                self._take_cueing(event["state"]["cueing"])
            case "status":
                _hide_message(event, self._plays_file)
            case "settings":
                is_news = self._take_settings(event["settings"])
            case "cueing":
                is_news = self._take_cueing(event)
            case "cue":  # Its own level rises only if it is played.
                event |= _BLIND_CUE | {"level_db": self._settings["cue_level"]}
        return json.dumps(event, separators=(",", ":")) if is_news else None

    def _take_settings(self, settings: dict[str, Any]) -> bool:
        _hide_source(settings)
        before, self._settings = self._settings, settings
        return settings != before

    def _take_cueing(self, cueing: dict[str, Any] | None) -> bool:
        if cueing:
            cueing["polarity"] = None
            if cueing["state"] == "cueing":
                cueing["message"] = "Cues are being given."
        before, self._cueing = self._cueing, cueing["message"] if cueing else None
        return self._cueing != before


def _sessions_through(send: Send) -> Send:
    start: Message = {}

    async def send_hidden(message: Message) -> None:
        if message["type"] == "http.response.start" and message["status"] == 200:
            start.update(message)  # Held back until the body's new length is known.
            return
        if start:
            answer = json.loads(message["body"])
            for session in answer if isinstance(answer, list) else [answer]:
                _hide_message(session, _hide_source(session))
                _hide_source(session["settings"])
            message = {**message, "body": json.dumps(answer).encode()}
            MutableHeaders(scope=start)["content-length"] = str(len(message["body"]))
            await send(start)
        await send(message)

    return send_hidden


def _hide_source(fields: dict[str, Any]) -> bool:
    """Replaces the name of a file in `source`, and returns whether there was one."""
    if is_file := str(fields.get("source")).startswith("file:"):
        fields["source"] = _FILE
    return is_file


def _hide_message(status: dict[str, Any], plays_file: bool) -> None:
    # A headset's error may name the recording that serves as its sham.
    if plays_file or status["state"] == "error":
        status["message"] = _MESSAGES[status["state"]]
        if "cause" in status:
            status["cause"] = status["code"] = None
