"""What is really in a recording's folder."""

import shutil

import numpy as np

from brainsong import Block, Pipeline, StreamInfo
from brainsong.engine.settings import Settings
from brainsong.events import Stage
from brainsong.formats.edf.annotations import read_annotations
from brainsong.formats.edf.header import read_header
from brainsong.formats.native.manifest import read_manifest
from brainsong.formats.native.reader import StoredRecording
from brainsong.recording.replay import replay, settings_for


def copied(folder, copy):
    """Whether nothing changed meanwhile."""

    def state():
        return {
            path: (path.stat().st_size, path.stat().st_mtime_ns) for path in folder.rglob("*.*")
        }

    shutil.rmtree(copy, ignore_errors=True)
    try:
        before = state()
        shutil.copytree(folder, copy)
        return state() == before
    except OSError:
        return False


def seconds_in(folder):
    stored = StoredRecording(folder)
    t, rate_hz = stored.manifest.start_s, stored.info.rate_hz
    held = None
    for each in stored.inputs():
        if isinstance(each, StreamInfo):
            rate_hz = each.rate_hz
        elif isinstance(each, Block):
            t += each.gap_s
            held = (
                each.samples if held is None or not held.size else np.hstack([held, each.samples])
            )
            while held.shape[1] >= (size := round(rate_hz)):
                yield np.ascontiguousarray(held[:, :size]).tobytes(), t
                held, t = held[:, size:], t + 1


def markers_in(folder):
    for part in read_manifest(folder).parts:
        with (folder / part.file).open("rb") as file:
            header = read_header(file, folder / part.file)
            for note in read_annotations(file, header, header.records):
                yield note.text, part.start_s + note.onset_s


def replayed(folder):
    stored, events = StoredRecording(folder), []
    pipeline = Pipeline(stored.info, settings_for(stored, Settings()))
    pipeline.want({"stage"})
    for each in replay(stored, pipeline, set()):
        events += pipeline.push(each) if isinstance(each, Block) else each
    return [(e.stage, e.probabilities) for e in events if isinstance(e, Stage) and e.final]


def losses_when_served(folder):
    """The gaps and the lost seconds of a recording that is played as any other file."""
    recording = StoredRecording(folder)
    pipeline = Pipeline(recording.info)
    for block in recording.blocks():
        pipeline.push(block)
    return pipeline.losses.gaps, pipeline.losses.seconds
