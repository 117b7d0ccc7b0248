"""The options and the steps that the commands share."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from brainsong.core.errors import BrainsongError, describe

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the model and its card go.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32, metavar="N", help="Seeds all randomness.")]
Steps = Annotated[int, typer.Option(min=10, metavar="N", help="Steps of the optimiser.")]
Share = Annotated[
    float, typer.Option(min=0.002, max=1, metavar="X", help="The share of the music set used.")
]
Features = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.npz",
        help="Scored feature rows. Default: sleep/sleep_edf_features.npz in $BRAINSONG_DATA.",
        show_default=False,
    ),
]


def data_dir() -> Path:
    return Path(os.environ.get("BRAINSONG_DATA", "../shared/data"))


def default_features() -> Path:
    return data_dir() / "sleep/sleep_edf_features.npz"


def need_torch() -> None:
    if not all(map(find_spec, ("torch", "onnx", "sklearn"))):
        raise BrainsongError(
            "Training needs torch, onnx and scikit-learn. In a clone of brainsong, run: "
            'pip install ".[train]"'
        )


def prepare_output(out: Path) -> None:
    """Checks that training can run, and makes the folder for what it writes."""
    need_torch()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BrainsongError(f"Cannot make {out}: {describe(error)}. Change --out.") from None


def show_card(card: Path) -> None:
    typer.echo(card.read_text(encoding="utf-8"))
    typer.echo(f"Wrote {card.with_suffix('.onnx')} and its card, {card}.")
