"""What the stager has learnt of the wearer outlasts a fault, another stream and another channel."""

import numpy as np
import pytest

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.core.stages import STAGES
from brainsong.staging.hindsight import restage
from tests.harness.data import final_stages, load
from tests.harness.staging import FAULTS, with_fault

pytestmark = pytest.mark.unmeasured

# Sixteen minutes of REM begin here, which a stager that has just begun takes for wake.
REM_S, RATE_HZ = 17_400, 128
AT, TEN_MINUTES = REM_S * RATE_HZ, slice(REM_S // 30, REM_S // 30 + 20)


@pytest.fixture(scope="module")
def night(data):
    return load(data / "sleep/ucddb022_night.edf")[1][:, : AT + 900 * RATE_HZ].astype(float)


def staged(samples, labels=("C4",), at_rem=lambda pipeline: None, after=None, **settings):
    """Those ten minutes' stages, live and in hindsight."""
    pipeline, scored = Pipeline(StreamInfo(labels, RATE_HZ), Settings(**settings)), []
    pipeline.want({"stage"}, fixed=True)
    pipeline.provisional = False
    pipeline.stager.listeners.append(scored.append)
    events = pipeline.push(Block(samples[:, :AT]))
    at_rem(pipeline)
    events += pipeline.push(after or Block(samples[:, AT:]))
    later = {epoch: STAGES[each.argmax()] for epoch, each in restage(scored).items()}
    live = final_stages(events)
    return np.array([live, [later.get(epoch, "?") for epoch in range(len(live))]])[:, TEN_MINUTES]


@pytest.fixture(scope="module")
def unbroken(night):
    stages = staged(night)
    assert np.mean(stages == "REM") >= 0.9
    return stages


def kept(stages, unbroken):
    return (stages == unbroken).mean(axis=1).min()


@pytest.mark.parametrize("minutes", [12, 40])
@pytest.mark.parametrize("fault", FAULTS)
def test_the_stages_go_on_after_a_loose_electrode(night, unbroken, fault, minutes):
    assert kept(staged(with_fault(night, RATE_HZ, fault, minutes, REM_S)), unbroken) >= 0.9


def test_they_go_on_when_a_whole_headset_comes_back(night, unbroken):
    samples = with_fault(night, RATE_HZ, "flat", 12, REM_S) * [[1], [0.8]]
    assert kept(staged(samples, ("C4", "C3")), unbroken) >= 0.9


@pytest.mark.parametrize("gain", [1, 0.4])
def test_they_go_on_when_the_user_chooses_another_channel(night, unbroken, gain):
    samples, labels = night * [[1], [gain]], ("C4", "C3")
    stages = staged(samples, labels, lambda pipeline: pipeline.change(channel="C3"), channel="C4")
    assert kept(stages, unbroken) >= 0.9


@pytest.mark.parametrize("labels", [("C4", "O1"), ("F3", "F4")])
def test_they_go_on_when_the_stream_returns_with_other_channels_at_another_rate(
    night, unbroken, labels
):
    doubled = np.fft.irfft(np.fft.rfft(night[0, AT:]), 2 * night[0, AT:].size) * [[2], [2]]
    returned = StreamInfo(labels, 2 * RATE_HZ)
    stages = staged(night, at_rem=lambda each: each.change_stream(returned), after=Block(doubled))
    assert kept(stages, unbroken) >= 0.9


def test_a_new_channels_final_stages_do_not_depend_on_the_provisional_ones(cycle):
    results = []
    for provisional, size in ((True, 130), (False, 10**6)):
        pipeline = Pipeline(StreamInfo(("C4", "C3"), 100), Settings(channel="C4"))
        pipeline.want({"stage"}, fixed=True)
        pipeline.provisional, events = provisional, []
        for part in np.split(cycle[:26_000] * [[1], [0.5]], 2, axis=1):
            for first in range(0, part.shape[1], size):
                events += pipeline.push(Block(part[:, first : first + size]))
            pipeline.change(channel="C3")
        results.append([each for each in events if each.final])
    assert results[0] == results[1]
    assert results[0][-1].channels == ("C3",)
