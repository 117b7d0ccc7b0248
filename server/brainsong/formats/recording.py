"""What every reader gives."""

from collections.abc import Generator
from typing import Protocol

from brainsong.stream import Block, StreamInfo


class Recording(Protocol):
    info: StreamInfo
    samples: int

    def blocks(self) -> Generator[Block, None, None]:
        """The whole recording from its start, in blocks small enough to hold in memory."""
