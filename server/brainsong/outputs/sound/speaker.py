"""A session's music from this computer's own speaker."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from brainsong.core.errors import BrainsongError
from brainsong.core.settings import Name, Option
from brainsong.cues.settings import CueSettings
from brainsong.cues.sounds import name_of
from brainsong.events import Cue, CueReason, Speaker
from brainsong.music import midi
from brainsong.outputs.base import Host, LiveOutput
from brainsong.outputs.sound import device, portaudio
from brainsong.outputs.sound.instruments import SoundSettings
from brainsong.outputs.worker import WorkerProcess
from brainsong.outputs.worker_output import MAX_CUE_SPEED, WorkerOutput

log = logging.getLogger(__name__)

_SILENT = "The sound system has failed. Check that another program can play, and try again."
_HUNG_CHECKS = 5
_NOTABLE_S = 0.005
_REPLY_S, _TRIALS = 0.1, 5
_TRIAL_AHEAD_S, _TRIAL_PITCH, _TRIAL_NOTE_S = 0.1, 72, 1.5


class SpeakerSettings(SoundSettings):
    """The dashboard has its own panel for them, so no labels."""

    speaker: Annotated[
        Name,
        Option(
            "Play on this computer: default, off, or a name that doctor lists.",
            "NAME",
            label=None,
            inherited=False,
        ),
    ] = "off"
    speaker_ceiling: Annotated[
        float,
        Field(ge=-60, le=0),
        Option(
            "No peak passes it, in dB from full scale. The whole sound moves with it.",
            "DB",
            change="live",
            label=None,
        ),
    ] = -3.0

    @property
    def has_speaker(self) -> bool:
        return self.speaker.lower() != "off"


class SpeakerOutput(WorkerOutput):
    """`report` gets each new state, on any thread. It has the sounds of the settings' cues.

    `ahead_s` is how long before its moment it must have a cue.
    """

    def __init__(
        self, settings: SpeakerSettings, report: Callable[[Speaker], None], speed: float = 1.0
    ) -> None:
        self._settings, self._report = settings, report
        self._name = None if settings.speaker.lower() == "default" else settings.speaker
        self._cueing, self._replies = (
            threading.Lock(),
            queue.SimpleQueue[tuple[float, float | CueReason]](),
        )
        super().__init__(speed)
        # If it is unplugged, the computer's next choice may be silent, or wake somebody else.
        self._name = self._worker.greeting

    def adjust(self, settings: SpeakerSettings) -> None:
        with self._lock:
            before, self._settings = self._settings, settings
            self._worker.tell("set_ceiling", settings.speaker_ceiling)
            if _sounds(settings) != _sounds(before):
                self._load(self._worker)

    def play_cue(self, cue: Cue, moment: float, latest: float) -> float | CueReason:
        """Gives when it will leave the sound card, by `time.perf_counter`, or why it will not.

        Only the speaker's process can know that. A sham cue is judged alike, and stays silent.
        """
        return moment if self._speed > MAX_CUE_SPEED else self._ask_for(cue, moment, latest)

    def _ask_for(self, cue: Cue, moment: float, latest: float) -> float | CueReason:
        with self._cueing:
            by = time.perf_counter() + _REPLY_S
            self._worker.tell("play_cue", vars(cue), moment, latest, by)
            with contextlib.suppress(queue.Empty):
                while self._worker.alive:
                    asked, outcome = self._replies.get(timeout=2 * _REPLY_S)
                    if asked == by:
                        return outcome
        return "late" if self._worker.alive else "no_speaker"

    def try_sound(self, sound: str, level_db: float, moment: float | None = None) -> float:
        """Plays one of the cues' sounds, by default at once. Gives when it leaves the card."""
        cue = Cue(0, 0, "memory", False, "", "", level_db, name_of(sound))
        cue = replace(cue, notes=(_TRIAL_PITCH,), notes_s=_TRIAL_NOTE_S)
        moment = moment or time.perf_counter() + _TRIAL_AHEAD_S
        for _ in range(_TRIALS):
            if not isinstance(outcome := self._ask_for(cue, moment, math.inf), str):
                return outcome
            time.sleep(_REPLY_S)  # It may have only just begun.
        raise BrainsongError(
            f"The speaker cannot play {cue.sound}. Check that it is plugged in, and see the log.",
            "no_speaker",
        )

    def _load(self, worker: WorkerProcess) -> None:
        with contextlib.suppress(BrainsongError):  # Its loss is reported apart.
            for problem in worker.ask("load", _sounds(self._settings)):
                log.warning("%s Its cues are dropped.", problem)

    def _open(self) -> WorkerProcess:
        self._delay_s: float | None = None
        self._dropouts = self._unanswered = 0
        self.ahead_s = 0.0
        self._announced: Speaker | None = None
        own = self._settings
        arguments = self._name, own.soundfont, self._speed, own.speaker_ceiling
        silent = BrainsongError(_SILENT)
        worker = WorkerProcess(device.main, *arguments, silent=silent, on_news=self._on_news)
        self._load(worker)
        return worker

    def _on_news(self, kind: str, *fields: Any) -> None:
        if kind == "cue":
            return self._replies.put(fields)
        delay_s, buffer_s, dropouts = fields
        self.ahead_s = delay_s + buffer_s
        if self._delay_s is None or abs(delay_s - self._delay_s) > _NOTABLE_S:
            self._delay_s = round(delay_s, 4)
        self._dropouts, self._unanswered = dropouts, 0

    def _check(self) -> None:
        self._unanswered += 1
        if self._unanswered > _HUNG_CHECKS:  # Or its pipe would fill, and hold up the analysis.
            self._worker.kill()
        self._announce()

    def _announce(self) -> None:
        name = self._worker.greeting
        message = f"Playing on the speaker '{name}'."
        state = Speaker(0, "open", message, name, self._delay_s, self._dropouts)
        if state != self._announced:
            self._announced = state
            self._report(state)

    def _announce_loss(self) -> None:
        name = self._worker.greeting
        message = f"The speaker '{name}' was lost. brainsong plays on it again when it is back."
        self._report(Speaker(0, "lost", message, name))


def _sounds(settings: SpeakerSettings) -> tuple[str, ...]:
    return settings.sounds if isinstance(settings, CueSettings) else ()


def list_speakers() -> list[str]:
    """The first is what `default` means."""
    process = WorkerProcess(portaudio.list_names, silent=BrainsongError(_SILENT))
    with contextlib.closing(process):
        return list(process.greeting)


def play_test_sound(settings: SpeakerSettings) -> Speaker:
    """A piano's chord, rising from the left to the right. Gives the state that it was played in."""
    states: list[Speaker] = []
    with contextlib.closing(SpeakerOutput(settings, states.append)) as output:
        output.start()
        for pan, pitch in ((0, 60), (42, 64), (85, 67), (127, 72)):
            output.play_now([midi.control_change(0, midi.PAN, pan), midi.note_on(0, pitch, 64)])
            time.sleep(0.6)
            output.play_now([midi.note_off(0, pitch)])
        time.sleep(1)
        return states[-1]


def _open(settings: SpeakerSettings, host: Host) -> SpeakerOutput | None:
    return SpeakerOutput(settings, host.report, host.clock()[1]) if settings.has_speaker else None


SPEAKER = LiveOutput(
    name="speaker",
    title="Speaker",
    description="The music from this computer itself, with no browser.",
    settings=SpeakerSettings,
    open=_open,
)
