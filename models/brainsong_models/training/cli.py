"""`brainsong-train`."""

import os
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from brainsong.cli import console
from brainsong.errors import BrainsongError, describe
from brainsong_models import WEIGHTS_DIR

app = console.new_app("Train, export and evaluate brainsong's models.")
evaluate = console.new_app("Score a model. This needs no torch.")
app.add_typer(evaluate, name="evaluate")

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the model and its card go.")]
Seed = Annotated[int, typer.Option(min=0, max=2**32, metavar="N", help="Seeds all randomness.")]
Steps = Annotated[int, typer.Option(min=10, metavar="N", help="Steps of the optimiser.")]
Features = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE.npz",
        help="Scored feature rows. Default: sleep/sleep_edf_features.npz in $BRAINSONG_DATA.",
        show_default=False,
    ),
]


@app.command()
def melody(
    out: Out = Path("trained"),
    seed: Seed = 0,
    steps: Steps = 12000,
    share: Annotated[
        float, typer.Option(min=0.002, max=1, metavar="X", help="The share of the music set used.")
    ] = 1.0,
) -> None:
    """Train the note LSTM of mode melody on synthesised pieces."""
    _prepare(out)
    from brainsong_models.training.melody import train

    command = f"brainsong-train melody --seed {seed} --steps {steps} --share {share:g}"
    _show(train(out, seed, steps, share, command))


@app.command()
def staging(
    features: Features = None,
    out: Out = Path("trained"),
    seed: Seed = 0,
    steps: Steps = 4000,
    folds: Annotated[
        int, typer.Option(min=2, metavar="N", help="Folds of people for cross-validation.")
    ] = 5,
) -> None:
    """Cross-validate the sleep stager by person, then train the one to ship."""
    from brainsong_models.training.feature_file import read_nights

    path = features or _default_features()
    nights = read_nights(path)
    _prepare(out)
    from brainsong_models.training.staging import train

    options = f"--features {path.name} --seed {seed} --steps {steps} --folds {folds}"
    _show(train(nights, out, seed, steps, folds, f"brainsong-train staging {options}"))


@evaluate.command("staging")
def evaluate_staging(
    features: Features = None,
    predictions: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write each row's stage here.")
    ] = None,
) -> None:
    """Score the shipped stager on a file of feature rows."""
    from brainsong.inference import load_model
    from brainsong_models.training import evaluation
    from brainsong_models.training.feature_file import read_nights

    nights = read_nights(features or _default_features())
    model = load_model(WEIGHTS_DIR / "staging.onnx")
    probabilities = [evaluation.stage_night(model, night) for night in nights]
    if predictions:
        evaluation.write_predictions(predictions, nights, probabilities)
    result = evaluation.agreement(nights, probabilities)
    if not result.epochs:
        typer.echo("No epoch is scored in y, so there is nothing to compare with.")
        return
    typer.echo(
        f"Cohen's kappa {result.kappa:.3f}, accuracy {result.accuracy:.1%}, on "
        f"{result.epochs:,} epochs of {len(nights)} night(s).\n\n{result.table()}\n\n"
        "This overstates the model on people it was trained on; its card names them."
    )


def _default_features() -> Path:
    return Path(os.environ.get("BRAINSONG_DATA", "../shared/data"), "sleep/sleep_edf_features.npz")


def _prepare(out: Path) -> None:
    if not (find_spec("torch") and find_spec("onnx")):
        raise BrainsongError(
            'Training needs torch and onnx. In a clone of brainsong, run: pip install ".[train]"'
        )
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BrainsongError(f"Cannot make {out}: {describe(error)}. Change --out.") from None


def _show(card: Path) -> None:
    typer.echo(card.read_text(encoding="utf-8"))
    typer.echo(f"Wrote {card.with_suffix('.onnx')} and its card, {card}.")


def main() -> None:
    console.run(app)
