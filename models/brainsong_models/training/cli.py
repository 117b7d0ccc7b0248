"""`brainsong-train`."""

import os
import re
import shlex
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from brainsong.cli import console, options
from brainsong.cli.config import load_settings
from brainsong.core.errors import BrainsongError, describe
from brainsong.core.settings import flag_of, options_of
from brainsong.engine.settings import FileSettings
from brainsong.formats.catalogue import FORMAT_SETTINGS
from brainsong.formats.hypnogram.settings import SCORER_SETTINGS, ScorerSettings
from brainsong.modes.performance.instrument import SHIPPED_STYLES
from brainsong.staging import store

app = console.new_app("Train, export and evaluate brainsong's models.")
evaluate = console.new_app("Score a model. This needs no torch.")
app.add_typer(evaluate, name="evaluate")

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


@app.command()
def melody(
    out: Out = Path("trained"),
    seed: Seed = 0,
    steps: Steps = 12000,
    share: Share = 1.0,
) -> None:
    """Train the note LSTM of mode melody on synthesised pieces."""
    _prepare(out)
    from brainsong_models.training.notes import train

    command = f"brainsong-train melody --seed {seed} --steps {steps} --share {share:g}"
    _show(train("melody", out, seed, steps, share, command))


@app.command()
def tonal(
    out: Out = Path("trained"), seed: Seed = 0, steps: Steps = 20000, share: Share = 1.0
) -> None:
    """Train the note LSTM of mode tonal on synthesised pieces."""
    _prepare(out)
    from brainsong_models.training.notes import train

    command = f"brainsong-train tonal --seed {seed} --steps {steps} --share {share:g}"
    _show(train("tonal", out, seed, steps, share, command))


@app.command()
def key(
    out: Out = Path("trained"), seed: Seed = 0, steps: Steps = 15000, share: Share = 1.0
) -> None:
    """Train the key CNN of mode tonal on synthesised pieces."""
    _prepare(out)
    from brainsong_models.training.key import train

    command = f"brainsong-train key --seed {seed} --steps {steps} --share {share:g}"
    _show(train(out, seed, steps, share, command))


@app.command()
@options.with_flags(ScorerSettings, *SCORER_SETTINGS)
def staging(
    features: Features = None,
    edf_dir: Annotated[
        Path | None, options.option("DIR", "Learn from your own EDF files and their hypnograms.")
    ] = None,
    channel: Annotated[
        str | None, options.option("NAME|A-B", options_of(FileSettings)["channel"].help)
    ] = None,
    from_scratch: Annotated[
        bool, typer.Option("--from-scratch", help="With --edf-dir: do not start from our stager.")
    ] = False,
    other_lab: Annotated[
        Path | None, options.option("FILE.npz", "Raw epochs from elsewhere, to learn from too.")
    ] = None,
    awake: Annotated[
        Path | None, options.option("DIR", "EDF files of waking people, to learn wake from too.")
    ] = None,
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Also make the shipped network for hindsight.")
    ] = False,
    out: Out = Path("trained"),
    seed: Seed = 0,
    steps: Annotated[
        int | None,
        typer.Option(min=10, metavar="N", help="Default: 2500, or 300 when fine-tuning."),
    ] = None,
    folds: Annotated[
        int, typer.Option(min=2, metavar="N", help="Folds of people for cross-validation.")
    ] = 5,
    **scorer_flags: Any,
) -> None:
    """Cross-validate a sleep stager by person, and then train it on everyone."""
    if edf_dir and features:
        raise BrainsongError("Give --edf-dir or --features, not both.")
    if edf_dir and hindsight:
        raise BrainsongError("--hindsight remakes a shipped network. Leave it out with --edf-dir.")
    if (channel or from_scratch) and not edf_dir:
        raise BrainsongError("--channel and --from-scratch are for your own nights. Add --edf-dir.")
    scorer = load_settings(ScorerSettings, scorer_flags)
    given = [
        f" {flag_of(ScorerSettings, name)} {shlex.quote(str(value))}"
        for name, value in scorer_flags.items()
        if value is not None
    ]
    if given and not edf_dir:
        raise BrainsongError(f"{given[0].split()[0]} is for your own nights. Add --edf-dir.")
    from brainsong.staging.models import SHIPPED_STAGER
    from brainsong_models.training.staging.edf_folder import read_folder
    from brainsong_models.training.staging.feature_file import read_nights

    if edf_dir:
        nights = read_folder(edf_dir.expanduser(), channel, scorer)
        flags = "--edf-dir DIR" + " --from-scratch" * from_scratch + "".join(given)
        flags += f" --channel {shlex.quote(channel)}" if channel else ""
    else:
        features = features or _default_features()
        nights, flags = read_nights(features), f"--features {features.name}"
    _prepare(out)
    from brainsong_models.training.staging import cards
    from brainsong_models.training.staging.laboratory import other_laboratory
    from brainsong_models.training.staging.training import Recipe
    from brainsong_models.training.staging.waking import read_wearers

    start = SHIPPED_STAGER if edf_dir and not from_scratch else None
    others = other_laboratory(other_lab) if other_lab else []
    wearers = read_wearers(awake.expanduser()) if awake else []
    recipe = Recipe(seed, steps or (300 if start else 2500), others, start, wearers, hindsight)
    flags += f" --other-lab {other_lab.name}" if other_lab else ""
    flags += (f" --awake {awake.name}" if awake else "") + " --hindsight" * hindsight
    command = (
        f"brainsong-train staging {flags} --seed {seed} --steps {recipe.steps} --folds {folds}"
    )
    card = (cards.train_own if edf_dir else cards.train)(nights, recipe, folds, out, command)
    _show(card)
    model = shlex.quote(str(card.with_suffix(".onnx")))
    typer.echo(f"Use it with: brainsong serve SOURCE --stager {model}")


@app.command()
def performance(
    style: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="guitar (the default) or tanbur. With --midi-dir, the new model's name; "
            "by default the folder's.",
            show_default=False,
        ),
    ] = None,
    midi_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Learn from the MIDI files under DIR.")
    ] = None,
    program: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=127,
            metavar="N",
            help="With --midi-dir: the General MIDI program, from 0. Default: the files' own.",
        ),
    ] = None,
    keep_keys: Annotated[
        bool,
        typer.Option(
            "--keep-keys", help="With --midi-dir: do not transpose, as for a fixed tuning."
        ),
    ] = False,
    ignore_bends: Annotated[
        bool,
        typer.Option("--ignore-bends", help="With --midi-dir: drop the pieces' microtones."),
    ] = False,
    out: Out = Path("trained"),
    seed: Seed = 0,
    steps: Annotated[
        int | None,
        typer.Option(min=10, metavar="N", help="Steps of the optimiser. Default: by the data."),
    ] = None,
) -> None:
    """Train a style for mode performance: a shipped one, or one from your own MIDI files."""
    if not midi_dir and style == store.MAKAM.name:
        raise BrainsongError(f"That style has a command of its own. Run: {store.MAKAM.command}")
    own = program is not None or keep_keys or ignore_bends
    if not midi_dir and (style not in (None, *SHIPPED_STYLES) or own):
        raise BrainsongError(
            f"Without --midi-dir, only --style {' or '.join(SHIPPED_STYLES)} can be trained, as it "
            "is. Add --midi-dir DIR."
        )
    _prepare(out)
    from brainsong_models.training.performance import styles, training

    if midi_dir:
        folder = midi_dir.expanduser()
        name = re.sub(r"[^\w-]+", "-", style or folder.resolve().name).strip("-") or "style"
        chosen = styles.folder_style(folder, name, program, not keep_keys, not ignore_bends)
        flags = f" --midi-dir DIR --program {chosen.program}" + " --keep-keys" * keep_keys
        flags += " --ignore-bends" * ignore_bends
    elif style == "tanbur":
        chosen, flags = styles.tanbur_style(seed), ""
    else:
        chosen, flags = styles.guitar_style(_data_dir() / "music"), ""
    steps = steps or chosen.steps
    command = f"brainsong-train performance --style {chosen.name}{flags} --seed {seed}"
    card = training.train(chosen, out, seed, steps, f"{command} --steps {steps}")
    _show(card)
    model = shlex.quote(str(card.with_suffix(".onnx")))
    typer.echo(f"Play it with: brainsong serve --mode performance --style {model}")


@app.command()
def makam(
    copy: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="DIR",
            help="A copy of SymbTr, or of its folder midi. Default: download the pieces.",
        ),
    ] = None,
    mirror: Annotated[str | None, options.option("URL", "Download from URL/HOST/PATH.")] = None,
    seed: Seed = 0,
    steps: Steps = 1200,
) -> None:
    """Fetch Ottoman makam music (SymbTr, CC BY-NC-SA 4.0), and train and install --style makam."""
    if copy and mirror:
        raise BrainsongError("Give --from or --mirror, not both.")
    _need_torch()
    for line in store.notice(store.MAKAM):
        console.log.info("%s", line)
    from brainsong_models.data import symbtr

    files = symbtr.from_copy(copy.expanduser()) if copy else symbtr.download(mirror)
    store.check_writable(store.MAKAM.name)
    from brainsong_models.training.performance import styles, training

    with tempfile.TemporaryDirectory() as out:
        command = f"{store.MAKAM.command} --seed {seed} --steps {steps}"
        card = training.train(styles.makam_style(files), Path(out), seed, steps, command)
        built = card.with_suffix(".onnx").read_bytes()
        path = store.keep(store.MAKAM.name, built, card.read_bytes())
    _show(path.with_suffix(".md"))
    typer.echo("Play it with: brainsong serve --mode performance --style makam")


@app.command()
def ensemble(features: Features = None, out: Out = Path("trained"), seed: Seed = 0) -> None:
    """Train the discriminants of mode ensemble, and cross-validate them by person."""
    from brainsong_models.training.staging.feature_file import read_nights

    path = features or _default_features()
    nights = read_nights(path)
    _prepare(out)
    from brainsong_models.training.ensemble import train

    _show(
        train(nights, out, seed, f"brainsong-train ensemble --features {path.name} --seed {seed}")
    )


@app.command()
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
    _prepare(out)
    from brainsong_models.training.tones.training import train

    command = f"brainsong-train tones FILE... --features {features} --window {windows.window_s:g}"
    card = train(windows, features, out, seed, shuffles, f"{command} --seed {seed}")
    _show(card)
    model = shlex.quote(str(card.with_suffix(".onnx")))
    typer.echo(f"Use it with: brainsong serve SOURCE --mode tones --tones-model {model}")


@app.command()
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
    _prepare(out.parent)
    from brainsong_models.training.reproduce.page import write_page

    command = f"brainsong-train reproduce --seed {seed} --share {share:g}"
    write_page(_data_dir(), out, seed, share, command)
    typer.echo(f"Wrote {out}.")


@evaluate.command("staging")
def evaluate_staging(
    features: Features = None,
    predictions: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help="Write each row's stage here.")
    ] = None,
    stager: Annotated[str | None, options.option("FILE.onnx", "Default: the shipped one.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace a table of others.")] = False,
) -> None:
    """Score the shipped stager, or yours, on a file of feature rows."""
    from brainsong.offline.placing import check_ours
    from brainsong.staging.models import JOINT, load_stager, stager_name
    from brainsong_models.training.staging import evaluation
    from brainsong_models.training.staging.feature_file import read_nights

    if predictions and not force:
        check_ours(predictions, "--predictions", lambda start: start.startswith(b"stage,p_W,"))
    nights = read_nights(features or _default_features())
    if stager_name(stager) == JOINT:
        raise BrainsongError("The joint stager needs the waveform. Use: brainsong render --scorer")
    model = load_stager(stager).network
    tested = [evaluation.stage_night(model, night) for night in nights]
    if predictions:
        evaluation.write_predictions(predictions, tested)
    result = evaluation.agreement(tested)
    if not result.epochs:
        typer.echo("No epoch is scored in y, so there is nothing to compare with.")
        return
    typer.echo(
        f"Cohen's kappa {result.kappa:.3f}, accuracy {result.accuracy:.1%}, on "
        f"{result.epochs:,} epochs of {len(nights)} night(s).\n\n{result.table()}\n\n"
        f"The expected calibration error is {evaluation.calibration_error(tested):.3f}.\n"
        f"{evaluation.delays(tested)}\n\n"
        "This overstates the model on people it was trained on; its card names them."
    )


def _data_dir() -> Path:
    return Path(os.environ.get("BRAINSONG_DATA", "../shared/data"))


def _default_features() -> Path:
    return _data_dir() / "sleep/sleep_edf_features.npz"


def _need_torch() -> None:
    if not (all(map(find_spec, ("torch", "onnx", "sklearn")))):
        raise BrainsongError(
            "Training needs torch, onnx and scikit-learn. In a clone of brainsong, run: "
            'pip install ".[train]"'
        )


def _prepare(out: Path) -> None:
    _need_torch()
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise BrainsongError(f"Cannot make {out}: {describe(error)}. Change --out.") from None


def _show(card: Path) -> None:
    typer.echo(card.read_text(encoding="utf-8"))
    typer.echo(f"Wrote {card.with_suffix('.onnx')} and its card, {card}.")


def main() -> None:
    console.run(app)
