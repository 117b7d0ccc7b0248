"""Clocks that tell how long the computer has slept. Setting the time of day moves none of them."""

import ctypes
import sys
import time


def elapsed_s() -> float:
    """Like `time.monotonic`, but on every system it goes on through a suspend."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


def slept_s() -> float:
    """The time spent in suspend so far. A caller that is held up may get too little."""
    all_s = elapsed_s()
    if sys.platform == "win32":
        awake = ctypes.c_uint64()
        ctypes.windll.kernel32.QueryUnbiasedInterruptTime(ctypes.byref(awake))
        return all_s - awake.value * 1e-7
    return all_s - time.monotonic()
