"""The stager's networks: a few small LSTMs, whose probabilities are averaged."""

from pathlib import Path
from typing import Self

import onnx
import torch
from torch import Tensor, nn

from brainsong.core.stages import EPOCH_S, STAGES, UPDATE_S
from brainsong.staging.inputs import INPUT_COUNT, SHAPE_COUNT
from brainsong_models.training.network import Network, Recurrent

MEMBERS, HINDSIGHT_MEMBERS = 6, 3
UNITS = 48
# In standard deviations. A shift that holds for a whole stretch acts as another head or electrode.
_SHIFT = 0.25
# A spectrum's strangeness is its squared Mahalanobis distance. At so many times the median, which
# one real epoch in several hundred reaches, the network is only half trusted.
_STRANGE = 8


class _Member(nn.Module):
    def __init__(self, inputs: int, both_ways: bool) -> None:
        super().__init__()
        self.encoder = nn.ModuleList([nn.Linear(inputs, UNITS), nn.Linear(UNITS, UNITS)])
        self.lstm = nn.LSTM(UNITS, UNITS, batch_first=True, bidirectional=both_ways)
        self.head = nn.Linear((3 if both_ways else 2) * UNITS, len(STAGES))

    def forward(
        self, x: Tensor, state: tuple[Tensor, Tensor] | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        for layer in self.encoder:
            x = nn.functional.gelu(layer(x))
        context, (h, c) = self.lstm(x, state)
        return self.head(torch.cat([context, x], dim=-1)), h, c


class Ensemble(Network):
    mean: Tensor
    spread: Tensor
    whitening: Tensor

    def __init__(self, sample: Tensor, members: int, both_ways: bool) -> None:
        super().__init__()
        self.register_buffer("mean", sample.mean(dim=0))
        self.register_buffer("spread", sample.std(dim=0) + 1e-3)
        shapes = ((sample - self.mean) / self.spread)[:, :SHAPE_COUNT]
        covariance = shapes.T.cov() + 0.01 * torch.eye(SHAPE_COUNT)
        whitening = torch.linalg.cholesky(torch.linalg.inv(covariance))
        limit = (shapes @ whitening).norm(dim=1).median() * _STRANGE**0.5
        self.register_buffer("whitening", whitening / limit)
        self.members = nn.ModuleList(_Member(sample.shape[1], both_ways) for _ in range(members))

    def logits(self, x: Tensor) -> Tensor:
        if not self.training:
            return super().logits(x)
        # Each learns alone, from its own part of the batch, so that their errors differ.
        parts = (self._scale(x) + _SHIFT * torch.randn_like(x[:, :1])).chunk(len(self.members))
        return torch.cat([one(part)[0] for one, part in zip(self.members, parts, strict=True)])

    def _scale(self, x: Tensor) -> Tensor:
        return ((x - self.mean) / self.spread).clamp(-5, 5)

    def _pooled(self, x: Tensor, logits: Tensor) -> Tensor:
        """A spectrum unlike nearly all that it has learnt from gets nearly even probabilities."""
        shapes = ((x - self.mean) / self.spread)[..., :SHAPE_COUNT]
        strangeness = ((shapes @ self.whitening) ** 2).sum(-1, keepdim=True)
        trust = 1 / (1 + strangeness**6) + 0.01
        probabilities = logits.softmax(-1).mean(0)
        return (probabilities * trust + (1.01 - trust) / len(STAGES)).log()


class StageNetwork(Ensemble, Recurrent):
    input_size = INPUT_COUNT
    state_shape = (MEMBERS, UNITS)
    candidates = EPOCH_S // UPDATE_S  # An epoch's provisional stages, and then its final one.

    def __init__(self, sample: Tensor) -> None:
        super().__init__(sample, MEMBERS, both_ways=False)

    @classmethod
    def load(cls, path: Path) -> Self:
        """From its own export, which keeps the weights' names."""
        network = cls(torch.eye(2, INPUT_COUNT))
        weights = {
            each.name.removeprefix("network."): torch.tensor(onnx.numpy_helper.to_array(each))
            for each in onnx.load(path).graph.initializer
        }
        network.load_state_dict(weights)
        return network

    def forward(self, x: Tensor, h: Tensor, c: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        scaled = self._scale(x)
        outputs = [one(scaled, (h[i : i + 1], c[i : i + 1])) for i, one in enumerate(self.members)]
        logits, hs, cs = zip(*outputs, strict=True)
        return self._pooled(x, torch.stack(logits)), torch.cat(hs), torch.cat(cs)

    def step(self, x: Tensor, h: Tensor, c: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """All the members at once, since onnxruntime's operators cost more than their sums do."""

        def stacked(name: str) -> Tensor:
            return torch.stack([one.get_parameter(name) for one in self.members])

        def dense(inputs: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
            return inputs @ weight.transpose(1, 2) + bias[:, None]

        scaled = self._scale(x).transpose(0, 1)
        for layer in ("encoder.0", "encoder.1"):
            scaled = dense(scaled, stacked(f"{layer}.weight"), stacked(f"{layer}.bias"))
            scaled = nn.functional.gelu(scaled)
        gates = dense(scaled, stacked("lstm.weight_ih_l0"), stacked("lstm.bias_ih_l0"))
        gates = gates + dense(h, stacked("lstm.weight_hh_l0"), stacked("lstm.bias_hh_l0"))
        input_gate, forget_gate, cell, output_gate = torch.split(gates, UNITS, -1)
        c = forget_gate.sigmoid() * c + input_gate.sigmoid() * cell.tanh()
        h = output_gate.sigmoid() * c.tanh()
        logits = dense(torch.cat([h, scaled], -1), stacked("head.weight"), stacked("head.bias"))
        return self._pooled(x, logits[:, :, None]), h[:, -1:], c[:, -1:]


class HindsightNetwork(Ensemble):
    """The network that reads a whole night, forwards and backwards."""

    def __init__(self, sample: Tensor) -> None:
        super().__init__(sample, HINDSIGHT_MEMBERS, both_ways=True)

    def forward(self, x: Tensor) -> Tensor:
        scaled = self._scale(x)
        return self._pooled(x, torch.stack([one(scaled)[0] for one in self.members]))
