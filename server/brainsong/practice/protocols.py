"""The protocols on offer in a data folder, and the checking and saving of one that is edited."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError

from brainsong.core.errors import (
    Conflict,
    FieldError,
    NotFound,
    Refusal,
    as_conflict,
    explained,
    for_field,
)
from brainsong.core.storage import make_folder, retry_while_held, write_whole
from brainsong.modes.feedback.protocol import SHIPPED_PROTOCOLS, Protocol, find_protocol
from brainsong.modes.feedback.settings import protocols_in
from brainsong.practice.views import ProtocolCheck, ProtocolMistake, ProtocolView

# One that is a file's name on every system. Windows keeps some for its devices.
_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]{0,38}\w)?", re.IGNORECASE)
# Shorter than the messages for a file, since they stand beside the field in a form.
_ADVICE = {
    "greater_than_equal": "Give {ge:g} or more",
    "less_than_equal": "Give {le:g} or less",
    "float_type": "Give a number",
    "int_type": "Give a whole number",
    "string_too_long": "Use at most {max_length} characters",
    "too_short": "Give at least one",
    "too_long": "Give at most {max_length}",
    "missing": "This is needed",
}


class ProtocolStore:
    """Its methods block. `own` is the protocol that the server began with."""

    def __init__(self, data_dir: Path, own: Protocol) -> None:
        self._data_dir, self._own = data_dir.expanduser().absolute(), own

    def views(self) -> list[ProtocolView]:
        files = protocols_in(self._data_dir)
        views = []
        for name in dict.fromkeys([*SHIPPED_PROTOCOLS, self._own.name, *files]):
            try:
                keys, problem = self.find(name).model_dump(mode="json"), None
            except Refusal as error:
                keys, problem = None, str(error).replace(files.get(name, name), f"{name}.toml")
            views.append(
                ProtocolView(name=name, editable=name in files, keys=keys, problem=problem)
            )
        return views

    def find(self, name: str) -> Protocol:
        files = protocols_in(self._data_dir)
        if name not in files and name == self._own.name:
            return self._own
        if name not in files and name not in SHIPPED_PROTOCOLS:
            raise NotFound("no_protocol", "There is no such protocol. It may have been deleted.")
        with for_field("protocol"):
            return Protocol.model_validate(find_protocol(files.get(name, name)))

    def save(self, name: str, protocol: Protocol, replace: bool) -> ProtocolView:
        files = protocols_in(self._data_dir)
        if not (replace and name in files):
            if not _NAME.fullmatch(name):
                advice = "Use up to 40 letters, digits, spaces and hyphens"
                raise FieldError("protocol", f"That cannot be a protocol's name. {advice}.")
            if name.casefold() in map(str.casefold, [*SHIPPED_PROTOCOLS, *files]):
                raise Conflict(
                    "name_taken",
                    "A protocol has that name already. Give this one another.",
                    field="id",
                )
        path = Path(files.get(name) or self._data_dir / "protocols" / f"{name}.toml")
        with as_conflict("cannot_store"), explained("Cannot save it", "Check the data folder."):
            make_folder(path.parent)
            write_whole(path, to_toml(protocol).encode())
        return ProtocolView(name=name, editable=True, keys=self.find(name).model_dump(mode="json"))

    def delete(self, name: str) -> None:
        if not (path := protocols_in(self._data_dir).get(name)):
            raise NotFound("no_protocol", "You have saved no protocol of that name.")
        with as_conflict("cannot_delete"), explained("Cannot delete it", "Check the data folder."):
            retry_while_held(Path(path).unlink)


def check(keys: Mapping[str, Any]) -> ProtocolCheck:
    """Checks a protocol by the rules for a file, and gives every mistake at once."""
    try:
        return ProtocolCheck(mistakes=[], toml=to_toml(Protocol.model_validate(keys)))
    except ValidationError as error:
        mistakes: list[ProtocolMistake] = []
        for each in error.errors():
            # A list whose only rule is wrong is also said to be empty.
            if each["type"] == "too_short" and each["input"]:
                continue
            said = each["msg"].removeprefix("Value error, ").replace("Input", "It")
            if each["type"] in _ADVICE:
                said = _ADVICE[each["type"]].format_map(each.get("ctx", {}))
            mistakes.append(ProtocolMistake(loc=list(each["loc"]), msg=f"{said}."))
        return ProtocolCheck(mistakes=mistakes, toml=None)


def to_toml(protocol: Protocol) -> str:
    """The text of its file, which leaves out the name, since that is the file's own."""
    keys = protocol.model_dump(mode="json", exclude={"name"}, exclude_none=True)
    return tomlkit.dumps({key: value for key, value in keys.items() if value != []})
