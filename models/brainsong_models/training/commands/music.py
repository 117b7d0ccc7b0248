"""The commands that train the networks of modes melody, tonal and ensemble."""

from pathlib import Path

from brainsong_models.training.commands.common import (
    Features,
    Out,
    Seed,
    Share,
    Steps,
    default_features,
    prepare_output,
    show_card,
)


def melody(
    out: Out = Path("trained"),
    seed: Seed = 0,
    steps: Steps = 12000,
    share: Share = 1.0,
) -> None:
    """Train the note LSTM of mode melody on synthesised pieces."""
    prepare_output(out)
    from brainsong_models.training.notes import train

    command = f"brainsong-train melody --seed {seed} --steps {steps} --share {share:g}"
    show_card(train("melody", out, seed, steps, share, command))


def tonal(
    out: Out = Path("trained"), seed: Seed = 0, steps: Steps = 20000, share: Share = 1.0
) -> None:
    """Train the note LSTM of mode tonal on synthesised pieces."""
    prepare_output(out)
    from brainsong_models.training.notes import train

    command = f"brainsong-train tonal --seed {seed} --steps {steps} --share {share:g}"
    show_card(train("tonal", out, seed, steps, share, command))


def key(
    out: Out = Path("trained"), seed: Seed = 0, steps: Steps = 15000, share: Share = 1.0
) -> None:
    """Train the key CNN of mode tonal on synthesised pieces."""
    prepare_output(out)
    from brainsong_models.training.key import train

    command = f"brainsong-train key --seed {seed} --steps {steps} --share {share:g}"
    show_card(train(out, seed, steps, share, command))


def ensemble(features: Features = None, out: Out = Path("trained"), seed: Seed = 0) -> None:
    """Train the discriminants of mode ensemble, and cross-validate them by person."""
    from brainsong_models.training.staging.feature_file import read_nights

    path = features or default_features()
    nights = read_nights(path)
    prepare_output(out)
    from brainsong_models.training.ensemble import train

    show_card(
        train(nights, out, seed, f"brainsong-train ensemble --features {path.name} --seed {seed}")
    )
