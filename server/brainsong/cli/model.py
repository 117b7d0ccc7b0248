"""`brainsong model`."""

from pathlib import Path
from typing import Annotated

import typer

from brainsong.cli import console
from brainsong.cli.console import log, printable
from brainsong.staging import store

app = console.new_app("Get, list and remove the models that do not come with brainsong.")

Name = Annotated[
    str, typer.Argument(metavar="NAME", help=f"One of: {', '.join(store.every_model())}.")
]


@app.command()
def get(
    name: Name,
    copy: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="PATH",
            help="The makers' file, or a folder that holds it. Default: download it.",
        ),
    ] = None,
) -> None:
    """Fetch a model from its makers, check it, and install it in your data folder."""
    model = store.find_fetched(name)
    if copy is None and store.state_of(name) == "installed":
        log.info("%s is already installed, as %s.", model.title, store.model_path(name))
        return
    size_bytes = model.original.size_bytes
    with console.progress(f"Fetching {model.title}", size_bytes, shown=copy is None) as advance:
        path = store.install(name, copy and copy.expanduser(), advance)
    log.info("Installed %s as %s.", model.title, path)
    for line in store.notice(model):
        log.info("%s", line)


@app.command("list")
def list_models() -> None:
    """Show the models that can be fetched or trained, and which of them are installed."""
    for name, model in store.every_model().items():
        state = store.state_of(name)
        typer.echo(f"{name}  {state}")
        lines = [f"{model.title}. {model.description}", *store.notice(model)]
        if state != "not installed":
            lines.append(f"File: {store.model_path(name)}")
        if state != "installed":
            lines.append(store.remedy(name, state))
        for line in lines:
            typer.echo(f"  {printable(line)}")


@app.command()
def remove(name: Name) -> None:
    """Delete an installed model."""
    log.info("Removed %s.", store.remove(name))
