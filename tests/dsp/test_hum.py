"""Hum is removed wherever it folds to, and nothing else is. The hum is simulated unless named."""

import numpy as np
import pytest
from scipy import signal

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.dsp.hum import without_hum
from brainsong.events import TOPICS, Bands, Detection, Quality
from tests.harness.data import final_stages, load, read_stages
from tests.harness.devices import HUMS, coloured_noise, hum
from tests.harness.server import command
from tests.harness.staging import finals

pytestmark = pytest.mark.unmeasured


def with_hum(eeg, name):
    """The rate, and EEG of 100 Hz at that rate without the hum and with it."""
    rate_hz, mains_hz, harmonics_uv = HUMS[name]
    clean = signal.resample_poly(eeg.astype(float), rate_hz, 100)
    return rate_hz, clean, clean + hum(len(clean), rate_hz, mains_hz, harmonics_uv)


def events_of(samples, rate_hz, topics, size=10**9, labels=("C4",), **settings):
    pipeline, samples = Pipeline(StreamInfo(labels, rate_hz), Settings(**settings)), samples[None]
    pipeline.want(topics)
    blocks = (samples[..., at : at + size] for at in range(0, samples.shape[-1], size))
    return [e for each in blocks for e in pipeline.push(Block(each.reshape(len(labels), -1)))]


def stages(samples, rate_hz):
    return np.array(final_stages(finals(StreamInfo(("C4",), rate_hz), samples[None])))


def power(samples, rate_hz, low_hz, high_hz):
    hz, density = signal.welch(samples, rate_hz, nperseg=4 * round(rate_hz))
    return density[..., (low_hz <= hz) & (hz <= high_hz)].sum(axis=-1)


@pytest.mark.parametrize("name", HUMS)
def test_real_sleep_keeps_its_stages(cycle, name):
    rate_hz, clean, humming = with_hum(cycle, name)
    assert np.mean(stages(humming, rate_hz) == stages(clean, rate_hz)) >= 0.97


def test_it_keeps_them_when_samples_are_lost_and_the_electrode_jumps(cycle):
    rate_hz, *both = with_hum(cycle[:240_000], "25 Hz at 125 Hz")
    for each in both:
        each[np.random.default_rng(0).random(len(each)) < 0.01] = np.nan
        each[75_000:90_000] = 187_500
        each[150_000:165_000] = np.nan
        each[165_000:] += 20_000
    assert np.mean(stages(both[0], rate_hz) == stages(both[1], rate_hz)) >= 0.97


@pytest.mark.parametrize("name", ["mains_harmonic", "mains_folded"])
def test_render_finds_the_sleep_under_the_hum(data, tmp_path, name):
    command("render", data / f"more-cases/{name}.edf", "-o", tmp_path / "a.csv").check_returncode()
    assert set(read_stages(tmp_path / "a.csv")) <= {"N2", "N3"}


def test_the_real_lines_of_a_daisy_go(data):
    info, samples = load(data / "headsets/brainflow/daisy_32col.csv")
    both = samples, without_hum(samples, info.rate_hz)
    before, after = (power(each[:, -500:], 125, 24, 26) for each in both)
    assert np.median(after / before) < 0.01


def test_clean_nights_and_real_alpha_come_through_bit_for_bit(data):
    eyes = [data / "awake/epoc" / f"{person}.edf" for person in (38, 43, 47, 83)]
    for path in [*(data / "sleep").glob("*.edf"), *(data / "awake/lab").glob("*.edf"), *eyes]:
        info, samples = load(path)
        assert np.array_equal(without_hum(samples, info.rate_hz), samples), path


def test_real_alpha_is_kept_beside_a_line_at_8_hz(data):
    info, samples = load(data / "awake/lab/20.edf")
    clean = signal.resample_poly(samples[info.labels.index("O2")].astype(float), 128, 125)
    (cleaned,) = without_hum((clean + hum(len(clean), 128, 60, {2: 30}))[None], 128)
    clean, cleaned = clean[2560:], cleaned[2560:]
    assert power(cleaned, 128, 9, 13) == pytest.approx(power(clean, 128, 9, 13), rel=0.03)
    assert power(cleaned, 128, 7.5, 8.5) < power(clean, 128, 7.5, 8.5)


def test_a_weak_line_among_the_rhythms_goes_once_it_has_stayed(cycle):
    clean = signal.resample_poly(cycle[:30_000].astype(float), 128, 100)
    (cleaned,) = without_hum((clean + hum(len(clean), 128, 60, {2: 8}))[None], 128)
    assert power(cleaned[-15_000:], 128, 7.5, 8.5) < power(clean[-15_000:], 128, 7.5, 8.5)


def test_the_response_to_a_tone_is_not_hum(data):
    for path in (data / "headsets/auditory").glob("muse_ssaep_*.csv"):
        info, samples = load(path)
        both = samples, without_hum(samples, info.rate_hz)
        before, after = (power(each, info.rate_hz, 39, 46) for each in both)
        assert after == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("name", ["25 Hz at 125 Hz", "8 Hz at 128 Hz"])
def test_bands_detections_and_quality_are_as_without_it(cycle, name):
    rate_hz, *both = with_hum(cycle[15_000:75_000], name)
    events = (events_of(each, rate_hz, {"bands", "detection", "quality"}) for each in both)
    clean, humming = ([e for e in each if e.t > 20] for each in events)

    def mean_power(events, band):
        return np.mean([e.power[band] for e in events if isinstance(e, Bands)])

    for band in ("theta", "alpha", "beta"):  # A notch takes a little of the EEG with it.
        assert mean_power(humming, band) == pytest.approx(mean_power(clean, band), rel=0.15)
    counts = [sum(isinstance(e, Detection) for e in each) for each in (clean, humming)]
    assert counts[1] == pytest.approx(counts[0], rel=0.12)
    for before, now in zip(
        *([e for e in each if isinstance(e, Quality)] for each in (clean, humming)), strict=True
    ):
        assert ("mains" in now.advice) == (rate_hz == 125)
        assert ("muscle" in now.advice) == ("muscle" in before.advice)


@pytest.mark.parametrize("name", ["25 Hz at 125 Hz", "22 and 28 Hz at 128 Hz"])
def test_the_notches_do_not_make_noise_pass_for_eeg(name):
    rate_hz, mains_hz, harmonics_uv = HUMS[name]
    (noise,) = coloured_noise(1, 900, rate_hz)
    assert set(stages(noise + hum(len(noise), rate_hz, mains_hz, harmonics_uv), rate_hz)) == {"?"}


def test_mains_off_leaves_it(simulated):
    rate_hz, _, humming = with_hum(simulated[:3000], "25 Hz at 125 Hz")
    assert np.array_equal(without_hum(humming[None], rate_hz, "off")[0], humming)
    assert not np.array_equal(without_hum(humming[None], rate_hz, "50")[0], humming)


def test_every_event_is_the_same_however_the_samples_are_cut(simulated):
    rate_hz, _, humming = with_hum(simulated[:20_000], "25 Hz at 125 Hz")
    samples = np.array([humming, humming[::-1]])
    samples[0, 500::173] = samples[:, 3000:3040] = samples[:, 7000:20_000] = np.nan
    samples[1, 4000:5000] = 7
    cut, whole = (
        events_of(samples, rate_hz, TOPICS, size, ("C4", "F3"), mode="nocturne")
        for size in (7, 10**9)
    )
    assert cut == whole
