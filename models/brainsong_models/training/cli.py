"""`brainsong-train`."""

from brainsong.cli import console
from brainsong_models.training.commands.music import ensemble, key, melody, tonal
from brainsong_models.training.commands.reproduce import reproduce
from brainsong_models.training.commands.staging import evaluate_staging, staging
from brainsong_models.training.commands.styles import makam, performance
from brainsong_models.training.commands.tones import tones

app = console.new_app("Train, export and evaluate brainsong's models.")
for command in (melody, tonal, key, staging, performance, makam, ensemble, tones, reproduce):
    app.command()(command)

evaluate = console.new_app("Score a model. This needs no torch.")
evaluate.command("staging")(evaluate_staging)
app.add_typer(evaluate, name="evaluate")


def main() -> None:
    console.run(app)
