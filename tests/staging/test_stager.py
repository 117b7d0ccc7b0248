import numpy as np
import pytest
from scipy import signal

from brainsong.core.stages import STAGES
from tests.harness.data import against_scorer, final_stages, staged
from tests.harness.targets import missed


def test_stages_come_every_5_s_and_are_final_every_30(simulated):
    events = staged(simulated[:6500])
    assert [event.t for event in events] == list(range(5, 70, 5))
    assert [event.t for event in events if event.final] == [30, 60]
    assert [event.epoch for event in events] == [0] * 6 + [1] * 6 + [2]
    for event in events[:5]:
        assert (event.stage, event.probabilities) == ("?", {})
        assert "30 s" in event.reason
        assert not event.poor_signal
    for event in events[5:]:
        assert tuple(event.probabilities) == STAGES
        assert sum(event.probabilities.values()) == pytest.approx(1, abs=0.001)
        assert event.stage == max(STAGES, key=event.probabilities.get)
        assert event.reason is None


@pytest.fixture
def kappa(data, night_events):
    """Gives a real night's agreement with its scorer."""
    return lambda name: (
        against_scorer(data / f"sleep/{name}.edf", final_stages(night_events(name))).kappa
    )


@pytest.mark.slowest
@pytest.mark.parametrize(
    "name",
    [
        "dynamo_cycle",
        "sc4001_onset",
        pytest.param("ucddb022_night", marks=missed("κ 0.8", "0.788")),
    ],
)
def test_unseen_recordings_agree_with_their_scorers(kappa, name):
    assert kappa(name) >= 0.8


def test_that_miss_is_no_larger_than_stated(kappa):
    assert round(kappa("ucddb022_night"), 3) >= 0.788


@pytest.fixture(scope="module")
def at_unit_gain(cycle):
    return staged(cycle[:120_000])


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize("gain", [1e-6, 0.4, 1.5, -1])
def test_gain_and_polarity_change_nothing(cycle, at_unit_gain, gain):
    for plain, scaled in zip(at_unit_gain, staged(gain * cycle[:120_000]), strict=True):
        assert scaled.probabilities == pytest.approx(plain.probabilities, abs=0.001)


@pytest.mark.unmeasured
@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(128, 50), (250, 60), (1000, 50)])
def test_another_rate_with_offset_and_mains_keeps_the_stages(cycle, cycle_music, rate_hz, mains_hz):
    faster = signal.resample(cycle, len(cycle) * rate_hz // 100)
    t = np.arange(len(faster)) / rate_hz
    dirty = faster + 4200 + 100 * np.sin(t / 100) + 50 * np.sin(2 * np.pi * mains_hz * t)
    same = np.array(final_stages(staged(dirty, rate_hz))) == final_stages(cycle_music())
    assert same.mean() >= 0.95


@pytest.mark.parametrize(
    ("value", "fault"), [(np.nan, "missing"), (187_500, "railed"), (0, "flat")]
)
def test_a_dead_stretch_is_unscored_with_its_reason_and_staging_resumes(simulated, value, fault):
    samples = simulated[:15_000].copy()
    samples[6000:9000] = value
    finals = [event for event in staged(samples) if event.final]
    assert [event.stage == "?" for event in finals] == [False, False, True, False, False]
    assert any(event.poor_signal for event in staged(samples)) == (fault != "missing")
    assert fault in finals[2].reason


def test_a_brief_fault_still_gets_a_stage(simulated):
    samples = simulated[:9000].copy()
    samples[7000:7300] = np.nan
    assert "?" not in final_stages(staged(samples))
