"""What a recording notes of how it was made, so that a replay can do the same."""

from typing import Any

from brainsong.engine.digests import model_hashes, named_files
from brainsong.engine.settings import Settings
from brainsong.formats.native.manifest import Manifest


def stored_settings(settings: Settings) -> dict[str, Any]:
    """The settings for a manifest. Paths are absolute, so that a replay finds their files."""
    values = Settings.of(settings).model_dump(mode="json")
    return values | {name: str(path.absolute()) for name, path in named_files(values).items()}


def other_models(manifest: Manifest) -> str | None:
    """Says so if a model is no longer the one that the recording was made with."""
    now = model_hashes(manifest.settings)
    if other := [name for name, then in manifest.models.items() if now.get(name, then) != then]:
        return f"It was made with another {', '.join(other)}, so stages and notes may differ."
    return None
