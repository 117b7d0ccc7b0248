"""The real recordings, which are not part of the repository."""

import csv
import os
from pathlib import Path

import numpy as np

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.events import Midi, Stage
from brainsong.formats.edf import EdfRecording
from brainsong.staging.stages import STAGES
from brainsong_models.training.agreement import Agreement

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("BRAINSONG_DATA", ROOT.parent / "shared" / "data")).resolve()


def load(recording):
    """The info and all samples of a recording, or of the file at a path."""
    if isinstance(recording, Path):
        recording = EdfRecording(recording)
    return recording.info, np.hstack([block.samples for block in recording.blocks()])


def run(samples, rate_hz=100.0, labels=("Fpz",), bands=False, **settings):
    """The events of some samples."""
    pipeline = Pipeline(StreamInfo(labels, rate_hz), Settings(**settings))
    pipeline.bands = bands
    return pipeline.push(Block(np.atleast_2d(samples)))


def final_stages(events):
    return [event.stage for event in events if isinstance(event, Stage) and event.final]


def notes(events):
    """The note-on events."""
    return [event for event in events if isinstance(event, Midi) and event.bytes[0] == 0x90]


def sounding(messages):
    """The pitches left on after these MIDI messages, counting note-offs alone as releases."""
    on = set()
    for message in messages:
        if message[0] == 0x90:
            on.add(message[1])
        elif message[0] == 0x80:
            on.discard(message[1])
    return on


def read_stages(path):
    with path.open() as file:
        return [row["stage"] for row in csv.DictReader(file)]


def against_scorer(edf, stages):
    def codes(names):
        return np.array([STAGES.index(name) if name in STAGES else -1 for name in names])

    return Agreement.between(codes(read_stages(edf.with_suffix(".hypnogram.csv"))), codes(stages))
