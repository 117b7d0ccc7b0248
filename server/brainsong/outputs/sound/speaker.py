"""A session's music from this computer's own speaker."""

import contextlib
import time
from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from brainsong.core.errors import BrainsongError
from brainsong.core.settings import Name, Option
from brainsong.events import Speaker
from brainsong.music import midi
from brainsong.outputs.base import Host, LiveOutput
from brainsong.outputs.sound import device, portaudio
from brainsong.outputs.sound.instruments import SoundSettings
from brainsong.outputs.worker import WorkerProcess
from brainsong.outputs.worker_output import WorkerOutput

_SILENT = "The sound system has failed. Check that another program can play, and try again."
_HUNG_CHECKS = 5
_NOTABLE_S = 0.005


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


class SpeakerOutput(WorkerOutput):
    """`report` gets each new state, on any thread."""

    def __init__(
        self, settings: SpeakerSettings, report: Callable[[Speaker], None], speed: float = 1.0
    ) -> None:
        self._settings, self._report = settings, report
        self._name = None if settings.speaker.lower() == "default" else settings.speaker
        super().__init__(speed)
        # If it is unplugged, the computer's next choice may be silent, or wake somebody else.
        self._name = self._worker.greeting

    def adjust(self, settings: SpeakerSettings) -> None:
        with self._lock:
            self._settings = settings
            self._worker.tell("set_ceiling", settings.speaker_ceiling)

    def _open(self) -> WorkerProcess:
        self._delay_s: float | None = None
        self._dropouts = self._unanswered = 0
        self._announced: Speaker | None = None
        own = self._settings
        arguments = self._name, own.soundfont, self._speed, own.speaker_ceiling
        silent = BrainsongError(_SILENT)
        return WorkerProcess(device.main, *arguments, silent=silent, on_news=self._on_news)

    def _on_news(self, delay_s: float, dropouts: int) -> None:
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
    off = settings.speaker.lower() == "off"
    return None if off else SpeakerOutput(settings, host.report, host.clock()[1])


SPEAKER = LiveOutput(
    name="speaker",
    title="Speaker",
    description="The music from this computer itself, with no browser.",
    settings=SpeakerSettings,
    open=_open,
)
