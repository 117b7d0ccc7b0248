"""Staging whole headsets, in every way that there is."""

import numpy as np

from brainsong import Block, Pipeline, Settings
from brainsong.core.stages import STAGES
from brainsong.events import Stage
from brainsong.staging.hindsight import restage
from brainsong_models.training.staging.waking import is_held_out
from tests.harness.data import DATA, load
from tests.harness.devices import DEVICES, coloured_noise

WAKING_SETS = ("epoc", "lab", "muse")
FAULTS = ("flat", "missing", "noise")


def finals(info, samples, listener=None, **settings):
    """The final `stage` events."""
    pipeline = Pipeline(info, Settings(**settings))
    pipeline.want({"stage"}, fixed=True)
    pipeline.provisional = False
    pipeline.stager.listeners += [listener] * bool(listener)
    return [e for e in pipeline.push(Block(samples)) if isinstance(e, Stage) and e.final]


def every_way(info, samples):
    """Each epoch's probabilities, or NaN, by both stagers and both live and in hindsight.

    One pass is enough, since the joint stager tells what our own network alone has said.
    """
    scored = []
    events = finals(info, samples, scored.append, stager="joint")
    ways = {
        "standard": {each.epoch: each.own for each in scored},
        "joint": {e.epoch: list(e.probabilities.values()) for e in events if e.probabilities},
        "standard in hindsight": restage([each._replace(opinion=None) for each in scored]),
        "joint in hindsight": restage(scored),
    }
    unscored = [np.nan] * len(STAGES)
    return {way: np.array([p.get(e.epoch, unscored) for e in events]) for way, p in ways.items()}


def codes(probabilities):
    """As `stage_codes` gives them."""
    return np.where(np.isnan(probabilities[:, 0]), -1, probabilities.argmax(axis=1))


def unseen_wearers(name):
    """The info and the samples of each waking person whom the shipped stager never saw."""
    return [load(p) for p in sorted((DATA / "awake" / name).glob("*.edf")) if is_held_out(p)]


def looped(info, samples, minutes):
    """Played to and fro, so that there is no jump at the joins."""
    count = round(60 * minutes * info.rate_hz) - samples.shape[1]
    return np.pad(samples, ((0, 0), (0, count)), "reflect")


def with_fault(samples, rate_hz, fault, minutes, until_s):
    """A copy, in which every electrode is loose for a while. The noise is simulated."""
    rate_hz, faulty = round(rate_hz), samples.astype(float)
    noise = coloured_noise(1, 60 * minutes, rate_hz) / 4
    loose = {"flat": 0, "missing": np.nan, "noise": noise}[fault]
    faulty[:, (until_s - 60 * minutes) * rate_hz : until_s * rate_hz] = loose
    return faulty


def falling_asleep(name, wearer, asleep, rate_hz, minutes):
    """So many minutes of a real wearer's wake, and then real sleep on a simulated `name`."""
    info, awake = wearer
    device = DEVICES[{"epoc": "EPOC", "lab": "Cap", "muse": "Muse"}[name]]
    simulated, asleep = device.record(asleep, rate_hz)
    asleep = asleep[[simulated.labels.index(label) for label in info.labels]]
    awake = looped(info, awake, max(minutes, 6))[:, : round(60 * minutes * info.rate_hz)]
    return info, np.hstack([awake, asleep - asleep[:, :1] + awake[:, -1:]])
