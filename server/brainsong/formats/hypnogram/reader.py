"""Reads a scorer's file by what is in it, and lays its stages on the recording's epochs."""

import logging
import math
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from brainsong.core.errors import BrainsongError, explained
from brainsong.core.stages import EPOCH_S, STAGES, UNSCORED
from brainsong.core.wall_clock import WallClock
from brainsong.formats.base import Recording
from brainsong.formats.catalogue import start_of, stored_in, wall_clock_of
from brainsong.formats.edf.header import is_edf
from brainsong.formats.hypnogram.alignment import Fit, offset_of, rough_offset_s
from brainsong.formats.hypnogram.edf_file import read_edf
from brainsong.formats.hypnogram.scoring import MAX_S, NoStages, Scoring
from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.formats.hypnogram.spans import Span, spans_of
from brainsong.formats.hypnogram.table import read_table
from brainsong.formats.hypnogram.xml_file import read_xml
from brainsong.formats.text import read_text

log = logging.getLogger(__name__)

_NAMES = (UNSCORED, *STAGES)
_OTHERS = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet or an archive. Save the sheet as CSV",
    (b"\x1f\x8b",): "compressed. Unpack it first",
    (b"MATLAB", b"SQLite", b"%PDF"): "not text, XML or EDF+. Export the stages as one of those",
}


class Hypnogram(NamedTuple):
    stages: list[str]  # Of each epoch from the recording's start, and `?` where there is none.
    offset_s: float  # The recording's second at the file's second 0.
    by_clock: bool  # Whether the two clocks gave that.
    doubts: list[str]  # For the user: what had to be assumed, and how to settle it.


def read_scorer(path: Path, recording: Recording, settings: ScorerSettings) -> Hypnogram:
    """Its doubts are logged as warnings."""
    stored = stored_in(recording)  # It knows how long its gaps are.
    length_s = stored.seconds if stored else recording.samples / recording.info.rate_hz
    hypnogram = lay_out(path, settings, start_of(recording), length_s, wall_clock_of(recording))
    for doubt in hypnogram.doubts:
        log.warning("%s: %s", path.name, doubt)
    return hypnogram


def read_hypnogram(path: Path) -> list[str]:
    """The stage of each epoch, for a file that is known to begin with its recording."""
    return lay_out(path, ScorerSettings(scorer_offset=0)).stages


def lay_out(
    path: Path,
    settings: ScorerSettings,
    began: datetime | None = None,
    length_s: float | None = None,
    clock: WallClock | None = None,
) -> Hypnogram:
    """For a recording with that start and that length."""
    scoring = _read(path, settings, length_s)
    if began and clock:  # A scoring that begins after the clocks changed is on the new time.
        by_the_hands_s = rough_offset_s(scoring, began)
        began += timedelta(seconds=by_the_hands_s - clock.elapsed_s(by_the_hands_s))
    offset_s, by_clock = settings.scorer_offset, False
    rough_s = rough_offset_s(scoring, began) if offset_s is None else offset_s
    spans = spans_of(scoring, settings, length_s and length_s - rough_s)
    if not (scored := [span for span in spans if span.stage != UNSCORED]):
        raise NoStages(
            f"{path} has no scored epoch. Give stages such as N2 or 'Sleep stage W', or say what "
            "its words mean with --scorer-codes."
        )
    fit = Fit(scored[0].onset_s, max(span.end_s for span in scored), length_s or math.inf)
    if offset_s is None:
        offset_s, by_clock = offset_of(scoring, began, fit)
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
    return Hypnogram(stages, offset_s, by_clock, scoring.doubts)


def _read(path: Path, settings: ScorerSettings, length_s: float | None) -> Scoring:
    with explained(f"Cannot read {path}", "Check the name."):
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise BrainsongError(f"{path} is a pipe or a device. Save the stages to a file first.")
        with path.open("rb") as file:
            start = file.read(256)
        if is_edf(start):
            return read_edf(path)
        for magic, advice in _OTHERS.items():
            if start.startswith(magic):
                raise NoStages(f"{path} is {advice}.")
        text = read_text(path)
    if text.lstrip().startswith("<"):
        return read_xml(path, text)
    return read_table(path, text.replace("\xa0", " "), settings, length_s)


def _check_fit(scoring: Scoring, scored: list[Span], fit: Fit, offset_s: float) -> None:
    extent_s, outside_s = fit.last_s - fit.first_s, fit.outside_s(offset_s)
    # A list of epochs has had its length compared already.
    if outside_s > max(2 * EPOCH_S, 0.1 * extent_s) and not (scoring.counted and scoring.doubts):
        scoring.doubts.append(
            f"Of its {extent_s / 60:,.0f} min, {outside_s / 60:,.0f} lie outside the recording. "
            "Check that they belong together, and the unit of its times, or give --scorer-offset."
        )
    if sum(span.end_s - span.onset_s for span in scored) < extent_s / 2:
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
