"""The steps from a Cortex connection to a subscription to EEG."""

import math
import time
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.sources.cortex.flex import EXAMPLE, is_flex, mappings_in_use
from brainsong.sources.cortex.licence import Licence
from brainsong.sources.cortex.rpc import CortexError, Rpc

STREAMS = ["eeg", "dev"]

_GRANTED, _REJECTED, _CANNOT_CONNECT, _CONNECTED, _SCAN_ENDED = 9, 10, 102, 104, 142
_RETRY_S = 25.0  # A scan takes 20 s.
_LICENCE_CODES = (-32002, -32027)
_LICENCE_ADVICE = (
    "Raw EEG needs a paid Emotiv licence, on an app that is registered for EEG access."
)


@dataclass
class HeadsetChoice:
    """Which headset to use: the one with this id, or the only one. `mappings` are for a Flex."""

    headset: str | None
    mappings: dict[str, str]


@dataclass
class Subscription:
    """What the handshake has set up so far, so that an unfinished one can be closed too."""

    session: str = ""
    headset: str = ""
    rate_hz: float = 0.0
    columns: dict[str, list[Any]] | None = None


def subscribe(
    rpc: Rpc, licence: Licence, choice: HeadsetChoice, subscription: Subscription
) -> Generator[str, None, None]:
    """Authorize, connect the headset, open a session and subscribe, filling in `subscription`.

    While a step has to wait, it yields a message for the user.
    """
    advice = "Check the app's id and secret, and that you are logged in to the EMOTIV Launcher."
    try:
        yield from _gain_access(rpc, licence.app)
        if not licence.token:
            yield from licence.authorize(rpc)
        while licence.wait_s():
            yield (
                "Several Cortex sessions in a row gave no EEG. Check the headset and the licence; "
                "brainsong now tries less often, to spare the licence's sessions."
            )
            rpc.warnings()

        advice = "Check the headset in the EMOTIV Launcher, and for a Flex the map of its wires."
        headset = yield from _connect_headset(rpc, choice)
        subscription.headset = str(headset["id"])
        if is_flex(headset):  # Keep the Launcher's mappings, to reconnect with after a drop.
            choice.mappings = mappings_in_use(rpc, headset) or choice.mappings
        advice = f"Check the headset, and the licence's sessions. {_LICENCE_ADVICE}"
        session = yield from licence.open_session(rpc, subscription.headset)
        subscription.session = str(session["id"])
        subscription.rate_hz = _rate_hz(headset) or _rate_hz(session.get("headset"))

        advice = _LICENCE_ADVICE
        result = rpc.call(
            "subscribe", cortexToken=licence.token, session=subscription.session, streams=STREAMS
        )
        for failure in result.get("failure", []):
            if failure.get("streamName") == "eeg":
                raise rpc.error(failure)
        subscription.columns = {
            each["streamName"]: list(each["cols"]) for each in result["success"]
        }
    except CortexError as error:
        advice = _LICENCE_ADVICE if error.code in _LICENCE_CODES else advice
        raise BrainsongError(f"Cannot get EEG from the headset ({error}). {advice}") from None


def _gain_access(rpc: Rpc, app: dict[str, Any]) -> Generator[str, None, None]:
    for method in ("hasAccessRight", "requestAccess"):
        if rpc.call(method, **app)["accessGranted"]:
            return
    while True:
        yield "Approve this app in the EMOTIV Launcher; brainsong waits for it."
        if _REJECTED in (codes := rpc.warnings(until=_GRANTED)):
            raise BrainsongError(
                "The app was refused in the EMOTIV Launcher. Start again, and approve it."
            )
        if _GRANTED in codes:
            return


def _connect_headset(rpc: Rpc, choice: HeadsetChoice) -> Generator[str, None, dict[str, Any]]:
    scanned = asked = -math.inf
    codes: set[object] = set()
    own = choice.headset
    while True:
        seen = rpc.call("queryHeadsets")
        matches = [each for each in seen if not own or str(each["id"]).lower() == own.lower()]
        matches = [each for each in matches if each["status"] == "connected"] or matches
        names = ", ".join(str(each["id"]) for each in seen)
        now = time.monotonic()
        if len(matches) > 1:
            raise BrainsongError(
                f"Cortex sees several headsets: {names}. Choose one with cortex:ID."
            )
        if matches and matches[0]["status"] == "connected":
            return dict(matches[0])
        if matches:
            if matches[0]["status"] != "connecting" and (
                now - asked > _RETRY_S or _CANNOT_CONNECT in codes
            ):
                asked = now
                _ask_to_connect(rpc, matches[0], choice.mappings)
            yield f"Connecting to {matches[0]['id']}. If this lasts, turn it off and on again."
        else:
            # A scan harms any live stream, so there is none unless it is needed.
            if now - scanned > _RETRY_S or _SCAN_ENDED in codes:
                scanned = now
                rpc.call("controlDevice", command="refresh")
            others = f" It sees: {names}." if seen else ""
            which = f"headset {own}" if own else "headset"
            yield f"Cortex finds no {which}. Turn it on; brainsong waits for it.{others}"
        codes = rpc.warnings(until=_CONNECTED)


def _ask_to_connect(rpc: Rpc, headset: dict[str, Any], mappings: dict[str, str]) -> None:
    if is_flex(headset) and not mappings:
        raise BrainsongError(
            f"{headset['id']} is a Flex, which connects only with a map of its wires. "
            "Connect it in the EMOTIV Launcher first.",
            advice=f"Or give each wire's electrode, as in --cortex-mappings {EXAMPLE}.",
        )
    more: dict[str, Any] = {"mappings": mappings} if is_flex(headset) else {}
    rpc.call("controlDevice", command="connect", headset=headset["id"], **more)


def _rate_hz(headset: Any) -> float:
    """The EEG rate in Cortex's description of a headset, or 0 if it has none."""
    if not isinstance(headset, dict):
        return 0.0
    return float(headset.get("settings", {}).get("eegRate") or 0)
