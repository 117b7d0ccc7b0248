"""The `cortex` source."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from brainsong.core.continuity import without_interpolated
from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import interpolated_row, is_counter, is_eeg_name
from brainsong.core.settings import Option
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.wiring import Scale, Wiring
from brainsong.formats.other_channels import OtherChannels
from brainsong.sources.base import (
    READ_TIMEOUT_S,
    Found,
    Source,
    SourceKind,
    SourcePending,
    SourceSettings,
    SourceUnavailable,
)
from brainsong.sources.cortex.credentials import load_credentials
from brainsong.sources.cortex.flex import checked_mappings, split_mappings
from brainsong.sources.cortex.handshake import STREAMS, HeadsetChoice, Subscription, subscribe
from brainsong.sources.cortex.licence import Licence
from brainsong.sources.cortex.rpc import CortexError, Rpc, tls_context
from brainsong.sources.device import Timeline
from brainsong.sources.emotiv import Contact

_RECONNECT_S = 15.0
_USEFUL_SESSION_S = 10  # A session that gives this much EEG was worth opening.
_CLOSE_TIMEOUT_S = 1.0
_MAX_BLOCK = 1024
_ENDINGS = {
    0: "Cortex has stopped the stream, as it does when the headset disconnects",
    1: "Cortex has closed the session",
    3: "You were logged out of the EMOTIV Launcher",
    103: "The headset has stopped answering Cortex",
}


def _secure_url(url: str) -> str:
    if not url.startswith("wss://"):
        raise ValueError("Give it as wss://HOST:PORT")
    return url


class CortexSettings(SourceSettings):
    cortex_credentials: Annotated[
        Path | None,
        Option(
            "Has EMOTIV_CLIENT_ID=… and EMOTIV_CLIENT_SECRET=…. Default: the environment.",
            "FILE",
            change="never",
        ),
    ] = None
    cortex_ca: Annotated[
        Path | None, Option("Emotiv's root certificate.", "FILE", change="never")
    ] = None
    cortex_url: Annotated[
        str, AfterValidator(_secure_url), Option("Where Cortex listens.", "URL", change="never")
    ] = "wss://localhost:6868"
    cortex_mappings: Annotated[
        dict[str, str],
        BeforeValidator(split_mappings),
        AfterValidator(checked_mappings),
        Option("For an EPOC Flex: each wire's electrode.", "CMS=TP9,…", change="never"),
    ] = Field(default={})


class CortexSource(Source):
    """Reads the headset with the given id; without one, the only headset."""

    def __init__(self, headset: str | None, settings: CortexSettings) -> None:
        self._credentials = load_credentials(settings.cortex_credentials)
        self._tls = tls_context(settings.cortex_ca)
        self._url, self._wiring = settings.cortex_url, settings
        self._choice = HeadsetChoice(headset, settings.cortex_mappings)
        self._licence = Licence(self._credentials)
        self._timeline = Timeline()
        self._contact = Contact()
        self._rpc: Rpc | None = None
        self._alive = 0.0

    def open(self) -> StreamInfo:
        if not self._rpc:
            secrets = [*vars(self._credentials).values(), self._licence.token]
            self._rpc = Rpc(self._url, self._tls, secrets)
            self._subscription = Subscription()
            self._steps = subscribe(self._rpc, self._licence, self._choice, self._subscription)
        with _reporting_bad_messages():
            if message := next(self._steps, None):
                raise SourcePending(message)
            return self._describe()

    def read(self, wanted: int = 1) -> list[Block]:
        assert self._rpc is not None
        rows: list[list[float]] = []
        extra: list[list[float]] = []
        end = time.monotonic() + READ_TIMEOUT_S
        with _reporting_bad_messages():
            while len(rows) < _MAX_BLOCK:
                # Once there are enough samples, take only those that are already waiting.
                message = self._rpc.next(end if len(rows) < wanted else 0)
                if not message:
                    break
                if "eeg" in message:
                    values = [message["time"], *(message["eeg"][i] for i in self._columns)]
                    rows.append([math.nan if value is None else float(value) for value in values])
                    more = (message["eeg"][i] for i in self._others.rows)
                    extra.append([v if isinstance(v, int | float) else math.nan for v in more])
                else:
                    self._handle(message)
        if not rows:
            # Keep a silent session for as long as the backoff forbids a new one.
            if time.monotonic() - self._alive > _RECONNECT_S and not self._licence.wait_s():
                raise SourceUnavailable(
                    f"Cortex sends nothing from {self._headset}. Check that it is on and charged; "
                    "brainsong reconnects."
                )
            return []
        self._alive, table = time.monotonic(), np.array(rows).T
        self._samples_until_useful -= len(rows)
        if self._samples_until_useful <= 0:
            self._licence.reset_backoff()
        sent = without_interpolated(table[1:-1], table[-1]) if self._flagged else table[1:]
        samples, counts = (sent[1:], sent[0]) if self._counted else (sent, None)
        others = self._others.of(np.array(extra, float).T)
        blocks = self._timeline.place(samples, table[0], counts, others=others)
        return [replace(block, poor_contact=self._contact.poor()) for block in blocks]

    def close(self) -> None:
        rpc, self._rpc = self._rpc, None
        if not rpc:
            return
        if session := self._subscription.session:
            ids = {"cortexToken": self._licence.token, "session": session}
            failures = SourceUnavailable, CortexError, AttributeError
            with contextlib.suppress(*failures):
                rpc.call("unsubscribe", _CLOSE_TIMEOUT_S, **ids, streams=STREAMS)
            with contextlib.suppress(*failures):
                rpc.call("updateSession", _CLOSE_TIMEOUT_S, **ids, status="close")
        rpc.close()

    def _describe(self) -> StreamInfo:
        assert self._subscription.columns is not None
        # After a loss, only this headset will do: another one could be another person's.
        self._choice.headset = self._headset = self._subscription.headset
        names = self._subscription.columns["eeg"]
        if not (self._subscription.rate_hz or self._wiring.rate):
            raise BrainsongError(
                f"Cortex gives no rate for {self._headset}.",
                "needs_rate",
                "Give --rate, 128 or 256.",
            )
        sensors = [i for i, name in enumerate(names) if is_eeg_name(name)]
        labels = [names[i] for i in sensors]
        info, used = self._wiring.describe(
            f"Emotiv {self._headset}", labels, self._subscription.rate_hz
        )
        counter = [i for i, name in enumerate(names) if is_counter(name)][:1]
        flag = [] if (row := interpolated_row(names)) is None else [row]
        self._columns = counter + [sensors[i] for i in used] + flag
        scale = Scale(info.name, ["uV"], Wiring())
        self._others = OtherChannels(names, [""] * len(names), sensors, scale)
        self._counted, self._flagged = bool(counter), bool(flag)
        self._timeline.connect(info.rate_hz)
        self._alive, self._samples_until_useful = time.monotonic(), _USEFUL_SESSION_S * info.rate_hz
        return info

    def _handle(self, message: dict[str, Any]) -> None:
        if "dev" in message and self._subscription.columns:
            # The column that is a list has the sensors. The others are battery and signal.
            for names, values in zip(
                self._subscription.columns.get("dev", []), message["dev"], strict=False
            ):
                if isinstance(names, list):
                    self._contact.update(names, values)
        elif (warning := message.get("warning")) and warning["code"] in _ENDINGS:
            about = warning["message"] if isinstance(warning.get("message"), dict) else {}
            session = self._subscription.session
            ours = about.get("sessionId", session) == session
            if ours and about.get("headsetId", self._headset) == self._headset:
                raise SourceUnavailable(
                    f"{_ENDINGS[warning['code']]}. Check the headset and the Launcher; brainsong "
                    "reconnects."
                )


@contextlib.contextmanager
def _reporting_bad_messages() -> Iterator[None]:
    """Turn the errors that a malformed message causes into `SourceUnavailable`."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        raise SourceUnavailable(
            "Cortex sent something that brainsong does not understand. Update the EMOTIV Launcher, "
            "or use EmotivPRO's LSL outlet; brainsong tries again."
        ) from None


def _find(settings: CortexSettings, own: str | None) -> list[Found]:
    load_credentials(settings.cortex_credentials)  # Raises if there are none, so it is not listed.
    return [Found("cortex", CORTEX.title)]


CORTEX: SourceKind = SourceKind(
    name="cortex",
    title="Emotiv, through Cortex",
    description="The named Emotiv headset, or the only one, by way of the EMOTIV Launcher.",
    detail="HEADSET",
    settings=CortexSettings,
    open=lambda headset, settings: CortexSource(headset or None, settings),
    find=_find,
    own_pace=True,
)
