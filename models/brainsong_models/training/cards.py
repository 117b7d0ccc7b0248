"""Model cards. Training fills in their figures, so that a card cannot drift from its model."""

import hashlib
from pathlib import Path

_TEMPLATES = Path(__file__).parent / "templates"


def write_card(out: Path, name: str, **figures: object) -> Path:
    template = (_TEMPLATES / f"{name}.md").read_text(encoding="utf-8")
    digest = hashlib.sha256((out / f"{name}.onnx").read_bytes()).hexdigest()
    card = out / f"{name}.md"
    card.write_text(template.format(sha256=digest, **figures), encoding="utf-8")
    return card
