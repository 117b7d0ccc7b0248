"""`brainsong render`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import Progress

from brainsong.cli import options
from brainsong.cli.console import log
from brainsong.errors import BrainsongError
from brainsong.settings import Settings
from brainsong.staging.stages import EPOCH_S, STAGES, UNSCORED


def render(
    file: options.File,
    output: Annotated[
        list[Path],
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="A file to write: .mid (music), .csv (hypnogram) or .jsonl (events). "
            "May be repeated.",
        ),
    ],
    mode: options.Mode = None,
    channel: options.Channel = None,
    key: options.Key = None,
    mains: options.Mains = None,
    rate: options.Rate = None,
    config: options.Config = None,
    seed: options.Seed = None,
) -> None:
    """Run a recording through the live pipeline, and write files."""
    flags = {"mode": mode, "channel": channel, "key": key, "mains": mains, "seed": seed}
    settings = Settings.load(flags, config)

    from brainsong.render import render as render_recording
    from brainsong.sources.catalogue import open_recording

    recording = open_recording(file, rate, settings.seed)
    outputs = [path.expanduser() for path in output]
    for path in outputs:
        if path.resolve() == Path(file).expanduser().resolve():
            raise BrainsongError(f"{path} is the recording itself. Give -o another name.")

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Rendering", total=recording.samples)
        end = render_recording(
            recording, settings, outputs, lambda samples: progress.advance(task, samples)
        ).hello()

    log.info("%s", f"Read {end.source} at {end.rate_hz:g} Hz, using channel {end.channel}.")
    epochs = Counter(end.state["hypnogram"])
    minutes = (f"{s} {epochs[s] * EPOCH_S / 60:g}" for s in (*STAGES, UNSCORED) if epochs[s])
    if epochs:
        log.info("Minutes by stage: %s.", ", ".join(minutes))
    else:
        log.warning("It lasts %g s, and a stage needs %d s.", end.t, EPOCH_S)
    if epochs and epochs[UNSCORED] == epochs.total():
        log.warning("Nothing could be scored. %s", end.state["stage"]["reason"])
    log.info("Wrote %s.", ", ".join(map(str, outputs)))
