"""Users' TOML files."""

import os
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError, describe
from brainsong.formats.text import CODE_PAGES, decode, encoding_of, read_small

# Text copied from a web page or a word processor has these, and they cannot be seen.
_SPACES = dict.fromkeys([0xA0, 0x1680, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000], " ")
_UNSEEN = _SPACES | dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xFEFF], "")
# A comment or a string, even one that is never closed.
_VERBATIM = re.compile(
    r"""(#.*|"{3}(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}[\s\S]*?(?:'{3,5}|\Z)"""
    r"""|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?)"""
)


def read_toml(path: Path, flag: str) -> dict[str, Any]:
    """Its keys in lower case, with `_` for `-`. `flag` is the option that named the file."""
    try:
        table = parse_toml(decode(raw := read_small(path)))
    except OSError as error:
        raise BrainsongError(
            f"Cannot read {path}: {describe(error)}.", advice=f"Check {flag}."
        ) from None
    except (ValueError, RecursionError) as error:
        raise BrainsongError(
            f'{path} is not valid TOML: {error}. Write each setting as name = "value".'
        ) from None
    # In a comment, a letter from an unknown code page does no harm.
    if encoding_of(raw) in CODE_PAGES and not str(table).isascii():
        raise BrainsongError(
            f"{path} is not UTF-8 text, so its accents are unsure. Save it as UTF-8."
        )
    values: dict[str, Any] = _plain_keys(table, path)
    return values


def shipped_or_own(given: str | Path, shipped: Sequence[str], folder: Path) -> Path:
    """The file that a user means: one of those `shipped` in the folder by name, or a path."""
    if (name := str(given).strip().lower().replace("_", "-")) in shipped:
        return folder / f"{name}.toml"
    path = Path(given).expanduser()
    if path.suffix.lower() != ".toml" and not path.is_file():
        raise ValueError(f"Use {', '.join(shipped)}, or the path of a .toml file")
    return path


def read_named(path: Path, flag: str) -> dict[str, Any]:
    """As `read_toml`, with the file's own name unless it has a `name`."""
    return {"name": "".join(filter(str.isprintable, path.stem))[:80]} | read_toml(path, flag)


def parse_toml(text: str) -> dict[str, Any]:
    """As tomllib does, but every kind of space is a space, and a CR alone ends a line."""
    text = re.sub(r"\r\n?", "\n", text)
    table: dict[str, Any] = _plain_values(tomllib.loads(plain_spaces(text)))
    return table


def plain_spaces(text: str) -> str:
    """Outside its strings and comments."""
    parts = _VERBATIM.split(text)
    return "".join(part if i % 2 else part.translate(_UNSEEN) for i, part in enumerate(parts))


def _plain_values(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain_values(each) for each in value]
    if isinstance(value, dict):
        return {name: _plain_values(inner) for name, inner in value.items()}
    if not isinstance(value, str) or (plain := value.translate(_UNSEEN)) == value:
        return value
    # A file's name may really have one.
    return value if _names_a_place(value) else plain


def _names_a_place(value: str) -> bool:
    """Whether the path exists, as far as its last odd space."""
    last = max(i for i, letter in enumerate(value) if ord(letter) in _UNSEEN)
    start = value[:last] + re.split(r"[/\\]", value[last:])[0]
    return "\0" not in start and os.path.exists(os.path.expanduser(start))  # noqa: PTH110, PTH111


def plain_key(name: str) -> str:
    return name.lower().replace("-", "_")


def _plain_keys(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return [_plain_keys(each, path) for each in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for name, inner in value.items():
        if (key := plain_key(name)) in table:
            raise BrainsongError(f"{path} has '{key}' twice, in two spellings. Keep one.")
        table[key] = _plain_keys(inner, path)
    return table
