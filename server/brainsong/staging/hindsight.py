"""Stages with the whole night in view."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.inference import load_classifier
from brainsong.core.stages import STAGES
from brainsong.events import Stage
from brainsong.staging.inputs import describe, hindsight_inputs
from brainsong.staging.joint import joined
from brainsong.staging.memory import Memory
from brainsong.staging.stager import Scored, staged
from brainsong.staging.stand_in import StandIn
from brainsong.staging.wake_signs import given_signs
from brainsong_models import WEIGHTS_DIR

SHIPPED_HINDSIGHT = WEIGHTS_DIR / "hindsight.onnx"
# Of the network that reads both ways, beside the live one.
_WEIGHT = 3.0
_DEEPER = np.isin(STAGES, ("N2", "N3"))


class Hindsight(StandIn):
    def __init__(self, live: Sequence[Stage], scored: Sequence[Scored]) -> None:
        """`live` are the final stages of a first pass, and `scored` is what its stager told."""
        self._live = {stage.epoch: stage for stage in live}
        self._probabilities = restage(scored)

    def stage(self, t: float, epoch: int, final: bool) -> Stage:
        # The recording's last seconds make no whole epoch, and keep the stage before them.
        live = self._live.get(epoch) or self._live[max(self._live)]
        if live.reason:
            return Stage(t, live.stage, {}, epoch, final, live.reason, (), live.poor_signal)
        return staged(t, self._probabilities[live.epoch], epoch, final, live.channels)


def restage(scored: Sequence[Scored]) -> dict[int, Floats]:
    """The probabilities of each epoch."""
    if not scored:
        return {}
    own = revised(np.array([each.own for each in scored]), _both_ways(scored))
    final = joined(own, *_partners(scored))
    return {each.epoch: row for each, row in zip(scored, final, strict=True)}


def revised(live: Floats, both_ways: Floats) -> Floats:
    """Joins the two networks. N2 and N3 keep their live odds, which an epoch alone decides."""
    both, deeper = joined(live, both_ways, _WEIGHT), live[:, _DEEPER]
    both[:, _DEEPER] = deeper * (both[:, _DEEPER].sum(axis=1) / deeper.sum(axis=1))[:, None]
    return both


def _both_ways(scored: Sequence[Scored]) -> Floats:
    places: defaultdict[Memory, list[int]] = defaultdict(list)
    for place, each in enumerate(scored):
        for signal in each.features:
            places[signal].append(place)
    model, total = load_classifier(SHIPPED_HINDSIGHT), np.zeros((len(scored), len(STAGES)))
    nights: dict[Memory, dict[int, Floats]] = {}
    for signal, own in places.items():
        rows = describe(np.array([scored[place].features[signal] for place in own]))
        night = nights.setdefault(signal, {})
        if signal.origin:  # As it did live, it has another signal's night up to its own start.
            other, shift = signal.origin
            night |= {at: row + shift for at, row in nights[other].items() if at < own[0]}
        night |= zip(own, rows, strict=True)
        probabilities = model.run(hindsight_inputs(np.array(list(night.values()))))
        weights = np.array([[scored[place].weights.get(signal, 0)] for place in own])
        total[own] += weights * probabilities[-len(own) :]
    return given_signs(total, np.array([each.signs for each in scored]))


def _partners(scored: Sequence[Scored]) -> tuple[Floats, Floats]:
    """RobustSleepNet's geometric mean over the windows that hold each epoch, and its weight."""
    places = {each.epoch: place for place, each in enumerate(scored)}
    logs, weights = np.zeros((len(scored), len(STAGES))), np.zeros((len(scored), 1))
    most = weights.copy()
    for opinion in (each.opinion for each in scored if each.opinion):
        held = [places[epoch] for epoch in opinion.epochs]
        logs[held] += opinion.weight * np.log(opinion.probabilities + 1e-6)
        weights[held] += opinion.weight
        most[held] = np.maximum(most[held], opinion.weight)
    mean = np.exp(logs / np.maximum(weights, 1e-9))
    return mean / mean.sum(axis=1, keepdims=True), most
