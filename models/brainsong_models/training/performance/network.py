"""The Performance RNN and its training by teacher forcing."""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from brainsong.core.arrays import Floats, Ints
from brainsong.modes.performance import tokens
from brainsong.modes.performance.makam import ANY_MAKAM
from brainsong.modes.performance.priming import PARTS
from brainsong_models.training.network import IGNORED, Recurrent, fit

_EMBEDDING = 96
_DROPOUT = 0.25
_BATCH = 24
_STRETCH = 160
_PRIMED_NOTES = 12
# So many stretches of a batch hide their makam, for the makams whose pieces are all held out.
_UNNAMED = 4

Encoded = tuple[Ints, int]  # A piece's tokens, and the number of its makam.


class PerformanceNetwork(Recurrent):
    """Takes a token's number. An embedding is the paper's one-hot input, at a quarter the cost.

    With `makams`, it takes the number of one of them too.
    """

    def __init__(self, layers: int, makams: int = 0) -> None:
        super().__init__()
        self.input_size = 2 if makams else 1
        self.state_shape = (layers, 256)
        self.embedding = nn.Embedding(tokens.COUNT, _EMBEDDING)
        between = _DROPOUT if layers > 1 else 0.0
        self.lstm = nn.LSTM(_EMBEDDING, 256, layers, batch_first=True, dropout=between)
        self.dropout = nn.Dropout(_DROPOUT)
        self.head = nn.Linear(256, tokens.COUNT)
        self.makam = nn.Embedding(makams + 1, _EMBEDDING) if makams else None
        if self.makam:  # So that a makam with one piece is played like the others, not like noise.
            nn.init.zeros_(self.makam.weight)

    def forward(self, x: Tensor, h: Tensor, c: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        inputs = self.embedding(x[..., 0].long())
        if self.makam:
            inputs = inputs + self.makam(x[..., 1].long())
        hidden, (h, c) = self.lstm(inputs, (h, c))
        return self.head(self.dropout(hidden)), h, c

    def inputs(self, sequence: Ints, makam: int) -> Floats:
        columns = [sequence, np.full(len(sequence), makam)][: self.input_size]
        return np.stack(columns, axis=1).astype(float)

    def loss(self, pieces: Sequence[Encoded]) -> float:
        """Nats a token, over every token but each piece's first."""
        chances = [
            self.predict(self.inputs(sequence[:-1], makam)[None])[0][
                np.arange(len(sequence) - 1), sequence[1:]
            ]
            for sequence, makam in pieces
        ]
        return float(-np.log(np.concatenate(chances) + 1e-12).mean())


def train_network(
    training: Sequence[Encoded],
    validation: Sequence[Encoded],
    layers: int,
    steps: int,
    random: np.random.Generator,
) -> PerformanceNetwork:
    joined = np.concatenate([sequence for sequence, _ in training])
    makams = np.concatenate([np.full(len(sequence), makam) for sequence, makam in training])
    network = PerformanceNetwork(layers, int(makams.max()))
    moments = np.flatnonzero((joined >= tokens.TIME_SHIFT) & (joined < tokens.VELOCITY)) + 1

    def batches() -> Iterator[tuple[Tensor, Tensor]]:
        while True:
            x, y = [], np.zeros((_BATCH, _STRETCH), np.int64)
            for row, start in enumerate(random.choice(moments, _BATCH)):
                music = _from_silence(joined.take(range(start, start + 2 * _STRETCH), mode="wrap"))
                primer = _primer(music, random) if row % 4 else []
                stretch = np.resize(primer + music, _STRETCH + 1)
                makam = makams[start - 1] if row >= _UNNAMED else ANY_MAKAM
                x.append(network.inputs(stretch[:-1], makam))
                y[row] = stretch[1:]
                y[row, : max(0, len(primer) - 1)] = IGNORED
            yield torch.tensor(np.array(x)).float(), torch.tensor(y)

    fit(network, batches(), steps, 4e-3, 0.1, validation_loss=lambda: network.loss(validation))
    return network


def _from_silence(stretch: Ints) -> list[int]:
    """Without the ends of notes that began before it."""
    begun, kept = set(), []
    for token in stretch.tolist():
        begun.add(token)
        if not tokens.NOTE_OFF <= token < tokens.TIME_SHIFT or token - tokens.NOTE_OFF in begun:
            kept.append(token)
    return kept


def _primer(music: list[int], random: np.random.Generator) -> list[int]:
    """Three lone notes, as the EEG gives them, taken from the music that follows.

    A network that has never met them goes on in lone notes, and loses its bass or drone.
    """
    pitches = [token for token in music if token < tokens.NOTE_OFF][:_PRIMED_NOTES]
    lengths = 2.0 ** random.integers(-2, 3, PARTS)
    notes = zip(random.choice(pitches, PARTS).tolist(), lengths, strict=True) if pitches else ()
    return [token for pitch, beats in notes for token in tokens.lone_note(pitch, beats)]
