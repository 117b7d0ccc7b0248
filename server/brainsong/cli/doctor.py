"""`brainsong doctor`."""

import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.cli.console import printable
from brainsong.cli.diagnosis import examine
from brainsong.live.settings import ServeSettings

_COLOURS = {"ok": "green", "warn": "yellow", "fail": "red"}


def doctor(config: options.Config = None) -> None:
    """Show what is installed and plugged in, and how to mend what is not."""
    failed = False
    for title, findings in examine(load_settings(ServeSettings, {}, config)):
        typer.secho(title, bold=True)
        for level, text in findings:
            typer.echo(f"  {typer.style(f'{level:4}', fg=_COLOURS[level])}  {printable(text)}")
            if level == "fail":
                failed = True
    raise typer.Exit(1 if failed else 0)
