"""Running recurrent ONNX models one step at a time."""

from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from brainsong.arrays import Floats
from brainsong.errors import BrainsongError

State = tuple[NDArray[np.float32], NDArray[np.float32]]


class RecurrentModel:
    """A model that maps `x, h, c` to `probabilities, next_h, next_c`.

    The caller holds the state, so that one loaded model serves every session.
    """

    def __init__(self, path: Path) -> None:
        options = onnxruntime.SessionOptions()
        # A step takes microseconds: a thread pool would only spin.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        try:
            self._session = onnxruntime.InferenceSession(
                path.read_bytes(), options, providers=["CPUExecutionProvider"]
            )
        except Exception as error:  # onnxruntime's errors share no narrower base.
            raise BrainsongError(
                f"Cannot load the model {path} ({error}). Reinstall brainsong, or train it again."
            ) from None
        zeros = np.zeros(self._session.get_inputs()[1].shape, np.float32)
        self.initial_state: State = (zeros, zeros)

    def step(self, inputs: Floats, state: State) -> tuple[Floats, State]:
        feed = {"x": inputs.astype(np.float32).reshape(1, 1, -1), "h": state[0], "c": state[1]}
        probabilities, h, c = self._session.run(None, feed)
        return probabilities.ravel().astype(np.float64), (h, c)


@cache
def load_model(path: Path) -> RecurrentModel:
    return RecurrentModel(path)
