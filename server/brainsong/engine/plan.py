"""Which parts of a pipeline must run, for its topics and its settings."""

from dataclasses import dataclass

from brainsong.cleaning.cleaner import Cleaner
from brainsong.engine.conductor import Conductor
from brainsong.engine.fast_path import FastPath
from brainsong.engine.settings import Settings
from brainsong.engine.topics import Topics


@dataclass(slots=True)
class Plan:
    """The work to do on one block. A hypnogram alone needs only `stages`."""

    stages: bool  # The stager runs.
    provisional_stages: bool  # It gives a stage every 5 s, and not only every 30 s.
    detections: bool  # The detectors run.
    detection_events: bool  # What they find is given out.
    detection_sounds: bool  # What they find goes to the composer.
    steps: bool  # The samples are cut into steps of 50 ms.
    frames: bool  # Some part takes every channel, tick by tick.
    ticks: bool  # Some part works tick by tick.
    one_tick_at_a_time: bool  # A tick is finished before the next is begun.


def make_plan(topics: Topics, cleaner: Cleaner, conductor: Conductor, fast_path: FastPath) -> Plan:
    has_task = fast_path.task is not None
    cued = fast_path.cuer is not None
    frames = (
        not topics.fixed  # Idle parts keep up, since their topics may be turned on later.
        or topics.signal
        or topics.channel_bands
        or bool(topics.frame_listeners)
        or has_task
        or (topics.midi and conductor.takes_frames)
    )
    ticks = (
        frames
        or cued
        or topics.midi
        or topics.bands
        or topics.scalogram
        or topics.quality
        or bool(topics.tick_listeners)
        or cleaner.follows_stages
    )
    stages = (
        topics.stage
        or topics.midi
        or has_task
        or cued
        # These three tell a blink from a slow wave by the stage.
        or topics.quality
        or topics.detection
        or cleaner.follows_stages
    )
    detection_sounds = topics.midi and conductor.takes_detections
    detection_events = topics.detection or detection_sounds
    detections = detection_events or fast_path.needs_detections(topics.midi)
    return Plan(
        stages=stages,
        provisional_stages=topics.provisional or topics.detection or ticks,
        detections=detections,
        detection_events=detection_events,
        detection_sounds=detection_sounds,
        steps=detections or fast_path.in_use(topics.midi),
        frames=frames,
        ticks=ticks,
        one_tick_at_a_time=cleaner.follows_stages,
    )


def midi_follows_detections(settings: Settings, conductor: Conductor) -> bool:
    """Whether the mode, a controller or the cues turn detections into sound."""
    mapped = settings.controllers and any(each.detects for each in settings.mapping)
    cued = settings.cues is not None and settings.cues.kind == "spindle"
    return conductor.takes_detections or mapped or cued
