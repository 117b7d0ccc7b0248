"""`brainsong listen`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from brainsong.cli import console, options
from brainsong.cli.config import load_settings
from brainsong.cli.console import log, printable
from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S, STAGES
from brainsong.engine.settings import FileSettings
from brainsong.formats.catalogue import FORMAT_SETTINGS
from brainsong.formats.hypnogram import read_scorer
from brainsong.formats.hypnogram.settings import SCORER_SETTINGS, ScorerSettings
from brainsong.modes.catalogue import MODES
from brainsong.offline.clips import KEY_FILE, LISTENERS_DIR, write_test
from brainsong.offline.sheets import score_sheets
from brainsong.outputs.sound.instruments import SoundSettings
from brainsong.sources.catalogue import open_recording

_MUSIC_SETTINGS = dict.fromkeys(
    name
    for mode in MODES.values()
    if not mode.task
    for name in mode.options
    if name != "instrument"
)
app = console.new_app("A blind listening test: can people hear the stage?")


class _ClipSettings(FileSettings, ScorerSettings, SoundSettings):
    pass


@app.command()
@options.with_flags(
    _ClipSettings,
    "channel",
    "mains",
    "soundfont",
    *_MUSIC_SETTINGS,
    *FORMAT_SETTINGS,
    *SCORER_SETTINGS,
)
def clips(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording.")],
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="A new folder.")],
    hypnogram: Annotated[
        Path | None,
        options.option("FILE", "The scorer's stages. Default: NAME.hypnogram.csv beside FILE."),
    ] = None,
    per_stage: Annotated[
        int, typer.Option(min=1, max=100, metavar="N", help="Clips of each stage.")
    ] = 4,
    mode: Annotated[
        str | None, options.option("NAME", "A mode of music. Default: performance.")
    ] = None,
    config: options.Config = None,
    seed: Annotated[int | None, options.option("N", "Seeds the music and the shuffle.")] = None,
    **flags: Any,
) -> None:
    """Write shuffled 30 s clips of a scored recording, an answer sheet and its key."""
    settings = load_settings(_ClipSettings, flags | {"mode": mode, "seed": seed}, config)
    if "mode" not in settings.model_fields_set:
        settings = settings.model_copy(update={"mode": "performance"})
    options.warn_of_unused(flags, settings)

    recording = open_recording(file, settings)
    beside = Path(file).expanduser().with_suffix(".hypnogram.csv")
    if hypnogram is None and not beside.exists():
        raise BrainsongError(f"There is no {beside}. Give the scorer's stages with --hypnogram.")
    scorer = read_scorer((hypnogram or beside).expanduser(), recording, settings)
    scored, folder = scorer.stages, out.expanduser()
    recorded_s, scored_s = recording.samples / recording.info.rate_hz, len(scored) * EPOCH_S
    if abs(recorded_s - scored_s) > 0.1 * recorded_s and not scorer.doubts:
        log.warning(
            "The recording lasts %.0f min and the hypnogram %.0f. Check that they belong together.",
            recorded_s / 60,
            scored_s / 60,
        )
    with console.progress("Composing", recording.samples) as advance:
        counts = write_test(recording, scored, settings, per_stage, folder, advance)
    log.info("Clips: %s.", ", ".join(f"{stage} {counts.get(stage, 0)}" for stage in STAGES))
    log.info("Give listeners %s, and keep %s.", folder / LISTENERS_DIR, folder / KEY_FILE)


@app.command()
def score(
    key: Annotated[Path, typer.Argument(metavar="KEY", help="The test's key.csv, or its folder.")],
    sheets: Annotated[list[Path], typer.Argument(metavar="SHEET...", help="Filled sheets.")],
) -> None:
    """Print each listener's accuracy by stage, and Cohen's kappa between listeners."""
    for line in score_sheets(key / KEY_FILE if key.is_dir() else key, sheets):
        typer.echo(printable(line))
