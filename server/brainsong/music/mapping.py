"""Which feature of the EEG moves which MIDI controller or plays which note, and how."""

import math
from collections import Counter
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic_core import PydanticCustomError

from brainsong.core.settings import ANY_CASE
from brainsong.events import DETECTION_KINDS, DetectionKind
from brainsong.music import midi

Feature = Literal[
    "delta",
    "theta",
    "alpha",
    "sigma",
    "beta",
    "gamma",
    "delta_share",
    "theta_share",
    "alpha_share",
    "sigma_share",
    "beta_share",
    "gamma_share",
    "frequency",
    "depth",
    DetectionKind,
]
Curve = Literal["linear", "log", "square", "root"]

_FINE_OFFSET = 32  # A 14-bit controller's low byte goes to the one so far above it.
# In µV², or Hz. The other features lie between 0 and 1.
_USUAL_RANGES = {
    "delta": (10, 10_000),
    "theta": (1, 1000),
    "alpha": (1, 1000),
    "sigma": (0.3, 300),
    "beta": (0.3, 300),
    "gamma": (0.1, 100),
    "frequency": (1, 25),
}


def unit_of(feature: str) -> str:
    return "Hz" if feature == "frequency" else "µV²" if feature in _USUAL_RANGES else ""


class Controller(BaseModel):
    """An entry of a mapping. It has a `cc`, or for a detection it may have a `note` instead."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    feature: Annotated[Feature, ANY_CASE]
    note: int | None = Field(default=None, ge=0, le=127)
    cc: int | None = Field(default=None, ge=0, le=119, validate_default=True)
    channel: int = Field(default=16, ge=1, le=16)
    range: tuple[float, float] = (0, 1)
    curve: Annotated[Curve, ANY_CASE] = "linear"
    bits: Literal[7, 14] = 7
    smoothing_s: float = Field(default=0.5, ge=0, le=3600)

    @model_validator(mode="before")
    @classmethod
    def _usual_values(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        feature = str(given.get("feature")).strip().lower()
        if feature in _USUAL_RANGES and "range" not in given:
            return {"range": _USUAL_RANGES[feature], "curve": "log"} | given
        if feature in DETECTION_KINDS:
            return {"smoothing_s": 0} | given
        # The stage moves in steps of 5 s.
        return {"smoothing_s": 5} | given if feature == "depth" else given

    @field_validator("note", "cc", "range", "curve", "bits", "smoothing_s")
    @classmethod
    def _consistent(cls, value: Any, info: ValidationInfo) -> Any:
        """Key by key, so that a mistake names its key. `earlier` lacks those that were refused."""
        earlier = info.data
        is_note = earlier.get("note") is not None
        match info.field_name:
            case "note" if value is not None and earlier.get("feature") not in DETECTION_KINDS:
                kinds = ", ".join(DETECTION_KINDS)
                raise ValueError(f"Only a detection can play a note. Give a 'cc', or use {kinds}")
            case "cc" if value is None and not is_note and "note" in earlier:
                raise PydanticCustomError("missing", "Give a 'cc', or for a detection a 'note'")
            case "cc" if value is not None and is_note:
                raise ValueError("Give either a 'cc' or a 'note', and not both")
            case "range" if value[0] == value[1]:
                raise ValueError("Give 'range' two different ends")
            case "curve" if value == "log" and min(earlier.get("range", [1])) <= 0:
                raise ValueError("A log curve needs a 'range' above 0")
            case "bits" if value == 14 and is_note:
                raise ValueError("A note has 7 bits. Leave 'bits' out")
            case "bits" if value == 14 and (earlier.get("cc") or 0) >= _FINE_OFFSET:
                raise ValueError("With 14 bits, give a 'cc' from 0 to 31")
            case "smoothing_s" if value and is_note:
                raise ValueError("A note is not smoothed. Leave 'smoothing_s' out")
        return value

    @model_serializer(mode="wrap")
    def _with_cc_or_note(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """An entry is written with its `cc` or its `note`, and never with a null for the other."""
        return {name: value for name, value in dump(self).items() if value is not None}

    @property
    def detects(self) -> bool:
        return self.feature in DETECTION_KINDS

    @property
    def numbers(self) -> tuple[int, ...]:
        """Of the MIDI controllers that it moves."""
        if self.cc is None:
            return ()
        return (self.cc,) if self.bits == 7 else (self.cc, self.cc + _FINE_OFFSET)

    def position(self, value: float) -> float:
        """From 0 at the range's first end to 1 at its second."""
        first, second = self.range
        value = min(max(value, min(self.range)), max(self.range))
        if self.curve == "log":
            value, first, second = map(math.log, (value, first, second))
        share = (value / 2 - first / 2) / (second / 2 - first / 2 or 1)  # Halves cannot overflow.
        return math.pow(share, {"square": 2, "root": 0.5}.get(self.curve, 1))

    def messages(self, position: float) -> list[midi.Message]:
        value = round(position * (2**self.bits - 1))
        parts = (value,) if self.bits == 7 else divmod(value, 128)
        pairs = zip(self.numbers, parts, strict=True)
        return [midi.control_change(self.channel - 1, number, part) for number, part in pairs]


# General MIDI leaves these controllers undefined, so they disturb no synth.
USUAL_MAPPING = tuple(
    Controller.model_validate({"feature": feature, "cc": cc})
    for cc, feature in enumerate([*_USUAL_RANGES, "depth"], 20)
)


def each_once(mapping: tuple[Controller, ...]) -> tuple[Controller, ...]:
    uses = Counter((each.channel, number) for each in mapping for number in each.numbers)
    for (channel, number), count in uses.items():
        if count > 1:
            raise ValueError(f"CC {number} is used twice on channel {channel}. Change one 'cc'")
    notes = Counter((each.channel, each.note) for each in mapping if each.note is not None)
    for (channel, note), count in notes.items():
        if count > 1:
            raise ValueError(f"Note {note} is used twice on channel {channel}. Change one 'note'")
    return mapping
