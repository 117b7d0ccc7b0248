"""The entry point. The server is imported only when it is run, so that help is quick."""

from typing import Annotated

import typer

from brainsong.cli import console, listen, model
from brainsong.cli.cues import cues
from brainsong.cli.delay import delay
from brainsong.cli.doctor import doctor
from brainsong.cli.inspect import inspect
from brainsong.cli.options import listing
from brainsong.cli.render import render
from brainsong.cli.serve import serve
from brainsong.cli.token import token
from brainsong.cli.watch import watch
from brainsong.core.memory import settle
from brainsong.core.version import __version__
from brainsong.formats.catalogue import FORMATS
from brainsong.modes.catalogue import MODES
from brainsong.outputs.catalogue import FILE_OUTPUTS, LIVE_OUTPUTS
from brainsong.sources.catalogue import SOURCES

app = console.new_app("Live EEG in; sleep stages and MIDI out. Start with: brainsong serve")
app.command(epilog=listing(Sources=SOURCES, Modes=MODES, Outputs=LIVE_OUTPUTS))(serve)
app.command()(watch)
app.command(epilog=listing(Formats=FORMATS, Modes=MODES, Outputs=FILE_OUTPUTS))(render)
app.command(epilog=listing(Formats=FORMATS))(inspect)
app.command()(doctor)
app.command()(cues)
app.command()(delay)
app.command()(token)
app.add_typer(listen.app, name="listen")
app.add_typer(model.app, name="model")


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"brainsong {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def main() -> None:
    settle()
    console.run(app)
