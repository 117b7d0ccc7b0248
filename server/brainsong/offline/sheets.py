"""Scores filled answer sheets against the key, and against one another."""

import math
import re
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from brainsong.core.arrays import Ints
from brainsong.core.errors import BrainsongError
from brainsong.core.stages import STAGES, UNSCORED
from brainsong.formats.hypnogram.words import stage_of
from brainsong.formats.sheet.reader import read_columns
from brainsong.outputs.report import words
from brainsong.staging.agreement import Agreement, stage_codes


def score_sheets(key_path: Path, sheet_paths: Sequence[Path]) -> list[str]:
    """The lines of a report, with a table in Markdown. A blank answer counts as wrong."""
    key = _read_sheet(key_path)
    truth = stage_codes(key.values())
    if (truth < 0).any():
        raise BrainsongError(f"{key_path} lacks a stage. Give the key that brainsong wrote.")
    stems = [path.stem for path in sheet_paths]
    names = stems if len(set(stems)) == len(stems) else list(map(str, sheet_paths))
    answers = [_answers(path, list(key)) for path in sheet_paths]

    present = np.unique(truth)
    headings = ["Listener", "Right", *(STAGES[code] for code in present), "Blank", "κ with scorer"]
    lines = [_row(headings), "|---" * len(headings) + "|"]
    for name, given in zip(names, answers, strict=True):
        right = given == truth
        by_stage = (f"{right[truth == code].sum()}/{(truth == code).sum()}" for code in present)
        kappa = _kappa(truth, given)
        lines.append(_row([name, f"{right.mean():.1%}", *by_stage, (given < 0).sum(), kappa]))
    lines += ["", f"{len(truth)} clips; guessing gets {1 / len(present):.0%} right."]
    for (name, one), (other_name, other) in combinations(zip(names, answers, strict=True), 2):
        both = (one >= 0) & (other >= 0)
        lines.append(
            f"Cohen's κ between {name} and {other_name}: {_kappa(one[both], other[both])}, on the "
            f"{both.sum()} clips that both answered."
        )
    return lines


def _read_sheet(path: Path) -> dict[int, str]:
    stages = {}
    for line, cells in read_columns(path, ["clip", "stage"]):
        number = re.fullmatch(r"(?:clip\W?)?([0-9]{1,6})(?:\.wav|\.0+)?", cells["clip"].lower())
        if not number or int(number[1]) in stages:
            raise BrainsongError(
                f"{path}, line {line}: '{cells['clip'][:20]}' is "
                f"{'listed twice' if number else 'not a clip'}. Keep one row for each clip."
            )
        if (stage := stage_of(cells["stage"])) is None:
            raise BrainsongError(
                f"{path}, line {line}: '{cells['stage'][:20]}' is not a stage. Write "
                f"{', '.join(STAGES)} or {UNSCORED}."
            )
        stages[int(number[1])] = stage
    if not stages:
        raise BrainsongError(f"{path} has no rows. Keep one for each clip.")
    return stages


def _answers(path: Path, clips: list[int]) -> Ints:
    sheet = _read_sheet(path)
    if odd := sheet.keys() ^ set(clips):
        raise BrainsongError(
            f"Clip {min(odd)} is in only one of {path} and the key. Check that the sheet is whole, "
            "and is this test's."
        )
    answers = stage_codes(sheet[clip] for clip in clips)
    if (answers < 0).all():
        raise BrainsongError(f"{path} has no answers. Fill in its column stage.")
    return answers


def _kappa(one: Ints, other: Ints) -> str:
    return words.kappa(Agreement.between(one, other).kappa if len(one) else math.nan)


def _row(cells: Sequence[object]) -> str:
    return "| " + " | ".join(str(cell).replace("|", "\\|") for cell in cells) + " |"
