"""Does to a pipeline what was done to the live one."""

import logging
from collections.abc import Iterator
from typing import Any, TypeVar

from brainsong.core.errors import BrainsongError
from brainsong.core.stream import Block, StreamInfo
from brainsong.engine.pipeline import Pipeline
from brainsong.engine.settings import LIVE_SETTINGS, Settings
from brainsong.events import Event, Marker
from brainsong.formats.native.manifest import INPUTS
from brainsong.formats.native.reader import StoredRecording
from brainsong.modes.catalogue import MODES
from brainsong.modes.feedback.review import as_it_was_trained
from brainsong.recording.provenance import other_models

log = logging.getLogger(__name__)
S = TypeVar("S", bound=Settings)


def settings_for(recording: StoredRecording, given: S) -> S:
    """The recording's own, but for those that the user has given."""
    manifest = recording.manifest
    try:
        own = _usable(recording, manifest.settings, given.model_fields_set)
        settings = type(given).model_validate(
            own | given.model_dump(include=given.model_fields_set)
        )
    except ValueError:
        raise _damaged(recording, "settings") from None
    if warning := other_models(manifest):
        log.warning("%s", warning)
    return settings


def replay(
    recording: StoredRecording, pipeline: Pipeline, fixed: set[str], start_s: float = 0.0
) -> Iterator[Block | list[Event]]:
    """Gives the blocks to push, and the events of all else. Settings in `fixed` do not change.

    `start_s` is the time of the recording's first sample on the pipeline's clock.
    """
    shift_s = start_s - recording.manifest.start_s
    try:
        for each in recording.inputs():
            match each:
                case Block():
                    yield each
                case StreamInfo():
                    pipeline.change_stream(each)
                case ("settings", dict() as changes):
                    yield _change(recording, pipeline, changes, fixed)
                case ("task", "end"):
                    pipeline.end_task()
                case ("task", "restart"):
                    yield pipeline.restart_task()
                case ("clock", now_s) if pipeline.task:
                    pipeline.task.wait_until(float(now_s) + shift_s)
                case ("release", _):
                    yield pipeline.release()
                case ("pause", lost_s):
                    pipeline.pause(lost_s)
                case ("pace", speed) if "speed" not in fixed and speed > 0:
                    pipeline.conductor.set_speed(speed)
                case ("cue_lead", lead_s) if lead_s and 0 < lead_s < 1:
                    pipeline.cue_lead_s = lead_s
                case ("mark", [at, label]):
                    yield [Marker(pipeline.t, float(at) + shift_s, str(label))]
    except (ValueError, KeyError, TypeError):
        raise _damaged(recording, INPUTS) from None


def take_over(recording: StoredRecording, pipeline: Pipeline, fixed: set[str]) -> list[Event]:
    """Makes a pipeline that has replayed one recording ready for the next."""
    # The old settings may not suit the new stream, nor the new ones the old stream.
    neutral = {"channel": None, "clean": "off", "mode": "melody"}
    events = pipeline.release() + _change(recording, pipeline, neutral, fixed)
    pipeline.change_stream(recording.manifest.stream)
    try:
        return events + _change(recording, pipeline, recording.manifest.settings, fixed)
    except ValueError:
        raise _damaged(recording, "settings") from None


def _change(
    recording: StoredRecording, pipeline: Pipeline, values: dict[str, Any], fixed: set[str]
) -> list[Event]:
    usable = _usable(recording, values, fixed)
    return pipeline.change(**{name: usable[name] for name in LIVE_SETTINGS if name in usable})


def _usable(recording: StoredRecording, values: dict[str, Any], fixed: set[str]) -> dict[str, Any]:
    """It may hold the settings of a package that is no longer installed."""
    usable = {name: values[name] for name in values.keys() & Settings.model_fields.keys() - fixed}
    if str(usable.get("mode", "melody")) not in MODES:
        raise BrainsongError(
            f"{recording.folder} was made in mode {usable['mode']}, which is not installed. "
            "Install its package.",
            advice="Or give another --mode.",
        )
    if isinstance(keys := usable.get("protocol"), dict) and "channels" in keys:
        usable["protocol"] = keys | {"channels": list(map(as_it_was_trained, keys["channels"]))}
    labels, channel = recording.manifest.stream.labels, str(usable.get("channel"))
    if "+" in channel and "+" not in "".join(labels):  # Older versions analysed the difference.
        usable["channel"] = channel.replace("+", "-")
    return usable


def _damaged(recording: StoredRecording, what: str) -> BrainsongError:
    return BrainsongError(
        f"{recording.folder} has damaged {what}. Copy its eeg.bdf elsewhere, and open that."
    )
