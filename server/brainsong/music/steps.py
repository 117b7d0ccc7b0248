"""From instantaneous frequencies to semitone steps, by the note LSTM of Jalali et al. 2025a."""

import numpy as np

from brainsong.arrays import Floats
from brainsong.inference import load_model
from brainsong_models import WEIGHTS_DIR

NOTE_S = 0.5
PIECE_NOTES = 7
# The training pieces lie within one octave.
MAX_STEP = 11


def ratio_inputs(ratios: Floats) -> Floats:
    """Ratios as the network takes them. EEG can leap further than any piece it has heard."""
    return np.asarray(2 * np.clip(np.log2(ratios), -1, 1))


class StepReader:
    def __init__(self) -> None:
        self._model = load_model(WEIGHTS_DIR / "melody.onnx")
        self.reset()

    def reset(self) -> None:
        """Begin a new piece. The network has never seen more than `PIECE_NOTES` steps in a row."""
        self._state = self._model.initial_state

    def step(self, ratio: float) -> int:
        inputs = ratio_inputs(np.array([ratio]))
        probabilities, self._state = self._model.step(inputs, self._state)
        return int(probabilities.argmax()) - MAX_STEP
