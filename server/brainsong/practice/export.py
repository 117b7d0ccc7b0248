"""All that is known of a person, as files that other programs read. No file is named after them."""

import contextlib
import time
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from brainsong.core.errors import Refusal
from brainsong.outputs.blocks import blocks_csv
from brainsong.outputs.run_report import About, feedback_report
from brainsong.outputs.spreadsheet import to_csv
from brainsong.practice.people import FORMAT
from brainsong.practice.progress import series_of
from brainsong.practice.views import PersonRecord, PracticeRun
from brainsong.recording import library

_OF_A_RUN = ("state", "simulated", "training_s", "reward_rate", "artefact_share")
_OF_A_SUMMARY = ("protocol", "sham", "score", "alpha_peak_hz")
_OF_A_RULE = ("rule", "role", "unit", "baseline_mean", "training_mean")


def run_report(person: PersonRecord, run: PracticeRun) -> str:
    notes = [(note.written, note.text) for note in reversed(person.notes) if note.run == run.id]
    summaries = [run.summary] if run.summary and run.summary.blocks else []
    return feedback_report(
        summaries, About(run.began, run.source, run.simulated, person.name, notes)
    )


def runs_csv(person: PersonRecord) -> str:
    """A row for each rule of each run, the oldest first."""
    head = ["person", "run", "began", *_OF_A_RUN, *_OF_A_SUMMARY, "channels", *_OF_A_RULE]
    rows: list[Sequence[object]] = [[*head, "bands", "series"]]
    for run in reversed(person.runs):
        if (summary := run.summary) and summary.blocks:
            cells: list[object] = [person.name, run.id, run.began.isoformat()]
            cells += [getattr(run, name) for name in _OF_A_RUN]
            cells += [getattr(summary, name) for name in _OF_A_SUMMARY]
            cells.append("+".join(summary.channels))
            for place, rule in enumerate(summary.rules):
                means = summary.baseline_mean(rule.name), summary.training_mean(rule.name)
                series = series_of(run, summary, place)
                rows.append([*cells, rule.name, rule.role, rule.unit, *means, rule.bands, series])
    return to_csv(rows)


def exported(person: PersonRecord, recordings: Sequence[Path]) -> Iterator[bytes]:
    """The person's files and these recordings, as a zip file."""
    return library.archived(_members(person, recordings))


def _members(person: PersonRecord, recordings: Sequence[Path]) -> Iterator[library.Member]:
    notes = [[note.written.isoformat(), note.run, note.text] for note in reversed(person.notes)]
    yield _text("person.json", f'{{\n "format": {FORMAT},{person.model_dump_json(indent=1)[1:]}')
    yield _text("runs.csv", runs_csv(person))
    yield _text("notes.csv", to_csv([["written", "run", "text"], *notes]))
    for run in person.runs:
        if run.summary and run.summary.blocks:
            name = f"runs/{run.began:%Y-%m-%d_%H-%M}_{run.id}"
            yield _text(f"{name}.html", run_report(person, run))
            yield _text(f"{name}.blocks.csv", blocks_csv(run.summary))
    for folder in recordings:
        with contextlib.suppress(Refusal):  # It has been deleted meanwhile.
            yield from library.members(folder, library.view_of(folder).files, "recordings/")


def _text(name: str, text: str) -> library.Member:
    entry = zipfile.ZipInfo(name, time.localtime()[:6])
    entry.external_attr = 0o100600 << 16  # Unpacked, it is again for its owner alone.
    # Without the mark, Excel misreads the accents in a name.
    return entry, [text.encode("utf-8-sig" if name.endswith(".csv") else "utf-8")]
