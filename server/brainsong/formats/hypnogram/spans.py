"""From a file's entries to spans of sleep stages, on the file's own time axis."""

import math
from bisect import bisect_right
from collections import Counter
from itertools import accumulate, pairwise
from typing import NamedTuple

from brainsong.core.lights import lights_in
from brainsong.core.stages import EPOCH_S, STAGES, UNSCORED
from brainsong.formats.hypnogram.codes import is_code, key_of, usual_codes
from brainsong.formats.hypnogram.scoring import MAX_S, Entry, Scoring
from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.formats.hypnogram.words import claims_stage, stage_of

_OTHER_EPOCHS_S = (20, 15, 10, 5, 4, 2, 1)
_ROUNDING_S = 1.0


class Span(NamedTuple):
    onset_s: float
    end_s: float
    stage: str
    place: str
    label: str
    open: bool = False  # The file does not say when it ends.


def spans_of(scoring: Scoring, settings: ScorerSettings, room_s: float | None) -> list[Span]:
    """In order of time. `room_s` is how long the recording goes on after the file's start."""
    stages = _meanings(scoring, settings)
    epoch_s = settings.scorer_epoch or scoring.epoch_s
    if scoring.counted:
        epoch_s = epoch_s or _fitting_epoch_s(scoring, room_s)
        scoring.entries = [
            entry._replace(onset_s=entry.onset_s * epoch_s, duration_s=epoch_s)
            for entry in scoring.entries
        ]
    entries = sorted(scoring.entries, key=lambda entry: entry.onset_s)
    scored = [entry for entry in entries if stages[entry.label] in STAGES]
    # In a bare list, a line for the lights may or may not take an epoch's place.
    staged_s = {entry.onset_s for entry in entries if stages[entry.label]}
    unknown = [
        entry
        for entry in entries
        if not stages[entry.label]
        and (not lights_in(entry.label) or (scoring.counted and entry.onset_s not in staged_s))
    ]
    if unknown and scoring.only_stages and (scoring.counted or not scored):
        raise scoring.fault(unknown[0].place, _not_a_stage(unknown[0].label))
    if not scored:
        return []
    for entry in scored:
        if not (abs(entry.onset_s) <= MAX_S and (entry.duration_s or 0) >= 0):
            raise scoring.fault(
                entry.place,
                f"it ends before it begins, or lies over {MAX_S // 86400} days from the start. "
                "Give seconds from the recording's start, or the unit as in onset_ms.",
            )
    whole = [entry for entry in scored if not 0 < (entry.duration_s or 0) < EPOCH_S / 10]
    crowded = [two for one, two in pairwise(whole) if 0 < two.onset_s - one.onset_s < 0.25]
    if len(crowded) > 1:
        raise scoring.fault(
            crowded[0].place,
            "its stage begins a moment after another. Give seconds with no mark between the "
            "thousands, or name the unit as in onset_h.",
        )
    epoch_s = epoch_s or _step_s(scored)
    # Movement and artefacts are also events within an epoch, which leave its stage as it is.
    rows = [
        (entry, stage)
        for entry in entries
        if (stage := stages[entry.label])
        and (
            stage != UNSCORED or scoring.only_stages or _on_grid(entry, scored[0].onset_s, epoch_s)
        )
    ]
    spans, is_of_changes = _closed(rows, epoch_s)
    spans = _without_clashes(scoring, spans, epoch_s)
    _check_unknown(scoring, unknown, spans, epoch_s, is_of_changes)
    return spans


def _meanings(scoring: Scoring, settings: ScorerSettings) -> dict[str, str | None]:
    """The stage of each label, or None for another event."""
    first = {entry.label: entry for entry in reversed(scoring.entries)}
    given = scoring.codes | settings.codes
    if changed := [code for code, stage in scoring.codes.items() if given[code] != stage]:
        scoring.doubts.append(
            f"In this file {changed[0]} means {scoring.codes[changed[0]]}, but --scorer-codes "
            f"makes it {given[changed[0]]}."
        )
    stages = {label: given.get(key_of(label)) or stage_of(label) for label in first}
    codes = [label for label in reversed(first) if is_code(label) and not stages[label]]
    # Beside stages in words, the numbers in a table of events are triggers.
    if not scoring.only_stages and {"N1", "N2", "N3"} & set(map(stage_of, first)):
        return stages
    usual = usual_codes(first, given)
    for label in codes:
        if words := scoring.legend.get(key_of(label)):
            raise scoring.fault(
                first[label].place,
                f"'{label}' is described as '{words[:60]}', which is not one stage. Say which it "
                f"is, as in --scorer-codes {key_of(label)}=N2, or {UNSCORED} for none.",
            )
        if key_of(label) not in usual:
            raise scoring.fault(first[label].place, _not_a_stage(label))
        stages[label] = usual[key_of(label)]
    # After W and R in words, or the user's own codes, the rest can hardly be otherwise.
    if codes and not given and not {"W", "REM"} <= set(map(stage_of, first)):
        taken = ",".join(f"{key}={usual[key]}" for key in sorted(set(map(key_of, codes)), key=int))
        scoring.doubts.append(
            f"It does not say what its numbers mean, and they are read as {taken}. "
            "--scorer-codes settles it."
        )
    return stages


def _not_a_stage(label: str) -> str:
    if key_of(label) == "4":
        return (
            f"'{label}' is not a stage by itself, since the code is REM in some files and deep "
            "sleep in others. Give --scorer-codes 4=REM or --scorer-codes 4=N3."
        )
    if is_code(label):
        return (
            f"'{label}' is not a stage by itself, since files number the stages in different "
            "ways. Say what each code means, as in --scorer-codes 1=W,2=REM,3=N1,4=N2,5=N3."
        )
    return (
        f"'{label[:20]}' is not a stage. Write {', '.join(STAGES)} or {UNSCORED}, or say what it "
        f"means, as in --scorer-codes '{label[:20]}=N2'."
    )


def _fitting_epoch_s(scoring: Scoring, room_s: float | None) -> float:
    """30 s, unless the epochs would then outlast the recording, and shorter ones just fill it."""
    count = max((entry.onset_s + 1 for entry in scoring.entries), default=0)
    if room_s is None or abs(count * EPOCH_S - room_s) <= max(2 * EPOCH_S, 0.1 * room_s):
        return EPOCH_S
    for epoch_s in _OTHER_EPOCHS_S:
        if abs(count * epoch_s - room_s) <= max(epoch_s, 0.01 * room_s):
            scoring.doubts.append(
                f"It does not say how long its epochs are. They are taken to last {epoch_s} s, "
                f"since {count:,.0f} of those fill the recording. --scorer-epoch settles it."
            )
            return epoch_s
    scoring.doubts.append(
        f"Its {count:,.0f} epochs last {count * EPOCH_S / 60:,.0f} min at {EPOCH_S} s each, and "
        f"the recording has {max(0, room_s) / 60:,.0f} min for them. Check that they belong "
        "together, and give --scorer-epoch or --scorer-offset if its epochs have another length "
        "or begin at another time."
    )
    return EPOCH_S


def _step_s(entries: list[Entry]) -> float:
    """The length of an epoch, as the onsets show it."""
    steps = Counter(round(b.onset_s - a.onset_s) for a, b in pairwise(entries))
    del steps[0]
    if steps and 2 * (usual := steps.most_common(1)[0])[1] > steps.total() and usual[0] <= 60:
        return usual[0] if usual[0] < EPOCH_S or usual[1] > 5 else EPOCH_S
    in_twenties = all(step % 20 == 0 for step in steps) and any(step % EPOCH_S for step in steps)
    return 20 if in_twenties else EPOCH_S


def _on_grid(entry: Entry, first_s: float, epoch_s: float) -> bool:
    return (entry.onset_s - first_s + _ROUNDING_S / 2) % epoch_s <= _ROUNDING_S


def _closed(rows: list[tuple[Entry, str]], epoch_s: float) -> tuple[list[Span], bool]:
    """A row without a duration is one epoch, unless the file lists only the changes of stage."""
    repeats = sum(
        stage == next_stage and abs(later.onset_s - entry.onset_s - epoch_s) <= _ROUNDING_S
        for (entry, stage), (later, next_stage) in pairwise(rows)
    )
    # Some programs give a marker a duration of one sample or one second.
    are_marks = epoch_s > 2 and all((entry.duration_s or 0) <= 1 for entry, _ in rows)
    is_of_changes = are_marks and 2 * repeats < len(rows) - 1
    following, spans = dict(pairwise(sorted({entry.onset_s for entry, _ in rows}))), []
    reach_s = -math.inf
    # A note such as `awake` does not end a stage whose duration is given.
    for entry, stage in sorted(rows, key=lambda row: (row[0].onset_s, not row[0].duration_s)):
        onset_s, duration_s, next_s = entry.onset_s, entry.duration_s, following.get(entry.onset_s)
        is_open = False
        if duration_s and not are_marks:
            end_s = onset_s + duration_s
            reach_s = reach_s if stage == UNSCORED else max(reach_s, end_s)
        elif onset_s + _ROUNDING_S < reach_s:
            continue
        elif next_s is None:
            end_s, is_open = onset_s + epoch_s, is_of_changes
        elif is_of_changes or not are_marks or next_s - onset_s < 1.5 * epoch_s:
            end_s = next_s
        else:
            end_s = onset_s + epoch_s
        spans.append(Span(onset_s, end_s, stage, entry.place, entry.label, is_open))
    return spans, is_of_changes


def _without_clashes(scoring: Scoring, spans: list[Span], epoch_s: float) -> list[Span]:
    kept, longest, clashes = [], None, []
    for span in sorted(spans, key=lambda span: (span.onset_s, -span.end_s)):
        if span.stage != UNSCORED:
            shared_s = min(longest.end_s, span.end_s) - span.onset_s if longest else 0
            if longest and longest.stage != span.stage and shared_s > 0:
                if shared_s >= epoch_s / 2:
                    clashes.append(span)
                elif span.end_s <= longest.end_s:
                    continue  # An event within a stage, such as an eye movement called REM.
            longest = span if not longest or span.end_s > longest.end_s else longest
        kept.append(span)
    if clashes:
        twice = f"the epoch at {clashes[0].onset_s:g} s is scored twice."
        if not scoring.revisable:
            raise scoring.fault(
                clashes[0].place,
                f"{twice} Remove one of its rows, or name the durations' unit as in duration_ms.",
            )
        scoring.doubts.append(f"In it, {twice} Where stages overlap, the later one is taken.")
    return kept


def _check_unknown(
    scoring: Scoring, unknown: list[Entry], spans: list[Span], epoch_s: float, is_of_changes: bool
) -> None:
    """An unknown label is an event, unless it stands where a stage is missing."""
    onsets = [span.onset_s for span in spans]
    reach = list(accumulate((span.end_s for span in spans), max))
    edges = {round(edge) for span in spans for edge in span[:2]}
    unknown = [entry for entry in unknown if not entry.label.lower().startswith("lights")]
    untimed = not any(entry.duration_s for entry in scoring.entries)
    # Between changes of stage, only the time can tell a stage from an event.
    on_grid = is_of_changes and all(_on_grid(e, onsets[0], epoch_s) for e in unknown)
    for entry in unknown:
        length_s = entry.duration_s or (epoch_s if untimed else 0)
        before = bisect_right(onsets, middle_s := entry.onset_s + length_s / 2)
        ends = {round(entry.onset_s), round(entry.onset_s + length_s)}
        fills = length_s >= epoch_s and ends & edges and entry.onset_s <= reach[-1]
        fills = fills and not (before and reach[before - 1] > middle_s)
        fills = fills and (length_s + _ROUNDING_S / 2) % epoch_s <= _ROUNDING_S
        if scoring.only_stages and (fills or is_of_changes):
            raise scoring.fault(entry.place, _not_a_stage(entry.label))
        if fills or on_grid or claims_stage(entry.label):
            scoring.doubts.append(
                f"Its '{entry.label[:20]}' ({entry.place}) is passed over as an event. If it is a "
                f"stage, say which, as in --scorer-codes '{entry.label[:20]}=N2'."
            )
            return
