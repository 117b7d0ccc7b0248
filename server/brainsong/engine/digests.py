"""Which files some settings name, and the hashes of the models that they would load now."""

from pathlib import Path
from typing import Any

from brainsong.core.inference import digest
from brainsong.core.settings import options_of
from brainsong.engine.settings import Settings
from brainsong.staging.models import JOINT, PARTNER, SHIPPED_STAGER
from brainsong.staging.store import MAKAM, model_path
from brainsong_models import WEIGHTS_DIR

STAGER_MODELS = frozenset({SHIPPED_STAGER.name, "stager", PARTNER})
_PATHS = {name: option for name, option in options_of(Settings).items() if option.path}


def named_files(values: dict[str, Any]) -> dict[str, Path]:
    named = (n for n, option in _PATHS.items() if values.get(n) not in (None, "", *option.choices))
    return {n: path for n in named if (path := Path(values[n]).expanduser()).exists()}


def model_hashes(values: dict[str, Any]) -> dict[str, str]:
    """SHA-256 of the shipped models by file, of fetched ones by name, and of others by setting."""
    paths = {path.name: path for path in sorted(WEIGHTS_DIR.glob("*.onnx"))}
    paths |= {n: path for n, path in named_files(values).items() if _PATHS[n].path == "model"}
    if values.get("stager") == JOINT:
        paths[PARTNER] = model_path(PARTNER)
    if values.get("style") == MAKAM.name:
        paths[MAKAM.name] = model_path(MAKAM.name)
    return {name: found for name, path in paths.items() if (found := digest(path))}
