"""A recording, given out at the pace at which it was made or a multiple of it."""

import time
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from brainsong.core.settings import Option
from brainsong.core.stages import EPOCH_S
from brainsong.core.stream import Block, StreamInfo
from brainsong.engine.overview import known_start
from brainsong.formats.base import Recording
from brainsong.formats.catalogue import FileRecording, recordings_in, start_of, wall_clock_of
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


class ReplaySource(Source):
    """Replays a recording, the first `head_start_s` of it at once. `close` pauses it."""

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
        if self.began and start_s and (clock := wall_clock_of(recording)):
            self.began = clock.at(start_s).replace(tzinfo=None)
        self._start_s = start_s
        self._speed = speed
        self._wanted = 1
        self._position_s = -head_start_s
        self._started: float | None = None
        self._blocks = self._paced()

    def open(self) -> StreamInfo:
        return self._recording.info

    def read(self, wanted: int = 1) -> list[Block]:
        if self._started is None:
            self._started = time.monotonic() - max(0, self._position_s) / self._speed
        self._wanted = wanted
        try:
            return [block] if (block := next(self._blocks)) else []
        except StopIteration:
            raise SourceEnded from None

    def close(self) -> None:
        self._started = None

    def _wait_s(self, position_s: float) -> float:
        """How long until that position is due. Deadlines are absolute, so delays do not add up."""
        assert self._started is not None
        return self._started + position_s / self._speed - time.monotonic()

    def _paced(self) -> Generator[Block | None, None, None]:
        """Each block when it is due, and None whenever `read` should return empty meanwhile."""
        rate_hz = self._recording.info.rate_hz
        size = max(1, round(rate_hz * min(_BLOCK_WALL_S * self._speed, _MAX_BLOCK_S)))
        to_skip = round(self._start_s * rate_hz)
        for whole in self._recording.blocks():
            block = _after(whole, to_skip, rate_hz) if to_skip else whole
            if to_skip:
                to_skip = max(0, to_skip - whole.lost(rate_hz) - whole.samples.shape[1])
                yield None
                self._started = time.monotonic()
            start = 0
            while start < block.samples.shape[1]:
                count = max(size, self._wanted, round(-self._position_s * rate_hz))
                part, start = block.part(start, start + count), start + count
                end_s = self._position_s + part.gap_s + part.samples.shape[1] / rate_hz
                while (wait_s := self._wait_s(end_s)) > 0:
                    time.sleep(min(wait_s, READ_TIMEOUT_S))
                    if wait_s > READ_TIMEOUT_S:
                        yield None
                self._position_s = end_s
                yield part


def _after(block: Block, count: int, rate_hz: float) -> Block:
    """The block without its first `count` samples. Those lost in its gap are counted too."""
    lost = block.lost(rate_hz)
    rest = block.part(max(0, count - lost), block.samples.shape[1])
    return replace(rest, gap_s=max(0, lost - count) / rate_hz)


def _open(path: str, settings: ReplaySettings) -> Source:
    recording = FileRecording(Path(path).expanduser(), settings, all_channels=True)
    head_start_s = HEAD_START_S if settings.start_s >= 1 else 0.0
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
