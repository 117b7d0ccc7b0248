"""From instantaneous frequencies to semitone steps, by the note LSTMs of Jalali et al. 2025."""

import math

from brainsong.core.inference import Stepper, load_model
from brainsong_models import WEIGHTS_DIR

# Each model is named for its mode, and has learnt notes of this length.
NOTE_S = {"melody": 0.5, "tonal": 0.25}
# Whether it names each step one note late. A short note is blurred by the one before it, and the
# next ratio helps to place it.
LATE = {"melody": False, "tonal": True}
PIECE_NOTES = 7
# The training pieces lie within one octave.
MAX_STEP = 11


def ratio_input(ratio: float) -> float:
    """A ratio as the network takes it. EEG can leap further than any piece it has heard."""
    return 2 * math.log2(min(max(ratio, 0.5), 2))


class StepReader:
    def __init__(self, mode: str) -> None:
        self._network = Stepper(load_model(WEIGHTS_DIR / f"{mode}.onnx"))
        self.late = LATE[mode]
        self._pending: int | None = 0

    def reset(self) -> None:
        """Begin a new piece. The network has never seen more than `PIECE_NOTES` steps in a row."""
        if self.late and self._pending is None:
            self._pending = self._read(1.0)
        self._network.reset()

    def semitones(self, ratio: float) -> int:
        """This ratio's step, or from a late model the last one's."""
        step, pending, self._pending = self._read(ratio), self._pending, None
        return pending if self.late and pending is not None else step

    def _read(self, ratio: float) -> int:
        return self._network.likeliest(ratio_input(ratio)) - MAX_STEP
