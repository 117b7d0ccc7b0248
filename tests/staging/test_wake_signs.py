"""Posterior alpha and blinks speak against N2 and N3. No other difference of two sites may."""

import numpy as np
import pytest
from scipy import signal

from brainsong import StreamInfo
from brainsong.core.stages import STAGES
from tests.harness.devices import coloured_noise
from tests.harness.staging import finals

SECONDS = 150


@pytest.fixture(scope="module")
def asleep(cycle):
    """Two stretches of real N2, for the front and for the back."""
    return cycle[15_000:45_000].reshape(2, -1)


def signs_of(front, back, labels=("F4", "O2")):
    scored = []
    events = finals(StreamInfo(labels, 100), np.array([front, back]), scored.append)
    return np.mean([each.signs.max() for each in scored]), [each.stage for each in events]


def rhythm(microvolts):
    sections = signal.butter(2, (9, 11), "bandpass", fs=100, output="sos")
    wave = signal.sosfilt(sections, coloured_noise(0, SECONDS, 100)[0])
    return microvolts * wave / wave.std()


def test_alpha_at_the_back_alone_rules_out_deeper_sleep(asleep):
    front, back = asleep
    assert signs_of(front, back)[1][2:] == ["N2"] * 3
    alpha, stages = signs_of(front, back + rhythm(15))
    assert alpha > 0.9
    assert set(stages) <= {"W", "N1"}


def test_it_speaks_against_rem_only_until_the_wearer_has_slept(cycle):
    front = cycle[15_000:75_000]
    back, scored = front / 2, []
    back[: 100 * SECONDS] += rhythm(15)
    back[-100 * SECONDS :] += rhythm(15)
    finals(StreamInfo(("F4", "O2"), 100), np.array([front, back]), scored.append)
    first, last = (dict(zip(STAGES, scored[at].signs, strict=True)) for at in (1, -1))
    assert min(first["N1"], first["REM"], last["N1"]) > 0.9
    assert first["W"] == last["REM"] == 0


@pytest.mark.parametrize(
    ("front_gain", "front_uv", "noise_uv"),
    [(1, 15, 0), (0.2, 0, 0), (1, 0, 20)],
    ids=["frontal alpha", "a reference at the front", "a noisy electrode"],
)
def test_other_differences_are_not_taken_for_it(asleep, front_gain, front_uv, noise_uv):
    front, back = asleep
    noise = noise_uv / 20 * coloured_noise(0, SECONDS, 100, seed=1)[0]
    assert signs_of(front_gain * front + rhythm(front_uv), back + noise)[0] < 0.1


def test_an_electrode_behind_the_ear_is_not_posterior(asleep):
    front, back = asleep
    assert signs_of(front, back + rhythm(15), ("AF8", "TP9"))[0] == 0


def blinks(microvolts):
    """One every four seconds, of 0.3 s."""
    return microvolts * np.resize(np.pad(np.hanning(30), (0, 370)), 100 * SECONDS)


@pytest.mark.parametrize(
    ("labels", "sign"),
    [(("Fp2", "F4"), 1), (("HB_Fp2", "HB_F4"), 1), (("Fp2-M1", "M1-F4"), -1)],
)
def test_blinks_that_fade_towards_the_crown_rule_out_deeper_sleep(asleep, labels, sign):
    eeg = asleep[0]
    signs, stages = signs_of(eeg + blinks(250), sign * (eeg + blinks(80)), labels)
    assert signs > 0.9
    assert not set(stages) & {"N2", "N3"}


@pytest.mark.parametrize(
    ("gain", "own_uv", "shared_uv"),
    [(1, 0, 250), (2.5, 0, 0), (1, 400, 0)],
    ids=["K-complexes", "a reference on the crown", "an electrode that pops"],
)
def test_other_slow_waves_on_the_forehead_are_not_taken_for_blinks(asleep, gain, own_uv, shared_uv):
    eeg = asleep[0] + blinks(shared_uv)
    assert signs_of(gain * eeg + blinks(own_uv), eeg, ("Fp2", "F4"))[0] < 0.1
