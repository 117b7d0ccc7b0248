"""`make data`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from brainsong.cli import console, options
from brainsong.core.errors import BrainsongError
from brainsong_models.data.folder import Folder
from brainsong_models.data.sets import DEFAULT, SETS

app = console.new_app("Fetch public EEG.")


@app.command()
def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SET]...", help="Names from --list, or all. Default: small ones."),
    ] = None,
    listing: Annotated[bool, typer.Option("--list", help="Show the sets, and fetch none.")] = False,
    mirror: Annotated[str | None, options.option("URL", "Fetch from URL/HOST/PATH.")] = None,
) -> None:
    """Fetch public EEG into $BRAINSONG_DATA, by default ../shared/data. No file is replaced."""
    if listing:
        for name, each in SETS.items():
            about = f"{each.about} (default)" if name in DEFAULT else each.about
            typer.echo(f"{name:12}{each.download_mb:6,} MB  {each.licence:14}{about}")
        return
    if unknown := [name for name in names or () if name not in (*SETS, "all")]:
        raise BrainsongError(f"There is no set {unknown[0]}. Name all, or {', '.join(SETS)}.")
    folder = Folder(Path(os.environ.get("BRAINSONG_DATA") or "../shared/data").resolve(), mirror)
    failed = []
    for name in SETS if names and "all" in names else names or DEFAULT:
        console.log.info("%s: about %d MB, %s.", name, SETS[name].download_mb, SETS[name].licence)
        try:
            SETS[name].make(folder)
        except BrainsongError as error:  # One dead address must not hold back the other sets.
            console.log.error("%s", error)
            failed.append(name)
    if failed:
        raise BrainsongError(f"Not complete: {', '.join(failed)}. Each cause is given above.")
    typer.echo(f"The data is in {folder.root}. --list shows every set.")


if __name__ == "__main__":
    console.run(app)
