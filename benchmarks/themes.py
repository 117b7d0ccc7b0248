"""Whether the tune of `nocturne` is the wearer's own, and steady."""

from functools import partial
from itertools import permutations

import numpy as np

from benchmarks.detections import scored_night
from benchmarks.figure import Figure
from benchmarks.offline import NIGHTS
from brainsong.core.stages import EPOCH_S
from brainsong.modes.nocturne.parts import LEFT_HAND, TUNE
from brainsong_models.training.reproduce.nights import CHANNEL, ONSET
from tests.harness.data import DATA, load
from tests.harness.music import (
    deep_sleepers,
    levels_db,
    on,
    played,
    recognised,
    shared,
    surviving,
    tune_of,
    with_noise,
)

HEADSETS = {"A cap, awake": "lab", "Muse, awake": "muse", "EPOC, awake": "epoc"}


def people(folder):
    for name, kind in HEADSETS.items():
        paths = sorted((DATA / "awake" / kind).glob("*.edf"))
        yield from _group(name, [load(path) for path in paths[1::2]])
    yield from _group("Patients in N3", list(deep_sleepers())[1::2])


def _group(name, recordings):
    figure = partial(Figure, unit="%", column=name)
    tunes = [tune_of(*each) for each in recordings]
    yield figure("People", len(tunes), unit="")
    shares = 100 * np.array([shared(*pair) for pair in permutations(tunes, 2)])
    yield figure("Notes that two people share, on average", shares.mean(), most=20)
    yield figure("Pairs who share over 20%", 100 * np.mean(shares > 20))
    yield figure("Notes that the most alike pair share", shares.max(), most=20)

    noisy = [tune_of(info, with_noise(samples)) for info, samples in recordings]
    kept = 100 * np.array(list(map(surviving, tunes, noisy)))
    yield figure("Notes that survive 0.5 µV of noise, on average", kept.mean(), least=85)
    yield figure("People who keep under 85%", np.sum(kept < 85), unit="")
    yield figure("Notes that the least steady person keeps", kept.min(), least=85)

    chance = 100 / len(tunes)
    halves = [np.split(t, [t[:, ONSET].searchsorted(t[-1, ONSET] / 2)]) for t in tunes]
    apart = [[tune_of(i, half) for half in np.array_split(s, 2, axis=1)] for i, s in recordings]
    yield figure("Halves matched by chance", chance)
    for how, pairs in {"of one piece": halves, "that were played apart": apart}.items():
        share = 100 * recognised(*zip(*pairs, strict=True))
        yield figure(f"Halves {how} that are matched", share, least=round(3 * chance))

    seeded = list(map(surviving, tunes, (tune_of(*each, seed=1) for each in recordings)))
    yield figure("Notes that another `--seed` changes", 100 * (1 - np.mean(seeded)))


def nights(folder):
    recordings = {name: scored_night(name) for name in NIGHTS}
    pieces = {name: played(*each[:2], mode="nocturne") for name, each in recordings.items()}
    tunes = {name: on(notes, TUNE.channel) for name, notes in pieces.items()}
    for name, (info, samples, stages) in recordings.items():
        figure, tune = partial(Figure, unit="%", column=f"`{name}`"), tunes[name]
        share = max(shared(tune, tunes[other]) for other in NIGHTS if other != name)
        yield figure("Notes shared with the more alike of the others", 100 * share, most=20)
        share = surviving(tune, tune_of(info, with_noise(samples)))
        yield figure("Notes that survive 0.5 µV of noise", 100 * share, least=85)

        deep = np.flatnonzero(stages == 3)
        swaps = (deep[:10], deep[-10:]), (deep[-10:], deep[:10])
        share = min(_changed_by_swap(info, samples, tune, *each) for each in swaps)
        yield figure("Notes changed where N3 was swapped", 100 * share, least=30)

        piano = pieces[name][np.isin(pieces[name][:, CHANNEL], (TUNE.channel, LEFT_HAND.channel))]
        levels = levels_db(piano, 0, piano[-1, ONSET])
        spans = np.ptp(levels[: len(levels) // 19 * 19].reshape(-1, 19), axis=1)
        yield figure("The least range of level within five minutes", spans.min(), unit="dB")


def _changed_by_swap(info, samples, tune, old, new):
    size = round(EPOCH_S * info.rate_hz)
    epochs = samples[0, : samples.shape[1] // size * size].reshape(-1, size).copy()
    epochs[old] = epochs[new]
    there = np.isin(tune[:, ONSET] // EPOCH_S, old)
    return 1 - surviving(tune[there], tune_of(info, epochs.ravel()))
