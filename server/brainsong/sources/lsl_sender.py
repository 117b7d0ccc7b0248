"""Who sends an LSL stream: which computer, and whether it is the headset that was lost."""

import contextlib
import re
import socket
from collections.abc import Iterable
from typing import Any

from brainsong.core.liblsl import load_pylsl

# Some senders make up a source id at each start: a UUID, a hash as pylsl does, or the time.
_MADE_UP = re.compile(
    r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}|-?\d{15,}|(?<!\d)1\d{9}(\d{3}|\.\d+)?(?!\d)"
)
# muse-lsl's id has the headband's Bluetooth address, which on macOS is a lasting UUID.
_ADDRESS = re.compile(r"([0-9a-f]{2}:){5}[0-9a-f]{2}|^muse[0-9a-f-]{36}$")


class Sender:
    """That of `stream`. `beside` are the streams that were there with it, and so are not it."""

    def __init__(self, stream: Any, beside: Iterable[Any]) -> None:
        self.name: str = stream.name()
        self._kind, self._id = kind_of(stream), _lasting_id(stream)
        self._hosts = host_names(stream.hostname())
        self._others = {each.uid() for each in beside} - {stream.uid()}

    def is_like(self, stream: Any) -> bool:
        return bool(stream.name() == self.name) and kind_of(stream) == self._kind

    def sends(self, stream: Any) -> bool:
        if not self.is_like(stream) or _lasting_id(stream) != self._id:
            return False
        if _ADDRESS.search(self._id):
            return True
        # Any other id may be the same for everyone, as the OpenBCI GUI's is.
        return (
            bool(self._hosts & host_names(stream.hostname())) and stream.uid() not in self._others
        )


def kind_of(stream: Any) -> str:
    return str(stream.type()).strip().upper()


def _lasting_id(stream: Any) -> str:
    given = str(stream.source_id()).strip().lower()
    return given if _ADDRESS.search(given) else _MADE_UP.sub("", given)


def local_stamp(inlet: Any, hostname: str | None, stamp: float) -> float:
    """On this computer's LSL clock, once LSL has compared the two. It does not wait for that."""
    if hostname != socket.gethostname():
        errors = load_pylsl().util
        with contextlib.suppress(errors.TimeoutError, errors.LostError):
            return stamp + float(inlet.time_correction(0))
    return stamp


def host_names(hostname: str) -> set[str]:
    """A computer's name, and "" if that is this one, whose name may change with its network."""
    host, here = (name.lower().split(".")[0] for name in (hostname, socket.gethostname()))
    return {host, ""} if host == here else {host}
