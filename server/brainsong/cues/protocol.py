"""Which cues are given, and when. docs/cues.md describes the file."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from brainsong.core.errors import BrainsongError
from brainsong.core.settings import Number, Text
from brainsong.core.validation import about_key, first_mistake
from brainsong.cues.sounds import MOST_SOUNDS, NOCTURNE, find_sounds
from brainsong.events import CueKind
from brainsong.formats.toml import plain_key, read_named, shipped_or_own

SHIPPED_CUES = ("slow-wave", "spindle", "memory", "rem", "nocturne")

SleepStage = Annotated[Literal["N2", "N3", "REM"], BeforeValidator(lambda each: str(each).upper())]
_ONE_OR_MANY = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)


class CueProtocol(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: Text
    title: Text | None = None
    kind: Annotated[CueKind, BeforeValidator(lambda given: plain_key(str(given)))]
    stages: Annotated[tuple[SleepStage, ...], _ONE_OR_MANY, Field(min_length=1)]
    # Those that are built in by name, and files by their whole paths.
    sounds: Annotated[tuple[str, ...], _ONE_OR_MANY, Field(min_length=1, max_length=MOST_SOUNDS)]
    stable_s: Number = Field(180, ge=60, le=7200)
    least_n3: Number = Field(0, ge=0, le=1)
    gap_s: Number = Field(5, ge=0.4, le=3600)
    on_s: Number = Field(6, ge=1, le=7200)
    off_s: Number = Field(0, ge=0, le=7200)
    phase_deg: Number = Field(0, ge=-180, le=360)
    per_min: Number = Field(9, ge=1, le=100)
    after_s: Number = Field(0, ge=0, le=30)
    start_below_db: Number = Field(12, ge=6, le=40)
    rise_db_min: Number = Field(3, gt=0, le=12)
    wait_s: Number = Field(20, ge=10, le=3600)
    back_off_db: Number = Field(4, ge=1, le=40)

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        if self.kind in ("slow_wave", "spindle") and "REM" in self.stages:
            raise ValueError("REM has no slow waves or spindles. Take it out of the stages")
        if NOCTURNE in self.sounds and (self.kind, len(self.sounds)) != ("slow_wave", 1):
            raise ValueError(f'The sound "{NOCTURNE}" goes alone, and with kind = "slow_wave"')
        return self


def find_cues(given: object) -> object:
    """A shipped protocol's name, or a file's path, becomes the protocol. `off` becomes None."""
    if not isinstance(given, str | Path):
        return given
    if str(given).strip().lower() == "off":
        return None
    path = shipped_or_own(given, SHIPPED_CUES, Path(__file__).with_name("protocols"))
    try:
        protocol = CueProtocol.model_validate(read_named(path, "--cues"))
    except ValidationError as error:
        mistake, known = first_mistake(error), list(CueProtocol.model_fields)
        said = about_key(mistake, mistake["loc"], str(path), known, "docs/cues.md")
        raise BrainsongError(said) from None
    return protocol.model_copy(update={"sounds": find_sounds(protocol.sounds, path.parent)})
