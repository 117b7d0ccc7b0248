"""Keeps the name of a file that is played from viewers, since it is often a patient's."""

import json
import re
from typing import Any

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_FILE = "file:recording"
_SESSIONS = re.compile(r"/api/v1/sessions(/[^/]+)?")
_NAMING_EVENTS = tuple(f'{{"type":"{name}"' for name in ("hello", "status", "settings"))
# Whole messages are replaced, since they may name the file's folder or the files beside it.
_MESSAGES = {
    "waiting": "Starting.",
    "streaming": "Playing a recording.",
    "lost": "The recording is held up.",
    "ended": "The recording has ended.",
    "stopped": "Stopped.",
    "error": "The session has failed. Whoever runs the server can see why.",
}


class HideFileNames:
    """Rewrites what a viewer is sent. It runs in the server, so it covers the workers too."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["role"] == "viewer" and scope["type"] == "websocket":
            send = _events_through(send)
        elif scope["role"] == "viewer" and _SESSIONS.fullmatch(scope["path"]):
            send = _sessions_through(send)
        await self._app(scope, receive, send)


def _events_through(send: Send) -> Send:
    plays_file = True

    def hidden(text: str) -> str:
        nonlocal plays_file
        event = json.loads(text)
        if event["type"] == "hello":  # Each new source begins with one.
            plays_file = _hide_source(event)
            _hide_message(event["state"]["status"], plays_file)
        if event["type"] == "status":
            _hide_message(event, plays_file)
        else:
            _hide_source(event["settings"])
        return json.dumps(event, separators=(",", ":"))

    async def send_hidden(message: Message) -> None:
        if texts := message.get("texts"):
            texts = [hidden(text) if text.startswith(_NAMING_EVENTS) else text for text in texts]
            message = {**message, "texts": texts}
        await send(message)

    return send_hidden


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
