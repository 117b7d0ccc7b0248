"""The command that trains a person's classifier for mode tones."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.engine.settings import FileSettings
from brainsong.formats.catalogue import FORMAT_SETTINGS
from brainsong_models.training.commands.common import (
    Out,
    Seed,
    prepare_output,
    show_card,
)


@options.with_flags(FileSettings, *FORMAT_SETTINGS)
def tones(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="One person's recordings, with markers.")
    ],
    features: Annotated[
        Literal["paper", "bands", "evoked"],
        typer.Option(help="The paper's twelve, narrow-band power, or the wave after the marker."),
    ] = "paper",
    classes: Annotated[
        str | None, options.option("A,B,…", "The markers to tell apart. Default: all that recur.")
    ] = None,
    window: Annotated[
        float | None,
        typer.Option(min=0.2, max=30, metavar="S", help="Default: up to the next marker, or 3 s."),
    ] = None,
    shuffles: Annotated[
        int, typer.Option(min=19, metavar="N", help="How often to shuffle the labels for chance.")
    ] = 99,
    out: Out = Path("trained"),
    seed: Seed = 0,
    **flags: Any,
) -> None:
    """Train a person's own classifier for mode tones, and score it beside chance."""
    settings = load_settings(FileSettings, flags)
    from brainsong.sources.catalogue import open_recording
    from brainsong_models.training.tones.windows import cut_windows

    names = [name.strip() for name in classes.split(",")] if classes else []
    windows = cut_windows([open_recording(file, settings) for file in files], names, window)
    prepare_output(out)
    from brainsong_models.training.tones.training import train

    command = f"brainsong-train tones FILE... --features {features} --window {windows.window_s:g}"
    card = train(windows, features, out, seed, shuffles, f"{command} --seed {seed}")
    show_card(card)
    model = shlex.quote(str(card.with_suffix(".onnx")))
    typer.echo(f"Use it with: brainsong serve SOURCE --mode tones --tones-model {model}")
