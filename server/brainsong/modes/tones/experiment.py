"""Mode tones: plays the stimulus with its markers, and with a model names each window."""

from collections import deque
from pathlib import Path
from typing import Annotated

from pydantic import Field

from brainsong.core.arrays import Floats
from brainsong.core.frames import STEP_S
from brainsong.core.settings import Option
from brainsong.core.storage import files_in
from brainsong.core.stream import StreamInfo
from brainsong.events import Event, Marker, Midi, Stage, Tone
from brainsong.modes.base import Composer, InstrumentSettings, Mode, Task
from brainsong.modes.tones import stimulus
from brainsong.modes.tones.model import ToneModel
from brainsong.modes.tones.segments import Segment, Segmenter
from brainsong.music import midi
from brainsong.music.midi import TimedMessage

_CHANNEL, _VELOCITY = 0, 84


class TonesSettings(InstrumentSettings):
    tones_model: Annotated[
        str | None,
        Option(
            "Classify with what brainsong-train tones made.",
            "FILE.onnx",
            change="live",
            label="Model",
            path="model",
            files=lambda folder: {p.name: str(p) for p in files_in(folder, "*", [".onnx"])},
            nullable=True,
        ),
    ] = None
    rounds: Annotated[
        int, Field(ge=1, le=500), Option("How often C F G C is played.", "N", change="live")
    ] = 3


class Piano(Composer):
    """Only chooses the instrument. The task plays the tones, as a composer would be too late."""

    def __init__(self) -> None:
        self._setup = [midi.program_change(_CHANNEL, 0)]

    def play(self, now: float) -> list[TimedMessage]:
        messages, self._setup = self._setup, []
        return [TimedMessage(now, message) for message in messages]


class Experiment(Task):
    """Plays the stimulus, and classifies the window after each marker.

    Our stimulus stops if the source brings markers of the classes. The task is never done, since
    those may go on for ever. As in the paper, it rejects no window.
    """

    def __init__(self, info: StreamInfo, settings: TonesSettings) -> None:
        self._model = _load_model(settings)
        self._classes = self._model.recipe.classes if self._model else list(stimulus.LABELS)
        ours = not set(self._classes).isdisjoint(stimulus.PITCHES)
        self._timetable = deque(stimulus.timetable(settings.rounds) if ours else [])
        self._confusion = {truth: dict.fromkeys(self._classes, 0) for truth in self._classes}
        self._start_s: float | None = None
        self._t = 0.0
        self._pitch: int | None = None
        self._markers: list[Marker] = []
        self.attach(info)

    def attach(self, info: StreamInfo) -> bool:
        self._rate_hz, self._segmenter = info.rate_hz, None
        if self._model:
            self._rows = self._model.rows_in(info)
            self._segmenter = Segmenter(len(self._rows), info.rate_hz, self._model.recipe.window_s)
        return True

    def on_event(self, event: Stage | Marker) -> None:
        if isinstance(event, Marker):
            self._markers.append(event)
            if event.label in self._classes:
                self._timetable.clear()

    def run(self, raw: Floats, t: float) -> list[Event]:
        if self._start_s is None:
            self._start_s = t - STEP_S
        elif (passed_s := t - STEP_S - self._t) > STEP_S:
            self._start_s += passed_s  # The timetable waits through a long gap.
        self._t = t
        events: list[Event] = []
        while self._timetable and (at := round(self._start_s + self._timetable[0][0], 2)) <= t:
            label = self._timetable.popleft()[1]
            self._markers.append(Marker(t, at, label))
            events += [*self.release(t), self._markers[-1]]
            if pitch := stimulus.PITCHES.get(label):
                self._pitch = pitch
                events.append(Midi(t, t, midi.note_on(_CHANNEL, pitch, _VELOCITY), urgent=True))
        if not self._timetable:
            events += self.release(t)
        markers, self._markers = self._markers, []
        if segmenter := self._segmenter:
            end = segmenter.position + raw.shape[1]
            for marker in markers:
                known = marker.label if marker.label in self._classes else None
                segmenter.mark(end - round((t - marker.at) * self._rate_hz), known)
            events += [self._classify(each, end, t) for each in segmenter.push(raw[self._rows])]
        return events

    def release(self, t: float) -> list[Event]:
        pitch, self._pitch = self._pitch, None
        return [Midi(t, t, midi.note_off(_CHANNEL, pitch), urgent=True)] if pitch else []

    def _classify(self, segment: Segment, end: int, t: float) -> Tone:
        assert self._model
        probabilities = self._model.classify(segment.samples)
        guess = max(probabilities, key=probabilities.__getitem__)
        self._confusion[segment.label][guess] += 1
        confusion = {truth: dict(row) for truth, row in self._confusion.items()}
        at = round(t - (end - segment.start) / self._rate_hz, 3)
        return Tone(t, at, segment.label, guess, probabilities, confusion)


def confusion_lines(confusion: dict[str, dict[str, int]]) -> list[str]:
    """As a table for the terminal, with what was played by row."""
    width = max(6, *map(len, confusion))
    rows = [["played", *confusion]]
    rows += [[name, *map(str, row.values())] for name, row in confusion.items()]
    return ["  ".join(f"{cell:>{width}}" for cell in row) for row in rows]


def _load_model(settings: TonesSettings) -> ToneModel | None:
    return ToneModel(Path(settings.tones_model).expanduser()) if settings.tones_model else None


TONES = Mode(
    name="tones",
    title="An experiment: can the EEG tell tones apart?",
    description="After three minutes of silence, piano tones alternate with rests, each marked.",
    settings=TonesSettings,
    composer=lambda settings: Piano(),
    task=Experiment,
    task_settings=("tones_model", "rounds"),
    check=_load_model,
)
