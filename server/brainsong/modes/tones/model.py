"""A person's own classifier, as `brainsong-train tones` writes it."""

import contextlib
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from brainsong.core.arrays import Floats
from brainsong.core.channels import row_named
from brainsong.core.errors import FieldError, for_field
from brainsong.core.inference import Classifier
from brainsong.core.stream import StreamInfo
from brainsong.modes.tones.features import Recipe

RECIPE_KEY = "brainsong_tones_1"


class ToneModel:
    def __init__(self, path: Path) -> None:
        self._name = path.name
        with for_field("tones_model"):
            self._classifier = Classifier(path)
        try:
            recipe = self._classifier.metadata.get(RECIPE_KEY, "")
            self.recipe = TypeAdapter(Recipe).validate_json(recipe)
        except ValidationError:
            raise FieldError(
                "tones_model",
                f"{path} is another kind of model.",
                "wrong_model",
                "Make one: brainsong-train tones",
            ) from None

    def rows_in(self, info: StreamInfo) -> list[int]:
        recipe = self.recipe
        with contextlib.suppress(FieldError):
            # The model knows only the very leads that it learnt from, the same way round.
            found = (row_named(info.labels, label) for label in recipe.channels)
            rows = [row for row in found if row is not None]
            if info.rate_hz == recipe.rate_hz and len(rows) == len(recipe.channels):
                return rows
        raise FieldError(
            "tones_model",
            f"{self._name} needs {', '.join(recipe.channels)} at {recipe.rate_hz:g} Hz, and "
            f"{info.name} has {', '.join(info.labels)} at {info.rate_hz:g} Hz. Use the headset "
            "that it was trained on, or train it again.",
        )

    def classify(self, window: Floats) -> dict[str, float]:
        probabilities = self._classifier.run(self.recipe.describe(window)).round(4).tolist()
        return dict(zip(self.recipe.classes, probabilities, strict=True))
