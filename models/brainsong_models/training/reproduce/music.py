"""What the modes' notes are like, and whether the stage can be told from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from brainsong.core.arrays import Floats, Ints
from brainsong.core.stages import EPOCH_S, STAGES
from brainsong.engine.settings import Settings
from brainsong.music.midi import DRUM_CHANNEL
from brainsong.staging.agreement import stage_codes
from brainsong_models.training import log
from brainsong_models.training.performance.midi_folder import Piece
from brainsong_models.training.reproduce.nights import (
    CHANNEL,
    END,
    ONSET,
    PITCH,
    VELOCITY,
    ScoredNight,
    by_epoch,
    held_out_guesses,
    pooled,
    recalls,
)
from brainsong_models.training.reproduce.tables import rows

# The first six are the modes as they come, and are described stage by stage too.
VARIANTS = {
    "`melody`": Settings(mode="melody"),
    "`tonal`": Settings(mode="tonal"),
    "`performance`": Settings(mode="performance"),
    "`ensemble`": Settings(mode="ensemble"),
    "`nocturne`": Settings(mode="nocturne"),
    "`quartet`": Settings(mode="quartet"),
    "`performance`, tanbur": Settings(mode="performance", style="tanbur"),
    "`performance`, gentle": Settings(mode="performance", tempo="gentle"),
    "`performance`, beats": Settings(mode="performance", tempo="beats"),
    "`ensemble`, formulas": Settings(mode="ensemble", driver="formulas"),
}
THREE_STAGES = stage_codes(["W", "N2", "N3"])

_CHORD_S = 0.03
_FIGURE_NOTES = 4


def tables(
    nights: Sequence[ScoredNight], played: dict[str, list[Floats]], corpus: Sequence[Piece]
) -> dict[str, str]:
    finals = [
        stage_codes(night.heard[EPOCH_S * (e + 1)].stage for e in range(len(night.stages)))
        for night in nights
    ]
    guesses, stages, _ = pooled(nights, finals)
    three = np.isin(stages, THREE_STAGES)
    own = recalls(stages, guesses)
    audible: list[list[object]] = []
    described: list[list[object]] = [["Guitar corpus", "", *_describe(_corpus_clips(corpus))]]
    bounds = []
    for number, (name, notes) in enumerate(played.items()):
        clips = [by_epoch(n, len(night.stages)) for n, night in zip(notes, nights, strict=True)]
        x, _, owners = pooled(nights, [[note_features(clip) for clip in row] for row in clips])
        few = recalls(stages[three], _guess(x[three], stages[three], owners[three]))
        every = recalls(stages, _guess(x, stages, owners))
        audible.append([name, float(np.mean(few)), float(np.mean(every)), *every])
        bounds.append([name, *_bounds(notes)])
        for code, stage in enumerate(STAGES if number < 6 else ()):
            kept = [
                clip
                for row, night in zip(clips, nights, strict=True)
                for clip, scored in zip(row, night.stages, strict=True)
                if scored == code
            ]
            described.append([name if code == 0 else "", stage, *_describe(kept)])
    audible.append(["The stager itself, at each epoch's end", "", float(np.mean(own)), *own])
    return {"audible": rows(audible), "described": rows(described), "bounds": rows(bounds)}


def play_all(nights: Sequence[ScoredNight], seed: int) -> dict[str, list[Floats]]:
    played = {}
    for name, settings in VARIANTS.items():
        log.info("Composing %s.", name.replace("`", ""))
        played[name] = [night.notes(settings.model_copy(update={"seed": seed})) for night in nights]
    return played


def note_features(clip: Floats) -> list[float]:
    """What a listener might notice: pace, loudness, register, length, and who is playing."""
    if not len(clip):
        return [0.0] * 20
    chords = 1 + np.sum(np.diff(clip[:, ONSET]) > _CHORD_S)
    lengths = np.log(clip[:, END] - clip[:, ONSET] + _CHORD_S)
    counts = np.log1p(np.bincount(clip[:, CHANNEL].astype(int), minlength=16))
    return [np.log(chords), *clip[:, [VELOCITY, PITCH]].mean(axis=0), lengths.mean(), *counts]


def _guess(x: Floats, stages: Ints, owners: Ints) -> Ints:
    def make() -> Any:
        classifier = LogisticRegression(class_weight="balanced", max_iter=1000)
        return make_pipeline(StandardScaler(), classifier)

    return held_out_guesses(make, x, stages, owners)


def _corpus_clips(corpus: Sequence[Piece]) -> list[Floats]:
    clips = []
    for piece in corpus:
        notes = np.pad(piece.notes * [piece.beat_s, piece.beat_s, 1, 1], ((0, 0), (0, 1)))
        clips += by_epoch(notes, int(notes[-1, ONSET] // EPOCH_S))
    return clips


def _describe(clips: Sequence[Floats]) -> list[object]:
    """Medians over clips of 30 s, without the drums."""
    measures = []
    for clip in (clip[clip[:, CHANNEL] != DRUM_CHANNEL] for clip in clips):
        if len(pitches := clip[:, PITCH]) > _FIGURE_NOTES:
            figures = np.lib.stride_tricks.sliding_window_view(pitches, _FIGURE_NOTES)
            commonest = np.unique(pitches, return_counts=True)[1].max() / len(pitches)
            repeated = 1 - len(np.unique(figures, axis=0)) / len(figures)
            velocity = clip[:, VELOCITY]
            span = (pitches.min(), pitches.max())
            density = len(pitches) / EPOCH_S
            measures.append([density, *span, commonest, repeated, velocity.mean(), velocity.std()])
    if not measures:
        return ["–"] * 5
    density, low, high, commonest, repeated, mean, spread = np.median(measures, axis=0)
    shares = (f"{commonest:.0%}", f"{repeated:.0%}")
    return [f"{density:.1f}", f"{low:.0f}–{high:.0f}", *shares, f"{mean:.0f} ± {spread:.0f}"]


def _bounds(nights: Sequence[Floats]) -> list[object]:
    """The worst of all nights."""
    worst = np.max(
        [[np.diff(n[:, ONSET]).max(), longest_on_one_pitch_s(n), most_at_once(n)] for n in nights],
        axis=0,
    )
    every = np.concatenate(nights)
    velocities = f"{every[:, VELOCITY].min():.0f}–{every[:, VELOCITY].max():.0f}"
    return [f"{worst[0]:.1f} s", f"{worst[1]:.1f} s", f"{worst[2]:.0f}", velocities]


def longest_on_one_pitch_s(notes: Floats) -> float:
    changes = np.flatnonzero(np.diff(notes[:, PITCH], prepend=-1))
    return float(np.diff(notes[changes, ONSET], append=notes[-1, END]).max())


def most_at_once(notes: Floats) -> int:
    begun = np.arange(1, len(notes) + 1)
    return int((begun - np.sort(notes[:, END]).searchsorted(notes[:, ONSET], "right")).max())
