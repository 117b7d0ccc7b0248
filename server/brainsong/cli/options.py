"""Options that several commands share. None means not given, so that a config file can apply."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


File = Annotated[
    str, typer.Argument(metavar="FILE", help="An EDF or BDF file, or demo for a simulated night.")
]
Mode = Annotated[str | None, option("NAME", "How EEG becomes music: melody.")]
Channel = Annotated[
    str | None,
    option("NAME|A-B", "A label, a number, or a difference. Default: a frontal or central one."),
]
Key = Annotated[str | None, option("TONIC", "The major key, such as Eb. Default: C.")]
Mains = Annotated[
    str | None, option("HZ", "The mains hum to remove: 50, 60, both or off. Default: both.")
]
Seed = Annotated[int | None, option("N", "Seeds the dynamics and the demo. Default: 0.")]
Rate = Annotated[float | None, option("HZ", "The true sampling rate, if the file's is wrong.")]
Config = Annotated[Path | None, option("FILE.toml", "Settings from a file. Flags win over it.")]
