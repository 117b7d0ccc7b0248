"""A session's live outputs. One that fails is closed and opened again, and the others play on."""

import contextlib
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from brainsong.core.errors import for_field
from brainsong.core.settings import PartSettings
from brainsong.events import Cue, Event
from brainsong.music.fader import Fader
from brainsong.music.midi import Message, SynthState, Timed, all_off
from brainsong.outputs.base import Host, Player, Sink
from brainsong.outputs.catalogue import LIVE_OUTPUTS
from brainsong.recording.recorder import Log

_WAITS_S = (1, 2, 5, 10, 30, 60)


class Playback:
    """Its methods may be called on any thread. `remark` tells the user of a failure."""

    def __init__(self, host: Host, remark: Callable[[str], None], log: Log) -> None:
        self._host, self._remark, self._log = host, remark, log
        self.settings = PartSettings()
        self.fader = Fader()  # For whoever gives it the music, so that listeners hear the same.
        self.sinks: dict[str, Sink] = {}  # Replaced whole, never changed.
        self.guests: tuple[Player, ...] = ()  # Likewise.
        self._failed: dict[str, Sink] = {}
        self._failures = 0
        self._synth = SynthState()
        self._lock = threading.Lock()  # So that no message falls between two ports.
        self._closed = threading.Event()

    def detached(self) -> "Playback":
        """A playback with no outputs, for a run that has been closed."""
        return Playback(self._host, self._remark, self._log)

    def open(self, name: str, settings: PartSettings) -> Sink | None:
        """Open an output. It is not used until it is given to `swap`."""
        with for_field(next(iter(LIVE_OUTPUTS[name].options), name)):
            return LIVE_OUTPUTS[name].open(settings, self._host)

    def open_later(self, name: str) -> None:
        """Keep trying to open an output that is missing, as after a failure."""
        self._failed[name] = missing = Sink()
        threading.Thread(target=self._keep_trying, args=[name, missing], daemon=True).start()

    def swap(self, new: Mapping[str, Sink | None], failed: Sink | None = None) -> bool:
        """A new port gets the instruments before any note. They may stand in for a `failed` one."""
        with self._lock:
            if failed and all(each is not failed for each in self._failed.values()):
                return False
            for name, sink in new.items():
                self._failed.pop(name, None)
                if sink and sink.player:
                    sink.player.skip([(0, message) for message in self._synth.setup()], 0)
            old = [self.sinks[name] for name in new if name in self.sinks]
            self.sinks = {name: sink for name, sink in {**self.sinks, **new}.items() if sink}
        for sink in old:
            self._close(sink)
        return True

    @contextlib.contextmanager
    def guest(self, player: Player) -> Iterator[None]:
        """Lets a player that no setting asks for hear the music for a while."""
        with self._lock:
            player.skip([(0, message) for message in self._synth.setup()], 0)
            self.guests += (player,)
        try:
            yield
        finally:
            self.guests = tuple(each for each in self.guests if each is not player)

    @property
    def closed(self) -> bool:
        return self._closed.is_set()

    def start(self, names: Iterable[str]) -> None:
        chosen = [self.sinks.get(name) for name in names]
        self._each(lambda sink: sink.start() if sink in chosen else None)

    @property
    def topics(self) -> list[str]:
        return [topic for sink in self.sinks.values() for topic in sink.topics]

    @property
    def tempo(self) -> float | None:
        return next((sink.tempo for sink in self.sinks.values() if sink.tempo), None)

    def play(
        self,
        messages: Sequence[Timed],
        start_s: float,
        end_s: float,
        beat: Callable[[float], float],
    ) -> None:
        beats = beat(start_s), beat(start_s + 1) - beat(start_s)
        self._tell([m for _, m in messages], lambda p: p.play(messages, start_s, end_s, *beats))

    def play_now(self, messages: Sequence[Message]) -> None:
        self._tell(messages, lambda player: player.play_now(messages))

    def skip(self, messages: Sequence[Timed], end_s: float) -> None:
        self._tell([m for _, m in messages], lambda player: player.skip(messages, end_s))

    def silence(self) -> None:
        # The all-off is noted, so that the next port does not get a held pedal.
        self._tell(all_off(self._synth.channels.copy()), lambda player: player.silence())

    def interrupt(self, speed: float) -> None:
        self._tell(all_off(self._synth.channels.copy()), lambda player: player.interrupt(speed))

    def stop_clock(self) -> None:
        self._tell([], lambda player: player.stop_clock())

    def cue(self, cue: Cue, moment: float) -> None:
        self._each(lambda sink: sink.cue(cue, moment))

    def write(self, events: Sequence[Event]) -> None:
        self._each(lambda sink: sink.write(events))

    def close(self) -> None:
        self._closed.set()
        self.swap(dict.fromkeys(LIVE_OUTPUTS))

    def _tell(self, messages: Iterable[Message], tell: Callable[[Player], None]) -> None:
        with self._lock:
            for message in messages:
                self._synth.update(message)
        self._each(lambda sink: tell(sink.player) if sink.player else None)
        for guest in self.guests:
            tell(guest)

    def _each(self, call: Callable[[Sink], object]) -> None:
        for name, sink in self.sinks.items():
            try:
                call(sink)
            except Exception as error:
                with self._lock:
                    if self.sinks.get(name) is not sink:  # It has just been closed.
                        continue
                    self.sinks = {n: each for n, each in self.sinks.items() if n != name}
                    self._failed[name] = sink
                threading.Thread(target=self._reopen, args=[name, sink, error], daemon=True).start()

    def _reopen(self, name: str, failed: Sink, error: Exception) -> None:
        title = f"Output '{LIVE_OUTPUTS[name].title}'"
        self._close(failed)  # This releases its notes.
        if plug_in := LIVE_OUTPUTS[name].plug_in:
            self._remark(f"{plug_in.failure(error)} It is opened again.")
        else:
            self._remark(
                f"{title} failed ({type(error).__name__}), and is opened again. See the log."
            )
        self._log.error("%s failed.", title, exc_info=error)
        self._keep_trying(name, failed)

    def _keep_trying(self, name: str, failed: Sink) -> None:
        title = f"Output '{LIVE_OUTPUTS[name].title}'"
        while self._failed.get(name) is failed:
            self._failures += 1
            if self._closed.wait(_WAITS_S[min(self._failures, len(_WAITS_S)) - 1]):
                return
            with contextlib.suppress(Exception):
                if self.swap({name: (sink := self.open(name, self.settings))}, failed):
                    self._remark(f"{title} failed, and has been opened again. See the log.")
                    self.start([name])
                elif sink:
                    self._close(sink)

    def _close(self, sink: Sink) -> None:
        try:
            sink.close()
        except Exception:
            self._log.exception("An output could not be closed.")
