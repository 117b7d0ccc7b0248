"""JSON files that state the number of their format, so that later versions can open them."""

import json
from collections.abc import Set
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from brainsong.core.errors import BrainsongError, describe
from brainsong.core.storage import retry_while_held, write_whole

M = TypeVar("M", bound=BaseModel)


class Unreadable(BrainsongError):
    """`fault` completes a sentence that begins with the file's name."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(f"{path} {fault}.")
        self.path, self.fault = path, fault


def read_stored(kind: type[M], path: Path, newest_format: int, **known: str) -> M:
    """`known` gives the fields that the file does not hold, such as an id that is in its name."""
    try:
        values = json.loads(retry_while_held(path.read_bytes))
        if (number := values["format"]) <= newest_format:
            return kind.model_validate_json(json.dumps(values | known, allow_nan=False))
        fault = f"is in format {number}, of a later version. Upgrade brainsong to open it"
    except OSError as error:
        fault = f"cannot be read: {describe(error)}"
    except (ValueError, LookupError, TypeError, RecursionError):
        fault = "is damaged, and has been left as it is"
    raise Unreadable(path, fault)


def write_stored(
    path: Path, content: BaseModel, format_number: int, exclude: Set[str] = frozenset()
) -> None:
    values = {"format": format_number} | content.model_dump(mode="json", exclude=set(exclude))
    text = json.dumps(values, ensure_ascii=False, indent=1)
    write_whole(path, text.encode(errors="backslashreplace"))  # A file's name may not be UTF-8.
