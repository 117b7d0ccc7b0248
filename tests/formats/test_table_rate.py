"""The rate that a title states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats.table.rate import stated_rates
from tests.harness.data import load
from tests.harness.tables import open_table, table

EEG = np.random.default_rng(0).normal(0, 20, (4, 40)).round(2)
STATED = {
    250: [
        "Sampling Rate,250 Hz",
        "Sampling Rate;250;Hz",
        "Sampling rate\t250",
        "Sample rate 250",
        '"Sample Rate (Hz)","250"',
        "Sampling frequency [Hz]: 250.000",
        "Sampling rate: 250,0 Hz",
        "Sampling rate,250,250,250,250",
        "Sample rate,250,4",
        "fs=250,4 channels",
        "# sfreq 250.0",
        '{"SamplingFrequency": 250, "PowerLineFrequency": 50}',
        "sampling_rate_hz = 2.5e2",
        "The sampling rate of the EEG is 250 Hz.",
        "EEG sampled at 250Hz, notch at 50 Hz",
        "Subject 3, 250 samples/s, 24 bit",
        "ADS1299 250 SPS",
        "Samples per second: 250",
        "Sampling interval: 4 ms",
        "Sampling period (s): 0.004",
        "Sampling interval [µs]: 4000",
        "Abtastrate: 250 Hz",
        "Fréquence d'échantillonnage\xa0: 250\xa0Hz",
        "Night 3 rate=250",
        "rate:\n250",
        "Sampling rate: 0,25 kHz",
        "Heart rate: 62\nSample rate: 250 Hz",
        "Heart rate: 62, rate: 250",
        "heart_rate=62 sample_rate=250",
        "Baud rate = 115200; Data rate = 250",
        "Frame rate: 60 Hz\nRate: 250 Hz",
        "Bit rate 9600\nRefresh rate,144 Hz\nSampling Rate,250 Hz",
        "Flow rate: 120\nrate: 250",
        "Accelerometer sampling rate: 52 Hz\nSampling rate: 250 Hz",
        "Sample rate (PPG): 64\nSample rate (EEG): 250",
        "Sample rate: 52 Hz (gyroscope)\nSample rate: 250 Hz",
        "Belt sample rate: 25\nEEG sample rate: 250",
        "Original sampling rate: 1000 Hz, resampled to 250 Hz",
        "sampling rate:mot_64;eeg_250;pm_0.1",
        "Sample: 17\nSamples: 1000\nSample rate: 250",
        "Start time: 23:10:00 Sample rate: 250",
    ],
    1000: [
        *(f"Sampling rate: 1{sign}000 Hz" for sign in ",.' \xa0\u202f\u2019"),
        "Sampling rate = 1,000",
        "Sampling rate: 1;000 Hz",
        "Sampling rate,1,000 Hz",
        'Sampling rate,"1,000"',
        "Sampling rate: 1,000.00 Hz",
        "Sampling rate: 1.000,0 Hz",
        "Sampling rate: 1 kHz",
        "Sampling rate (kHz),1",
        "fs 1k",
    ],
    2048: ["Sampling rate: 2.048 kHz", "Sampling rate: 2,048 kHz", "Sampling rate: 2,048 Hz"],
    16384: ["Sample rate: 16,384 Hz"],
    127.5: ["Sample rate: 127.5", "Sample rate;127,5"],
}


@pytest.mark.parametrize(
    ("title", "rate_hz"), [(title, hz) for hz, titles in STATED.items() for title in titles]
)
def test_any_usual_wording_gives_the_rate_without_a_word(tmp_path, caplog, title, rate_hz):
    info, samples = load(open_table(tmp_path, table(*EEG, above=[title, "Fp1,Fp2,C3,C4"])))
    assert (info.rate_hz, info.labels, caplog.text) == (rate_hz, ("Fp1", "Fp2", "C3", "C4"), "")
    np.testing.assert_array_equal(samples, EEG)


@pytest.mark.parametrize("channels", [1, 2, 3])
@pytest.mark.parametrize("title", ["Sampling Rate,250 Hz", "Sampling Rate,250", "fs,250,Hz"])
def test_a_title_as_wide_as_the_table_is_not_its_headings(tmp_path, title, channels):
    info, samples = load(open_table(tmp_path, table(*EEG[:channels], above=[title])))
    assert (info.rate_hz, info.labels) == (250, ("ch1", "ch2", "ch3")[:channels])
    np.testing.assert_array_equal(samples, EEG[:channels])


@pytest.mark.parametrize(
    "title",
    [
        "Heart rate: 62",
        "Pulse rate = 120 bpm",
        "Baud rate: 115200",
        "Low-pass filter: 100 Hz",
        "Band 0.5-100 Hz",
        "1000 Hz tone",
        "Mains frequency: 50 Hz",
        "Audio sampling rate: 44100",
        "Sampling rate: unknown, 16 channels",
        "Sampling time: 60 s",
        "Sample rate: 0",
    ],
)
def test_another_number_is_not_taken_for_it(tmp_path, title):
    with pytest.raises(BrainsongError, match="--rate"):
        open_table(tmp_path, table(*EEG, above=[title]))


@pytest.mark.parametrize("title", ["Night 3 (250 Hz)", "Frequency: 250", "Device rate: 250"])
def test_a_likely_rate_is_told_and_yields_to_the_stamps(tmp_path, caplog, title):
    assert open_table(tmp_path, table(*EEG, above=[title])).info.rate_hz == 250
    assert "taking its rate to be 250 Hz. If not, give --rate" in caplog.text
    timed = table(np.arange(40) / 200, EEG[0], above=[title, "time,Cz"])
    assert open_table(tmp_path, timed).info.rate_hz == 200


@pytest.mark.parametrize(
    ("title", "message"),
    [("fs=250\nSample rate: 500", "'fs=250' and 'sample rate: 500'.*disagree"), ("fs=2", "slow")],
)
def test_a_doubtful_rate_is_quoted(tmp_path, title, message):
    with pytest.raises(BrainsongError, match=f"{message}.*--rate"):
        open_table(tmp_path, table(*EEG, above=[title]))


def test_a_rate_that_the_stamps_contradict_is_pointed_out(tmp_path, caplog):
    text = table(np.arange(2600) / 125, np.resize(EEG, 2600), above=["fs = 250", "time,Cz"])
    assert open_table(tmp_path, text).info.rate_hz == 250
    assert "its time stamps give 125 Hz. If they are right, give --rate 125" in caplog.text


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from(["fs", "dt", "rate", "kHz", "Hz", "ms", "(", ")", "e", "000", "eeg_"])
        | st.text("0123456789,.:= \n-٣", max_size=5)
    ).map("".join)
)
def test_any_title_gives_possible_rates_or_none(title):
    assert all(0 < rate.hz <= 1e6 for rate in stated_rates(title))
