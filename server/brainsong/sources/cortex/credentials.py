"""A Cortex app's id and secret. They are never settings, so no event or log can hold them."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from brainsong.core.errors import BrainsongError, explained
from brainsong.formats.text import read_text

_LINE = re.compile(r"""^\s*(?:export\s+)?(?:emotiv_)?(\w+)\s*[=:]\s*["']?([^\s"']*)""", re.I | re.M)


@dataclass(frozen=True)
class Credentials:
    client_id: str = field(repr=False)
    client_secret: str = field(repr=False)
    license: str = field(repr=False)


def load_credentials(path: Path | None) -> Credentials:
    """Read the credentials from a file of NAME=VALUE lines; without one, from the environment."""
    names = ("client_id", "client_secret", "license")
    found = {name: os.environ.get(f"EMOTIV_{name.upper()}", "").strip() for name in names}
    if path:
        with explained(f"Cannot read {path}", "Check --cortex-credentials.", "fixed_at_start"):
            text = read_text(path.expanduser())
        found = {name.lower(): value for name, value in _LINE.findall(text)}
    if missing := [name for name in names[:2] if not found.get(name)]:
        where = f"{path} has no line" if path else "The environment has no"
        raise BrainsongError(
            f"{where} EMOTIV_{missing[0].upper()}. Register a Cortex app in your Emotiv account.",
            "fixed_at_start",
            "Set EMOTIV_CLIENT_ID and EMOTIV_CLIENT_SECRET in the environment, or in the file that "
            "--cortex-credentials names.",
        )
    return Credentials(*(found.get(name, "") for name in names))
