"""How a setting is declared. Its flag, REST field and dashboard control all follow from this."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

Name = Annotated[str, Field(min_length=1, max_length=300, pattern=r"^[^\x00]*$")]
Text = Annotated[str, Field(min_length=1, max_length=80, pattern=r"^[^\x00-\x1f]*$")]
Number = Annotated[float, Field(strict=True)]
ANY_CASE = BeforeValidator(lambda value: str(value).strip().lower())


@dataclass(frozen=True, eq=False)
class Option:
    """What users see of a setting. It goes into the setting's `Annotated` type."""

    help: str
    metavar: str = "VALUE"
    _: KW_ONLY
    # In mid-run, a change makes the part anew, acts on it as it is, begins a new run, or is barred.
    change: Literal["restart", "live", "run", "never"] = "restart"
    # For these two, "" goes by the setting's name, and None means that there is none.
    flag: str | None = ""
    label: str | None = ""  # Of its control on the dashboard.
    choices: Sequence[str] = ()  # For that control, where the type does not list them.
    # Clients see only the last part of a path, and can give only a name that is on offer.
    path: Literal["model", "recording"] | None = None
    files: Callable[[Path], Mapping[str, str]] | None = None  # Those on offer in a data folder.
    shown: bool | None = None  # To clients. By default it is, unless it can never be changed.
    show: Callable[[Any], Any] = lambda value: value
    request: Any = None  # Its type in a request, if that differs.
    nullable: bool = False  # Whether null in a request clears it, rather than leaving it alone.
    inherited: bool = True  # Whether a new session takes it from the server.
    without_part: str | None = None  # The refusal, if it is given while its part is not in use.

    @property
    def is_shown(self) -> bool:
        return self.change != "never" if self.shown is None else self.shown


class PartSettings(BaseModel):
    """The settings that any part may read. A part declares its own in a subclass."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,  # Most subclasses are only ever the bases of others.
    )

    channel: Annotated[
        str | None,
        Option(
            "A label, a number, or a difference. Default: the best one, and several for staging.",
            "NAME|A-B",
            request=Name,
            nullable=True,
            inherited=False,
        ),
    ] = None
    mains: Annotated[
        Literal["both", "50", "60", "off"],
        ANY_CASE,
        Option("The mains hum to remove: 50, 60, both or off.", "HZ", change="run"),
    ] = "both"
    seed: Annotated[
        int, Field(ge=0), Option("Seeds the music and the demo.", "N", change="run")
    ] = 0

    @classmethod
    def of(cls, other: "PartSettings") -> Self:
        """The settings of this class that the other has. They have been checked already."""
        return cls.model_construct(**{n: value for n, value in other if n in cls.model_fields})

    def differences(self, other: Self) -> set[str]:
        return {name for name, value in self if value != getattr(other, name)}

    def shown(self) -> dict[str, Any]:
        """The settings that clients may see, as events carry them."""
        values, shown = self.model_dump(mode="json"), {}
        for name, option in options_of(type(self)).items():
            if option.is_shown:
                value = values[name]
                shown[name] = Path(value).name if value and option.path else option.show(value)
        return shown


@cache
def options_of(settings: type[PartSettings]) -> dict[str, Option]:
    options = {}
    for name, field in settings.model_fields.items():
        declared = (each for each in field.metadata if isinstance(each, Option))
        options[name] = next(declared, Option(field.description or ""))
    return options


def flag_of(settings: type[PartSettings], name: str) -> str:
    return options_of(settings)[name].flag or f"--{name.replace('_', '-')}"
