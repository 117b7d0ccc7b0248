"""A person's progress from run to run, and from week to week.

It follows the measures themselves. The rate of reward would show nothing, since thresholds are
set so as to keep it the same.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby

from brainsong.core.summary import weighted
from brainsong.practice.views import PracticeRun, Progress, ProgressPoint, Week


def progress_of(runs: Sequence[PracticeRun]) -> list[Progress]:
    """The measure that was trained last comes first."""
    found: dict[str, Progress] = {}
    for run in sorted(runs, key=lambda run: run.began, reverse=True):
        for key, progress in _measures(run):
            if found.setdefault(key, progress) is not progress:
                found[key].points[:0] = progress.points
    for progress in found.values():
        real = sorted((point for point in progress.points if not point.sham), key=_monday)
        progress.weeks = [_week(day, list(points)) for day, points in groupby(real, _monday)]
    return list(found.values())


def _measures(run: PracticeRun) -> Iterator[tuple[str, Progress]]:
    if not (summary := run.summary):
        return
    for rule, keys in zip(summary.rules, run.protocol.get("reward", ()), strict=False):
        baseline, training = summary.baseline_mean(rule.name), summary.training_mean(rule.name)
        if baseline is None or training is None:
            continue
        point = ProgressPoint(
            run=run.id,
            began=run.began,
            baseline=baseline,
            training=training,
            training_s=run.training_s,
            sham=bool(summary.sham),
        )
        progress = Progress(
            protocol=f"{summary.title} (simulated)" if run.simulated else summary.title,
            rule=rule.name,
            direction=rule.role,
            unit=rule.unit,
            channels=summary.channels,
            points=[point],
            weeks=[],
        )
        # Amplitudes of other bands, or at other sites, cannot be compared.
        measure = keys.get("band"), keys.get("over"), rule.role, summary.channels
        yield repr((summary.protocol, run.simulated, *measure)), progress


def _monday(point: ProgressPoint) -> date:
    return point.began.date() - timedelta(days=point.began.weekday())


def _week(monday: date, points: list[ProgressPoint]) -> Week:
    return Week(
        monday=monday,
        runs=len(points),
        training_s=round(sum(point.training_s for point in points), 2),
        baseline=weighted([(point.baseline, point.training_s) for point in points]),
        training=weighted([(point.training, point.training_s) for point in points]),
    )
