"""Data folders that seem large, and disks that seem small."""

import os
import shutil
from datetime import timedelta

from brainsong.recording.writer import LEAST_FREE_BYTES
from tests.harness.nights import stages_of, store

NIGHT = stages_of(W=20, N2=200, N3=100, REM=100, N2_=60)


def swell(folder, gb):
    """A sparse file takes no room."""
    (folder / "events.jsonl").touch()
    os.truncate(folder / "events.jsonl", round(gb * 1e9))
    return folder


def night(data_dir, began, gb=0.3, **more):
    return swell(store(data_dir, began, NIGHT, **more), gb)


def nights(data_dir, now, count, gb=0.3):
    """One a day, the oldest first. The last ended two hours ago."""
    last = now.replace(microsecond=0) - timedelta(hours=10)
    return [night(data_dir, last - timedelta(days=ago), gb) for ago in reversed(range(count))]


def leave_free(patch, gb):
    usage = shutil.disk_usage(".")._replace(free=round(gb * 1e9) + LEAST_FREE_BYTES)
    patch.setattr(shutil, "disk_usage", lambda path: usage)


def nearly_filling(data_dir, now, count):
    """Nights so large that the real disk has room for three more."""
    return nights(data_dir, now, count, shutil.disk_usage(data_dir.parent).free / 3e9)
