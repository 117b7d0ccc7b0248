"""What the stager has learnt of the wearer. It outlasts faults, streams and channels."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import EPOCH_TICKS, UPDATE_TICKS
from brainsong.core.inference import RecurrentModel, State
from brainsong.staging.inputs import SHAPE_COUNT, STEADY, NightSoFar

# A signal that is taken up in mid-night has its full weight after so many epochs.
_EPOCHS_TO_SETTLE = 20
# A signal that has missed more than so many staged epochs learns the night from another.
_MOST_MISSED_EPOCHS = 20
# After a gap of so many epochs the stage may be another, which a network is slow to believe. So it
# keeps half of its state, and is shown the first epoch so many times.
_GAP_EPOCHS, _SHOWINGS = 8, 4
# In natural logs of power. One signal's level moves by about this much from stage to stage.
_USUAL_CHANGE = 0.5


class Memory:
    """What the network knows of one signal's night."""

    def __init__(self, network: RecurrentModel) -> None:
        self.epochs = self.missed = self._next_epoch = 0
        # The signal whose night it took over, and what makes that one's rows like its own.
        self.origin: tuple[Memory, Floats] | None = None
        self._night = NightSoFar()
        self._latest: Floats = np.empty(0)
        self.use(network)

    @property
    def weight(self) -> int:
        """How much it counts among the signals that are combined."""
        return min(self.epochs + 1, _EPOCHS_TO_SETTLE)

    def use(self, network: RecurrentModel) -> None:
        self._network, self._state = network, network.initial_state
        self.confirm()

    def confirm(self) -> None:
        """Marks all that it has learnt so far as EEG."""
        self._confirmed = self.epochs, self._next_epoch, self._night, self._state, self._latest

    def retract(self) -> None:
        """Forgets all since `confirm`, as a loose electrode passes for EEG for a few epochs."""
        self.epochs, self._next_epoch, self._night, self._state, self._latest = self._confirmed

    def step(self, described: Mapping[int, Floats]) -> dict[int, Floats]:
        """The probabilities at some of one epoch's ticks."""
        rows = np.array(list(described.values()))
        inputs, night = self._night.normalise(rows)
        # Counted back from the epoch's end.
        places = [-1 - -tick % EPOCH_TICKS // UPDATE_TICKS for tick in described]
        epoch = (max(described) - 1) // EPOCH_TICKS
        if self._night.epochs and epoch - self._next_epoch >= _GAP_EPOCHS:
            each, states = zip(*map(self._catch_up, inputs), strict=True)
            probabilities, state = np.array(each), states[-1]
        else:
            probabilities, state = self._network.try_each(inputs, places, self._state)
        if places[-1] == -1:  # The network learnt one step an epoch, so the others leave no trace.
            self._night, self._state, self._latest = night.of_the_last(), state, rows[-1]
            self.epochs, self.missed, self._next_epoch = self.epochs + 1, 0, epoch + 1
        return dict(zip(described, probabilities, strict=True))

    def take_over(self, other: Self, own: Floats, others: Floats | None) -> None:
        """Starts from another signal's night.

        `own` describes this signal's last 30 s, and `others` the other's, if it still runs.
        """
        if others is not None:
            shift = own - others
        else:
            # The stage may have changed meanwhile, so only a plain change of level is believed.
            louder = np.mean((own - other._latest)[STEADY])
            shift = np.zeros_like(own)
            shift[SHAPE_COUNT:] = louder**3 / (louder**2 + _USUAL_CHANGE**2)
        self.origin = other, shift
        self._night, self._state = other._night.shifted(shift), other._state
        self._next_epoch = other._next_epoch

    def _catch_up(self, inputs: Floats) -> tuple[Floats, State]:
        state: State = self._state[0] / np.float32(2), self._state[1] / np.float32(2)
        for _ in range(_SHOWINGS):
            probabilities, state = self._network.step(inputs, state)
        return probabilities, state


class Memories:
    """A `Memory` for each signal, by its label."""

    def __init__(self, network: RecurrentModel) -> None:
        self._network = network
        self._by_label: dict[str, Memory] = {}

    def __getitem__(self, label: str) -> Memory:
        if label not in self._by_label:
            self._by_label[label] = Memory(self._network)
        return self._by_label[label]

    def use(self, network: RecurrentModel) -> None:
        """Another network keeps the night's statistics, but cannot read this one's state."""
        if network is not self._network:
            self._network = network
            for memory in self._by_label.values():
                memory.use(network)

    def step(self, asked: Mapping[Memory, Mapping[int, Floats]]) -> dict[Memory, dict[int, Floats]]:
        """Each signal's probabilities at some of one epoch's ticks, from its descriptions there."""
        known = {label: each for label, each in self._by_label.items() if each.epochs}
        best = max(known, key=lambda at: (-known[at].missed, known[at].epochs, at), default=None)
        answers: dict[Memory, dict[int, Floats]] = {memory: {} for memory in asked}
        # The new signals go first, while the others have yet to count this epoch.
        for memory, described in sorted(asked.items(), key=lambda each: each[0].epochs):
            if memory.epochs or best is None:
                answers[memory] = memory.step(described)
                continue
            for tick, row in described.items():
                memory.take_over(known[best], row, asked.get(known[best], {}).get(tick))
                answers[memory] |= memory.step({tick: row})
        final = [each for each, ticks in asked.items() if not max(ticks) % EPOCH_TICKS]
        if not final:
            return answers
        for label, memory in known.items():
            if memory not in final:
                memory.missed += 1
            if memory.missed > _MOST_MISSED_EPOCHS:
                del self._by_label[label]
        return answers
