"""The live stager: a provisional stage every 5 s, and a final one every 30 s."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel, staging_tiers
from brainsong.core.frames import EPOCH_TICKS, TICK_S, UPDATE_TICKS, Montage, Span
from brainsong.core.stages import STAGES, UNSCORED
from brainsong.dsp.conditioning import Ticks
from brainsong.dsp.monitor import Verdicts
from brainsong.events import Stage
from brainsong.staging.derivations import (
    MOST_COMBINED,
    OneChannel,
    Signals,
    Snapshot,
    Unusable,
    WholeHeadset,
    take_snapshots,
    usable,
)
from brainsong.staging.features import gain_free_features
from brainsong.staging.inputs import describe
from brainsong.staging.joint import Opinion, Partner, joined
from brainsong.staging.likeness import Evidence
from brainsong.staging.memory import Memories, Memory
from brainsong.staging.models import StagerModels
from brainsong.staging.wake_signs import WakeSigns, given_signs


class Scored(NamedTuple):
    """How an epoch came by its final stage, which hindsight builds on."""

    epoch: int
    features: dict[Memory, Floats]
    weights: dict[Memory, int]  # Of the signals that counted.
    signs: Floats  # From `WakeSigns`.
    own: Floats  # The probabilities without RobustSleepNet.
    opinion: Opinion | None


class Stager:
    def __init__(self, models: StagerModels, combine: bool = False) -> None:
        self.listeners: list[Callable[[Scored], None]] = []
        self._models, self._combine = models, combine
        self._partner = Partner(models.partner) if models.partner else None
        self._memories = Memories(models.network)
        self._evidence: dict[str, Evidence] = {}  # That each signal is EEG, by its label.
        self._leading = Evidence()  # That of the best signal at the last final stage.
        self._montage: Montage | None = None
        self._tiers: list[list[Channel]] = []
        self._source: object = None
        self._tick = 0
        self._signs = WakeSigns()
        self._doubt, self._doubted_until = "", 0

    def adopt(self, models: StagerModels, combine: bool) -> None:
        self._memories.use(models.network)
        if models.partner is not self._models.partner:
            self._partner = Partner(models.partner) if models.partner else None
        self._models, self._combine = models, combine

    def plan(self, montage: Montage, channel: Channel) -> tuple[str, ...]:
        """The labels of the signals that it stages when all is well."""
        best = self._tiers[0][:MOST_COMBINED] if self._combines(montage) else [channel]
        return tuple(each.label for each in best)

    def score(
        self, span: Span, ticks: Ticks, verdicts: Verdicts, provisional: bool = True
    ) -> dict[int, Stage]:
        """The stages that fall due, by tick. Provisional ones leave no trace on the others.

        It waits for 30 s anew with another signal, or after any tick that it was not given.
        """
        combines = self._combines(span.montage)
        source = span.montage, combines or span.channel
        if (source, span.start) != (self._source, self._tick):
            self._signals: Signals = (
                WholeHeadset(self._tiers, span.montage) if combines else OneChannel(span.channel)
            )
            for label in self.plan(span.montage, span.channel):
                self._evidence.setdefault(label, self._leading.for_another_channel())
        self._source, self._tick = source, span.stop
        if span.doubt:  # No stage may rest on these ticks.
            self._doubt, self._doubted_until = span.doubt, span.stop + EPOCH_TICKS

        stages: dict[int, Stage] = {}
        due: dict[int, list[Snapshot]] = {}
        done, labels = span.start, span.montage.stream.labels
        for tick in span.ends(UPDATE_TICKS if provisional else EPOCH_TICKS):
            self._signals.take(span, ticks, verdicts, done, tick)
            due[tick], done = take_snapshots(self._signals, span.notched_hz[tick]), tick
            # Which signals of a headset are followed next depends on each epoch's verdict.
            if combines and not tick % EPOCH_TICKS:
                stages |= self._stages(due, labels)
                due = {}
        if due:
            stages |= self._stages(due, labels)
        if done < span.stop:
            self._signals.take(span, ticks, verdicts, done, span.stop)
        return stages

    def pass_over(self, epochs: range, samples: int) -> None:
        """Skips whole epochs of a gap that has already lasted a minute."""
        if self._tick == epochs.start * EPOCH_TICKS:
            self._tick = epochs.stop * EPOCH_TICKS
            self._signals.skip(samples)
            self._signals.count_use((), len(epochs))

    def _stages(self, due: dict[int, list[Snapshot]], labels: Sequence[str]) -> dict[int, Stage]:
        """The stages at those ticks, with all their features computed in one batch."""
        stages, stepped, reviews, clear = {}, {}, defaultdict(list), []
        judged = usable(
            [(snapshots, stage_time(tick)[2]) for tick, snapshots in due.items()], self._evidence
        )
        for tick, (snapshots, why) in zip(due, judged, strict=True):
            t, epoch, final = stage_time(tick)
            if final:
                reviews[epoch] = list(self._reviews(due[tick]))
                self._signals.count_use([each.derivation for each in snapshots])
            if final and snapshots:
                self._leading = self._evidence[snapshots[0].label]
            if tick < self._doubted_until:
                why = Unusable(self._doubt)
            if why:
                stages[tick] = Stage(t, UNSCORED, {}, epoch, final, why.reason, (), why.poor_signal)
            else:
                # Those that stand by keep up with the night, so that they can take over at once.
                stepped[tick] = snapshots if final else _counted(snapshots)
                if final and any(self._evidence[each.label].is_clear for each in snapshots):
                    clear.append(tick)
        features = _features([each.window for snapshots in stepped.values() for each in snapshots])
        for epoch, ticks in groupby(due, lambda tick: stage_time(tick)[1]):
            if own := {tick: stepped[tick] for tick in ticks if tick in stepped}:
                stages |= self._epoch(own, features, labels)
            for label, review in reviews[epoch]:
                review(self._memories[label])
        return stages | {tick: replace(stages[tick], surely_eeg=True) for tick in clear}

    def _reviews(self, snapshots: list[Snapshot]) -> Iterator[tuple[str, Callable[[Memory], None]]]:
        """For each signal, whether this epoch confirms or retracts what its memory has learnt."""
        for label in (each.label for each in snapshots if not each.unusable):
            if not self._evidence[label].is_proved:
                yield label, Memory.retract
            elif self._evidence[label].is_clear:
                yield label, Memory.confirm

    def _epoch(
        self,
        due: dict[int, list[Snapshot]],
        features: Iterator[tuple[Floats, Floats]],
        labels: Sequence[str],
    ) -> dict[int, Stage]:
        """The stages within one epoch. `features` yields each snapshot's row and description."""
        asked: defaultdict[Memory, dict[int, Floats]] = defaultdict(dict)
        rows: dict[int, dict[Memory, Floats]] = {tick: {} for tick in due}
        for tick, snapshots in due.items():
            for memory in (self._memories[each.label] for each in snapshots):
                rows[tick][memory], asked[memory][tick] = next(features)
        all_weights = {memory: memory.weight for memory in asked}
        answers = self._memories.step(asked)
        stages = {}
        for tick, snapshots in due.items():
            t, epoch, final = stage_time(tick)
            counted = {each.derivation.channel: each.window for each in _counted(snapshots)}
            signs = self._signs.read(counted, labels, final)
            weights = {memory: all_weights[memory] for memory in islice(rows[tick], len(counted))}
            each_one = [answers[memory][tick] for memory in weights]
            own = given_signs(np.dot(list(weights.values()), each_one), signs)
            opinion = None
            if partner := self._partner:
                signals: dict[Hashable, Floats] = dict(zip(weights, counted.values(), strict=True))
                opinion = partner.consult(signals, own, epoch, final)
            if final:
                for listener in self.listeners:
                    kept = {memory: row.copy() for memory, row in rows[tick].items()}
                    listener(Scored(epoch, kept, weights, signs, own, opinion))
            both = joined(own, opinion.probabilities[-1], opinion.weight) if opinion else own
            stages[tick] = staged(t, both, epoch, final, [each.label for each in counted])
            if final:
                self._signs.count(stages[tick].stage)
        return stages

    def _combines(self, montage: Montage) -> bool:
        if montage is not self._montage:
            self._montage, self._tiers = montage, staging_tiers(montage.stream.labels)
        return self._combine and self._models.for_any_channel and sum(map(len, self._tiers)) > 1


def stage_time(tick: int) -> tuple[float, int, bool]:
    """The `t`, `epoch` and `final` of the stage that is due at a tick."""
    return tick * TICK_S, (tick - 1) // EPOCH_TICKS, tick % EPOCH_TICKS == 0


def _features(windows: list[Floats]) -> Iterator[tuple[Floats, Floats]]:
    """Each one's row and its description. Nothing is computed until the first is asked for."""
    rows = gain_free_features(np.array(windows))
    yield from zip(rows, describe(rows), strict=True)


def _counted(snapshots: list[Snapshot]) -> list[Snapshot]:
    """The snapshots of the best tier, which come first."""
    return [each for each in snapshots if each.derivation.tier == snapshots[0].derivation.tier]


def staged(
    t: float, probabilities: Floats, epoch: int, final: bool, labels: Sequence[str]
) -> Stage:
    by_stage = dict(zip(STAGES, probabilities.round(4).tolist(), strict=True))
    return Stage(t, STAGES[probabilities.argmax()], by_stage, epoch, final, None, tuple(labels))
