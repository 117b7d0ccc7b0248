"""The nights among the recordings, from the stages that were given live. No EEG is read."""

import contextlib
import json
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby
from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S, STAGES, UNSCORED
from brainsong.formats.native.manifest import (
    EVENTS,
    HYPNOGRAM,
    INPUTS,
    MANIFEST,
    Manifest,
    read_manifest,
)
from brainsong.formats.native.reader import folders_in
from brainsong.measures import bed
from brainsong.measures.bed import InBed, Mark
from brainsong.modes.catalogue import MODES
from brainsong.sleep.views import NightView

_LEAST_SLEEP_MIN = 60  # For a recording in which nobody turned the lights off.
_LONGEST_TASK_S = 3 * 3600  # Longer than this, it was a night that began with one.
_MOST_EPOCHS = 1_000_000
_ROW = re.compile(rb"^(\d{1,9}),\d+,([^,\r\n]+)", re.MULTILINE)
_NAMES = {stage.encode(): stage for stage in STAGES}


@dataclass(frozen=True)
class _Stored:
    """One recording, or several in turn. Times are in seconds from `began`."""

    session: str
    simulated: bool
    began: datetime
    stages: tuple[str, ...]
    lights: tuple[Mark, ...]
    tasks: tuple[tuple[float, float], ...]  # When it was a feedback run or an experiment.
    recordings: tuple[tuple[float, str], ...]  # The start and the id of each.

    def then(self, later: "_Stored") -> "_Stored":
        epochs = max(len(self.stages), round((later.began - self.began).total_seconds() / EPOCH_S))
        shift = epochs * EPOCH_S
        return replace(
            self,
            stages=(*self.stages, *[UNSCORED] * (epochs - len(self.stages)), *later.stages),
            lights=(*self.lights, *((at + shift, label) for at, label in later.lights)),
            tasks=(*self.tasks, *((start + shift, end + shift) for start, end in later.tasks)),
            recordings=(*self.recordings, *((at + shift, name) for at, name in later.recordings)),
        )


def nights_in(data_dir: Path) -> list[NightView]:
    """The newest first. A damaged recording is passed over."""
    found = []
    for folder in folders_in(data_dir).values():
        with contextlib.suppress(OSError, BrainsongError, OverflowError):
            paths = (folder / name for name in (MANIFEST, INPUTS, HYPNOGRAM, EVENTS))
            stats = (path.stat() for path in paths if path.exists())
            if stored := _read(folder, tuple((each.st_mtime_ns, each.st_size) for each in stats)):
                found.append(stored)
    found.sort(key=lambda each: (each.session, each.began))
    nights = [night for each in _joined(found) for night in _nights_of(each)]
    return sorted(nights, key=lambda night: night.lights_off, reverse=True)


def _joined(found: Sequence[_Stored]) -> Iterator[_Stored]:
    """A restart or a long loss of signal leaves lights off and lights on in two recordings."""
    place = 0
    while place < len(found):
        whole, place = found[place], place + 1
        while whole.lights and whole.lights[-1][1] == bed.LIGHTS_OFF:
            latest = whole.began + timedelta(seconds=whole.lights[-1][0] + bed.LONGEST_S)
            end = next((at for at in range(place, len(found)) if found[at].lights), None)
            if end is None or not _turns_lights_on(found[end], whole.session, latest):
                break
            for later in found[place : end + 1]:
                whole = whole.then(later)
            place = end + 1
        yield whole


def _turns_lights_on(stored: _Stored, session: str, latest: datetime) -> bool:
    return (stored.session, stored.lights[0][1]) == (session, bed.LIGHTS_ON) and (
        stored.began < latest
    )


@lru_cache(maxsize=4096)
def _nights_of(stored: _Stored) -> list[NightView]:
    nights = []
    whole = InBed(0, len(stored.stages) * EPOCH_S)
    times = bed.times_in_bed(stored.lights, stored.stages) or [whole]
    for span in (part for each in times for part in _worn(each, stored.stages)):
        length_s = span.end_s - span.start_s
        in_tasks_s = sum(max(0, min(b, span.end_s) - max(a, span.start_s)) for a, b in stored.tasks)
        if length_s < (_LONGEST_TASK_S if in_tasks_s > length_s / 2 else bed.SHORTEST_S):
            continue
        begun = [name for at, name in stored.recordings if at <= span.start_s]
        names = begun[-1:] + [n for at, n in stored.recordings if span.start_s < at <= span.end_s]
        about = stored.began, stored.session, names, stored.simulated
        night = bed.summarise(stored.stages, span, *about)
        if span.off_marked or night.asleep_min >= _LEAST_SLEEP_MIN:
            nights.append(night)
    return nights


def _worn(span: InBed, stages: Sequence[str]) -> list[InBed]:
    """The stretches between long absences, as of a headset that lay switched on all day."""
    if span.off_marked or span.on_marked:
        return [span]
    spans: list[InBed] = []
    start_s = at_s = span.epochs.start * EPOCH_S
    for stage, bout in groupby(span.cut(stages)):
        length_s = len(list(bout)) * EPOCH_S
        if stage == UNSCORED and length_s >= bed.APART_S:
            spans.append(InBed(start_s, at_s))
            start_s = at_s + length_s
        at_s += length_s
    return [*spans, InBed(start_s, at_s)]


@lru_cache(maxsize=4096)
def _read(folder: Path, version: object) -> _Stored | None:
    """`version` changes with its files. A replayed file is no night of this sleeper's."""
    manifest = read_manifest(folder)
    if manifest.source.startswith("file:") or not manifest.began.tzinfo:
        return None
    first = int(manifest.start_s // EPOCH_S)  # Recording may have begun in mid-run.
    known = {e - first: s for e, s in _stages(folder, manifest) if 0 <= e - first < _MOST_EPOCHS}
    stages = tuple(known.get(epoch, UNSCORED) for epoch in range(max(known, default=-1) + 1))
    zero_s, end_s = first * EPOCH_S, len(stages) * EPOCH_S
    lights, modes = [], [(0.0, str(manifest.settings.get("mode")))]
    for at, kind, text in _inputs(folder, manifest):
        if kind == "mode":
            modes.append((at - zero_s, text))
        elif which := bed.lights_in(text):
            lights.append((at - zero_s, which))
    ends = [*(at for at, _ in modes[1:]), end_s]
    return _Stored(
        session=manifest.session,
        simulated=manifest.stream.simulated,
        began=manifest.began - timedelta(seconds=manifest.start_s - zero_s),
        stages=stages,
        lights=tuple(sorted(lights)),
        tasks=tuple(
            (at, end)
            for (at, mode), end in zip(modes, ends, strict=True)
            if mode in MODES and MODES[mode].task
        ),
        recordings=((0.0, folder.name),),
    )


def _stages(folder: Path, manifest: Manifest) -> Iterator[tuple[int, str]]:
    if manifest.state != "open" and (folder / HYPNOGRAM).exists():
        for epoch, stage in _ROW.findall((folder / HYPNOGRAM).read_bytes()):
            yield int(epoch), _NAMES.get(stage, UNSCORED)
        return
    with (folder / EVENTS).open("rb") as lines:
        for line in lines:
            if line.startswith(b'{"type":"stage"') and b'"final":true' in line:
                with contextlib.suppress(ValueError, KeyError, TypeError):  # A line cut short.
                    event = json.loads(line)
                    yield int(event["epoch"]), _NAMES.get(str(event["stage"]).encode(), UNSCORED)


def _inputs(folder: Path, manifest: Manifest) -> Iterator[tuple[float, str, str]]:
    """Each `marker` and each change of `mode`, with its time on the run's clock."""
    if not (folder / INPUTS).exists():
        return
    with (folder / INPUTS).open("rb") as lines:
        for line in (each for each in lines if b'"mode"' in each or b"light" in each.lower()):
            with contextlib.suppress(ValueError, KeyError, TypeError):
                action = json.loads(line)
                at, value = _seconds_at(manifest, int(action["sample"])), action["value"]
                if action["kind"] == "settings":
                    yield at, "mode", str(value["mode"])
                elif action["kind"] == "marker":
                    yield at, "marker", str(value)
                elif action["kind"] == "mark" and math.isfinite(value[0]):
                    yield value[0], "marker", str(value[1])


def _seconds_at(manifest: Manifest, sample: int) -> float:
    part = next((each for each in reversed(manifest.parts) if each.first <= sample), None)
    return part.start_s + (sample - part.first) / part.stream.rate_hz if part else manifest.start_s
