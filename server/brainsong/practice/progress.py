"""A person's progress from run to run, and from week to week.

It follows the measures themselves. The rate of reward would show nothing, since thresholds are
set so as to keep it the same.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby

from brainsong.core.summary import Summary, weighted
from brainsong.practice.views import PracticeRun, Progress, ProgressPoint, Week

# A shorter baseline more often puts the alpha peak 1 Hz or more from its place.
_LEAST_BASELINE_S = 30


def kept_peak_hz(runs: Sequence[PracticeRun], new: PracticeRun) -> float | None:
    """The alpha peak that a person's new run takes over, so that their bands stay the same.

    It is that of the latest run that had one, so it lasts as long as any such run is kept.
    Simulated and real EEG never share a peak. One from a short baseline serves only until
    a longer baseline is measured.
    """
    peaks = [
        (_measures_well(run), run.began, run.summary.alpha_peak_hz)
        for run in runs
        if run.summary and run.summary.alpha_peak_hz and run.simulated == new.simulated
        if _measures_well(run) or not _measures_well(new)
    ]
    return max(peaks)[-1] if peaks else None


def progress_of(runs: Sequence[PracticeRun]) -> list[Progress]:
    """The measure that was trained last comes first."""
    found: dict[str, Progress] = {}
    for run in sorted(runs, key=lambda run: run.began, reverse=True):
        for series, progress in dict(_measures(run)).items():
            if found.setdefault(series, progress) is not progress:
                found[series].points[:0] = progress.points
    for progress in found.values():
        real = sorted((point for point in progress.points if not point.sham), key=_monday)
        progress.weeks = [_week(day, list(points)) for day, points in groupby(real, _monday)]
    return list(found.values())


def series_of(run: PracticeRun, summary: Summary, place: int) -> str:
    """All that a rule's means depend on, in words. They can be compared only if it is the same."""
    rule = summary.rules[place]
    keys = dict(enumerate(run.protocol.get("reward", ()))).get(place, {})
    about = [summary.protocol]
    if keys.get("over") and keys.get("smoothing_s"):  # It moves the mean of a ratio alone.
        about.append(f"smoothed over {keys['smoothing_s']:g} s")
    if run.simulated:
        about.append("simulated")
    sites = " and ".join(sorted(summary.channels))
    return f"{rule.bands} {rule.role} at {sites} ({', '.join(about)})"


def _measures_well(run: PracticeRun) -> bool:
    return bool(run.protocol.get("baseline_s", 0) >= _LEAST_BASELINE_S)


def _measures(run: PracticeRun) -> Iterator[tuple[str, Progress]]:
    if not (summary := run.summary):
        return
    for place, rule in enumerate(summary.rules):
        baseline, training = summary.baseline_mean(rule.name), summary.training_mean(rule.name)
        if rule.role == "inhibit" or baseline is None or training is None:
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
            series=series_of(run, summary, place),
            protocol=f"{summary.title} (simulated)" if run.simulated else summary.title,
            rule=rule.name,
            direction=rule.role,
            unit=rule.unit,
            channels=summary.channels,
            points=[point],
            weeks=[],
        )
        yield progress.series, progress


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
