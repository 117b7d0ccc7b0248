"""Labelled windows from recordings with markers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError
from brainsong.core.stream import StreamInfo
from brainsong.formats.base import Recording
from brainsong.modes.tones.segments import Segment, Segmenter
from brainsong.modes.tones.stimulus import LABELS, PART_S, PITCHES

LEAST_WINDOWS = 3
_MOST_CLASSES = 20


@dataclass(frozen=True)
class Windows:
    """In order of time within each run. A run is a recording."""

    info: StreamInfo
    window_s: float
    classes: list[str]
    samples: list[Floats]
    labels: list[int]
    runs: list[int]


def cut_windows(
    recordings: Sequence[Recording], classes: Sequence[str], window_s: float | None
) -> Windows:
    info = recordings[0].info
    for other in (each.info for each in recordings):
        if (other.labels, other.rate_hz) != (info.labels, info.rate_hz):
            raise BrainsongError(
                f"{other.name} has other channels or another rate than {info.name}. Give "
                "recordings of one person and one headset."
            )
    markers = [_markers(each) for each in recordings]
    counts = Counter(label for run in markers for _, label in run)
    names = _classes(counts, classes)
    if window_s is None:
        steps = [np.diff([at for at, label in run if label in names]) for run in markers]
        apart = np.concatenate(steps)
        if counts.total() < 9:  # There may be no two to measure between.
            apart = np.append(apart, PART_S * info.rate_hz)
        # Just short of the usual distance between markers, so that windows hardly overlap.
        window_s = max(0.2, min(3.0, np.floor(10 * np.median(apart) / info.rate_hz + 0.01) / 10))
    found = [(run, s) for run, each in enumerate(recordings) for s in _cut(each, names, window_s)]
    kept = Counter(segment.label for _, segment in found)
    if rare := [name for name in names if kept[name] < LEAST_WINDOWS]:
        raise BrainsongError(
            f"Marker '{rare[0]}' gives {kept[rare[0]]} whole window(s) of {window_s:g} s, and "
            f"{LEAST_WINDOWS} are needed. Record more, leave it out of --classes, or leave out a "
            "flat channel with --labels."
        )
    samples = [segment.samples for _, segment in found]
    labels = [names.index(segment.label) for _, segment in found]
    return Windows(info, float(window_s), names, samples, labels, [run for run, _ in found])


def _classes(counts: Counter[str], wanted: Sequence[str]) -> list[str]:
    names = list(dict.fromkeys(wanted))
    if not names and counts.keys() >= PITCHES.keys():
        names = [label for label in LABELS if label in counts]
    names = names or sorted(label for label in counts if counts[label] >= LEAST_WINDOWS)
    if not 2 <= len(names) <= _MOST_CLASSES:
        have = ", ".join(f"'{label}' × {count}" for label, count in counts.most_common(10))
        raise BrainsongError(
            f"It takes 2 to {_MOST_CLASSES} kinds of marker that recur, and there are: "
            f"{have or 'none'}. Record with --mode tones, or choose among them with --classes."
        )
    return names


def _markers(recording: Recording) -> list[tuple[int, str]]:
    found, position = [], 0
    for block in recording.blocks():
        position += round(block.gap_s * recording.info.rate_hz)
        found += [(position + at, label) for at, label in block.markers]
        position += block.samples.shape[1]
    return found


def _cut(recording: Recording, classes: Sequence[str], window_s: float) -> list[Segment]:
    info, segments = recording.info, []
    segmenter = Segmenter(len(info.labels), info.rate_hz, window_s)
    for block in recording.blocks():
        lost = min(round(block.gap_s * info.rate_hz), round(2 * window_s * info.rate_hz))
        segments += segmenter.push(np.full((len(info.labels), lost), np.nan))
        # In the single precision that the live pipeline has.
        samples, done = block.samples.astype(np.float32).astype(float), 0
        for at, label in block.markers:
            segments += segmenter.push(samples[:, done:at])
            segmenter.mark(segmenter.position, label if label in classes else None)
            done = at
        segments += segmenter.push(samples[:, done:])
    return segments
