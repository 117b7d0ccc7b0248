"""The token and the licence's sessions, which outlast any one connection to Cortex."""

import time
from collections.abc import Generator
from typing import Any

from brainsong.sources.cortex.credentials import Credentials
from brainsong.sources.cortex.rpc import CortexError, Rpc

_NO_INTERNET, _NO_SESSION_LEFT = -32003, -32019
_STALE_TOKEN = (-32014, -32015, -32034)  # Invalid, expired, or another user's.
_NO_HEADSET = -32004
_FREE_TRIES, _FIRST_WAIT_S, _LONGEST_WAIT_S = 3, 30.0, 900.0


class _Backoff:
    """Exponential backoff, after a few tries without a wait."""

    def __init__(self) -> None:
        self._tries, self._tried = 0, 0.0

    def wait_s(self) -> float:
        if self._tries < _FREE_TRIES:
            return 0.0
        wait_s = min(_FIRST_WAIT_S * 2.0 ** min(self._tries - _FREE_TRIES, 10), _LONGEST_WAIT_S)
        return max(0.0, self._tried + wait_s - time.monotonic())

    def count(self) -> None:
        self._tries, self._tried = self._tries + 1, time.monotonic()


class Licence:
    def __init__(self, credentials: Credentials) -> None:
        self.token = ""
        self.app: dict[str, Any] = {
            "clientId": credentials.client_id,
            "clientSecret": credentials.client_secret,
        }
        self._key = {"license": credentials.license} if credentials.license else {}
        # A session may cost one of the licence's, and a token costs a call to Emotiv's servers.
        self._sessions, self._renewals = _Backoff(), _Backoff()

    def wait_s(self) -> float:
        """How long until another session may be opened."""
        return self._sessions.wait_s()

    def reset_backoff(self) -> None:
        """Call it when a session has given EEG, so that the next one need not wait."""
        self._sessions, self._renewals = _Backoff(), _Backoff()

    def authorize(self, rpc: Rpc, debit: int = 0) -> Generator[str, None, None]:
        while not self._get_token(rpc, debit):
            yield "Cortex needs the Internet to authorize this app; brainsong waits for it."
            rpc.warnings()

    def open_session(self, rpc: Rpc, headset: str) -> Generator[str, None, Any]:
        """Create a Cortex session.

        It authorizes again if the token may be at fault, and debits the licence only if no session
        is left.
        """
        renewed = debited = False
        while True:
            try:
                session = rpc.call(
                    "createSession", cortexToken=self.token, headset=headset, status="active"
                )
            except CortexError as error:
                if error.code == _NO_SESSION_LEFT and not debited:
                    yield from self.authorize(rpc, debit=1)
                    debited = True
                    self._sessions.count()
                elif renewed or error.code in (_NO_SESSION_LEFT, _NO_HEADSET):
                    raise
                elif error.code in _STALE_TOKEN:
                    renewed, self.token = True, ""
                    yield from self.authorize(rpc)
                elif not (renewed := self._try_new_token(rpc)):
                    raise
            else:
                if not debited:
                    self._sessions.count()
                return session

    def _try_new_token(self, rpc: Rpc) -> bool:
        """Whether a new token was got. If not, the old one stays, since it may still be good."""
        if self._renewals.wait_s() or not self._get_token(rpc, debit=0):
            return False
        self._renewals.count()
        return True

    def _get_token(self, rpc: Rpc, debit: int) -> bool:
        """Ask Cortex for a token. Returns False if there is no Internet."""
        try:
            answer = rpc.call("authorize", 60, **self.app, **self._key, debit=debit)
        except CortexError as error:
            if error.code != _NO_INTERNET:
                raise
            return False
        self.token = str(answer["cortexToken"])
        rpc.secrets.append(self.token)
        return True
