"""Whether `nocturne` and `quartet` follow the brain, and what their notes are like."""

from functools import partial

import numpy as np
from scipy import signal

from benchmarks.detections import scored_night
from benchmarks.figure import Figure
from benchmarks.offline import NIGHTS
from brainsong.modes.nocturne.parts import DETECTIONS, LEFT_HAND, TUNE
from brainsong.modes.quartet.composer import PLAYERS
from brainsong_models.training.performance.midi_folder import read_folder
from brainsong_models.training.reproduce.nights import CHANNEL, END, ONSET, PITCH, notes_of
from tests.harness.data import DATA, load, midi
from tests.harness.music import on, part_writing, played, recurring, surviving, with_noise
from tests.harness.waves import (
    EYES,
    OPENBCI,
    closing_eyes,
    delays,
    events_of,
    found,
    quiet_moments,
    spindle,
    with_waves,
)


def nocturne(folder):
    for name in NIGHTS:
        info, samples, stages = scored_night(name)
        figure = partial(Figure, unit="%", column=f"`{name}`")
        events = events_of(info, samples, ("midi",), mode="nocturne")
        notes = notes_of(midi(events))
        share = surviving(notes, played(info, with_noise(samples), mode="nocturne"))
        yield figure("Notes that survive 0.5 µV of added noise", 100 * share, least=85)
        onsets = quiet_moments(events, np.flatnonzero(stages == 2)[2::2], 20)
        more = with_waves(samples, info.rate_hz, spindle(info.rate_hz, 60), onsets)
        others = played(info, more, mode="nocturne")
        harp = on(others, DETECTIONS["spindle"].channel)[:, ONSET]
        share = np.isfinite(delays(harp, onsets, 0.8)).mean()
        yield figure("Added spindles", len(onsets), unit="")
        yield figure("Those that sound within 0.8 s", 100 * share, least=80)
        far = abs(notes[:, ONSET, None] - onsets).min(axis=1) > 15
        far &= (notes[:, ONSET] > onsets[0]) & (notes[:, ONSET] < onsets[-1] + 300)
        share = surviving(notes[far], others)
        yield figure("Notes over 15 s from them that survive", 100 * share, least=85)
        share = recurring(on(notes, TUNE.channel)[:, PITCH])
        what = "The tune's four-interval figures that recur within 200 notes"
        yield figure(what, 100 * share, least=30, most=85)


def eyes(folder):
    for name in EYES:
        figure = partial(Figure, column=name[0].upper() + name[1:])
        info, samples, closed_s = closing_eyes(name)
        events = events_of(info, samples, ("midi",), mode="nocturne")
        notes = notes_of(midi(events))
        strings = on(notes, DETECTIONS["alpha_burst"].channel)
        (wait_s,) = delays(strings[:, ONSET], [closed_s], 60)
        yield figure("From closing the eyes to the strings", wait_s, "s", most=2)
        for lids, start, end in (("open", 0, closed_s), ("closed", closed_s, notes[-1, ONSET])):
            times = np.arange(start, end, 0.1)[:, None]
            share = ((strings[:, ONSET] <= times) & (times < strings[:, END])).any(axis=1).mean()
            yield figure(f"Time with strings, with {lids} eyes", 100 * share, "%")
        bells, blinks = on(notes, DETECTIONS["blink"].channel), found(events, "blink")
        waits = delays(bells[:, ONSET], [each.onset for each in blinks], 1)
        yield figure("From a blink's onset to its note", np.median(waits), "s")


def beside_the_guitar(folder):
    """A guitar piece's tune is taken to be the highest note of each onset."""
    pieces = []
    for piece in read_folder(DATA / "music/guitar"):
        notes = piece.notes[np.lexsort((-piece.notes[:, PITCH], piece.notes[:, ONSET]))]
        pieces.append((notes[np.diff(notes[:, ONSET], prepend=-1) > 0], notes))
    info, samples, _ = scored_night(NIGHTS[0])
    night = played(info, samples, mode="nocturne")
    piano = night[np.isin(night[:, CHANNEL], (TUNE.channel, LEFT_HAND.channel))]
    strings = played(*load(min((DATA / "awake/epoc").glob("*.edf"))), mode="quartet")
    for name, examples in {
        "Guitar corpus": pieces,
        "`nocturne`": [(on(night, TUNE.channel), piano)],
        "`quartet`, first violin": [(on(strings, PLAYERS[0].channel), strings)],
    }.items():
        measures = [_describe(*each) for each in examples]
        for what in measures[0]:
            value = round(np.nanmedian([each[what] for each in measures]))
            yield Figure(what, value, "" if what.endswith("semitones") else "%", column=name)


def _describe(tune, notes):
    leaps = abs(np.diff(tune[:, PITCH]))
    # The intervals that each note makes with those that are sounding when it begins.
    against = np.concatenate(
        [
            abs(pitch - others[others[:, END] > at + 0.01, PITCH]) % 12
            for index, (at, pitch) in enumerate(notes[:, [ONSET, PITCH]])
            for others in [notes[max(0, index - 12) : index]]
        ]
    )
    rests = np.maximum(tune[1:, ONSET] - tune[:-1, END], 0)
    return {
        "The tune's range, in semitones": np.ptp(np.percentile(tune[:, PITCH], (2, 98))),
        "Steps of a tone or less": 100 * np.isin(leaps, (1, 2)).mean(),
        "Leaps beyond a fifth": 100 * np.mean(leaps > 7),
        "Consonant intervals": 100 * np.isin(against, (0, 3, 4, 5, 7, 8, 9)).mean()
        if len(against)
        else np.nan,
        "Time that the tune rests": 100 * rests.sum() / tune[-1, END],
        "Figures that recur": 100 * recurring(tune[:, PITCH]),
    }


def quartet(folder):
    trials = {}
    for name in EYES:
        info, samples, closed_s = closing_eyes(name)
        trials[name] = [(info, samples, (2, closed_s), (closed_s + 2, 2 * closed_s - 2))]
    trials["Cyton"] = [(*load(DATA / OPENBCI), (2, 17.5), (19, 76))]
    trials["EPOC"] = list(_epoc_wearers())
    for name, recordings in trials.items():
        rates, faults, figure = [], [], partial(Figure, column=name[0].upper() + name[1:])
        for info, samples, *spans in recordings:
            notes = played(info, samples, mode="quartet")
            rates.append(
                [[len(on(notes, p.channel, a, b)) / (b - a) for p in PLAYERS] for a, b in spans]
            )
            faults.append(part_writing(notes))
        for region, *each in zip(
            ("Front", "Right", "Left", "Back"), *np.mean(rates, 0), strict=True
        ):
            for lids, rate in zip(("open", "closed"), each, strict=True):
                yield figure(f"{region}, with {lids} eyes", round(rate, 2))
        most = np.sum(np.diff(rates, axis=1)[:, 0].argmax(axis=1) == len(PLAYERS) - 1)
        yield figure("People", len(rates))
        yield figure("Those whose back voice gains most", most, least=(len(rates) + 1) // 2)
        parallel, crossed = 100 * np.mean(faults, 0)
        yield figure("Moves with parallel fifths or octaves", parallel, "%")
        yield figure("Moves with crossed voices", crossed, "%")


def _epoc_wearers():
    """The files do not say when the eyes were closed. We take the end with twice the alpha."""
    spans = (5, 115), (185, 295)
    for path in sorted((DATA / "awake/epoc").glob("*.edf")):
        info, samples = load(path)
        spectra = (
            signal.spectrogram(samples[:, 128 * a : 128 * b], nperseg=128)[2] for a, b in spans
        )
        first, last = (
            np.log2(np.median(each[:, 8:13].sum(axis=1), axis=1)).mean() for each in spectra
        )
        if abs(first - last) > 1:
            yield info, samples, *spans[:: 1 if last > first else -1]
