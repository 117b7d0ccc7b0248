"""Jalali et al. 2025b: the key CNN beside other classifiers, the note LSTM, and convergence."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import AdaBoostClassifier, BaggingClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from brainsong.core.arrays import Flags, Floats, Ints
from brainsong.core.frames import RATE_HZ, TICK_SAMPLES
from brainsong.core.inference import load_classifier
from brainsong.core.stages import STAGES
from brainsong.dsp.spectrum import instantaneous_frequency
from brainsong.modes.tonal.key_finder import (
    PLACE,
    RATIO,
    SEGMENT_VALUES,
    WEIGHT,
    as_music,
    segment_key,
)
from brainsong.music.keys import KEYS
from brainsong_models import WEIGHTS_DIR
from brainsong_models.training import key, log, pieces
from brainsong_models.training.reproduce.jalali_melody import steps_right
from brainsong_models.training.reproduce.nights import ScoredNight, listen_to
from brainsong_models.training.reproduce.tables import rows

_STEPS = 15_000
_CLASSICAL_PIECES = 40_000
# The paper's channels are unnamed, but its database has these three.
_CHANNELS = ("Fp1", "Cz", "O1")


def tables(
    nights: Sequence[ScoredNight], waking: Sequence[Path], share: float, random: np.random.Generator
) -> dict[str, str]:
    sets = {"Orders of a scale": pieces.ordered_pieces()}
    sets["With repeated notes"] = pieces.weighted_pieces(random)
    steps = [[name, 0.896, *steps_right("tonal", n, share, random)] for name, n in sets.items()]
    return {
        "keys": rows(_key_rows(share, random)),
        "tonal_steps": rows(steps),
        "convergence": rows([night.name, *_convergence(night)] for night in nights),
        "across_channels": rows([path.stem, *_across_channels(path)] for path in waking),
    }


def _key_rows(share: float, random: np.random.Generator) -> list[list[object]]:
    data = key.key_set(share, random)
    unseen = data.unseen
    x, truth, repeating = data.inputs[unseen], data.keys[unseen], data.repeating[unseen]

    def scores(guesses: Ints) -> str:
        right: Flags = guesses == truth
        return f"{right[~repeating].mean():.1%} / {right[repeating].mean():.1%}"

    def trained(with_place: bool, weighted: bool) -> str:
        log.info("Training a key CNN for comparison.")
        network = key.fit_keys(key.KeyNetwork(with_place, weighted), data, round(_STEPS * share))
        return scores(network.predict(x).argmax(-1))

    shipped = load_classifier(WEIGHTS_DIR / "key.onnx")
    ours = scores(np.array([shipped.run(row).argmax() for row in x]))
    table: list[list[object]] = [
        ["Weighted CNN", "93.2% / 92.8%", f"**{ours}**", trained(False, True)],
        ["CNN, plain pooling", "94.6% / 89.9%", trained(True, False), trained(False, False)],
    ]
    learnt = random.permutation(np.flatnonzero(~data.unseen))[:_CLASSICAL_PIECES]
    for name, (paper, classifier) in _classical(int(random.integers(2**31))).items():
        log.info("Fitting %s.", name)
        table.append([name, paper])
        for with_place in (True, False):
            flat = _flat(data.inputs, with_place)
            flat = StandardScaler().fit(flat[learnt]).transform(flat)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # Of few samples, in a quick run.
                classifier.fit(flat[learnt], data.keys[learnt])
            table[-1].append(scores(classifier.predict(flat[data.unseen])))
    return table


def _classical(seed: int) -> dict[str, tuple[str, Any]]:
    def tree(depth: int | None = None) -> Any:
        return DecisionTreeClassifier(max_depth=depth, min_samples_leaf=3, random_state=seed)

    return {
        "SVM, Gaussian": ("79.8% / 72.4%", SVC(C=10)),
        "KNN, 7": ("89.4% / 76.7%", KNeighborsClassifier(7)),
        "Decision tree": ("71.6% / 61.7%", tree()),
        "Bagging": ("86.6% / 78.1%", BaggingClassifier(tree(), 50, random_state=seed)),
        "AdaBoost": ("95.8% / 86.7%", AdaBoostClassifier(tree(12), random_state=seed)),
    }


def _flat(inputs: Floats, with_place: bool) -> Floats:
    """The centres and their weights. The weights are those of the paper's weighted classifiers."""
    centres = inputs[:, RATIO] + inputs[:, PLACE] if with_place else inputs[:, RATIO]
    return np.hstack([centres, inputs[:, WEIGHT]])


def _segment_keys(signal: Floats) -> Ints:
    size = SEGMENT_VALUES * TICK_SAMPLES
    windows = signal[: len(signal) // size * size].reshape(-1, SEGMENT_VALUES, TICK_SAMPLES)
    segments = instantaneous_frequency(windows, RATE_HZ)
    return np.array([segment_key(as_music(row)) for row in segments if row.all()], np.int64)


def _convergence(night: ScoredNight) -> list[str]:
    cells = []
    for code in range(len(STAGES)):
        keys = [_segment_keys(epoch) for epoch in night.epochs[night.stages == code]]
        votes = np.bincount(np.concatenate([np.zeros(0, np.int64), *keys]), minlength=1)
        total = votes.sum()
        cells.append(
            f"{votes.max() / total:.0%} {KEYS[votes.argmax()]} ({total})" if total else "–"
        )
    return cells


def _across_channels(path: Path) -> list[object]:
    signals = (
        np.concatenate([t.band for t in listen_to(path, channel=name)[0]]) for name in _CHANNELS
    )
    different = np.array(
        [len(set(keys)) for keys in zip(*map(_segment_keys, signals), strict=False)]
    )
    return [len(different), *(float(np.mean(different == count)) for count in (1, 2, 3))]
