"""Names the plug-in, and the line in it, when another package's code fails."""

import contextlib
import logging
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from brainsong.core.errors import BrainsongError, ExplainedError
from brainsong.core.stream import Block, StreamInfo

log = logging.getLogger(__name__)


class PlugInFailed(BrainsongError):
    """Another package's part raised, or gave what cannot be used."""

    code = "failed"


class Misfit(Exception):
    """What a plug-in gave cannot be used. The message says why."""


class PlugIn(NamedTuple):
    kind: str  # Such as "mode".
    name: str
    package: str
    module: str

    def failure(self, error: BaseException) -> str:
        cause = str(error).rstrip(".")
        if not isinstance(error, Misfit | ExplainedError):
            cause = f"{type(error).__name__}: {cause}".removesuffix(": ")
        where = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if frame.f_globals.get("__name__", "").split(".")[0] == self.module.split(".")[0]:
                code = frame.f_code  # Clients see it, so the folder is left out.
                where = f" in {code.co_name} ({Path(code.co_filename).name}, line {line})"
        return (
            f"The {self.kind} '{self.name}' of the plug-in {self.package} failed{where}: {cause}."
        )

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Lets through only the errors that are meant for users, or for brainsong."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if isinstance(error, ExplainedError):
                raise
            advice = "" if isinstance(error, OSError) else " Mend it, or tell its author."
            raise PlugInFailed(self.failure(error) + advice) from error

    def opening(self, factory: Callable[..., Any]) -> Callable[..., Any]:
        def open_(*arguments: Any) -> Any:
            with self.blamed():
                opened = factory(*arguments)
                if opened is None and self.kind != "live output":
                    raise Misfit("its open gave None")
                return _Samples(opened, self) if self.kind in ("source", "format") else opened

        return open_

    def asking(self, question: Callable[..., bool]) -> Callable[..., bool]:
        """A failure counts as no, since a format is asked about other formats' files too."""

        def ask(*arguments: Any) -> bool:
            try:
                return question(*arguments)
            except Exception as error:
                log.warning("%s", self.failure(error))
                return False

        return ask


class _Samples:
    """Stands for a source or a file's reader, and checks its stream and its blocks."""

    def __init__(self, inner: Any, plug_in: PlugIn) -> None:
        self._inner, self._plug_in = inner, plug_in
        if plug_in.kind == "format":
            self._take(inner.info)
            self.samples = int(inner.samples)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def open(self) -> StreamInfo:
        with self._plug_in.blamed():
            return self._take(self._inner.open())

    def read(self, wanted: int = 1) -> list[Block]:
        with self._plug_in.blamed():
            return [self._checked(block) for block in self._inner.read(wanted) or ()]

    def blocks(self) -> Iterator[Block]:
        with self._plug_in.blamed():
            yield from map(self._checked, self._inner.blocks())

    def _take(self, info: object) -> StreamInfo:
        if not isinstance(info, StreamInfo):
            raise Misfit(f"it gave {type(info).__name__} in place of a StreamInfo")
        self._channels = len(info.labels)
        return info

    def _checked(self, block: object) -> Block:
        if not isinstance(block, Block):
            raise Misfit(f"it gave {type(block).__name__} in place of a Block")
        shape = getattr(block.samples, "shape", None)
        if not shape or shape[:-1] != (self._channels,):
            given = f"shaped {shape}" if shape else type(block.samples).__name__
            raise Misfit(f"a block must be an array of {self._channels} × samples, not {given}")
        return block
