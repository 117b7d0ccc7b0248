"""What a source is, and how a kind of source declares itself."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from platformdirs import user_data_path
from pydantic import Field

from brainsong.core.errors import ExplainedError
from brainsong.core.parts import Part
from brainsong.core.settings import Option
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.wiring import Wiring

# The longest that `read` may block: over a tick, yet short enough that a stop is noticed soon.
READ_TIMEOUT_S = 0.3
# Longer than the 2 s between chunks of the slowest known sender (256 samples at 128 Hz).
SILENCE_S = 3.0


class SourceUnavailable(ExplainedError):
    """The source is absent or was lost, and may come back. The message says what to do."""

    code = "unavailable"


class SourcePending(SourceUnavailable):
    """The source is partly open. Call `open` again, without `close`, to continue."""


class SourceEnded(ExplainedError):
    """The source has no more samples, as at the end of a file."""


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
    """A stream of EEG. Its methods block, and are called from one thread at a time."""

    simulated = False
    # True if it is normal to start the server first. Other sources must open at once.
    may_appear_later = True
    # True if time passes while it is closed, as for a device and not for a file.
    reconnects = True
    # For a recording, the wall-clock time of its first sample.
    began: datetime | None = None
    # For a recording, the time before which its samples are only staged, and not played or stored.
    start_s = 0.0
    # For an LSL stream, the computer that sends it, and its latest stamp on this one's LSL clock.
    lsl_host: str | None = None
    lsl_stamp: float | None = None
    # How old the last sample was when it was read, if its stamp tells.
    age_s: float | None = None

    def open(self) -> StreamInfo:
        """Connect, or reconnect after `close`. A user's mistake raises `BrainsongError`."""
        raise NotImplementedError

    def read(self, wanted: int = 1) -> list[Block]:
        """The next samples, split at their gaps; empty if none came within `READ_TIMEOUT_S`.

        It waits for `wanted` samples if it can, since waking costs more than computing does.
        """
        raise NotImplementedError

    def remember_in(self, stem: Path) -> None:
        """Called before `open`. Files named `stem`.*.json may keep which device is its own."""

    def accept_another(self) -> None:
        """While its device is lost, take the next that answers, whoever's it may be."""

    def close(self) -> None:
        """Release the device. It is safe to call this when not open."""


class Found(NamedTuple):
    """An entry in the dashboard's menu of sources."""

    source: str
    title: str
    board_options: Mapping[str, str] = {}
    name: str | None = None  # These two are for a stream that is announced on the network.
    channels: int | None = None


@dataclass(frozen=True, kw_only=True)
class SourceKind(Part):
    """A row of the table of sources. `open` gets the DETAIL of `NAME:DETAIL`, and the settings."""

    settings: type[SourceSettings] = SourceSettings
    open: Callable[[str, Any], Source]
    detail: str = ""  # For the help: what may follow the colon, if anything may.
    # Lists this kind's entries in the menu, given the settings and the server's own source if that
    # is of this kind. Without it, the menu has the kind's name alone.
    find: Callable[[Any, str | None], Iterable[Found]] | None = None
    found_only: bool = False  # Whether clients may choose only what `find` lists.
    own_pace: bool = False  # Whether it refuses --speed.
    exclusive: bool = False  # Whether one must be closed before the next can be opened.
