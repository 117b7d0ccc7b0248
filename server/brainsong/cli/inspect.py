"""`brainsong inspect`."""

import json
from typing import Annotated

import typer

from brainsong.cli import options
from brainsong.cli.console import printable


def inspect(
    file: options.File,
    rate: options.Rate = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Show a recording's rate, length and EEG channels, unfiltered."""
    from brainsong.formats.summary import summarise
    from brainsong.sources.catalogue import open_recording

    recording = open_recording(file, rate)
    info, channels = recording.info, summarise(recording)
    if as_json:
        rows = [channel._asdict() for channel in channels]
        facts = {"rate_hz": info.rate_hz, "samples": recording.samples, "channels": rows}
        typer.echo(json.dumps(facts))
        return
    minutes = recording.samples / info.rate_hz / 60
    typer.echo(
        f"{printable(info.name)}: {info.rate_hz:g} Hz, {recording.samples:,} samples, "
        f"{minutes:.1f} min"
    )
    typer.echo(f"{'#':>3}  {'channel':<18}{'median µV':>12}{'SD µV':>12}")
    for number, (label, median_uv, std_uv) in enumerate(channels, 1):
        typer.echo(f"{number:>3}  {label:<18}{median_uv:>12.2f}{std_uv:>12.2f}")
