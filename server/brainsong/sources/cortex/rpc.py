"""JSON-RPC to Cortex, whose warnings and samples share the socket."""

import contextlib
import itertools
import json
import logging
import ssl
import time
from collections import deque
from pathlib import Path
from typing import Any

from websockets import InvalidURI, WebSocketException

from brainsong.core.errors import BrainsongError, describe
from brainsong.sources.base import SourceUnavailable

_ANSWER_S = 20.0
_POLL_S = 1.0
_MAX_WAITING = 20_000
# At debug level, the websockets library would log the secret.
_SILENT = logging.Logger("cortex")
_SILENT.disabled = True


class CortexError(Exception):
    def __init__(self, code: object, message: str) -> None:
        super().__init__(f"Cortex says: {message.rstrip('.')}; code {code}")
        self.code = code


def tls_context(root: Path | None) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=root and root.expanduser())
    except OSError as error:
        cause = (
            "it is not a PEM certificate" if isinstance(error, ssl.SSLError) else describe(error)
        )
        raise BrainsongError(
            f"Cannot use {root}: {cause}.",
            "fixed_at_start",
            "Give --cortex-ca Emotiv's rootCA.pem.",
        ) from None
    if root:
        # Emotiv's root lacks the keyUsage that Python 3.13 demands. The chain is still verified.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


class Rpc:
    def __init__(self, url: str, tls: ssl.SSLContext, secrets: list[str]) -> None:
        from websockets.sync.client import connect  # Here, so that no other command waits for it.

        self.secrets = secrets
        self._ids = itertools.count(1)
        self._waiting: deque[dict[str, Any]] = deque(maxlen=_MAX_WAITING)
        self._exits = contextlib.ExitStack()
        try:
            self._socket = self._exits.enter_context(
                connect(url, ssl=tls, proxy=None, logger=_SILENT, open_timeout=5, close_timeout=1)
            )
        except ssl.SSLCertVerificationError as error:
            raise BrainsongError(
                f"Cortex's certificate is not trusted ({error.verify_message}).",
                "fixed_at_start",
                "Give --cortex-ca Emotiv's root certificate, rootCA.pem, from its cortex-example "
                "repository.",
            ) from None
        except (InvalidURI, ValueError):
            raise BrainsongError(
                f"'{url}' is not an address.",
                "fixed_at_start",
                "Give --cortex-url as wss://HOST:PORT.",
            ) from None
        except (OSError, WebSocketException):
            raise SourceUnavailable(
                f"Cortex does not answer at {url}. Start the EMOTIV Launcher and log in; brainsong "
                "waits for it."
            ) from None

    def call(self, method: str, timeout_s: float = _ANSWER_S, **params: object) -> Any:
        request = {"jsonrpc": "2.0", "id": next(self._ids), "method": method, "params": params}
        try:
            self._socket.send(json.dumps(request))
        except (OSError, WebSocketException):
            raise self._lost() from None
        end = time.monotonic() + timeout_s
        while (message := self._receive(end)) is not None:
            if message.get("id") != request["id"]:
                self._waiting.append(message)
            elif "error" in message:
                raise self.error(message["error"])
            else:
                return message.get("result")
        raise SourceUnavailable(f"Cortex does not answer {method}. Restart the EMOTIV Launcher.")

    def next(self, end: float) -> dict[str, Any] | None:
        """A warning or a sample, or None if there is none by that time."""
        return self._waiting.popleft() if self._waiting else self._receive(end)

    def warnings(self, until: int | None = None) -> set[object]:
        """Collect the codes of warnings for a second, or until the code `until` comes."""
        codes: set[object] = set()
        end = time.monotonic() + _POLL_S
        while until not in codes and (message := self.next(end)) is not None:
            if "warning" in message:
                codes.add(message["warning"]["code"])
        return codes

    def error(self, answer: dict[str, Any]) -> CortexError:
        """The exception for one of Cortex's error objects, with the secrets taken out."""
        words = f"{answer.get('message', 'nothing')}"
        for secret in filter(None, self.secrets):
            words = words.replace(secret, "…")
        code = answer.get("code")
        return CortexError(code if isinstance(code, int) else None, words[:300])

    def close(self) -> None:
        self._exits.close()

    def _receive(self, end: float) -> dict[str, Any] | None:
        try:
            message = json.loads(self._socket.recv(max(0, end - time.monotonic())))
        except TimeoutError:
            return None
        except (OSError, WebSocketException):
            raise self._lost() from None
        except ValueError:
            return {} if time.monotonic() < end else None
        return message if isinstance(message, dict) else {}

    @staticmethod
    def _lost() -> SourceUnavailable:
        return SourceUnavailable(
            "The connection to Cortex was lost. Check the EMOTIV Launcher; brainsong reconnects."
        )
