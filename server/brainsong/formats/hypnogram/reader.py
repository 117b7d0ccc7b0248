"""Reads a scorer's file by what is in it, and lays its stages on the recording's epochs."""

import logging
import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from brainsong.core.errors import BrainsongError, explained
from brainsong.core.lights import Mark
from brainsong.core.stages import EPOCH_S, STAGES, UNSCORED
from brainsong.formats.base import Recording
from brainsong.formats.catalogue import start_of, stored_in, wall_clock_of
from brainsong.formats.edf.header import is_edf
from brainsong.formats.first_bytes import first_bytes, why_foreign
from brainsong.formats.hypnogram.alignment import Fit, offset_of, rough_offset_s
from brainsong.formats.hypnogram.codes import is_stage
from brainsong.formats.hypnogram.edf_file import read_edf
from brainsong.formats.hypnogram.lights import lights_of
from brainsong.formats.hypnogram.scoring import HOUR_S, MAX_S, NoStages, Recorded, Scoring, Start
from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.formats.hypnogram.spans import Span, spans_of
from brainsong.formats.hypnogram.table import read_table
from brainsong.formats.hypnogram.xml_file import read_xml
from brainsong.formats.text import read_text

log = logging.getLogger(__name__)

_NAMES = (UNSCORED, *STAGES)


class Hypnogram(NamedTuple):
    stages: list[str]  # Of each epoch from the recording's start, and `?` where there is none.
    offset_s: float  # The recording's second at the file's second 0.
    by_clock: bool  # Whether the two clocks gave that.
    doubts: list[str]  # For the user: what had to be assumed, and how to settle it.
    notes: list[str]  # For the user too: what was chosen, where the file left little doubt.
    lights: list[Mark]  # Off and on, in the recording's seconds.


def read_scorer(path: Path, recording: Recording, settings: ScorerSettings) -> Hypnogram:
    """Its notes are logged, and its doubts are logged as warnings."""
    rate_hz, clock = recording.info.rate_hz, wall_clock_of(recording)

    def measure() -> float:
        return sum(block.gap_s + block.samples.shape[1] / rate_hz for block in recording.blocks())

    recorded = Recorded(start_of(recording), changes=clock.changes if clock else ())
    if stored := stored_in(recording):  # It knows how long its gaps are.
        recorded.length_s = stored.seconds
    else:
        recorded.length_s, recorded.measure = recording.samples / rate_hz, measure
    hypnogram = lay_out(path, settings, recorded)
    for level, lines in ((logging.INFO, hypnogram.notes), (logging.WARNING, hypnogram.doubts)):
        for line in lines:
            log.log(level, "%s: %s", path.name, line)
    return hypnogram


def read_hypnogram(path: Path) -> list[str]:
    """The stage of each epoch, for a file that is known to begin with its recording."""
    return lay_out(path, ScorerSettings(scorer_offset=0), Recorded()).stages


def lay_out(path: Path, settings: ScorerSettings, recorded: Recorded) -> Hypnogram:
    began, offset_s, by_clock = recorded.began, settings.scorer_offset, False
    if offset_s is not None:  # The two clocks may have nothing to do with each other.
        recorded = replace(recorded, began=None)
    scoring = _read(path, settings, recorded)
    rough_s = rough_offset_s(scoring, began) if offset_s is None else offset_s
    length_s = _length_s(scoring, settings, recorded, rough_s)
    spans = spans_of(scoring, settings, length_s and length_s - rough_s)
    if not (scored := [span for span in spans if span.stage != UNSCORED]):
        raise NoStages(
            f"{path} has no scored epoch. Give stages such as N2 or 'Sleep stage W', or say what "
            "its words mean with --scorer-codes."
        )
    fit = Fit(scored[0].onset_s, max(span.end_s for span in scored), length_s or math.inf)
    if offset_s is None:
        offset_s, by_clock = offset_of(scoring, recorded, fit)
    _check_fit(scoring, scored, fit, offset_s)
    # The last of a list of changes lasts to the end, unless the scoring seems to have stopped.
    longest_s = max(span.end_s - span.onset_s for span in spans)
    if spans[-1].open and 0 < (left_s := fit.length_s - offset_s - spans[-1].end_s) <= longest_s:
        spans[-1] = spans[-1]._replace(end_s=spans[-1].end_s + left_s)
    stages = _epochs(spans, offset_s)
    if set(stages) <= {UNSCORED}:
        raise BrainsongError(
            f"{path} has no scored epoch after the recording's start, or its stages last too "
            "briefly to fill one. Check the unit of its times, and any --scorer-offset."
        )
    zero_s = Start.at(began).second + offset_s if began else None
    marks = lights_of(scoring, spans, scoring.start.second if scoring.start else zero_s)
    lights = [(at_s + offset_s, which) for at_s, which in marks]
    return Hypnogram(stages, offset_s, by_clock, scoring.doubts, scoring.notes, lights)


def _read(path: Path, settings: ScorerSettings, recorded: Recorded) -> Scoring:
    with explained(f"Cannot read {path}", "Check the name."):
        if is_edf(start := first_bytes(path)):
            return read_edf(path, settings.scorer_column)
        if message := why_foreign(path, start):
            raise NoStages(message)
        if path.name.lower().endswith("events.json"):
            raise NoStages(f"{path} only describes a table. Give the events.tsv that it is for.")
        text = read_text(path)
    if text.lstrip().startswith("<"):
        return read_xml(path, text)
    return read_table(path, text, settings, recorded)


def _length_s(
    scoring: Scoring, settings: ScorerSettings, recorded: Recorded, offset_s: float
) -> float | None:
    """The recording's. Its gaps are looked for only if some stage lies outside its samples."""
    unit_s = (settings.scorer_epoch or scoring.epoch_s or EPOCH_S) if scoring.counted else 1
    known, length_s = scoring.codes | settings.codes, recorded.length_s or math.inf
    for entry in scoring.entries:
        onset_s = offset_s + entry.onset_s * unit_s
        fits = onset_s > -HOUR_S and onset_s + (entry.duration_s or 0) < length_s + 2 * EPOCH_S
        if not fits and is_stage(entry.label, known):
            return recorded.with_gaps_s()
    return recorded.length_s


def _check_fit(scoring: Scoring, scored: list[Span], fit: Fit, offset_s: float) -> None:
    extent_s, outside_s = fit.last_s - fit.first_s, fit.outside_s(offset_s)
    # A list of epochs has had its length compared already.
    if outside_s > max(2 * EPOCH_S, 0.1 * extent_s) and not (scoring.counted and scoring.doubts):
        scoring.doubts.append(
            f"Of its {extent_s / 60:,.0f} min, {outside_s / 60:,.0f} lie outside the recording. "
            "Check that they belong together, and the unit of its times, or give --scorer-offset."
        )
    breaks_s = (later.onset_s - earlier.end_s for earlier, later in pairwise(scored))
    between_sleeps_s = sum(each for each in breaks_s if each > 2 * HOUR_S)
    if sum(span.end_s - span.onset_s for span in scored) < (extent_s - between_sleeps_s) / 2:
        scoring.doubts.append(
            "Its stages cover less than half of the time from the first to the last. Check that "
            "it lists every stage, and that its durations are in seconds."
        )


def _epochs(spans: list[Span], offset_s: float) -> list[str]:
    """An epoch has the stage that covers its middle."""

    def epoch_at(second: float) -> int:
        return math.ceil(min(max(0, second + offset_s), MAX_S) / EPOCH_S - 0.5)

    codes = np.zeros(max(epoch_at(span.end_s) for span in spans), np.int8)
    for span in spans:
        if span.stage != UNSCORED:
            codes[epoch_at(span.onset_s) : epoch_at(span.end_s)] = _NAMES.index(span.stage)
    return [_NAMES[code] for code in codes]
