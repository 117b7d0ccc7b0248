"""Pydantic's mistakes in plain words, for requests, flags and files alike."""

import difflib
import re
from collections.abc import Sequence
from typing import get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from pydantic_core.core_schema import ErrorType

_PYDANTICS = frozenset(get_args(ErrorType)) - {"value_error"}
# By the mistake's type, or else by the first word of that. They are filled in from its context.
_RULES = {
    "greater_than": "must be more than {gt}",
    "greater_than_equal": "must be {ge} or more",
    "less_than": "must be less than {lt}",
    "less_than_equal": "must be {le} or less",
    "string_too_short": "cannot be empty",
    "string_too_long": "must have at most {max_length} characters",
    "string_pattern_mismatch": "has a character that cannot be used there",
    "too_short": "cannot be empty",
    "too_long": "must have at most {max_length}",
    "literal_error": "must be {expected}",
    "missing": "is needed",
    "extra_forbidden": "is not a field that can be given here",
    "json_invalid": "is not valid JSON",
    "timezone_aware": "must have its offset from UTC",
    "bool": "must be true or false",
    "int": "must be a whole number",
    "float": "must be a number",
    "finite": "must be a finite number",
    "string": "must be text",
    "path": "must be a path",
    "datetime": "must be a date and a time",
    "list": "must be a list",
    "tuple": "must be a list",
    "dict": "must have names and values",
    "model": "must have names and values",
}
_NAMES = {"body": "the request", "id": "the name", "cc": "the controller", "bpm": "the tempo"}
# Pydantic puts the branch of a union among the fields, as in `protocol`, `constrained-str`.
_FIELD = re.compile(r"(?!(?:str|int|float|bool)$)([a-z][a-z_]*?)(?:_s|_min|_hz)?")


def in_plain_words(mistake: ErrorDetails, subject: str = "") -> str:
    """A sentence about the `subject`, which by default is the name of the mistake's field."""
    kind = mistake["type"]
    if kind not in _PYDANTICS:  # One of our own validators has worded it.
        return mistake["msg"].removeprefix("Value error, ") + "."
    rule = _RULES.get(kind) or _RULES.get(kind.split("_")[0], "cannot have that value")
    context = {name: _written(value) for name, value in mistake.get("ctx", {}).items()}
    return f"{subject or _field_name(mistake)} {rule.format_map(context)}."


def first_mistake(error: ValidationError) -> ErrorDetails:
    # A misspelt key also shows as a missing one. The misspelling is the one to report.
    return min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")


def about_key(
    mistake: ErrorDetails, place: Sequence[str | int], where: str, known: list[str], manual: str
) -> str:
    """A mistake in a table of a user's file. `place` begins with its key, if it has one."""
    advice = in_plain_words(mistake, "It")
    if not place:
        return f"{where} cannot be used. {advice}"
    if mistake["type"] == "missing":
        return f"{where} has no '{place[0]}'. Add it, as {manual} shows."
    if mistake["type"] == "extra_forbidden":
        choices = difflib.get_close_matches(str(place[0]), known, n=1) or known
        return f"{where} has an unknown key '{place[0]}'. Use {', '.join(choices)}."
    return f"'{place[0]}' of {where} cannot be {str(mistake['input'])[:60]!r}. {advice}"


def _field_name(mistake: ErrorDetails) -> str:
    names = [found[1] for each in mistake["loc"] if (found := _FIELD.fullmatch(str(each)))]
    name = names[-1] if names else "it"
    return _NAMES.get(name, name).replace("_", " ").capitalize()


def _written(value: object) -> str:
    return f"{value:,.12g}" if isinstance(value, int | float) else str(value)
