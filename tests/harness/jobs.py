"""Functions for jobs to call. A job's process can import this module, but not a test's."""

import os
import sys
import time
from pathlib import Path

from brainsong.core.errors import NotFound
from brainsong.core.processes import report_progress
from brainsong.core.storage import Draft


def refuse():
    raise NotFound("no_night", "There is no such night.")


def print_and_return(value):
    print("noise", flush=True)
    os.write(1, b"a library's noise")
    return value


def write_until_released(folder):
    """Holds a draft that is named after its process, until the folder has a file `release`."""
    with Draft(Path(folder, f"{os.getpid()}.part")):
        report_progress(0.5)
        while not Path(folder, "release").exists():
            time.sleep(0.02)
    return "released"


def block(folder):
    """As a library can, in a call that no exception ends."""
    Path(folder, f"{os.getpid()}.part").touch()
    time.sleep(3600)


def scheduling():
    return sorted(os.sched_getaffinity(0)), os.sched_getscheduler(0)


def loaded_modules():
    return set(sys.modules)
