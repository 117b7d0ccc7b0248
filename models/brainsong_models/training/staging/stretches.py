"""What the stager learns from: stretches of sessions as users have them, on any device.

A scored night begins half an hour before sleep, on one montage. A network that learns from those
alone expects sleep soon, and knows wake only by that montage's blinks and muscle.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats, Ints
from brainsong.staging.inputs import SHAPE_COUNT, STEADY, describe, hindsight_inputs, night_inputs
from brainsong_models.training.network import IGNORED
from brainsong_models.training.staging.devices import PLAIN, Device, Spectra, any_device
from brainsong_models.training.staging.feature_file import Night, has_signal
from brainsong_models.training.staging.waking import Wearer

_EPOCHS, _OPENING_EPOCHS = 128, 20
_LEAD_IN_EPOCHS = 60
_ON_A_DEVICE = 0.6
# In hindsight the end matters too, and a nap has neither a whole night's depth nor its REM.
_CUT_SHORT = 0.6
# How often each kind of stretch is learnt from: among the long ones, and among the openings.
_LONG = {"night": 0.81, "late sleep": 0.04, "wearer": 0.02, "in bed": 0.1, "elsewhere": 0.03}
_OPENINGS = {
    "joining": 0.38,
    "nap": 0.23,
    "wearer's opening": 0.16,
    "dozing": 0.19,
    "opening elsewhere": 0.04,
}


class Session(NamedTuple):
    kind: str
    described: Floats
    stages: Ints


class Pool(NamedTuple):
    inputs: Floats
    stages: Ints
    chances: Floats


class Stretches:
    """With `hindsight`, the inputs are those of the network that reads both ways."""

    def __init__(
        self,
        nights: Sequence[Night],
        wearers: Sequence[Wearer],
        others: Sequence[Night],
        seed: int,
        hindsight: bool = False,
    ) -> None:
        self._nights, self._others = _with_signal(nights), _with_signal(others)
        self._wearers = [[Spectra(rows) for rows in each.signals] for each in wearers]
        # Each device is drawn as often as another, however few people wore it.
        people = Counter(each.device for each in wearers)
        self._chances = [1 / len(people) / people[each.device] for each in wearers]
        self._hindsight = hindsight
        self._random = np.random.default_rng(seed)

    def draw(self) -> tuple[Pool, Pool]:
        """Long stretches, and the first ten minutes of sessions."""
        sessions = [each for night in self._nights for each in self._of_a_night(*night)]
        sessions += [each for other in self._others for each in self._of_another_lab(*other)]
        for _ in range(2 * len(self._wearers)):
            sessions += [*self._of_a_wearer(), *self._of_falling_asleep()]
        made = list(zip(sessions, self._inputs(sessions), strict=True))
        long, short = self._pool(made, _LONG, _EPOCHS), self._pool(made, _OPENINGS, _OPENING_EPOCHS)
        return (long, short) if long and short else self.draw()

    def _of_a_night(self, spectra: Spectra, stages: Ints) -> Iterator[Session]:
        random, count = self._random, len(stages)
        gain, noise = self._device(count)
        contrast = spectra.with_other_contrast(random)
        described = describe(spectra.through(Device(gain * contrast, noise)))

        def start(early: float) -> int:
            # Random starts keep the network from counting the epochs to sleep.
            return int(
                random.integers(min(_LEAD_IN_EPOCHS, count) if random.random() < early else count)
            )

        first = start(0.7)
        part = slice(first, None)
        if self._hindsight and random.random() < _CUT_SHORT:
            part = slice(first, first + random.integers(_OPENING_EPOCHS, 3 * _EPOCHS))
        yield Session("night", described[part], stages[part])
        for first in [start(0.15) for _ in range(8)]:
            part = slice(first, first + _OPENING_EPOCHS)
            yield Session("joining", described[part], stages[part])

        # Sessions that begin shortly before the first sleep, or before a later one.
        onsets = np.flatnonzero((stages[1:] > 0) & (stages[:-1] == 0)) + 1
        for onset in (onsets[0], onsets[0], *random.choice(onsets, 3)) if len(onsets) else ():
            first = int(np.clip(onset - random.integers(-3, 10), 0, count - 1))
            part = slice(first, first + _OPENING_EPOCHS)
            yield Session("nap", described[part], stages[part])

        # Up to two hours of the evening's wake, played to and fro, and then the first sleep.
        drowsy = max(0, int(np.argmax(stages > 0)) - 4)
        if len(awake := np.flatnonzero(stages[:drowsy] == 0)) > 8 and random.random() < 0.5:
            awake = awake[random.integers(len(awake) - 8) :]
            order = np.resize(np.r_[awake[:0:-1], awake[:-1]], random.integers(64, 260))[::-1]
            order = np.r_[order, drowsy : min(count, drowsy + _LEAD_IN_EPOCHS)]
            yield Session("late sleep", described[order], stages[order])

    def _of_another_lab(self, spectra: Spectra, stages: Ints) -> Iterator[Session]:
        described = describe(spectra.through(self._device(len(stages))))
        yield Session("elsewhere", described, stages)
        for first in self._random.integers(len(stages), size=4):
            part = slice(first, first + _OPENING_EPOCHS)
            yield Session("opening elsewhere", described[part], stages[part])

    def _of_a_wearer(self) -> Iterator[Session]:
        described = self._any_wearer()
        long = ("wearer", _EPOCHS * self._random.choice([1, 1, 2, 3]))
        for kind, count in (long, *[("wearer's opening", _OPENING_EPOCHS)] * 2):
            yield Session(kind, self._prolonged(described, count), np.zeros(count, np.int64))

    def _of_falling_asleep(self) -> Iterator[Session]:
        """Sessions of a wearer's wake and then sleep, which teach it to find sleep promptly."""
        random = self._random
        described, stages = self._wake_then_sleep(random.integers(3, 14, size=1))
        yield Session("dozing", described[:_OPENING_EPOCHS], stages[:_OPENING_EPOCHS])
        # Another wearer may come between, so that the join itself is no sign of sleep.
        spells = random.integers(4, 50, size=random.integers(1, 3))
        yield Session("in bed", *self._wake_then_sleep(spells))

    def _wake_then_sleep(self, spells: Ints) -> tuple[Floats, Ints]:
        """Some wearer for each spell's count of epochs, then sleep: mostly a night's first."""
        random = self._random
        spectra, stages = self._nights[random.integers(len(self._nights))]
        onset = int(np.argmax(stages > random.integers(2)))
        first = max(0, onset - int(random.integers(-8, 3)))
        if random.random() < 0.25:
            first = int(random.integers(onset, len(stages)))
        part = np.arange(len(stages))[first : first + _LEAD_IN_EPOCHS // 2]
        evening = np.arange(max(0, onset - _OPENING_EPOCHS), onset + 1)
        rows = describe(spectra.through(self._device(len(stages))))
        awake, moved = [], 0.7 * random.normal()  # As an electrode's contact changes in bed.
        for count in spells:
            described = self._any_wearer()
            # As one head and amplifier would, they have a like level, but for movement.
            louder = np.median(described[:, STEADY]) - np.median(rows[evening, STEADY])
            described[:, SHAPE_COUNT:] += moved - louder * random.uniform(0.3, 1)
            awake.append(self._prolonged(described, count))
        before = np.zeros(spells.sum(), np.int64)
        return np.vstack([*awake, rows[part]]), np.r_[before, stages[part]]

    def _any_wearer(self) -> Floats:
        random = self._random
        signals = self._wearers[random.choice(len(self._wearers), p=self._chances)]
        spectra = signals[random.integers(len(signals))]
        return describe(spectra.through(self._device(len(spectra))))

    def _prolonged(self, described: Floats, count: int | np.integer) -> Floats:
        """A few minutes are all there is, so they are looped or shuffled."""
        random = self._random
        looped = random.integers(len(described)) + 2 * np.arange(count)
        order = looped if random.random() < 0.5 else random.integers(1 << 30, size=count)
        return np.asarray(described[order % len(described)])

    def _device(self, epochs: int) -> Device:
        return any_device(self._random, epochs) if self._random.random() < _ON_A_DEVICE else PLAIN

    def _inputs(self, sessions: Sequence[Session]) -> list[Floats]:
        """Sessions of like length go side by side, which is many times faster."""
        inputs: dict[int, Floats] = {}
        sizes = np.log2([len(each.stages) for each in sessions]).astype(int)
        for size in np.unique(sizes):
            alike = {n: sessions[n].described for n in np.flatnonzero(sizes == size).tolist()}
            longest = max(map(len, alike.values()))
            batch = night_inputs(np.stack([_padded(rows, longest) for rows in alike.values()]))
            for (n, rows), live in zip(alike.items(), batch, strict=True):
                live = live[: len(rows)]
                inputs[n] = hindsight_inputs(rows, live) if self._hindsight else live
        return [inputs[n] for n in range(len(sessions))]

    def _pool(
        self, made: Sequence[tuple[Session, Floats]], shares: dict[str, float], epochs: int
    ) -> Pool | None:
        xs, ys, kinds = [], [], []
        for (kind, _, stages), inputs in (each for each in made if each[0].kind in shares):
            second = self._random.integers(epochs // 2, epochs) if len(stages) > epochs else epochs
            for first in (0, *range(second, len(stages) - 8, epochs)):
                if (part := stages[first : first + epochs]).max() == IGNORED:
                    continue
                xs.append(_padded(inputs[first : first + epochs], epochs))
                ys.append(np.pad(part, (0, epochs - len(part)), constant_values=IGNORED))
                kinds.append(kind)
        if not kinds:  # By chance, every session began after the last scored epoch.
            return None
        counts = {kind: kinds.count(kind) for kind in shares}
        return Pool(np.stack(xs), np.stack(ys), np.array([shares[k] / counts[k] for k in kinds]))


def _with_signal(nights: Sequence[Night]) -> list[tuple[Spectra, Ints]]:
    kept = [(night, has_signal(night.features)) for night in nights]
    return [(Spectra(night.features[k]), night.stages[k]) for night, k in kept if k.any()]


def _padded(rows: Floats, length: int) -> Floats:
    return np.asarray(rows[np.arange(length).clip(max=len(rows) - 1)])
