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
    """Identifies the sender of `stream`, so that it can be recognised after a restart.

    `beside` are the streams that were present at the same time, and so have other senders.
    """

    def __init__(self, stream: Any, beside: Iterable[Any]) -> None:
        self.name: str = stream.name()
        self._type, self._id = type_of(stream), _lasting_id(stream)
        self._hosts = host_names(stream.hostname())
        self._others = {each.uid() for each in beside} - {stream.uid()}

    def is_like(self, stream: Any) -> bool:
        """Whether a stream has the same name and type, whoever sends it."""
        return bool(stream.name() == self.name) and type_of(stream) == self._type

    def sends(self, stream: Any) -> bool:
        """Whether a stream comes from this sender."""
        if not self.is_like(stream) or _lasting_id(stream) != self._id:
            return False
        if _ADDRESS.search(self._id):
            return True
        # Any other id may be the same for everyone, as the OpenBCI GUI's is.
        return (
            bool(self._hosts & host_names(stream.hostname())) and stream.uid() not in self._others
        )


def type_of(stream: Any) -> str:
    return str(stream.type()).strip().upper()


def _lasting_id(stream: Any) -> str:
    """A stream's source id, without the parts that change at each start."""
    given = str(stream.source_id()).strip().lower()
    return given if _ADDRESS.search(given) else _MADE_UP.sub("", given)


def local_stamp(inlet: Any, hostname: str | None, stamp: float) -> float:
    """Convert a stamp to this computer's LSL clock. It is unchanged until LSL has the offset."""
    if hostname != socket.gethostname():
        errors = load_pylsl().util
        with contextlib.suppress(errors.TimeoutError, errors.LostError):
            return stamp + float(inlet.time_correction(0))
    return stamp


def host_names(hostname: str) -> set[str]:
    """The names to compare a host by. This computer also has "", since its name may change."""
    host, here = (name.lower().split(".")[0] for name in (hostname, socket.gethostname()))
    return {host, ""} if host == here else {host}
