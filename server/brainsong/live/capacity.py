"""How much of a core each session takes, and whether a process has room for another."""

import time
from collections.abc import Sequence

from brainsong.core.cores import core_count
from brainsong.core.errors import Conflict
from brainsong.core.stream import Block, StreamInfo
from brainsong.engine.pipeline import Pipeline
from brainsong.live.turns import TURN
from brainsong.sources.demo import SimulatedNight

_SETTLE_S, _WINDOW_S = 1.0, 5.0  # A window holds one stage.
# Python's lock lets a process use one core. Nearer to all of it, the delays grow without bound.
_BUDGET = 0.85
# A session takes so many times what its two measured threads do, with its recorder and clients.
_WITH_THE_REST = 1.45
# Until a session has been measured: its usual share, and what each second of EEG in a second adds.
USUAL, _USUAL_FOR_SPEED = 0.008, 0.001
# A session takes so many times what a bare pipeline does. No estimate allows fewer than 64.
_TIMES_THE_PIPELINE, _MOST_USUAL = 3.7, _BUDGET / 64.5
_TRIAL_SAMPLES = 60 * 256  # The half that is timed is staged.
# Of what it takes on an idle computer, which must fill its caches again for each tick.
_IN_A_CROWD = 0.5
# A fast replay takes whatever is left, and gives way to the others.
_MOST_FOR_ONE = 0.25
LATE_S, _LEAST_LATE = 0.25, 4


class Full(Conflict):
    """There is no room for another session."""


class Usage:
    """The share of a core that one thread takes. That thread calls `count` as it works."""

    def __init__(self) -> None:
        self._share: float | None = None
        self._since: tuple[float, float] | None = None
        self._due = time.monotonic() + _SETTLE_S

    @property
    def share(self) -> float | None:
        """None unless it has been measured lately."""
        return self._share if time.monotonic() < self._due + _WINDOW_S else None

    def count(self) -> None:
        if (now := time.monotonic()) < self._due:
            return
        if now > self._due + _WINDOW_S:  # It has been idle, and its first work is not typical.
            self._share, self._since, self._due = None, None, now + _SETTLE_S
            return
        before, self._since, self._due = self._since, (now, time.thread_time()), now + _WINDOW_S
        if before:
            self._share = max(0.0, self._since[1] - before[1]) / (now - before[0])


def measured_load(*threads: Usage) -> float | None:
    """A session's share of a core, if it has streamed for long enough."""
    shares = [share for each in threads if (share := each.share) is not None]
    return min(_WITH_THE_REST * sum(shares), _MOST_FOR_ONE) if len(shares) == len(threads) else None


def usual_here() -> float:
    """What a session of 8 channels at 256 Hz would take of this computer, by a short trial."""
    eeg = next(SimulatedNight().blocks()).samples[:, :_TRIAL_SAMPLES].repeat(8, axis=0)
    pipeline = Pipeline(StreamInfo(tuple(f"ch{n}" for n in range(8)), 256.0))
    pipeline.push(Block(eeg[:, : _TRIAL_SAMPLES // 2]))
    began = time.thread_time()
    for at in range(_TRIAL_SAMPLES // 2, _TRIAL_SAMPLES, 64):
        with TURN:
            pipeline.push(Block(eeg[:, at : at + 64]))
    share = (time.thread_time() - began) / (_TRIAL_SAMPLES / 2 / 256)
    return min(_TIMES_THE_PIPELINE * share, _MOST_USUAL)


def expected_load(speed: float, alike: Sequence[float] = (), usual: float = USUAL) -> float:
    """`alike` are the measured loads of such sessions, which may be larger than the `usual`."""
    usual += _USUAL_FOR_SPEED * (speed - 1)
    return min(max(usual, min(alike, default=0) * _IN_A_CROWD), _MOST_FOR_ONE)


def check_room(loads: Sequence[float], late: int, workers: int | None) -> None:
    """`loads` include the new session's, and `late` of the others are falling behind."""
    cores, count = core_count(), workers or 1
    # Other programs can take the processor too, and only the lateness shows that.
    if sum(loads) > _BUDGET * min(1, cores / count) or late > max(_LEAST_LATE, len(loads) / 2):
        raise Full(
            "full",
            "The server is at its capacity, and another session would make all of them late. "
            "Remove or stop one, or use another computer.",
            field="id",
            advice=f"Or start the server with --workers {cores}." if count < cores else "",
        )
