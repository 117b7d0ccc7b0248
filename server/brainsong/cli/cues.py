"""`brainsong cues`."""

import contextlib
import itertools
import time
from typing import Annotated, Any

import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.cli.console import printable
from brainsong.core.errors import BrainsongError
from brainsong.cues.protocol import SHIPPED_CUES
from brainsong.cues.settings import CueSettings
from brainsong.cues.sounds import NOCTURNE, name_of, samples_of
from brainsong.outputs.sound.speaker import SpeakerOutput, SpeakerSettings

Speaker = Annotated[str | None, options.option("NAME", "One that doctor lists. Default: default.")]
_NOTE_S, _MEASURING_HZ = 2.0, 8000


class _Settings(CueSettings, SpeakerSettings):
    pass


@options.with_flags(_Settings, "cues", "cue_sounds", "cue_level", "speaker_ceiling", "soundfont")
def cues(
    speaker: Speaker = None,
    times: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many cues. Default: each sound once."),
    ] = None,
    config: options.Config = None,
    **flags: Any,
) -> None:
    """Play a protocol's sounds while you are awake, to set their level or to practise."""
    settings = load_settings(_Settings, flags | {"speaker": speaker}, config)
    if not settings.cues:
        raise BrainsongError(f"Choose the cues with --cues {', '.join(SHIPPED_CUES)} or FILE.toml.")
    sounds = itertools.islice(itertools.cycle(settings.sounds), times or len(settings.sounds))
    with contextlib.closing(open_speaker(settings)) as output:
        next_at = ends = 0.0
        for sound in sounds:
            _sleep_until(next_at - 0.2)
            began = output.try_sound(sound, settings.cue_level, next_at)
            typer.echo(printable(f"{name_of(sound)} at {settings.cue_level:g} dB"))
            ends = began + _length_s(sound)
            next_at = max(ends, began + settings.cues.gap_s)
        _sleep_until(ends)


def open_speaker(settings: SpeakerSettings) -> SpeakerOutput:
    """For a command that does nothing without one."""
    if "speaker" not in settings.model_fields_set:
        settings = settings.model_copy(update={"speaker": "default"})
    if not settings.has_speaker:
        raise BrainsongError("This needs a speaker. Give --speaker default.")
    return SpeakerOutput(settings, lambda _: None)


def _length_s(sound: str) -> float:
    return _NOTE_S if sound == NOCTURNE else len(samples_of(sound, _MEASURING_HZ)) / _MEASURING_HZ


def _sleep_until(moment: float) -> None:
    time.sleep(max(0, moment - time.perf_counter()))
