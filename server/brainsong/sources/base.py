"""What a source is, and how a kind of source declares itself."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from platformdirs import user_data_path
from pydantic import Field

from brainsong.core.parts import Part
from brainsong.core.settings import Option
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.wiring import Wiring

# The longest that `read` may block: over a tick, yet short enough that a stop is noticed soon.
READ_TIMEOUT_S = 0.3
# Longer than the 2 s between chunks of the slowest known sender (256 samples at 128 Hz).
SILENCE_S = 3.0


class SourceUnavailable(Exception):
    """The source is absent or was lost, and may come back. The message says what to do."""


class SourcePending(SourceUnavailable):
    """It is partly open. Opening it again, without closing it, goes on from there."""


class SourceEnded(Exception):
    """The source has given all that it has."""


class SourceSettings(Wiring):
    speed: Annotated[
        float,
        Field(ge=0.1, le=100_000),
        Option("Replay X times faster; for lsl, the sender's speed.", "X"),
    ] = 1.0
    data_dir: Annotated[
        Path,
        Option(
            "For recordings, tokens and the log. Default: your data folder.", "DIR", change="never"
        ),
    ] = Field(default_factory=lambda: user_data_path("brainsong", appauthor=False))


class Source:
    """Its methods block, and are called from one thread at a time."""

    simulated = False
    # True if it is normal to start the server first. Other sources must open at once.
    may_appear_later = True
    # True if time passes while it is closed, as for a device and not for a file.
    reconnects = True
    # For a recording, what the clock on the wall showed at the first sample that it gives.
    began: datetime | None = None
    # For an LSL stream, the computer that sends it, and its latest stamp on this one's LSL clock.
    lsl_host: str | None = None
    lsl_stamp: float | None = None

    def open(self) -> StreamInfo:
        """Connect, or reconnect after `close`. A user's mistake raises `BrainsongError`."""
        raise NotImplementedError

    def read(self, wanted: int = 1) -> list[Block]:
        """The next samples, parted at their gaps; none if none came within `READ_TIMEOUT_S`.

        It waits for `wanted` of them if it can, since waking costs more than computing does.
        """
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the device. It is safe to call this when not open."""


class Found(NamedTuple):
    """An entry in the dashboard's menu of sources."""

    source: str
    title: str
    board_options: Mapping[str, str] = {}


@dataclass(frozen=True, kw_only=True)
class SourceKind(Part):
    """`open` is given what follows the colon in `NAME:DETAIL`, and the `settings`."""

    settings: type[SourceSettings] = SourceSettings
    open: Callable[[str, Any], Source]
    detail: str = ""  # For the help: what may follow the colon, if anything may.
    # What is within reach, given the settings and the server's own source if it is of this kind.
    # Without it, the menu has the name alone.
    find: Callable[[Any, str | None], Iterable[Found]] | None = None
    found_only: bool = False  # Whether clients are held to that, as where a name is a path.
    own_pace: bool = False  # Whether it refuses --speed.
    exclusive: bool = False  # Whether one must be closed before the next can be opened.
