"""Takes the jump out of a scorer's times of day, where the clock was set during the night."""

from collections import Counter
from itertools import pairwise

from brainsong.core.stages import EPOCH_S
from brainsong.formats.hypnogram.scoring import DAY_S, HOUR_S, Entry, Recorded, Scoring, Start

_LAST_HOUR = 4  # Clocks are set between midnight and then.

Jump = tuple[int, float]  # The epoch within which the clock was set, and how far forward.


def undo_summer_time(scoring: Scoring, rows: list[int], recorded: Recorded) -> None:
    """The entries' onsets are by the clock, and `rows` are those that follow one another."""
    entries = scoring.entries
    epochs = [entries[row] for row in rows]
    steps = [round(later.onset_s - earlier.onset_s, 3) for earlier, later in pairwise(epochs)]
    usual_s, count = Counter(steps).most_common(1)[0] if steps else (0, 0)
    is_regular = count > len(steps) / 2
    lengths = [entry.duration_s or (usual_s if is_regular else 0) for entry in epochs]
    if scoring.ends_by_clock and count == len(steps) - 1 > 1:  # The odd one holds the jump.
        lengths = [usual_s] * len(epochs)
    jump = _against_lengths(epochs, steps, lengths, recorded)
    if scoring.ends_by_clock and not is_regular:
        jump = jump or _among_runs(epochs, steps, recorded)
    if not jump:
        return
    index, forward_s = jump
    before, after = epochs[index : index + 2]
    scoring.doubts.append(
        f"Its clock jumps by an hour at {after.place}, which is taken for a change of summer time. "
        "If it is a pause, give the onsets in seconds."
    )
    if before.duration_s == steps[index]:
        entries[rows[index]] = before._replace(duration_s=steps[index] - forward_s)
    low_s, high_s = sorted((before.onset_s, after.onset_s))
    for row, entry in enumerate(entries):
        # Within the hour that comes twice, only the order of the rows tells which is meant.
        if entry.onset_s > high_s or (entry.onset_s >= low_s and row > rows[index]):
            entries[row] = entry._replace(onset_s=entry.onset_s - forward_s)


def _against_lengths(
    epochs: list[Entry], steps: list[float], lengths: list[float], recorded: Recorded
) -> Jump | None:
    """Where the next row begins an hour sooner or later than is due."""
    for index, (step_s, due_s) in enumerate(zip(steps, lengths, strict=False)):
        if due_s and abs(step_s - due_s) == HOUR_S and _may_be_set(epochs[index].onset_s, due_s):
            if step_s < due_s or recorded.changes:
                return index, step_s - due_s
            # If the scoring ends with the recording as it is, the hour did pass.
            left_s = recorded.left_s(epochs[0].onset_s, epochs[-1].onset_s + lengths[-1])
            if abs(left_s) > 2 * EPOCH_S:
                return index, HOUR_S
    return None


def _among_runs(epochs: list[Entry], steps: list[float], recorded: Recorded) -> Jump | None:
    """Runs of any length show a jump only as a step back. The recording may tell of another."""
    if back := [index for index, step_s in enumerate(steps) if step_s < 0]:
        one, two = (entry.onset_s for entry in epochs[back[0] : back[0] + 2])
        is_set = len(back) == 1 and one // HOUR_S == two // HOUR_S and _may_be_set(one, HOUR_S)
        return (back[0], -HOUR_S) if is_set else None
    for change in recorded.changes:
        for index, step_s in enumerate(steps):
            until_s = (Start.at(change.old).second - epochs[index].onset_s) % DAY_S
            if 0 < until_s <= step_s - max(0, change.forward_s):
                return index, change.forward_s
    return None


def _may_be_set(onset_s: float, length_s: float) -> bool:
    """Whether that time reaches a full hour at which clocks are set."""
    hours = range(int(onset_s // HOUR_S) + 1, int((onset_s + min(length_s, DAY_S)) // HOUR_S) + 1)
    return any(hour % 24 <= _LAST_HOUR for hour in hours)
