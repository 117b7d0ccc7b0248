"""A batch's table, with a row for each night. A later batch skips the nights that it has."""

import contextlib
import csv
import hashlib
import io
import json
from functools import cache
from pathlib import Path

import brainsong
from brainsong.core.errors import BrainsongError, explained
from brainsong.core.stages import EPOCH_S, STAGES, UNSCORED
from brainsong.engine.digests import model_hashes
from brainsong.engine.settings import Settings
from brainsong.formats.hypnogram.reader import Hypnogram
from brainsong.formats.text import read_text
from brainsong.measures.statistics import Statistics
from brainsong.offline.placing import check_writable, replacing
from brainsong.offline.rendering import Rendering
from brainsong.outputs.report.comparison import Comparison, time_in_bed
from brainsong.outputs.spreadsheet import to_csv

Row = dict[str, object]

_BY_STAGE = {stage: f"{stage}_min" for stage in STAGES} | {UNSCORED: "unscored_min"}
_FIGURES = (
    *("recorded_min", "in_bed_min", "asleep_min", "efficiency", "latency_min", "rem_latency_min"),
    *("waso_min", "awakenings", *_BY_STAGE.values(), "usable_share", "lost_s", "kappa", "compared"),
)
COLUMNS = ("file", "error", "channels", *_FIGURES, "warnings", "key")


def figures_of(rendering: Rendering, scorer: tuple[Path, Hypnogram] | None) -> Row:
    """The same figures as the report's, from lights off to lights on."""
    overview, pipeline = rendering.overview, rendering.pipeline
    stages = overview.hello().state.hypnogram
    compared = scorer and Comparison(*scorer, stages, rendering.lights)
    scored = rendering.scored or (scorer[1] if scorer else None)
    bed = time_in_bed(scored, stages, rendering.lights)
    night, row = Statistics.of(bed.cut(stages)), Row()
    row |= {
        "channels": " ".join(overview.stream.staged),
        "recorded_min": len(stages) * EPOCH_S / 60,
        "in_bed_min": night.in_bed,
        "asleep_min": night.asleep,
        "efficiency": night.scored_efficiency,
        "latency_min": night.onset,
        "rem_latency_min": night.rem_after_onset,
        "waso_min": night.awake_after_onset,
        "awakenings": night.awakenings,
        "usable_share": pipeline.usable_s / max(1, int(pipeline.t)),
        "lost_s": pipeline.losses.seconds,
    }
    row |= {column: night.by_stage[stage] for stage, column in _BY_STAGE.items()}
    if compared and (agreement := compared.agreement).epochs:
        row |= {"kappa": float(agreement.kappa), "compared": int(agreement.epochs)}
    return {name: round(v, 4) if isinstance(v, float) else v for name, v in row.items()}


def build_of(settings: Settings) -> str:
    """A digest of the code and the models, to check that two computers have the same."""
    return digest_of(_code(), model_hashes(dict(settings)))


def digest_of(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=str, sort_keys=True).encode()).hexdigest()[:20]


@cache
def _code() -> str:
    """A digest of the source files, since two checkouts can differ under one version.

    Line endings are left out of it, as Windows may have others.
    """
    root, found = Path(brainsong.__file__).parent, hashlib.sha256()
    for path in sorted(root.rglob("*.py"), key=Path.as_posix):
        found.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return found.hexdigest()


class Cohort:
    """The table in one file. Rows from earlier batches stay, unless their night is done again."""

    def __init__(self, path: Path, force: bool = False) -> None:
        self.path, self.rows = path, dict[str, Row]()
        check_writable([path])
        if path.exists() and path.stat().st_size:
            with explained(f"Cannot read {path}", "Give --table another name."):
                rows = _read(path)
            if rows is None and not force:
                raise BrainsongError(
                    f"{path} is not a table of nights as brainsong writes it, and is left as it "
                    "is. Give --table another name, or add --force to replace it."
                )
            self.rows = {str(row["file"]): row for row in rows or []}

    def has(self, file: str, key: str) -> bool:
        """Whether that night was done, from the same file and in the same way."""
        row = self.rows.get(_shown(file), {})
        return row.get("key") == f"k{key}" and not row.get("error")

    def put(self, file: str, key: str, row: Row) -> None:
        # With a letter first, since a spreadsheet would round a key that looked like a number.
        self.rows[_shown(file)] = row | {"file": _shown(file), "key": f"k{key}"}

    def save(self) -> None:
        rows = ([self.rows[file].get(name) for name in COLUMNS] for file in sorted(self.rows))
        with (
            explained(f"Cannot write {self.path}", "Make room, or write somewhere else."),
            replacing([self.path]) as files,
        ):
            files[self.path].write(to_csv([COLUMNS, *rows]).encode(errors="backslashreplace"))


def is_cohort(start: bytes) -> bool:
    """Whether a file with these first bytes is a batch's table, as brainsong wrote it."""
    return start.startswith(to_csv([COLUMNS]).encode())


def _read(path: Path) -> list[Row] | None:
    """The table's rows, or None if it is another kind of file."""
    with contextlib.suppress(csv.Error):
        if (table := csv.DictReader(io.StringIO(read_text(path)))).fieldnames == list(COLUMNS):
            return [{name: _cell(name, row[name] or "") for name in COLUMNS} for row in table]
    return None


def _cell(column: str, text: str) -> object:
    """A cell's value. Figures become numbers, or a negative κ would be escaped as a formula."""
    if column in _FIGURES:
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(text)
    return text


def _shown(file: str) -> str:
    return file.encode(errors="backslashreplace").decode()
