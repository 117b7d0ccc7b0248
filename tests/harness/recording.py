"""Recordings made without a server. Run as a module, it records or repairs until it is killed."""

import logging
import os
import signal
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from brainsong import Block, StreamInfo
from brainsong.events import Midi, Stage
from brainsong.formats.native.reader import StoredRecording
from brainsong.live.settings import ServeSettings
from brainsong.recording.recorder import Recorder, wait_for_recorders
from brainsong.recording.repair import repair_all
from brainsong.recording.writer import Arrival, Destination

INFO = StreamInfo(("Fp1", "O1"), 100.0)
_SETTINGS = ServeSettings()


def destination(root):
    return Destination(root, "bed", root.with_name("sessions") / "bed.markers.jsonl")


def new_recorder(root, report=lambda event: None):
    return Recorder(destination(root), report, logging.LoggerAdapter(logging.getLogger(__name__)))


def arrival(block, start_s, info=INFO):
    what = info, info.labels[0], info.labels[:1]
    return Arrival(block, "demo", *what, _SETTINGS, {}, start_s, 1.0, datetime.now(UTC))


def record(root, info, *items):
    """Blocks, and lists of events. Gives the folder."""
    recorder, start_s = new_recorder(root), 0.0
    for item in items:
        if isinstance(item, Block):
            recorder.put(arrival(item, start_s, info))
            start_s += item.gap_s + item.samples.shape[1] / info.rate_hz
        else:
            recorder.put(item)
    recorder.close()
    wait_for_recorders(60)
    return max(root.iterdir())


def read_back(folder):
    return np.hstack([block.samples for block in StoredRecording(folder).blocks()])


def counted(start, stop):
    """Samples that say where they belong."""
    places = np.arange(start, stop)
    return np.array([4200 + 50 * np.sin(places), places / 7], np.float32)


def _record(root, told, speed):
    recorder = new_recorder(root)
    for count in range(4000):
        t = count / 4
        recorder.put(arrival(Block(counted(25 * count, 25 * count + 25)), t))
        notes = [
            Midi(t, t, (0x80, 60 + (count - 1) % 9, 0)),
            Midi(t, t, (0x90, 60 + count % 9, 64)),
        ]
        recorder.put([*notes, *[Stage(t, "?", {}, count // 8, True)] * (count % 8 == 7)])
        os.write(told, b".")
        time.sleep(0.25 / speed)


def _serve_forks():
    """A child for each line, since Python takes far longer to start than a child lives."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for line in sys.stdin:
        job, speed, root = line.rstrip("\n").split(" ", 2)
        if not os.fork():
            told = os.open(f"{root}.told", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
            print(os.getpid(), flush=True)
            if job == "record":
                _record(Path(root), told, float(speed))
            repair_all(Path(root))
            time.sleep(60)
            os._exit(0)


if __name__ == "__main__":
    from brainsong.engine.overview import Overview

    Overview("", False, _SETTINGS).hello()  # What a server has ready.
    _serve_forks()
