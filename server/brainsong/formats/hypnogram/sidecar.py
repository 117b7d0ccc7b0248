"""What a JSON file says of a table's columns, as BIDS's `events.json` does."""

import json
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import UNSCORED
from brainsong.formats.bids import sidecars
from brainsong.formats.hypnogram.codes import codes_of, is_code, key_of, legend_in, stages_in
from brainsong.formats.hypnogram.headings import heading_of
from brainsong.formats.hypnogram.words import folded, is_scored
from brainsong.formats.text import read_text

# MATLAB cannot begin a field's name with a digit, so its files have s1 or x1 for 1.
_FIELD_NAME = re.compile(r"^[sx](?=\d+$)")
_OF_SLEEP = re.compile(r"sleep|stage|rem\b|\bn\d|^light$|drows", re.IGNORECASE)
_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Description:
    """Of one column. `legend` has the words for each label."""

    text: str = ""
    legend: dict[str, str] = field(default_factory=dict)
    unit_s: float | None = None

    @cached_property
    def codes(self) -> dict[str, str]:
        """The stage of each label that needs explaining, as far as its words are understood."""
        described = codes_of(self.legend)
        codes = {key: stage for key, stage in described.items() if is_code(key)}
        # A stage's name speaks for itself, and other words beside several such are events.
        if sum(map(is_scored, self.legend)) < 3:
            words = (key for key in described if not is_scored(key))
            codes |= {key: described[key] for key in words if described[key] != UNSCORED}
        if len(stages_in(codes)) < 4:
            return codes
        # Once the stages have their codes, any other is a reason for having none.
        rest = (key for key, text in self.legend.items() if not _OF_SLEEP.search(text))
        return dict.fromkeys(filter(is_code, rest), UNSCORED) | codes

    @property
    def is_of_stages(self) -> bool:
        return len(stages_in(self.codes)) > 1


def sidecars_of(table: Path) -> list[Path]:
    """The files that may describe it, the most particular first."""
    own = table.absolute().parent / f"{table.stem}.json"
    inherited = sidecars(table, "events.json") if table.stem.lower().endswith("events") else []
    # A link to a file that is not there is how DataLad keeps one that has not been fetched.
    beside = [own] if own.is_symlink() or own.is_file() else []
    return [each for each in dict.fromkeys(beside + inherited) if each != table.absolute()]


def read_sidecars(table: Path) -> tuple[dict[str, Description], list[str]]:
    """The columns by their names in lower case, and a message for each file that is unreadable."""
    described: dict[str, Description] = {}
    unread = []
    for path in sidecars_of(table):
        try:
            columns = _fields(json.loads(read_text(path)))
        except (OSError, ValueError, RecursionError, BrainsongError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            unread.append(f"{path} describes the table, but cannot be read ({cause}).")
        else:
            described = {name: _description(each) for name, each in columns.items()} | described
    return described, unread


def _description(column: object) -> Description:
    fields, text, legend = _fields(column), _text(column), {}
    for label, level in list(_fields(fields.get("levels")).items())[:_MOST_LEVELS]:
        if is_code(str(level)):  # Some are written the other way round.
            label, level = str(level), label
        if words := _text(level):
            legend[key_of(_FIELD_NAME.sub("", label))] = words
    legend = legend or legend_in(f"{text}\n{_text(fields.get('levels'))}")
    return Description(text, legend, heading_of(_text(fields.get("units"))).unit_s)


def _fields(value: object) -> dict[str, Any]:
    """Published files spell `Levels` and the columns' names in either case."""
    return {folded(key): each for key, each in value.items()} if isinstance(value, dict) else {}


def _text(value: object) -> str:
    """A string, or the name and the description that an object has in its place."""
    parts = [value, _fields(value).get("longname"), _fields(value).get("description")]
    return "; ".join(part[:2000] for part in parts if isinstance(part, str) and part.strip())
