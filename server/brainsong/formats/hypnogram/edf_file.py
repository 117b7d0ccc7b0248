"""Stages in an EDF or BDF file, which may be the recording: as annotations, or as a signal."""

import math
import re
from pathlib import Path
from typing import BinaryIO

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S
from brainsong.formats.edf.annotations import read_annotations
from brainsong.formats.edf.cues import without_cues
from brainsong.formats.edf.header import Header, Signal, read_header, record_onset_s
from brainsong.formats.hypnogram.choice import among_signals, named_by_user
from brainsong.formats.hypnogram.codes import is_code
from brainsong.formats.hypnogram.scoring import MAX_S, Entry, Scoring, Start
from brainsong.formats.hypnogram.words import folded, is_scored

_STAGES = re.compile(r"hypno|hyp\b|stag(e|ing)|stad(e|io|ium)|scoring|(sleep|schlaf).?(profil|sta)")


def read_edf(path: Path, wanted: str | None) -> Scoring:
    """`wanted` names a signal. Otherwise one is used only if the annotations have no stages."""
    with path.open("rb") as file:
        header = read_header(file, path)
        records = (file.seek(0, 2) - header.size) // max(1, header.record_bytes)
        if records < (header.records or 0):
            raise BrainsongError(f"{path} is cut short, and may lack stages. Copy it again.")
        scoring = Scoring(path, start=Start.at(header.began) if header.began else None)
        annotations = [
            Entry(f"at {onset_s:g} s", text, onset_s, duration_s)
            for onset_s, duration_s, text in without_cues(read_annotations(file, header, records))
            if duration_s or not is_code(text)  # Such a number is a trigger.
        ]
        signals = [s for s in header.signals if s.samples and s not in header.annotations]
        labels = [signal.label for signal in signals]
        named = [label for label in labels if _STAGES.search(folded(label))]
        if wanted and signals:
            signal = signals[named_by_user(scoring, labels, wanted)]
        elif named and sum(is_scored(each.label) for each in annotations) < 2:
            signal = signals[labels.index(among_signals(scoring, named))]
        else:
            scoring.entries, scoring.revisable = annotations, True
            return scoring
        scoring.events, scoring.only_stages = annotations, True
        _add_runs(scoring, file, header, signal, records)
    return scoring


def _add_runs(
    scoring: Scoring, file: BinaryIO, header: Header, signal: Signal, records: int
) -> None:
    """An entry for each run of one code. Of a fast signal, a value each second is read."""
    sample_s = header.record_s / signal.samples or EPOCH_S
    stride = max(1, round(1 / sample_s))
    if records * signal.samples * sample_s > MAX_S:
        raise BrainsongError(f"{scoring.path} lasts over {MAX_S // 86400} days. Export one night.")
    origin_s, runs = record_onset_s(file, header, 0) or 0, scoring.entries
    for first in range(0, records * signal.samples - stride // 2, stride):
        record, sample = divmod(first + stride // 2, signal.samples)
        onset_s, length_s = first * sample_s, stride * sample_s
        if header.discontinuous and (stated_s := record_onset_s(file, header, record)) is not None:
            onset_s += stated_s - origin_s - record * header.record_s
        place = record * header.record_bytes + (signal.start + sample) * header.sample_bytes
        file.seek(header.size + place)
        digital = int.from_bytes(file.read(header.sample_bytes), "little", signed=True)
        # A physical range that does not divide the digital one leaves the codes inexact.
        value = digital * signal.scale + signal.offset
        code = str(round(value) if math.isfinite(value) else digital)
        last = runs[-1] if runs else None
        if last and last.label == code and onset_s - last.onset_s < (last.duration_s or 0) + 1:
            runs[-1] = last._replace(duration_s=onset_s + length_s - last.onset_s)
        else:
            runs.append(Entry(f"{signal.label} at {onset_s:g} s", code, onset_s, length_s))
