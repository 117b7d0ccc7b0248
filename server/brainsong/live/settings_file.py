"""Writes a mapping into the user's settings file, and leaves the rest as it was written."""

import contextlib
import errno
import os
import threading
import tomllib
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from itertools import zip_longest
from pathlib import Path
from typing import Any

import tomlkit
from pydantic import ValidationError
from tomlkit.items import Array

from brainsong.core.errors import BrainsongError, explained
from brainsong.core.storage import write_whole
from brainsong.engine.settings import Settings
from brainsong.formats.text import decode, encoding_of
from brainsong.formats.toml import parse_toml, plain_key, plain_spaces
from brainsong.music.mapping import Controller

_Table = MutableMapping[str, Any]


class SettingsFile:
    """The file given to --config. Its methods block. Errors go to clients, so name no folder."""

    def __init__(self, path: Path) -> None:
        self.name, self._path = path.name, path.absolute()
        self._writing = threading.Lock()

    def holds(self, settings: Settings) -> bool:
        """Whether a server started with it would have this mapping, on or off as it is now."""
        with contextlib.suppress(OSError, ValueError):
            stored = _plain(parse_toml(decode(self._path.read_bytes())))
            then = Settings(**{n: stored[n] for n in ("mapping", "controllers") if n in stored})
            return (then.mapping, then.controllers) == (settings.mapping, settings.controllers)
        return False

    def save(self, settings: Settings) -> None:
        advice = "Put that right, or download the mapping instead."
        with self._writing, explained(f"Cannot save to {self.name}", advice):
            path = self._path.resolve()  # A link stays a link.
            before, raw = path.stat(), path.read_bytes()
            # A rename would replace even a read-only file.
            if not (before.st_mode & 0o222 and os.access(path, os.W_OK)):
                raise PermissionError(errno.EACCES, "it is read-only")
            try:
                content = _rewritten(raw, settings)
            except ValueError as error:
                raise BrainsongError(
                    f"{self.name} is no longer valid TOML: {error}. {advice}"
                ) from None
            write_whole(path, content, like=before)


def _rewritten(raw: bytes, settings: Settings) -> bytes:
    """The file with the new mapping, in its own encoding and with its own line endings."""
    text = decode(raw)
    new = with_mapping(plain_spaces(text.replace("\r\n", "\n")), settings)
    return new.replace("\n", "\r\n" if "\r\n" in text else "\n").encode(encoding_of(raw))


def with_mapping(text: str, settings: Settings) -> str:
    """The TOML text with the settings' mapping. Only the entries that differ are rewritten."""
    tomllib.loads(text)  # Refuses invalid TOML.
    top, *sections = _sections(text)
    values, mapping = tomlkit.parse(top.body), settings.mapping
    names = {plain_key(name): name for name in values}
    if isinstance(array := values.get(names.get("mapping", "")), Array) and array:
        _edit_array(array, mapping)
    else:
        values.pop(names.get("mapping", ""), None)
        _edit_sections(sections, mapping, sections[-1] if sections else top)
        if not mapping:
            values["mapping"] = []
    switch = names.get("controllers", "controllers")
    if values.get(switch, bool(mapping)) != settings.controllers:
        values[switch] = settings.controllers
    top.body = values.as_string()
    return "".join(each.body + each.tail for each in (top, *sections)).lstrip("\n")


@dataclass
class _Section:
    """A heading with its keys. The comments after them, in `tail`, may be about what follows."""

    body: str
    tail: str


def _sections(text: str) -> Iterator[_Section]:
    """Splits the text at its headings. Given all of it, tomlkit would regroup the [[mapping]]s."""
    section = _Section("", "")
    for line in text.removesuffix("\n").split("\n") if text else ():
        start = line.lstrip()[:1]
        if start in ("", "#"):
            section.tail += f"{line}\n"
        elif start == "[" and _is_whole(section.body):
            yield section
            section = _Section(f"{line}\n", "")
        else:
            section = _Section(f"{section.body}{section.tail}{line}\n", "")
    yield section


def _is_whole(text: str) -> bool:
    """Whether the text is complete TOML, and does not end inside a list or a string."""
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _edit_sections(sections: list[_Section], mapping: Sequence[Controller], last: _Section) -> None:
    entries, heading = [], "mapping"
    for section in sections:
        ((name, tables),) = (document := tomlkit.parse(section.body)).items()
        if plain_key(name) == "mapping":
            if not isinstance(tables, list):
                raise ValueError("each entry of the mapping must begin with a line [[mapping]]")
            entries.append((section, document, tables[0]))
            heading = name
    previous, early = None, ""
    for place, new in _pairs([table for *_, table in entries], mapping):
        if place is not None:
            previous, document, table = entries[place]
            _edit(table, new)
            previous.body, early = early + (document.as_string() if new else ""), ""
            continue
        _edit(added := tomlkit.document(), new)
        text = f"[[{heading}]]\n{added.as_string()}"
        if previous:
            previous.body += f"\n{text}"
        elif entries:
            early += f"{text}\n"
        else:
            last.tail += f"\n{text}"
    for section, *_ in entries:
        section.tail = section.tail if section.body else section.tail.lstrip("\n")


def _edit_array(array: Array, mapping: Sequence[Controller]) -> None:
    """Edits a mapping that is written as `mapping = [{…}, {…}]`."""
    done = 0
    for place, new in _pairs(list(array), mapping):
        if place is None:
            _edit(added := tomlkit.inline_table(), new)
            array.insert(done, added)
        elif new:
            _edit(array[done], new)
        else:
            del array[done]
        if new is not None:
            done += 1


def _pairs(
    tables: Sequence[_Table], mapping: Sequence[Controller]
) -> Iterator[tuple[int | None, Controller | None]]:
    """Pairs each table's index with its new entry. No index means add, and no entry remove."""
    stored = [_controller(table) for table in tables]
    for _, first, end, new_first, new_end in _differences(stored, mapping):
        # Among those that differ, a comment should stay with its feature.
        was, now = stored[first:end], mapping[new_first:new_end]
        features = ([each and each.feature for each in side] for side in (was, now))
        for _, start, stop, new_start, new_stop in _differences(*features):
            yield from zip_longest(range(first + start, first + stop), now[new_start:new_stop])


def _differences(old: Sequence[Any], new: Sequence[Any]) -> Sequence[tuple[Any, ...]]:
    return SequenceMatcher(None, old, new, autojunk=False).get_opcodes()


def _controller(table: _Table) -> Controller | None:
    try:
        return Controller.model_validate(_plain(table))
    except ValidationError:  # The file has been edited since the server read it.
        return None


def _edit(table: _Table, new: Controller | None) -> None:
    if new is None or new == _controller(table):
        return
    names = {plain_key(name): name for name in table}
    values = _keys_to_write(new, names)
    for key in names.keys() - values.keys():
        del table[names[key]]
    for key, value in values.items():
        if table.get(name := names.get(key, key)) != value:
            table[name] = value


def _keys_to_write(controller: Controller, written: Mapping[str, str]) -> dict[str, Any]:
    """Its keys and values, without the defaults that the user has not written out."""
    values = controller.model_dump(mode="json")
    values["range"] = [
        int(end) if end % 1 == 0 and abs(end) < 1e9 else end for end in values["range"]
    ]
    for key in ("range", "curve", "channel", "bits", "smoothing_s"):
        fewer = {name: value for name, value in values.items() if name != key}
        if key not in written and _controller(fewer) == controller:
            values = fewer
    return values


def _plain(value: Any) -> Any:
    value = value.unwrap() if hasattr(value, "unwrap") else value
    if isinstance(value, dict):
        return {plain_key(name): _plain(inner) for name, inner in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else value
