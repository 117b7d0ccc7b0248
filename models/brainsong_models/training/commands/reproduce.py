"""The command that measures the shipped models against the papers."""

from pathlib import Path
from typing import Annotated

import typer

from brainsong.core.errors import BrainsongError
from brainsong_models.training.commands.common import Seed, data_dir, prepare_output


def reproduce(
    out: Annotated[Path, typer.Option(metavar="FILE.md", help="The page to write.")] = Path(
        "docs/papers.md"
    ),
    seed: Seed = 0,
    share: Annotated[
        float, typer.Option(min=0.02, max=1, metavar="X", help="The share of the music sets used.")
    ] = 1.0,
) -> None:
    """Measure the shipped models against the papers, and write the page of their tables."""
    if out.is_dir():
        raise BrainsongError(f"{out} is a folder. Give --out a file's name.")
    prepare_output(out.parent)
    from brainsong_models.training.reproduce.page import write_page

    command = f"brainsong-train reproduce --seed {seed} --share {share:g}"
    write_page(data_dir(), out, seed, share, command)
    typer.echo(f"Wrote {out}.")
