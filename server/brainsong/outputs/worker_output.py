"""An output that plays through a worker process, and starts another if that is lost."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sequence

from brainsong.core.errors import BrainsongError
from brainsong.music.midi import Message, SynthState, Timed, all_off
from brainsong.outputs.base import Sink
from brainsong.outputs.worker import WorkerProcess

CHECK_S = 1.0
_MAX_RETRY_S = 5.0
MAX_CUE_SPEED = 4  # In a faster replay, cues would be a rattle.


class WorkerOutput(Sink, ABC):
    def __init__(self, speed: float) -> None:
        self.player = self
        self._speed = speed
        self._setup = SynthState()
        self._lock = threading.RLock()  # For changes of the worker and of its settings.
        self._tracking = threading.Lock()  # So that no message falls between two workers.
        self._closed = threading.Event()
        self._worker = self._open()
        self._watcher = threading.Thread(target=self._watch, name="output watch", daemon=True)

    @abstractmethod
    def _open(self) -> WorkerProcess: ...

    @abstractmethod
    def _announce(self) -> None:
        """Report that it plays."""

    @abstractmethod
    def _announce_loss(self) -> None: ...

    @abstractmethod
    def _check(self) -> None:
        """Called every `CHECK_S` while the worker lives."""

    def _resume(self) -> None:
        self._announce()

    def play(
        self, messages: Sequence[Timed], start_s: float, end_s: float, beat: float, beats_hz: float
    ) -> None:
        self._track(messages)
        self._worker.tell("play", messages, start_s, end_s, beat, beats_hz)

    def play_now(self, messages: Sequence[Message]) -> None:
        self._track([(0, message) for message in messages])
        self._worker.tell("play_now", messages)

    def skip(self, messages: Sequence[Timed], end_s: float) -> None:
        self._track(messages)
        self._worker.tell("skip", messages, end_s)

    def silence(self) -> None:
        self._track_silence()
        self._worker.tell("silence")

    def interrupt(self, speed: float) -> None:
        self._speed = speed
        self._track_silence()
        self._worker.tell("interrupt", speed)

    def stop_clock(self) -> None:
        self._worker.tell("stop_clock")

    def start(self) -> None:
        self._announce()
        self._watcher.start()

    def close(self) -> None:
        self._closed.set()
        with self._lock:
            self._worker.close()

    def _track(self, messages: Sequence[Timed]) -> None:
        with self._tracking:
            for _, message in messages:
                self._setup.update(message)

    def _track_silence(self) -> None:
        """Note the silence, so that a reopened port is not sent a pedal that has been released."""
        self._track([(0, message) for message in all_off(self._setup.channels.copy())])

    def _watch(self) -> None:
        wait_s, lost = CHECK_S, False
        while not self._closed.wait(wait_s):
            if self._worker.alive:
                self._check()
                continue
            if not lost:
                self._announce_loss()
            with self._lock:
                lost = not (self._closed.is_set() or self._reopen())
            wait_s = min(wait_s * 1.5, _MAX_RETRY_S) if lost else CHECK_S

    def _reopen(self) -> bool:
        self._worker.close()
        try:
            worker = self._open()
        except BrainsongError:
            return False
        with self._tracking:
            worker.tell("skip", [(0, message) for message in self._setup.setup()], 0)
            self._worker = worker
        self._resume()
        return True
