"""`brainsong doctor`."""

from typing import Annotated

import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.cli.console import printable
from brainsong.cli.diagnosis import examine
from brainsong.live.settings import ServeSettings

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


def doctor(
    speaker: Annotated[
        str | None, options.option("NAME", "Play a test sound there: default, or a name.")
    ] = None,
    config: options.Config = None,
) -> None:
    """Show what is installed and plugged in, and how to mend what is not."""
    failed = False
    settings = load_settings(ServeSettings, {"speaker": speaker}, config)
    for title, findings in examine(settings, test_sound=speaker not in (None, "off")):
        typer.secho(title, bold=True)
        for level, text in findings:
            typer.echo(f"  {typer.style(f'{level:4}', fg=_COLOURS[level])}  {printable(text)}")
            if level == "fail":
                failed = True
    raise typer.Exit(1 if failed else 0)
