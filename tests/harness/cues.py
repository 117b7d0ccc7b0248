"""Cues for real sleep, and the phases that they really hit."""

import numpy as np
from scipy import signal

from brainsong import Block, Pipeline, Settings
from brainsong.events import Cue
from brainsong.staging.stand_in import ScorerStages
from tests.harness.data import DATA, load, read_stages


def scored(name):
    """The info, the one channel and the scorer's stages of a real night."""
    path = DATA / f"sleep/{name}.edf"
    info, samples = load(path)
    return info, samples[0], np.array(read_stages(path.with_suffix(".hypnogram.csv")))


def cued(info, stages=None, topics=(), **settings):
    """A pipeline that gives cues, with the live stager unless there are `stages`."""
    pipeline = Pipeline(info, Settings(**{"cues": "slow-wave", "cue_delay": 50} | settings))
    pipeline.want(topics, fixed=True)
    if stages is not None:
        pipeline.stand_in = ScorerStages(list(stages))
    return pipeline


def cues_in(events):
    return [each for each in events if isinstance(each, Cue)]


def cues_of(info, samples, stages=None, **settings):
    return cues_in(cued(info, stages, **settings).push(Block(np.atleast_2d(samples))))


def phases(samples, rate_hz, times):
    """The Hilbert phase of the zero-phase 0.5–2 Hz band at those times, in radians."""
    band = signal.sosfiltfilt(signal.butter(2, (0.5, 2), "band", fs=rate_hz, output="sos"), samples)
    clock = np.arange(len(samples)) / rate_hz
    return np.angle(np.interp(times, clock, signal.hilbert(band)))


def errors(samples, rate_hz, cues):
    """How far each cue fell from its aim, in radians."""
    aims = [np.radians(cue.phase_deg) + np.pi * (cue.polarity == "inverted") for cue in cues]
    return phases(samples, rate_hz, [cue.at for cue in cues]) - aims


def mean_and_sd(radians):
    """Circular, in degrees."""
    mean = np.exp(1j * np.asarray(radians)).mean()
    return np.degrees(np.angle(mean)), np.degrees(np.sqrt(-2 * np.log(abs(mean))))
