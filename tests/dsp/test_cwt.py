import numpy as np
import pytest
import pywt

from brainsong.dsp.cwt import FREQUENCIES_HZ, WAVELET, SlidingCwt


def test_columns_equal_pywavelets_after_each_scales_delay(cycle):
    eeg = cycle[100_000:104_000]
    cwt = SlidingCwt(100)
    columns = np.hstack([cwt.push(piece) for piece in np.split(eeg, [0, 1, 26, 700, 701, 3000])])
    expected, frequencies = pywt.cwt(eeg, 100 / FREQUENCIES_HZ, WAVELET, sampling_period=0.01)
    assert frequencies == pytest.approx(FREQUENCIES_HZ)
    for row, reference, delay in zip(columns, expected, cwt.delays, strict=True):
        assert abs(row[delay:] - reference[:-delay]).max() < 1e-3 * abs(reference).max()


def test_the_delay_is_about_three_and_a_half_cycles():
    assert SlidingCwt(100).delays / 100 == pytest.approx(3.464 / FREQUENCIES_HZ + 0.015, abs=0.006)


@pytest.mark.parametrize("frequency_hz", [1, 2, 8, 16, 32])
def test_the_larger_of_two_waves_is_dominant_whatever_its_frequency(frequency_hz):
    t = np.arange(3000) / 100
    cwt = SlidingCwt(100)
    waves = 20 * np.sin(2 * np.pi * frequency_hz * t) + 15 * np.sin(2 * np.pi * 4 * t)
    cwt.skip(waves[:-25])
    assert cwt.dominant_hz(cwt.push(waves[-25:])) == pytest.approx(frequency_hz, rel=0.001)
