"""The report of a recording's feedback runs, or of its tone experiment."""

import contextlib
from collections import Counter

from brainsong.core.stream import Block
from brainsong.engine.pipeline import Pipeline
from brainsong.engine.settings import Settings
from brainsong.events import Marker, Tone
from brainsong.formats.native.manifest import EVENTS
from brainsong.formats.native.reader import StoredRecording
from brainsong.modes.feedback.trainer import Trainer
from brainsong.modes.tones.stimulus import LABELS
from brainsong.outputs.run_report import About, feedback_report, tones_report
from brainsong.recording.replay import replay, settings_for
from brainsong.schema import from_json

_BEGUN_LATE = (
    "The recording began later than the session. A run that was already under way is measured "
    "anew from the recording's start, so its figures are not those that were heard."
)


def report_of_feedback(recording: StoredRecording) -> str:
    """It is made by a replay, since a sham's events are not of the participant's EEG."""
    pipeline = Pipeline(recording.info, settings_for(recording, Settings()))
    pipeline.want(())
    trainers: dict[Trainer, None] = {}
    for each in replay(recording, pipeline, set()):
        if isinstance(pipeline.task, Trainer):
            trainers[pipeline.task] = None
        if isinstance(each, Block):
            pipeline.push(each)
    summaries = [summary for trainer in trainers if (summary := trainer.summary()).blocks]
    manifest = recording.manifest
    late = manifest.start_s > 0 and manifest.settings.get("mode") == "feedback"
    return feedback_report(summaries, _about(recording, _BEGUN_LATE if late else None))


def report_of_tones(recording: StoredRecording) -> str:
    """It is made from the stored events, so that it needs no model."""
    played, last = Counter[str](), None
    with (recording.folder / EVENTS).open("rb") as lines:
        for line in (each for each in lines if b'"marker"' in each or b'"tone"' in each):
            with contextlib.suppress(ValueError, KeyError, TypeError):  # As a power cut can leave.
                event = from_json(line)
                if isinstance(event, Marker) and event.label in LABELS:
                    played[event.label] += 1
                last = event if isinstance(event, Tone) else last
    return tones_report(played, last.confusion if last else {}, _about(recording))


def _about(recording: StoredRecording, remark: str | None = None) -> About:
    manifest = recording.manifest
    return About(manifest.began, manifest.source, manifest.stream.simulated, remark=remark)
