"""Running ONNX models. The caller holds any state, so that one loaded model serves everyone."""

import hashlib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError, describe

State = tuple[NDArray[np.float32], NDArray[np.float32]]
M = TypeVar("M")

_TRAIN_AGAIN = "Train it again, or if it came with brainsong, reinstall that."


class Classifier:
    """A model that maps `x` to `probabilities`."""

    def __init__(self, path: Path) -> None:
        self._session = open_session(path, ["x"])
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    def run(self, inputs: Floats) -> Floats:
        (probabilities,) = self._session.run(None, {"x": inputs.astype(np.float32)[None]})
        return np.asarray(probabilities[0], np.float64)


class RecurrentModel:
    """A model that maps `x, h, c` to `probabilities, next_h, next_c`, one step at a time."""

    def __init__(self, path: Path) -> None:
        self._session = open_session(path, ["x", "h", "c"])
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        self._outputs = [each.name for each in self._session.get_outputs()]
        self._shape = self._session.get_inputs()[0].shape
        zeros = np.zeros(self._session.get_inputs()[1].shape, np.float32)
        self.initial_state: State = (zeros, zeros)

    def step(self, inputs: Floats, state: State) -> tuple[Floats, State]:
        (probabilities,), state = self.try_each(inputs[None], [-1], state)
        return probabilities, state

    def try_each(self, rows: Floats, places: list[int], state: State) -> tuple[Floats, State]:
        """A step with each row, all from the same state. It gives the state after place -1.

        A row in the same place gives the same bits, whatever is in the others.
        """
        if self._shape[0] == 1 and len(rows) > 1:  # The model takes one row at a time.
            each, states = zip(*(self.step(row, state) for row in rows), strict=True)
            return np.array(each), states[-1]
        x, places = np.zeros(self._shape, np.float32), [at % self._shape[0] for at in places]
        x[places, 0] = rows
        probabilities, h, c = self._session.run(
            self._outputs, {"x": x, "h": state[0], "c": state[1]}
        )
        return probabilities.reshape(len(x), -1)[places].astype(np.float64), (h, c)


class Stepper:
    """One sequence through a recurrent model. Its arrays are bound once, which saves a third."""

    def __init__(self, model: RecurrentModel) -> None:
        from onnxruntime import OrtValue

        self._session = session = model._session
        inputs, outputs = session.get_inputs(), session.get_outputs()
        self._state, self._next = np.zeros((2, 2, *inputs[1].shape), np.float32)
        self._x = np.zeros(inputs[0].shape, np.float32)
        self._probabilities = np.zeros(outputs[0].shape, np.float32)
        self._binding = session.io_binding()
        for each, array in zip(inputs, (self._x, *self._state), strict=True):
            self._binding.bind_ortvalue_input(each.name, OrtValue.ortvalue_from_numpy(array))
        for each, array in zip(outputs, (self._probabilities, *self._next), strict=True):
            self._binding.bind_ortvalue_output(each.name, OrtValue.ortvalue_from_numpy(array))

    def reset(self) -> None:
        self._state.fill(0)

    def likeliest(self, inputs: Floats | float) -> int:
        """Takes a step, and gives its class."""
        self._x[...] = inputs
        self._session.run_with_iobinding(self._binding)
        self._state[...] = self._next
        return int(self._probabilities.argmax())


def load_classifier(path: Path) -> Classifier:
    return load(Classifier, path)


def load_model(path: Path) -> RecurrentModel:
    return load(RecurrentModel, path)


def load(kind: Callable[[Path], M], path: Path) -> M:
    """The same object for as long as the file stays the same."""
    return cast(M, _load(kind, path, _version(path)))


def digest(path: Path) -> str | None:
    """The SHA-256 of a file, or None if it cannot be read."""
    return _digest(path, _version(path))


@lru_cache(maxsize=32)
def _load(kind: Callable[[Path], object], path: Path, version: object) -> object:
    return kind(path)


@lru_cache(maxsize=64)
def _digest(path: Path, version: object) -> str | None:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _version(path: Path) -> object:
    """A value that changes whenever the file is replaced or written to."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns


def open_session(path: Path, inputs: list[str], advice: str = _TRAIN_AGAIN) -> Any:
    import onnxruntime  # Here, so that `--help` does not wait for it.

    onnxruntime.disable_telemetry_events()  # Some builds ignore the environment variable.
    options = onnxruntime.SessionOptions()
    # A step takes microseconds: a thread pool would only spin.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # Its errors are raised, and need not be printed too.
    try:
        session = onnxruntime.InferenceSession(
            path.read_bytes(), options, providers=["CPUExecutionProvider"]
        )
    except OSError as error:
        cause = describe(error)
    except Exception:  # onnxruntime's errors share no narrower base.
        cause = "it is damaged, or is not an ONNX file"
    else:
        if [given.name for given in session.get_inputs()] == inputs:
            return session
        cause = "it is another kind of model"
    raise BrainsongError(f"Cannot load the model {path}: {cause}.", "wrong_model", advice)
