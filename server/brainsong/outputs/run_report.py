"""The reports of feedback runs and of the tone experiment. They describe, and never judge."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from brainsong.core.summary import RuleSummary, Summary
from brainsong.outputs import block_plots
from brainsong.outputs.figures import length, number, percent, whole
from brainsong.outputs.pages import fill


class About(NamedTuple):
    """What a report says of its run, beside the results."""

    began: datetime
    source: str
    simulated: bool
    person: str | None = None
    notes: Sequence[tuple[datetime, str]] = ()  # When each was written, and its text.
    remark: str | None = None


def feedback_report(summaries: Sequence[Summary], about: About) -> str:
    words = {"number": number, "length": length, "percent": percent, "change": _change}
    return fill("feedback.html", summaries=summaries, about=about, plots=block_plots, **words)


def tones_report(
    played: Mapping[str, int], confusion: Mapping[str, Mapping[str, int]], about: About
) -> str:
    sizes = [sum(row.values()) for row in confusion.values()]
    right = sum(row.get(truth, 0) for truth, row in confusion.items())
    figures = {"windows": sum(sizes), "right": right, "commonest": max(sizes, default=0)}
    return fill(
        "tones.html", played=played, confusion=confusion, about=about, percent=percent, **figures
    )


def _change(summary: Summary, rule: RuleSummary) -> str:
    before, during = summary.baseline_mean(rule.name), summary.training_mean(rule.name)
    if not (before and during):
        return "–"
    change = whole(100 * (during / before - 1))
    return f"{change:+}%".replace("-", "−") if change else "0%"
