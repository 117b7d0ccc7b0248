"""The settings of mode feedback."""

import logging
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from brainsong.core.errors import FieldError
from brainsong.core.settings import Name, Option
from brainsong.core.storage import files_in
from brainsong.formats.catalogue import recordings_in
from brainsong.modes.base import KeySettings
from brainsong.modes.feedback.protocol import (
    SHIPPED_PROTOCOLS,
    Level,
    Protocol,
    Share,
    find_protocol,
)
from brainsong.modes.feedback.review import review

log = logging.getLogger(__name__)


def load_protocol(given: object) -> object:
    """As `find_protocol`, with a warning in the log for all that the editor would mark."""
    found = find_protocol(given)
    if found is not given and isinstance(found, Protocol):
        for loc, words, _ in review(found):
            log.warning("In '%s' of protocol %s: %s", loc[0], found.name, words)
    return found


def _split_pairs(given: object) -> object:
    if not isinstance(given, list | tuple):
        return given
    pairs = [str(each).rpartition("=") for each in given]
    if not all(name for name, _, _ in pairs):
        raise ValueError("Write a rule's name and its threshold, as in alpha=12")
    return {name.strip(): value for name, _, value in pairs}


def protocols_in(folder: Path) -> dict[str, str]:
    return {path.stem: str(path) for path in files_in(folder, "protocols/*", [".toml"])}


class FeedbackSettings(KeySettings):
    """Those without a label have their controls on the Practice page."""

    protocol: Annotated[
        Protocol,
        BeforeValidator(load_protocol),
        Option(
            f"{', '.join(SHIPPED_PROTOCOLS)}, or your own .toml. Default: alpha-up.",
            "NAME",
            change="live",
            choices=SHIPPED_PROTOCOLS,
            files=protocols_in,
            show=lambda protocol: protocol["name"],
            request=Name | Protocol,
        ),
    ] = Field(default_factory=lambda: find_protocol("alpha-up"), validate_default=True)
    sham: Annotated[
        str | None,
        Option(
            "Take the reward from this recording instead.",
            "FILE",
            change="live",
            label=None,
            path="recording",
            files=recordings_in,
            shown=False,  # The participant may be looking.
            nullable=True,
        ),
    ] = None
    thresholds: Annotated[
        dict[Name, Level],
        BeforeValidator(_split_pairs),
        Field(max_length=8),
        Option(
            "Set a rule's threshold by hand.",
            "RULE=X",
            change="live",
            flag="--threshold",
            label=None,
            inherited=False,
        ),
    ] = Field(default={})
    reward_rate: Annotated[
        Share | None,
        Option(
            "Adapt the thresholds to reward this share, as 0.6.",
            "X",
            change="live",
            label=None,
            nullable=True,
        ),
    ] = None
    alpha_peak_hz: Annotated[
        Annotated[float, Field(ge=7, le=14)] | None,
        Option(
            "An alpha peak from an earlier run, which is taken in place of the next baseline's.",
            change="live",
            flag=None,
            label=None,
            shown=False,  # It is the person's, and viewers see the settings.
            nullable=True,
            inherited=False,
        ),
    ] = None
    pause: Annotated[
        Literal["off", "on", "after-baseline"],
        Option(
            "Hold a feedback run where it is, or once its baseline has been measured.",
            change="live",
            flag=None,
            label=None,
            inherited=False,
        ),
    ] = "off"
    # It is a count, since a switch that stayed on would end every later run too.
    finish: Annotated[
        int,
        Field(ge=0),
        Option(
            "Raise it to end a feedback run early.",
            change="live",
            flag=None,
            label=None,
            inherited=False,
        ),
    ] = 0

    def check_thresholds(self) -> None:
        names = [rule.label for rule in self.protocol.rules]
        if unknown := self.thresholds.keys() - names:
            raise FieldError(
                "thresholds",
                f"Protocol {self.protocol.name} has no rule '{min(unknown)}'. "
                f"Use {', '.join(names)}.",
            )
