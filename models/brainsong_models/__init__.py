"""The trained models that brainsong ships, each with its card, and the code that trains them."""

from pathlib import Path

WEIGHTS_DIR = Path(__file__).parent / "weights"

__all__ = ["WEIGHTS_DIR"]
