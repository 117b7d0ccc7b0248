"""The protocols on offer in a data folder, and the checking and saving of one that is edited."""

import contextlib
import hashlib
import re
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from pydantic_core import ErrorDetails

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
from brainsong.core.validation import in_plain_words
from brainsong.modes.feedback.protocol import SHIPPED_PROTOCOLS, Protocol, find_protocol
from brainsong.modes.feedback.review import Finding, review
from brainsong.modes.feedback.settings import protocols_in
from brainsong.practice.views import ProtocolCheck, ProtocolMistake, ProtocolView

# One that is a file's name on every system.
_NAME = re.compile(r"\w([\w -]{0,38}\w)?")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_ANY_REWARD = {"reward": [{"band": "alpha"}], "inhibit": []}


class ProtocolStore:
    """Its methods block. `own` is the protocol that the server began with."""

    def __init__(self, data_dir: Path, own: Protocol) -> None:
        self._data_dir, self._own = data_dir.expanduser().absolute(), own
        self._saving = threading.Lock()

    def views(self) -> list[ProtocolView]:
        files = protocols_in(self._data_dir)
        names = dict.fromkeys([*SHIPPED_PROTOCOLS, self._own.name, *files])
        return [self._view(name, files.get(name)) for name in names]

    def find(self, name: str) -> Protocol:
        files = protocols_in(self._data_dir)
        if name not in files and name == self._own.name:
            return self._own
        if name not in files and name not in SHIPPED_PROTOCOLS:
            raise NotFound("no_protocol", "There is no such protocol. It may have been deleted.")
        with for_field("protocol"):
            return Protocol.model_validate(find_protocol(files.get(name, name)))

    def check(self, keys: Mapping[str, Any], name: str | None) -> ProtocolCheck:
        """Gives all that is amiss at once, also in the `name` if it is to be saved as a new one."""
        protocol, found = _validated(keys)
        if name is not None:
            try:
                self._check_name(name)
            except Refusal as error:
                found.insert(0, Finding(("name",), str(error)))
        mistakes, cautions = (
            [ProtocolMistake(loc=list(f.loc), msg=f.words) for f in found if f.caution == caution]
            for caution in (False, True)
        )
        toml = to_toml(protocol) if protocol and not mistakes else None
        return ProtocolCheck(mistakes=mistakes, cautions=cautions, toml=toml)

    def save(
        self, name: str, protocol: Protocol, replace: bool, version: str | None
    ) -> ProtocolView:
        """With a `version`, it replaces the file only if that is still as it was then."""
        if mistakes := [each for each in review(protocol) if not each.caution]:
            raise FieldError(str(mistakes[0].loc[0]), mistakes[0].words)
        with self._saving:
            file = protocols_in(self._data_dir).get(name)
            if version and not file:
                raise Conflict("deleted_meanwhile", "It has been deleted since it was opened.")
            if version and version != _version(file):
                raise Conflict("changed_meanwhile", "It has been changed since it was opened.")
            if not (replace and file):
                self._check_name(name)
            path = Path(file or self._data_dir / "protocols" / f"{name}.toml")
            with as_conflict("cannot_store"), explained("Cannot save it", "Check the data folder."):
                make_folder(path.parent)
                write_whole(path, to_toml(protocol).encode())
            return self._view(name, str(path))

    def delete(self, name: str) -> None:
        if not (path := protocols_in(self._data_dir).get(name)):
            raise NotFound("no_protocol", "You have saved no protocol of that name.")
        with as_conflict("cannot_delete"), explained("Cannot delete it", "Check the data folder."):
            retry_while_held(Path(path).unlink)

    def _view(self, name: str, file: str | None) -> ProtocolView:
        # The version is read first, so that it is never newer than the keys.
        view = ProtocolView(name=name, editable=bool(file), keys=None, version=_version(file))
        try:
            view.keys = self.find(name).model_dump(mode="json")
        except Refusal as error:
            view.problem = str(error).replace(file or name, f"{name}.toml")
        return view

    def _check_name(self, name: str) -> None:
        if not _NAME.fullmatch(name):
            advice = "Give a name of up to 40 letters and digits, with any spaces or hyphens inside"
            raise FieldError("protocol", f"{advice}.")
        if _DEVICE.fullmatch(name):
            raise FieldError("protocol", "Windows keeps that name for a device. Give another.")
        taken = [*SHIPPED_PROTOCOLS, *protocols_in(self._data_dir)]
        if name.casefold() in map(str.casefold, taken):
            message = "A protocol has that name already. Give this one another."
            raise Conflict("name_taken", message, field="id")


def _version(file: str | None) -> str | None:
    with contextlib.suppress(OSError):  # Reading its keys will tell of that.
        if file:
            return hashlib.sha256(Path(file).read_bytes()).hexdigest()[:16]
    return None


def _validated(keys: Mapping[str, Any]) -> tuple[Protocol | None, list[Finding]]:
    """The protocol, unless a key is wrong. The other keys are reviewed even so."""
    try:
        protocol = Protocol.model_validate(keys)
        return protocol, review(protocol)
    except ValidationError as error:
        # A list whose only rule is wrong is also said to be empty.
        wrong = [e for e in error.errors() if not (e["type"] == "too_short" and e["input"])]
    found = [Finding(each["loc"], _beside_its_field(each)) for each in wrong]
    left_out = {each["loc"][0] for each in wrong}
    rest = {key: value for key, value in keys.items() if key not in left_out}
    with contextlib.suppress(ValidationError):
        found += review(Protocol.model_validate(rest if "reward" in rest else rest | _ANY_REWARD))
    return None, found


def _beside_its_field(mistake: ErrorDetails) -> str:
    if mistake["loc"][-1] in ("reward_rate", "allow"):  # The editor shows them in per cent.
        return "Give a share from 5% to 95%."
    if mistake["loc"] == ("channels",) and not mistake["input"]:
        return "Name an electrode such as O1, or write auto."
    return in_plain_words(mistake, "It")


def to_toml(protocol: Protocol) -> str:
    """The text of its file, which leaves out the name, since that is the file's own."""
    keys = protocol.model_dump(mode="json", exclude={"name"}, exclude_none=True)
    return tomlkit.dumps({key: value for key, value in keys.items() if value != []})
