import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainsong.dsp.resample import Resampler

RATES_HZ = [100, 101, 125, 128, 199.97, 250, 256, 500, 1000, 2048]


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("frequency_hz", [1, 13, 44])
def test_a_sine_comes_out_whole_and_late_by_the_stated_delay(rate_hz, frequency_hz):
    resampler = Resampler(rate_hz, 100)
    out = resampler.push(np.sin(2 * np.pi * frequency_hz * np.arange(int(5 * rate_hz)) / rate_hz))
    expected = np.sin(2 * np.pi * frequency_hz * (np.arange(len(out)) / 100 - resampler.delay_s))
    assert out[50:] == pytest.approx(expected[50:], abs=0.01)


@pytest.mark.parametrize("frequency_hz", [55, 60, 90, 120])
def test_nothing_aliases_into_the_eeg_band(frequency_hz):
    out = Resampler(256, 100).push(np.sin(2 * np.pi * frequency_hz * np.arange(2560) / 256))
    assert abs(out[50:]).max() < 0.002


@given(st.sampled_from(RATES_HZ), st.lists(st.integers(0, 3000), max_size=20))
def test_output_keeps_pace_with_input_however_it_is_cut(rate_hz, cuts):
    noise = np.random.default_rng(0).normal(size=3000)
    resampler, taken, pieces = Resampler(rate_hz, 100), 0, []
    for piece in np.split(noise, sorted(cuts)):
        pieces.extend(resampler.push(piece))
        taken += len(piece)
        assert len(pieces) == int(taken * 100 / rate_hz + 1e-9)
    assert pieces == pytest.approx(Resampler(rate_hz, 100).push(noise), abs=1e-12)
