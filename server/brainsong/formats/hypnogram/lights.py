"""When the lights went off and on, by the scorer's file."""

from itertools import pairwise

from brainsong.core.lights import LIGHTS_OFF, LIGHTS_ON, Mark, lights_in
from brainsong.core.stages import EPOCH_S, STAGES, UNSCORED
from brainsong.formats.hypnogram.codes import key_of
from brainsong.formats.hypnogram.scoring import DAY_S, Scoring
from brainsong.formats.hypnogram.spans import Span


def lights_of(scoring: Scoring, spans: list[Span], zero_s: float | None) -> list[Mark]:
    """On the file's time axis. `zero_s` is the time of day at its second 0, if that is known.

    Where lights off or on is not marked as such, the end of a time in the other state stands in.
    """
    marked, implied = list[Mark](), list[Mark]()
    for entry in scoring.entries + scoring.events:
        own, length_s = _lights(scoring, entry.label), entry.duration_s or 0
        if _is_lit_epoch(scoring, entry.label, length_s) or not (which := own or entry.lights):
            continue
        marked.append((entry.onset_s, which))
        if own and length_s > 2 * EPOCH_S:
            implied.append(
                (entry.onset_s + length_s, LIGHTS_OFF if own == LIGHTS_ON else LIGHTS_ON)
            )
    if zero_s is not None:
        # Lights off may come a while before the first stage.
        earliest_s = spans[0].onset_s - DAY_S / 8
        for second, which in scoring.lights_by_clock:
            marked.append(((second - zero_s - earliest_s) % DAY_S + earliest_s, which))

    states = [
        (span.onset_s, LIGHTS_ON if span.stage == UNSCORED else LIGHTS_OFF)
        for span in spans
        if span.stage != UNSCORED or _is_lit_epoch(scoring, span.label, span.end_s - span.onset_s)
    ]
    implied += [later for earlier, later in pairwise(states) if earlier[1] != later[1]]
    last_sleep_s = max((span.onset_s for span in spans if span.stage in STAGES[1:]), default=0)
    implied = [(at, which) for at, which in implied if which == LIGHTS_ON or at <= last_sleep_s]
    # Lights on at the very start says nothing of the morning.
    kinds = {which for at, which in marked if which == LIGHTS_OFF or at > last_sleep_s / 2}
    return sorted(marked + [(at, which) for at, which in implied if which not in kinds])


def _lights(scoring: Scoring, label: str) -> str | None:
    return lights_in(label) or lights_in(scoring.legend.get(key_of(label), ""))


def _is_lit_epoch(scoring: Scoring, label: str, length_s: float) -> bool:
    """Luna writes L in place of a stage while the lights are on, and others have a code for it."""
    key = key_of(label)
    coded = scoring.codes.get(key) == UNSCORED and _lights(scoring, label) == LIGHTS_ON
    return key in ("l", "lights") or (coded and length_s >= EPOCH_S / 2)
