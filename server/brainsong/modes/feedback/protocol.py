"""What a feedback run rewards, and for how long. docs/practice.md describes the file."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_core import InitErrorDetails

from brainsong.core.errors import BrainsongError
from brainsong.core.settings import Number, Text
from brainsong.core.validation import about_key, first_mistake
from brainsong.formats.toml import read_named, shipped_or_own

SHIPPED_PROTOCOLS = ("alpha-up", "smr", "theta-beta", "alpha-theta", "wind-down")
ANY_CHANNEL = "auto"
IF_UNLABELLED = "unlabelled"  # The same, but only if the source names no electrode or is simulated.
# As practitioners cut them, which is not quite as the `bands` event does.
BANDS_HZ = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "smr": (12.0, 15.0),
    "beta": (13.0, 21.0),
    "high-beta": (22.0, 30.0),
    "gamma": (30.0, 45.0),
}
_LEAST_THRESHOLD, _MOST_THRESHOLD = 1e-6, 1e6


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _band(given: Any) -> object:
    if isinstance(given, str):
        if (name := given.strip().lower().replace("_", "-").replace(" ", "-")) in BANDS_HZ:
            return name
    elif isinstance(given, list | tuple) and len(given) == 2:
        if not all(map(_is_number, given)):
            raise ValueError("Give both edges of the band as numbers")
        if 1 <= given[0] <= given[1] - 1 <= 44:
            return given
        raise ValueError("Give a band at least 1 Hz wide, from 1 to 45 Hz, its lower edge first")
    raise ValueError(f"Use {', '.join(BANDS_HZ)}, or two edges in Hz, as in [8, 12]")


def _threshold(given: Any) -> object:
    if isinstance(given, str):
        if (kind := given.strip().lower()) in ("baseline", "adaptive"):
            return kind
        raise ValueError('Use "baseline", "adaptive", or a number above 0, without quotes')
    if _is_number(given) and _LEAST_THRESHOLD <= given <= _MOST_THRESHOLD:
        return given
    raise ValueError("Give a number above 0, and no more than a million")


Band = Annotated[str | tuple[float, float], BeforeValidator(_band)]
Share = Annotated[float, Field(ge=0.05, le=0.95)]
Level = Annotated[float, Field(ge=_LEAST_THRESHOLD, le=_MOST_THRESHOLD)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Rule(_Table):
    """A band's amplitude in µV, or its ratio to that of the band `over`."""

    band: Band
    over: Band | None = None
    name: Text | None = None
    threshold: Annotated[Literal["baseline", "adaptive"] | float, BeforeValidator(_threshold)] = (
        "baseline"
    )
    smoothing_s: Number = Field(0.0, ge=0, le=10)

    @property
    def label(self) -> str:
        bands = (band for band in (self.band, self.over) if band)
        named = (band if isinstance(band, str) else "{:g}-{:g} Hz".format(*band) for band in bands)
        return self.name or "/".join(named)

    @field_validator("over")
    @classmethod
    def _two_bands(cls, given: Band | None, info: ValidationInfo) -> Band | None:
        if given and given == info.data.get("band"):
            raise ValueError("A band divided by itself is always 1. Choose another")
        return given


class Reward(Rule):
    direction: Literal["up", "down"] = "up"


class Inhibit(Rule):
    """No reward is given above its threshold, which `allow` of the time stays under."""

    allow: Share = 0.9


class Protocol(_Table):
    name: Text = "protocol"
    title: Text | None = None
    channels: tuple[Text, ...] = Field((ANY_CHANNEL,), min_length=1, max_length=32)
    baseline_s: Number = Field(60, ge=5, le=600)
    blocks: int = Field(5, ge=1, le=100, strict=True)
    block_s: Number = Field(180, ge=1, le=7200)
    rest_s: Number = Field(30, ge=0, le=3600)
    hold_s: Number = Field(1.0, ge=0, le=60)
    reward_rate: Share = 0.5
    individual_alpha: bool = True
    chime: bool = True
    fade_s: Number = Field(0, ge=0, le=3600)
    until_asleep: bool = False
    reward: tuple[Reward, ...] = Field(min_length=1, max_length=4)
    inhibit: tuple[Inhibit, ...] = Field((), max_length=4)

    @property
    def rules(self) -> tuple[Reward | Inhibit, ...]:
        return (*self.reward, *self.inhibit)

    @field_validator("channels", "reward", "inhibit", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        return [given] if isinstance(given, str | dict) else given

    @field_validator("reward", "inhibit")
    @classmethod
    def _distinct_names(cls, rules: tuple[Rule, ...], info: ValidationInfo) -> tuple[Rule, ...]:
        taken = [rule.label for rule in info.data.get("reward", ())]
        for place, rule in enumerate(rules):
            if rule.label in taken:
                if rule.name:
                    key, words = "name", f"Two rules are called '{rule.name}'. Change one"
                else:
                    step = "Choose another band, or if both are meant, name this one"
                    key, words = "band", f"Another rule is on {rule.label} already. {step}"
                mistake = InitErrorDetails(
                    type="value_error",
                    loc=(place, key),
                    input=rule.label,
                    ctx={"error": ValueError(words)},
                )
                raise ValidationError.from_exception_data("Protocol", [mistake])
            taken.append(rule.label)
        return rules

    @field_validator("until_asleep")
    @classmethod
    def _sleep_can_end_it(cls, given: bool, info: ValidationInfo) -> bool:
        if given and info.data.get("fade_s") == 0:
            raise ValueError("Only a fade can end such a run. Give the fade more than 0 seconds")
        return given


def find_protocol(given: object) -> object:
    """A shipped protocol's name, or a file's path, becomes the protocol."""
    if not isinstance(given, str | Path):
        return given
    return read_protocol(
        shipped_or_own(given, SHIPPED_PROTOCOLS, Path(__file__).with_name("protocols"))
    )


def read_protocol(path: Path) -> Protocol:
    try:
        return Protocol.model_validate(read_named(path, "--protocol"))
    except ValidationError as error:
        raise BrainsongError(_explain(error, path)) from None


def _explain(error: ValidationError, path: Path) -> str:
    first = first_mistake(error)
    place, where = list(first["loc"]), str(path)
    table: type[_Table] = Protocol
    if len(place) > 1 and place[0] in ("reward", "inhibit"):
        where = f"[[{place[0]}]] number {int(place[1]) + 1} in {path}"
        table, place = Reward if place[0] == "reward" else Inhibit, place[2:]
        if first["type"] in ("model_type", "tuple_type") and not place:
            begin = f'Begin it with a line [[{first["loc"][0]}]], and then a line band = "alpha"'
            return f"{where} cannot be used. {begin}."
        if first["type"] == "extra_forbidden" and place[0] in Protocol.model_fields:
            return f"{where} has the key '{place[0]}'. Move it above the first [[reward]]."
    return about_key(first, place, where, list(table.model_fields), "docs/practice.md")
