"""What the user can say of a scorer's file, where the file does not."""

from typing import Annotated

from pydantic import AfterValidator, Field

from brainsong.core.settings import Option, PartSettings
from brainsong.formats.hypnogram.codes import parse_codes
from brainsong.formats.hypnogram.scoring import MAX_S


def _checked(codes: str) -> str:
    parse_codes(codes)
    return codes


class ScorerSettings(PartSettings):
    scorer_offset: Annotated[
        Annotated[float, Field(ge=-MAX_S, le=MAX_S)] | None,
        Option(
            "The scorer's file begins S seconds after the recording. Default: by its clock.", "S"
        ),
    ] = None
    scorer_epoch: Annotated[
        Annotated[float, Field(ge=1, le=300)] | None,
        Option("The seconds in each of the scorer's epochs. Default: the file's own, or 30.", "S"),
    ] = None
    scorer_codes: Annotated[
        Annotated[str, AfterValidator(_checked)] | None,
        Option("What the scorer's numbers or words mean, as in 4=N3,5=REM.", "CODE=STAGE,…"),
    ] = None
    scorer_column: Annotated[
        Annotated[str, Field(min_length=1, max_length=200)] | None,
        Option(
            "The scorer's column of stages, or EDF signal, by its name or its number from 1. "
            "Default: a human's.",
            "NAME",
        ),
    ] = None

    @property
    def codes(self) -> dict[str, str]:
        return parse_codes(self.scorer_codes) if self.scorer_codes else {}


SCORER_SETTINGS = tuple(name for name in ScorerSettings.model_fields if name.startswith("scorer_"))
