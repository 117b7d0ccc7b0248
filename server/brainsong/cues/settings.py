"""The settings of cues. The dashboard has its own panel for them, so no labels."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from brainsong.core.settings import ANY_CASE, Name, Option, PartSettings
from brainsong.core.storage import files_in
from brainsong.cues.protocol import SHIPPED_CUES, CueProtocol, find_cues
from brainsong.cues.sounds import find_sounds

_option = partial(Option, change="live", label=None)


def _protocols_in(folder: Path) -> dict[str, str]:
    return {path.stem: str(path) for path in files_in(folder, "cues/*", [".toml"])}


def _folders_in(folder: Path) -> dict[str, str]:
    return {path.name: str(path) for path in sorted(folder.glob("cues/*/"))}


def _load_sounds(given: object) -> object:
    """A folder becomes its files. A stored list is not checked, so that its night still opens."""
    if isinstance(given, list) and not all(Path(str(each)).is_absolute() for each in given):
        return find_sounds(map(str, given), Path())
    return find_sounds([str(given)], Path()) if isinstance(given, str | Path) else given


class CueSettings(PartSettings):
    cues: Annotated[
        CueProtocol | None,
        BeforeValidator(find_cues),
        _option(
            f"Sounds aimed at sleep: {', '.join(SHIPPED_CUES)}, or your own .toml. Default: off.",
            "NAME",
            choices=SHIPPED_CUES,
            files=_protocols_in,
            show=lambda protocol: protocol and protocol["name"],
            nullable=True,
            inherited=False,
        ),
    ] = None
    cue_sounds: Annotated[
        tuple[str, ...] | None,
        BeforeValidator(_load_sounds),
        _option(
            "The sound files in this folder, in place of the protocol's sounds.",
            "FOLDER",
            files=_folders_in,
            show=lambda sounds: sounds and Path(sounds[0]).parent.name,
            request=Name,
            nullable=True,
        ),
    ] = None
    cue_level: Annotated[
        float,
        Field(ge=-70, le=-6),
        _option("No cue is louder, in dB from the speaker's ceiling. Set it by ear.", "DB"),
    ] = -24.0
    cue_delay: Annotated[
        float,
        Field(ge=0, le=500),
        _option("From the scalp to the ear, all that brainsong cannot measure itself.", "MS"),
    ] = 0.0
    polarity: Annotated[
        Literal["auto", "normal", "inverted"],
        ANY_CASE,
        _option("auto, normal if the up-state is the positive peak, or inverted.", "SIGN"),
    ] = "auto"
    cue_sham: Annotated[
        bool, _option("Mark every cue, and play none.", flag="--cue-sham", shown=False)
    ] = False

    @property
    def sounds(self) -> tuple[str, ...]:
        """Those that the cues play."""
        return (self.cue_sounds or self.cues.sounds) if self.cues else ()
