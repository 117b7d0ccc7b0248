"""The files that `render` writes. Each takes events one at a time."""

from collections.abc import Callable
from typing import BinaryIO, Protocol

import mido

from brainsong.events import Event, Hello, Midi, Stage, to_json
from brainsong.staging.stages import EPOCH_S, STAGES

_TICKS_PER_BEAT = 480
_BEAT_US = 500_000


class Writer(Protocol):
    def write(self, event: Event) -> None: ...

    def finish(self) -> None: ...


class EventLog:
    """What a WebSocket client would get, a line each."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._seq = 0

    def write(self, event: Event) -> None:
        self._file.write(f"{to_json(event, self._seq)}\n".encode())
        self._seq += 1

    def finish(self) -> None:
        self._file.flush()


class Hypnogram:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._row("epoch", "onset_s", "stage", *(f"p_{stage}" for stage in STAGES))

    def write(self, event: Event) -> None:
        if isinstance(event, Stage) and event.final:
            probabilities = (event.probabilities.get(stage, "") for stage in STAGES)
            self._row(event.epoch, event.epoch * EPOCH_S, event.stage, *probabilities)

    def finish(self) -> None:
        self._file.flush()

    def _row(self, *cells: object) -> None:
        self._file.write(f"{','.join(map(str, cells))}\n".encode())


class Score:
    """A Standard MIDI File on the EEG's own time axis, with a marker where the stage changes."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._track = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=_BEAT_US)])
        self._tick = 0
        self._stage: str | None = None

    def write(self, event: Event) -> None:
        if isinstance(event, Midi):
            self._track.append(mido.Message.from_bytes(event.bytes, time=self._wait(event.at)))
        elif isinstance(event, Stage) and event.final and event.stage != self._stage:
            self._stage = event.stage
            self._track.append(
                mido.MetaMessage("marker", text=event.stage, time=self._wait(event.t))
            )
        elif isinstance(event, Hello):
            name = f"brainsong {event.settings['mode']}" + " (simulated EEG)" * event.simulated
            self._track.append(mido.MetaMessage("track_name", name=name))
            self._track.append(mido.MetaMessage("key_signature", key=event.settings["key"]))

    def finish(self) -> None:
        mido.MidiFile(type=0, ticks_per_beat=_TICKS_PER_BEAT, tracks=[self._track]).save(
            file=self._file
        )

    def _wait(self, seconds: float) -> int:
        last, self._tick = self._tick, round(seconds * 1e6 / _BEAT_US * _TICKS_PER_BEAT)
        return self._tick - last


WRITERS: dict[str, Callable[[BinaryIO], Writer]] = {
    ".mid": Score,
    ".csv": Hypnogram,
    ".jsonl": EventLog,
}
