import io
import sys

import numpy as np
import pytest
import soundfile
from scipy import signal

from brainsong.events import Midi, Status
from brainsong.outputs import sound, wav
from tests.harness.data import performed, sine
from tests.harness.server import command, refusal, untraced


def heard(events):
    file = io.BytesIO()
    writer = sound.Sound(file, 1)
    for event in events:
        writer.write(event)
    writer.finish()
    writer.close()
    return soundfile.read(io.BytesIO(file.getvalue()))[0]


def loudness(samples):
    """In dB every 100 ms: of it all, and of the treble, where a click would stand out."""
    frequencies_hz, _, power = signal.spectrogram(samples[:, 0], 48_000, "hann", 9600, 4800)
    return 10 * np.log10([power.sum(0) + 1e-7, power[frequencies_hz > 8000].sum(0) + 1e-9])


def decibels(samples):
    return 20 * np.log10(samples.std() + 1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["melody", "tonal", "performance", "ensemble"])
def test_each_mode_sounds_throughout_without_clipping(tmp_path, mode):
    command("render", "demo", "--mode", mode, "--speed", 4, "-o", tmp_path / "a.wav")
    samples, rate_hz = soundfile.read(tmp_path / "a.wav")
    assert samples.shape == pytest.approx((94 * rate_hz, 2), rel=0.01)
    assert 0.05 < np.abs(samples).max() < 0.9
    assert min(map(decibels, np.split(samples[: 88 * rate_hz], 22))) > -55
    assert np.abs(samples[-100:]).max() < 1e-3


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize("mode", ["melody", "performance", "ensemble"])
def test_the_joins_between_passages_cannot_be_heard(simulated, monkeypatch, mode):
    events = performed(simulated[:6000], mode=mode)
    monkeypatch.setattr(sound, "PASSAGE_S", 1000)
    whole = loudness(heard(events))
    monkeypatch.setattr(sound, "PASSAGE_S", 3)
    # Not sample by sample: the synthesiser starts a note up to 1.3 ms early or late.
    difference = np.abs(loudness(heard(events)) - whole)
    assert np.median(difference) < 0.5
    assert np.percentile(difference[0], 99) < 3
    assert difference[1].max() < 3


@pytest.mark.slow
def test_a_note_is_heard_at_its_time_pitch_and_side_after_a_long_silence():
    messages = [(0, (0xB2, 10, 0)), (100, (0x92, 69, 90)), (101, (0x82, 69, 0))]
    samples = heard(
        [*(Midi(at, at, message) for at, message in messages), Status(200, "ended", "")]
    )
    assert len(samples) == 204 * 48_000
    assert np.flatnonzero(samples[:, 0])[0] / 48_000 == pytest.approx(100, abs=0.01)
    left, right = samples[100 * 48_000 : 101 * 48_000].T
    assert np.abs(np.fft.rfft(left)).argmax() == pytest.approx(440, abs=2)
    assert decibels(left) > decibels(right) + 6


@pytest.mark.parametrize(
    ("limit", "expected_s", "form"),
    [(wav.MAX_RIFF_BYTES, 1, "WAV"), (3000, 1, "RF64"), (3000, 0, "RF64")],
)
def test_a_file_of_any_size_is_read_back_and_too_loud_a_sound_is_bent(
    tmp_path, monkeypatch, limit, expected_s, form
):
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", limit)
    ramp = np.linspace(-1.2, 1.2, 2000).reshape(-1, 2)
    with (tmp_path / "a.wav").open("wb") as file:
        writer = wav.WavFile(file, 8000, 2, expected_s)
        for part in np.split(ramp, 4):
            writer.write(part)
        writer.close()
    assert [path.name for path in tmp_path.iterdir()] == ["a.wav"]
    with soundfile.SoundFile(tmp_path / "a.wav") as read:
        assert (read.format, read.samplerate) == (form, 8000)
        samples = read.read()
    assert samples[abs(ramp) < 0.5] == pytest.approx(ramp[abs(ramp) < 0.5], abs=1e-4)
    assert (np.diff(samples.ravel()) > 0).all()


@pytest.mark.parametrize(("options", "speed"), [([], 200), (["--speed", 100], 100)])
def test_audification_raises_the_eeg_by_its_speed(write_edf, tmp_path, options, speed):
    eeg = 4200 + np.r_[sine(10, 100), np.zeros(10_000), sine(10, 100)]
    command("render", write_edf({"Cz": eeg}), "--audify", *options, "-o", tmp_path / "a.wav")
    samples, rate_hz = soundfile.read(tmp_path / "a.wav")
    frequencies_hz, power = signal.periodogram(samples, rate_hz)
    assert len(samples) / rate_hz == 300 / speed
    assert frequencies_hz[power.argmax()] == pytest.approx(10 * speed, abs=2)
    assert 0.4 < np.abs(samples).max() < 0.7
    assert np.abs(samples[[0, 9999, 15_000, 20_000, -1]]).max() < 0.02


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it limits a file's size as Linux does")
def test_a_sound_file_that_cannot_grow_gives_one_line_and_leaves_nothing(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    line = ["render", "demo", "--audify", "-o", tmp_path / "a.wav"]
    assert "Cannot finish writing" in refusal(
        *line, preexec_fn=limit, env=untraced() | {"PYTHONDONTWRITEBYTECODE": "1"}
    )
    assert not list(tmp_path.iterdir())
