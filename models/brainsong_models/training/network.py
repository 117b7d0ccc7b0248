"""What the recurrent models share: one interface, one training loop, one export."""

import logging
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from brainsong.inference import RecurrentModel

log = logging.getLogger("brainsong.training")

IGNORED = -1


class Recurrent(nn.Module):
    """Maps `x` (batch × time × inputs), `h` and `c` to logits and the next `h` and `c`."""

    input_size: int
    state_shape: tuple[int, int]  # Layers, units.

    def initial_state(self, batch: int) -> tuple[Tensor, Tensor]:
        layers, units = self.state_shape
        return torch.zeros(layers, batch, units), torch.zeros(layers, batch, units)

    def logits(self, x: Tensor) -> Tensor:
        logits: Tensor = self(x, *self.initial_state(len(x)))[0]
        return logits

    def predict(self, x: NDArray[np.floating]) -> NDArray[np.float32]:
        self.eval()
        with torch.no_grad():
            return self.logits(torch.tensor(x, dtype=torch.float32)).softmax(-1).numpy()


def seed_torch(seed: int) -> None:
    torch.manual_seed(seed)
    # One thread is as quick for networks this small, and keeps the order of sums fixed.
    torch.set_num_threads(1)


def fit(
    network: Recurrent,
    batches: Iterator[tuple[Tensor, Tensor]],
    steps: int,
    rate: float,
    weight_decay: float,
    class_weights: Tensor | None = None,
) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), rate, weight_decay=weight_decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, rate, total_steps=steps)
    network.train()
    for step in range(1, steps + 1):
        x, y = next(batches)
        logits = network.logits(x).flatten(0, 1)
        loss = nn.functional.cross_entropy(logits, y.flatten(), class_weights, ignore_index=IGNORED)
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
        if step % 1000 == 0:
            log.info("  step %d of %d, loss %.3f", step, steps, loss.item())


class _OneStep(nn.Module):
    def __init__(self, network: Recurrent) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor, h: Tensor, c: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        logits, h, c = self.network(x, h, c)
        return logits.softmax(-1), h, c


def export(network: Recurrent, path: Path, sequence: NDArray[np.floating]) -> float:
    """Write one step as ONNX. Gives its largest difference from torch over a sequence."""
    example = (torch.zeros(1, 1, network.input_size), *network.initial_state(1))
    with warnings.catch_warnings():
        # The newer exporter stores the source's paths in the model; this one only warns a lot.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            _OneStep(network).eval(),
            example,
            path,
            input_names=["x", "h", "c"],
            output_names=["probabilities", "next_h", "next_c"],
            opset_version=17,
            dynamo=False,
        )
    model = RecurrentModel(path)
    state, difference = model.initial_state, 0.0
    for inputs, expected in zip(sequence, network.predict(sequence[None])[0], strict=True):
        probabilities, state = model.step(inputs, state)
        difference = max(difference, float(np.abs(probabilities - expected).max()))
    if difference > 1e-3:
        raise RuntimeError(f"{path} differs from its torch model by {difference:.2g}")
    return difference
