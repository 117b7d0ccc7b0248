"""How well a stager does on scored nights."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from brainsong.core.arrays import Flags, Floats, Ints
from brainsong.core.errors import BrainsongError, describe
from brainsong.core.inference import RecurrentModel
from brainsong.core.stages import EPOCH_S, STAGES
from brainsong.staging import inputs
from brainsong.staging.agreement import Agreement
from brainsong_models.training.staging.feature_file import Night, has_signal


class Tested(NamedTuple):
    night: Night
    probabilities: Floats


def where_signal(night: Night, stage: Callable[[Floats], Floats]) -> Tested:
    """Stages the epochs that have signal, as live. In a flat one every stage is as likely."""
    probabilities = np.full((len(night.stages), len(STAGES)), 1 / len(STAGES))
    if (kept := has_signal(night.features)).any():
        probabilities[kept] = stage(night.features[kept])
    return Tested(night, probabilities)


def stage_night(model: RecurrentModel, night: Night) -> Tested:
    """Stages a night with onnxruntime, step by step, as the server does."""

    def stage(features: Floats) -> Floats:
        state, rows = model.initial_state, []
        for epoch in inputs.night_inputs(inputs.describe(features)):
            probabilities, state = model.step(epoch, state)
            rows.append(probabilities)
        return np.array(rows)

    return where_signal(night, stage)


def agreement(tested: Sequence[Tested]) -> Agreement:
    scored = np.concatenate([each.night.stages for each in tested])
    return Agreement.between(scored, np.vstack([each.probabilities for each in tested]).argmax(1))


def calibration_error(tested: Sequence[Tested]) -> float:
    """The mean gap between confidence and accuracy, in 15 bins of confidence (Guo et al. 2017)."""
    scored = np.concatenate([each.night.stages for each in tested])
    probabilities = np.vstack([each.probabilities for each in tested])[scored >= 0]
    confidence, right = probabilities.max(1), probabilities.argmax(1) == scored[scored >= 0]
    gaps = np.bincount((15 * confidence).astype(int).clip(max=14), confidence - right)
    return float(abs(gaps).sum() / len(right))


def delays(tested: Sequence[Tested]) -> str:
    """A sentence on how late sleep onset and waking are called, beyond one epoch."""
    onsets, wakings = [], []
    for each in tested:
        scored, called = each.night.stages, each.probabilities.argmax(1)
        theirs, ours = _runs(scored > 0, 3), _runs(called > 0, 3)
        if len(theirs) and len(ours):
            onsets.append((ours[0] - theirs[0]) * EPOCH_S)
        for start in np.intersect1d(_runs(scored == 0, 4), _runs(scored > 0, 10) + 10):
            wakings.append(np.r_[called[start : start + 4] == 0, True].argmax())
    if not (onsets and wakings):
        return "These nights have too few onsets and wakings to time."
    late, soon = np.percentile(onsets, [25, 50, 75]), np.array(wakings)
    return (
        f"Sleep onset, the first 90 s of unbroken sleep, is a median of {late[1]:+.0f} s from the "
        f"scorer's (quartiles {late[0]:+.0f} and {late[2]:+.0f} s). Of {len(soon):,} wakings of "
        f"2 minutes or more after 5 of sleep, {np.mean(soon == 0):.0%} are called in their first "
        f"epoch, and {np.mean(soon < 2):.0%} by their second."
    )


def write_predictions(path: Path, tested: Sequence[Tested]) -> None:
    """A row for each row of the feature file, in its order."""
    order = np.concatenate([each.night.rows for each in tested]).argsort()
    in_order = np.vstack([each.probabilities for each in tested])[order]
    lines = [",".join(["stage", *(f"p_{stage}" for stage in STAGES)])]
    lines += [",".join([STAGES[row.argmax()], *(f"{p:.4f}" for p in row)]) for row in in_order]
    try:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise BrainsongError(
            f"Cannot write {path}: {describe(error)}. Choose another --predictions."
        ) from None


def _runs(flags: Flags, length: int) -> Ints:
    """Where so many in a row begin."""
    return np.flatnonzero(sliding_window_view(np.pad(flags, (0, length)), length).all(axis=1))
