"""Measures of a piece's notes, which are rows as `notes_of` gives them."""

from itertools import combinations, pairwise

import numpy as np

from brainsong import StreamInfo
from brainsong.modes.nocturne.parts import TUNE
from brainsong_models.training.reproduce.nights import (
    CHANNEL,
    END,
    ONSET,
    PITCH,
    VELOCITY,
    notes_of,
)
from tests.harness.data import DATA, midi
from tests.harness.waves import events_of


def played(info, samples, **settings):
    return notes_of(midi(events_of(info, samples, ("midi",), **settings)))


def on(notes, channel, start=0, end=np.inf):
    return notes[
        (notes[:, CHANNEL] == channel) & (notes[:, ONSET] >= start) & (notes[:, ONSET] < end)
    ]


def tune_of(info, samples, **settings):
    return on(played(info, samples, mode="nocturne", **settings), TUNE.channel)


def with_noise(samples):
    return samples + np.random.default_rng(0).normal(0, 0.5, np.shape(samples))


def deep_sleepers():
    """15 minutes of N3 from each patient with so much, joined and brought to a usual size."""
    with np.load(DATA / "sleep/ucddb_epochs.npz") as file:
        counts, stages, people = file["x"], file["y"], file["subject"]
    for person in np.unique(people):
        if len(own := counts[(people == person) & (stages == 3)].astype(float)) >= 30:
            samples = (own - own.mean()) * 30 / np.median(own.std(axis=1))
            yield StreamInfo(("C3-A2",), 128), samples[:30].reshape(1, -1)


def shared(tune, other):
    """The share of notes that have the same onset and pitch in both, for as long as both last."""
    return surviving(tune[tune[:, ONSET] <= other[-1, ONSET]], other)


def recognised(firsts, seconds):
    """The share of first tunes that are nearer to their own second one than to any other."""
    habits = np.array([[_habits(tune) for tune in tunes] for tunes in (firsts, seconds)])
    habits -= habits.mean(axis=1, keepdims=True)
    habits /= np.linalg.norm(habits, axis=2, keepdims=True)
    return np.mean((habits[0] @ habits[1].T).argmax(axis=1) == np.arange(len(firsts)))


def _habits(tune):
    """How often it has each pitch, interval, place in the bar and length."""
    ticks, pitches = (4 * tune[:, ONSET]).round(), tune[:, PITCH]
    kinds = pitches, np.diff(pitches).clip(-12, 12) + 12, ticks % 16, np.diff(ticks).clip(0, 16)
    return np.sqrt([np.bincount(k.astype(int), minlength=128) / len(k) for k in kinds]).ravel()


def levels_db(notes, start, end):
    """The power of each phrase of 16 s, on a synth that squares the velocity."""
    edges = np.arange(start, end + 1, 16)
    return 10 * np.log10(np.histogram(notes[:, ONSET], edges, weights=notes[:, VELOCITY] ** 4)[0])


def recurring(pitches):
    """The share of four-interval figures that have come within the last 200 notes."""
    figures = [tuple(np.diff(pitches[at : at + 5])) for at in range(len(pitches) - 4)]
    return np.mean([each in figures[max(0, at - 200) : at] for at, each in enumerate(figures)])


def surviving(notes, others, columns=(ONSET, PITCH, CHANNEL)):
    kept = set(map(tuple, others[:, columns]))
    return np.mean([tuple(note) in kept for note in notes[:, columns]])


def chords(notes):
    """At each onset, the pitch that sounds on each channel, for music with one note a channel."""
    for at in np.unique(notes[:, ONSET]):
        now = notes[(notes[:, ONSET] <= at) & (notes[:, END] > at)]
        yield dict(zip(now[:, CHANNEL], now[:, PITCH], strict=True))


def part_writing(notes):
    """The shares of moves with parallel fifths or octaves, and with crossed voices."""
    faults = []
    for before, after in pairwise(chords(notes)):
        pairs = list(combinations(sorted(before.keys() & after.keys()), 2))
        parallel = (
            after[a] != before[a]
            and after[a] - before[a] == after[b] - before[b]
            and (after[a] - after[b]) % 12 in (0, 7)
            for a, b in pairs
        )
        faults.append([any(parallel), any(after[a] < after[b] for a, b in pairs)])
    return np.mean(faults, axis=0)
