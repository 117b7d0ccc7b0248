"""Pins a worker process to one core, where the system allows it.

The GIL lets it use only one at a time. On several, its threads would wake one another from core to
core whenever NumPy releases the GIL, and it would hold fewer sessions.
"""

import contextlib
import os
import sys

_cores_before_pinning: set[int] = set()


def core_count() -> int:
    """The number of cores that this program was given, whether or not it has pinned itself."""
    if sys.platform == "linux":
        return len(_cores_before_pinning or os.sched_getaffinity(0))
    return os.cpu_count() or 1


def keep_to_one_core(number: int) -> None:
    """Pins this thread and those that it starts. Successive numbers give different cores."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            cores = sorted(os.sched_getaffinity(0))
            os.sched_setaffinity(0, {cores[number % len(cores)]})
            _cores_before_pinning.update(cores)
            # In this class, a thread that wakes does not preempt the one that is running.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def unpin(pid: int) -> None:
    """Gives a new child of a pinned process all the cores, and the usual scheduling class."""
    if sys.platform == "linux" and _cores_before_pinning:
        with contextlib.suppress(OSError):
            os.sched_setaffinity(pid, _cores_before_pinning)
            os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
