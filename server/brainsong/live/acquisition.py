"""Reads a source on a thread of its own, and sees it through waiting, loss and return."""

import threading
import time
from dataclasses import replace

from brainsong.core.errors import BrainsongError, ExplainedError
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.suspend import elapsed_s, slept_s
from brainsong.live.capacity import Usage
from brainsong.live.run import Run
from brainsong.recording.recorder import Log
from brainsong.sources.base import SILENCE_S, Source, SourceEnded, SourcePending, SourceUnavailable
from brainsong.sources.lsl_markers import MarkerStreams
from brainsong.sources.timing import RateMeter

_RETRY_S = 0.3
_RETRY_AFTER_ERROR_S = 2.0
_LEAST_SUSPEND_S = 1.0


class _Suspends:
    """A source's clocks may stand still while the computer sleeps, so that gap is measured here."""

    def __init__(self, speed: float) -> None:
        self._speed, self._now_s, self._slept_s = speed, elapsed_s(), slept_s()
        self._end_s: float | None = None  # Of the samples so far, by `elapsed_s`.
        self._unmeasured = False

    def woke(self) -> bool:
        """Whether the computer has slept since the last call."""
        self._now_s, before = elapsed_s(), self._slept_s
        self._slept_s = max(before, slept_s())
        woke = self._slept_s - before > _LEAST_SUSPEND_S
        self._unmeasured |= woke
        return woke

    def place(self, blocks: list[Block], rate_hz: float, stale: bool) -> list[Block]:
        """Add a suspend to the blocks' gap. `stale` ones were awaited when it began."""
        if self._unmeasured and self._end_s is not None:
            span_s = sum(each.gap_s + each.samples.shape[1] / rate_hz for each in blocks)
            if stale:
                self._end_s += span_s / self._speed
                return blocks
            missed_s = (self._now_s - self._end_s) * self._speed - span_s
            blocks = [replace(blocks[0], gap_s=max(0, blocks[0].gap_s + missed_s)), *blocks[1:]]
        self._end_s, self._unmeasured = self._now_s, False
        return blocks


class MissingSource(Source):
    """Stands in for a restored session's source that cannot be opened, and says why."""

    reconnects = False

    def __init__(self, error: BrainsongError) -> None:
        self._error = error

    def open(self) -> StreamInfo:
        cause = f"Its source cannot be opened again yet. {self._error.cause}"
        raise BrainsongError(cause, self._error.code, self._error.advice)


class Acquisition:
    def __init__(self, source: Source, run: Run, log: Log) -> None:
        self.source, self.run, self._log = source, run, log
        self.stopping, self.usage = threading.Event(), Usage()
        self._info: StreamInfo | None = None  # None while the source is closed.
        self._suspends = _Suspends(run.settings.speed)
        self._markers = MarkerStreams(run.settings.markers, source, log)

    def connect(self) -> StreamInfo:
        """Open the source, unless it is open already."""
        if self._info is None:
            self.run.connect(info := self.source.open())
            self._info = info
        return self._info

    def disconnect(self) -> None:
        self._info = None
        try:
            self.source.close()
        except Exception:
            self._log.exception("The source could not be closed.")

    def discard(self) -> None:
        """Close the source and the run of one that never began."""
        self.disconnect()
        self.run.close()

    def acquire(self) -> None:
        """Go on until stopped or the source ends. Raises what waiting cannot mend."""
        try:
            while not self.stopping.is_set():
                self.stopping.wait(self._attempt())
            self._take_markers()
            self.run.pause("stopped", "Stopped.")
        except SourceEnded:
            self.run.pause("ended", "The recording has ended. Start it again, or choose a source.")
        except Exception as error:
            self.run.pause("error", *_plain(error))
            raise
        finally:
            self._markers.close()
            self.disconnect()

    def _attempt(self) -> float:
        """Connect, and read until that fails. Gives how long to wait before the next attempt."""
        wait_s = _RETRY_S
        self.run.watch_absence()
        self._take_markers()
        try:
            self._read(self.connect())
        except SourcePending as error:
            self._wait(*_plain(error))
            return 0.0
        except SourceUnavailable as error:
            self._wait(*_plain(error))
        except Exception as error:
            # At the start it is the user's mistake. Later it is a device that is misbehaving
            # in the night, and may recover. A file will not.
            if isinstance(error, SourceEnded) or not (
                self.run.has_streamed and self.source.reconnects
            ):
                raise
            if self._wait(*_plain(error)) and not isinstance(error, BrainsongError):
                self._log.exception("The source failed, and is opened again.")
            wait_s = _RETRY_AFTER_ERROR_S
        self.disconnect()
        return wait_s

    def _read(self, info: StreamInfo) -> None:
        arrived, meter = time.monotonic(), RateMeter(info.rate_hz, self.run.settings.speed)
        self._suspends.woke()
        self._markers.open()
        while not self.stopping.is_set():
            if not (self.source.reconnects or self.run.analysed(_RETRY_S)):
                continue  # A file waits for the analysis. A device waits for nobody.
            blocks = self.source.read(self.run.needed)
            woke = self.source.reconnects and self._suspends.woke()
            if blocks:
                arrived = time.monotonic()
                self.usage.count()
                if self.source.reconnects:
                    meter.count(blocks, arrived, time.process_time)
                    self.run.dispatcher.reading_late = meter.late
                    blocks = self._suspends.place(blocks, info.rate_hz, stale=woke)
                for block in blocks:
                    doubted = replace(block, doubt=meter.doubt) if meter.doubt else block
                    self.run.take(doubted, arrived, self.source.age_s)
                self._markers.note_samples()
            elif time.monotonic() - arrived > SILENCE_S:
                self._wait(
                    f"{info.name} is sending no samples. Check that the headset is on and "
                    "streaming; brainsong waits for it."
                )
                self.run.watch_absence()
            self._take_markers()
            if woke:  # What has piled up in the source could be from before or after.
                raise SourceUnavailable("The computer was asleep. brainsong is connecting again.")

    def _take_markers(self) -> None:
        for label, after_s in self._markers.pull():
            self.run.take_marker(label, after_s)

    def _wait(self, cause: str, code: str = "unavailable", advice: str = "") -> bool:
        return self.run.pause("lost" if self.run.has_streamed else "waiting", cause, code, advice)


def _plain(error: Exception) -> tuple[str, str, str]:
    """Its cause, its code, and its advice for the command line."""
    if isinstance(error, ExplainedError):
        return error.cause, error.code, error.advice
    return "An internal error; see the log.", "failed", ""
