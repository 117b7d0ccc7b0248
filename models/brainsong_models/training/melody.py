"""Trains the note LSTM of mode `melody` (Jalali et al. 2025a)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from brainsong.music.steps import MAX_STEP, ratio_inputs
from brainsong_models.training import pieces
from brainsong_models.training.cards import write_card
from brainsong_models.training.network import Recurrent, export, fit, log, seed_torch

_REPEATING_TUNES = 500
_BATCH = 256


class NoteNetwork(Recurrent):
    input_size = 1
    state_shape = (3, 32)

    def __init__(self) -> None:
        super().__init__()
        layers, units = self.state_shape
        self.lstm = nn.LSTM(self.input_size, units, layers, batch_first=True)
        self.head = nn.Linear(units, 2 * MAX_STEP + 1)

    def forward(self, x: Tensor, h: Tensor, c: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden, (h, c) = self.lstm(x, (h, c))
        return self.head(hidden), h, c


def train(out: Path, seed: int, steps: int, share: float, command: str) -> Path:
    """Train on a share of the music set, write the model and its card, and give the card's path."""
    seed_torch(seed)
    random = np.random.default_rng(seed)
    ordered = pieces.ordered_pieces()
    notes = np.vstack([ordered, pieces.repeating_pieces(random, _REPEATING_TUNES)])
    chosen = np.flatnonzero(random.random(len(notes)) < share)
    notes, repeating = notes[chosen], chosen >= len(ordered)
    log.info("Synthesising %s pieces.", f"{len(notes):,}")
    ratios = pieces.heard_ratios(notes, random)
    inputs, truth, unseen = ratio_inputs(ratios)[..., None], np.diff(notes), pieces.held_out(notes)

    def batches() -> Iterator[tuple[Tensor, Tensor]]:
        x = torch.tensor(inputs[~unseen], dtype=torch.float32)
        y = torch.tensor(truth[~unseen] + MAX_STEP)
        while True:
            rows = torch.randint(len(x), (_BATCH,))
            yield x[rows], y[rows]

    network = NoteNetwork()
    fit(network, batches(), steps, rate=1e-2, weight_decay=0.01)
    difference = export(network, out / "melody.onnx", inputs[0])

    methods = {
        "LSTM": network.predict(inputs).argmax(-1) - MAX_STEP,
        "No network: round(12·log2(ratio))": np.round(12 * np.log2(ratios)),
    }
    sets = {"Orders of a scale": unseen & ~repeating, "With repeated notes": unseen & repeating}
    rows = [
        f"| {name} ({kept.sum():,}) | {method} | {right.mean():.1%} | {right.all(1).mean():.1%} |"
        for name, kept in sets.items()
        if kept.any()
        for method, guess in methods.items()
        for right in [(guess == truth)[kept]]
    ]
    return write_card(
        out,
        "melody",
        command=command,
        difference=difference,
        trained=int((~unseen).sum()),
        rows="\n".join(rows),
        detune=pieces.DETUNE_CENTS,
        snr=pieces.SNR_DB,
    )
