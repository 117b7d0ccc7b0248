"""A recording, given out at the pace at which it was made or a multiple of it."""

import time
from collections.abc import Generator
from pathlib import Path
from typing import Annotated, NamedTuple

from pydantic import Field

from brainsong.core.settings import Option
from brainsong.core.stages import EPOCH_S
from brainsong.core.stream import Block, StreamInfo
from brainsong.engine.overview import known_start
from brainsong.formats.base import Recording
from brainsong.formats.catalogue import FileRecording, recordings_in, start_of
from brainsong.sources.base import (
    READ_TIMEOUT_S,
    Found,
    Source,
    SourceEnded,
    SourceKind,
    SourceSettings,
)

_BLOCK_WALL_S = 0.025
_MAX_BLOCK_S = 5.0
# Served at once, so that there is a stage from the start and the next follows within seconds.
HEAD_START_S = EPOCH_S + 3.0
LEAST_START_S = 1  # A file that begins before this has no head start.


class ReplaySettings(SourceSettings):
    start_s: Annotated[
        float,
        Field(ge=0, le=1e7),
        Option(
            "Begin so many seconds into a recording or the demo.",
            "SECONDS",
            flag="--start",
            label=None,
            without_part="A live source begins now. Leave out --start.",
        ),
    ] = 0.0


class _Pace(NamedTuple):
    zero: float  # When the first sample would have been due at this speed.
    speed: float


class ReplaySource(Source):
    """Replays a recording. `close` pauses it, and `speed` may be changed from any thread.

    All that lies before `start_s`, and `head_start_s` after it, is given at once.
    """

    may_appear_later = False
    reconnects = False

    def __init__(
        self,
        recording: Recording,
        speed: float = 1.0,
        head_start_s: float = 0.0,
        start_s: float = 0.0,
    ) -> None:
        self.simulated = recording.info.simulated
        self._recording = recording
        self.began = known_start(start_of(recording))
        self.start_s, self.speed = start_s, speed
        self._paced_from_s = start_s + head_start_s
        self._wanted = 1
        self._position_s = 0.0
        self._pace: _Pace | None = None
        self._blocks = self._paced()

    def open(self) -> StreamInfo:
        return self._recording.info

    def read(self, wanted: int = 1) -> list[Block]:
        from_s = max(self._position_s, self._paced_from_s)
        if not self._pace or self._pace.speed != self.speed or from_s > self._position_s:
            self._pace = _Pace(time.monotonic() - from_s / self.speed, self.speed)
        self._wanted = wanted
        try:
            return [block] if (block := next(self._blocks)) else []
        except StopIteration:
            raise SourceEnded from None

    def close(self) -> None:
        self._pace = None

    def _wait_s(self, position_s: float) -> float:
        """How long until that position is due. Deadlines are absolute, so delays do not add up."""
        assert self._pace
        return self._pace.zero + position_s / self._pace.speed - time.monotonic()

    def _count(self, first_s: float) -> int:
        """How many samples a block that begins then should have."""
        rate_hz = self._recording.info.rate_hz
        for until_s in (self.start_s, self._paced_from_s):
            if (count := round((until_s - first_s) * rate_hz)) > 0:
                return count
        return max(self._wanted, round(rate_hz * min(_BLOCK_WALL_S * self.speed, _MAX_BLOCK_S)), 1)

    def _paced(self) -> Generator[Block | None, None, None]:
        """Each block when it is due, and None whenever `read` should return empty meanwhile."""
        for block in self._recording.blocks():
            start = 0
            while start < block.samples.shape[1]:
                first_s = self._position_s + (0.0 if start else block.gap_s)
                count = self._count(first_s)
                part, start = block.part(start, start + count), start + count
                end_s = first_s + part.samples.shape[1] / self._recording.info.rate_hz
                while (wait_s := self._wait_s(end_s)) > 0:
                    time.sleep(min(wait_s, READ_TIMEOUT_S))
                    if wait_s > READ_TIMEOUT_S:
                        yield None
                self._position_s = end_s
                yield part


def _open(path: str, settings: ReplaySettings) -> Source:
    recording = FileRecording(Path(path).expanduser(), settings, all_channels=True)
    head_start_s = HEAD_START_S if settings.start_s >= LEAST_START_S else 0.0
    return ReplaySource(recording, settings.speed, head_start_s, settings.start_s)


def _find(settings: SourceSettings, own: str | None) -> list[Found]:
    paths = recordings_in(settings.data_dir.expanduser().absolute())
    if own:
        paths[Path(own).name] = own
    return [Found(path, name) for name, path in paths.items() if name.isprintable()]


FILE = SourceKind(
    name="file",
    title="A recording",
    description="A file of EEG, replayed at the pace at which it was made or a multiple of it.",
    settings=ReplaySettings,
    open=_open,
    find=_find,
    found_only=True,
)
