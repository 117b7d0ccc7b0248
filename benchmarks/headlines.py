"""The README's figures, from the benchmarks that `make bench-quick` runs."""

from collections.abc import Callable
from typing import NamedTuple


class Headline(NamedTuple):
    """One row of a benchmark's table, in a newcomer's words. `worst` picks among its columns."""

    words: str
    benchmark: str
    row: str
    worst: Callable = max


HEADLINES = (
    Headline(
        "Agreement of the live stages with a human scorer, in the worst of three recordings "
        "(Cohen's κ: 1 is perfect, and 0 is chance)",
        "stagers",
        "κ, standard",
        worst=min,
    ),
    Headline(
        "Share of the time that waking people with an Emotiv EPOC are wrongly called asleep",
        "waking",
        "`epoc`, standard: asleep",
    ),
    Headline(
        "Time from the start of a sleep spindle until it is detected",
        "yasa-events",
        "A spindle is known after our onset, median",
    ),
    Headline("Time from a burst of alpha to the neurofeedback reward", "feedback-delay", "Median"),
    Headline(
        "Live EEG streams that two cores can stage, play and record at once",
        "sessions",
        "Sessions accepted",
    ),
    Headline("Time to score a six-hour night from a file", "night", "The hypnogram"),
)
QUICK = tuple(each.benchmark for each in HEADLINES)


def headlines(results):
    """The README's table, from each benchmark's figures by its name."""
    lines = ["| What was measured | Result |", "|---|---|"]
    for each in HEADLINES:
        row = [figure for figure in results[each.benchmark] if figure.name == each.row]
        lines.append(f"| {each.words} | {each.worst(row, key=lambda figure: figure.value)} |")
    return "\n".join(lines)
