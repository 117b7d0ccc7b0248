"""`brainsong delay`."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.cli.console import log, printable
from brainsong.cli.cues import Speaker, open_speaker
from brainsong.cli.serve import with_board_options
from brainsong.core.errors import BrainsongError
from brainsong.cues.protocol import find_cues
from brainsong.live.loopback import BURSTS, Heard, measure, write_bursts
from brainsong.live.settings import SOURCE_SETTINGS, ServeSettings
from brainsong.sources.base import SourceUnavailable
from brainsong.sources.catalogue import SOURCES, make_source

_OF_DEVICES = dict.fromkeys(
    name
    for kind in SOURCES.values()
    for name in kind.options
    if name in SOURCE_SETTINGS - {"speed", "start_s", "stream"}
)
_MOST_MS, _UNSTEADY_MS = 500, 15


@options.with_flags(ServeSettings, "cue_level", "speaker_ceiling", *_OF_DEVICES)
def delay(
    source: Annotated[str | None, options.option("SOURCE", "The headset, as for serve.")] = None,
    speaker: Speaker = None,
    config: options.Config = None,
    **flags: Any,
) -> None:
    """Measure --cue-delay, with the speaker's output coupled into an EEG channel.

    Nobody may wear the headset meanwhile.
    """
    added, given = flags.pop("board_options"), {"source": source, "speaker": speaker}
    settings = with_board_options(load_settings(ServeSettings, flags | given, config), added)
    with contextlib.ExitStack() as stack:
        device = stack.enter_context(contextlib.closing(make_source(settings.source, settings)))
        if not device.reconnects or settings.speed != 1:
            raise BrainsongError("Only a headset has a delay. Name it, as with --source lsl.")
        log.warning("Nobody may wear the headset while it is coupled to the speaker's output.")
        bursts = write_bursts(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        cued = settings.model_copy(update={"cues": find_cues("memory"), "cue_sounds": bursts})
        speaker_output = stack.enter_context(contextlib.closing(open_speaker(cued)))
        log.info("Playing %d bursts of a low rumble, which takes about 30 s.", BURSTS)
        try:
            heard = measure(device, speaker_output, bursts, settings.cue_level)
        except SourceUnavailable as error:
            raise BrainsongError(f"The headset cannot be read. {error}") from None
    if not heard:
        raise BrainsongError(
            "brainsong heard nothing of the sound in any EEG channel. Check the coupling and the "
            "computer's volume, or raise --cue-level."
        )
    _report(heard)


def _report(heard: Heard) -> None:
    delays_ms = 1000 * heard.delays_s
    median_ms, spread_ms = round(float(np.median(delays_ms))), float(delays_ms.std())
    typer.echo(
        printable(
            f"{heard.channel} had {len(delays_ms)} of {BURSTS} bursts. Their delay was {median_ms} "
            f"ms, with an SD of {spread_ms:.1f} ms, from {delays_ms.min():.0f} to "
            f"{delays_ms.max():.0f} ms."
        )
    )
    if median_ms > _MOST_MS:
        raise BrainsongError(f"Cues allow for at most {_MOST_MS} ms. Try a wired speaker.")
    if spread_ms > _UNSTEADY_MS:
        log.warning(
            "The delay varies, which blurs a phase. Try a wired speaker or a nearer dongle."
        )
    typer.echo(f"Give: --cue-delay {max(0, median_ms)}")
