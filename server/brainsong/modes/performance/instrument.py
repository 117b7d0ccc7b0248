"""Performance models, and what their files say about the instruments that they play."""

from pathlib import Path
from typing import Annotated, Self

from pydantic import BaseModel, Field, ValidationError, model_validator

from brainsong.core.errors import BrainsongError, FieldError, for_field
from brainsong.core.inference import RecurrentModel, load_model
from brainsong.modes.performance.makam import Makam, MidiNumber
from brainsong.modes.performance.strings import CHANNELS
from brainsong.staging import store
from brainsong_models import WEIGHTS_DIR

SHIPPED_STYLES = ("guitar", "tanbur")
NAMED_STYLES = (*SHIPPED_STYLES, store.MAKAM.name)
METADATA_KEY = "brainsong.performance"


class Instrument(BaseModel, frozen=True):
    # Format 2 has makams, and its network takes one's number beside each token.
    format: Annotated[int, Field(ge=1, le=2)] = 1
    program: MidiNumber  # General MIDI, counted from 0.
    low: MidiNumber
    high: MidiNumber
    voices: Annotated[int, Field(ge=1, le=8)]
    # The pitch classes that nearly all training notes have.
    scale: Annotated[tuple[Annotated[int, Field(ge=0, le=11)], ...], Field(min_length=1)]
    # Whether the pieces were moved to C major or A minor, so that any key can be asked for.
    in_c: bool
    makams: dict[str, Makam] = {}  # The first is the default.

    @model_validator(mode="after")
    def _holds_an_octave(self) -> Self:
        if self.high - self.low < 11:
            raise ValueError("the range is under an octave")
        return self

    @model_validator(mode="after")
    def _can_be_tuned(self) -> Self:
        if (self.format == 2) != bool(self.makams):
            raise ValueError("format 2, and no other, has makams")
        if self.makams and (self.in_c or self.voices > len(CHANNELS)):
            raise ValueError("a tuning keeps its key, and needs a channel for each voice")
        return self

    def makam(self, name: str | None) -> Makam | None:
        """None if the style is in equal temperament."""
        if name and self.makams and name not in self.makams:
            raise FieldError(
                "makam",
                f"This style has no makam '{name}'. Use one of: {', '.join(sorted(self.makams))}.",
            )
        return self.makams.get(name or next(iter(self.makams), ""))


def style_name(style: str) -> str:
    if (name := style.strip().lower()) in NAMED_STYLES:
        return name
    if not name.endswith(".onnx"):
        raise ValueError(f"Use {', '.join(NAMED_STYLES)}, or the path of an .onnx file")
    return style


def load_style(style: str) -> tuple[RecurrentModel, Instrument]:
    """A shipped or installed style by its name, or a user's by its path."""
    path = _path_of(style)
    model = load_model(path)
    try:
        return model, Instrument.model_validate_json(model.metadata.get(METADATA_KEY, ""))
    except ValidationError:
        raise BrainsongError(
            f"{path} is not a style that this version can play.",
            "wrong_model",
            "Give --style a model made by brainsong-train performance.",
        ) from None


def _path_of(style: str) -> Path:
    if style in SHIPPED_STYLES:
        return WEIGHTS_DIR / f"{style}.onnx"
    if style in NAMED_STYLES:
        with for_field("style"):
            return store.installed_path(style)
    return Path(style).expanduser()
