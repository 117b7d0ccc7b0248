"""The commands that train a style for mode performance."""

import re
import shlex
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from brainsong.cli import console, options
from brainsong.core.errors import BrainsongError
from brainsong.modes.performance.instrument import SHIPPED_STYLES
from brainsong.staging import store
from brainsong_models.training.commands.common import (
    Out,
    Seed,
    Steps,
    data_dir,
    need_torch,
    prepare_output,
    show_card,
)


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
    prepare_output(out)
    from brainsong_models.training.performance import styles, training

    if midi_dir:
        folder = midi_dir.expanduser()
        name = re.sub(r"[^\w-]+", "-", style or folder.resolve().name).strip("-") or "style"
        chosen = styles.folder_style(folder, name, program, not keep_keys, not ignore_bends)
        flags = f" --midi-dir DIR --program {chosen.program}"
        if keep_keys:
            flags += " --keep-keys"
        if ignore_bends:
            flags += " --ignore-bends"
    elif style == "tanbur":
        chosen, flags = styles.tanbur_style(seed), ""
    else:
        chosen, flags = styles.guitar_style(data_dir() / "music"), ""
    steps = steps or chosen.steps
    command = f"brainsong-train performance --style {chosen.name}{flags} --seed {seed}"
    card = training.train(chosen, out, seed, steps, f"{command} --steps {steps}")
    show_card(card)
    model = shlex.quote(str(card.with_suffix(".onnx")))
    typer.echo(f"Play it with: brainsong serve --mode performance --style {model}")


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
    need_torch()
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
    show_card(path.with_suffix(".md"))
    typer.echo("Play it with: brainsong serve --mode performance --style makam")
