import sys

import numpy as np
import pyloudnorm
import pytest
import soundfile
from scipy import signal

from brainsong.events import Midi, Status
from brainsong.outputs.sound import wav
from brainsong.outputs.sound.file import Sound
from brainsong.outputs.sound.instruments import instruments_of
from brainsong.outputs.sound.synth import Synth
from tests.harness.data import load, read_stages, sine
from tests.harness.server import command, refusal, untraced
from tests.harness.sound import TIM_GM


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


@pytest.mark.unmeasured
def test_a_file_has_a_usual_loudness_and_deep_sleep_is_quieter(data, cycle, write_edf, tmp_path):
    def rendered(name, samples, *options):
        path = write_edf({"Fz": samples}, name=f"{name}.edf")
        command("render", path, "--mode", "nocturne", *options, "-o", tmp_path / "a.wav")
        return soundfile.read(tmp_path / "a.wav")[0]

    lufs = pyloudnorm.Meter(48_000).integrated_loudness
    stages = np.array(read_stages(data / "sleep/dynamo_cycle.hypnogram.csv"))
    awake = load(sorted((data / "awake/lab").glob("*.edf"))[0])[1][0, :12_500]
    awake = signal.resample_poly(awake, 4, 5)
    deep = cycle.reshape(-1, 3000)[stages == "N3"][10:20].ravel()
    awake_lufs, deep_lufs = lufs(rendered("awake", awake)), lufs(rendered("deep", deep))
    assert -23 < deep_lufs < awake_lufs - 1 < -15
    both = rendered("both", np.r_[awake, deep])
    assert -21 < lufs(both) < -14
    assert lufs(both[-60 * 48_000 :]) < lufs(both[: 90 * 48_000]) - 4
    assert abs(both).max() < 0.9


def test_a_note_is_heard_at_its_own_sample_and_side_after_a_long_silence():
    seconds, messages = [], [(0, (0xB2, 10, 0)), (100.01, (0x92, 69, 90)), (101, (0x82, 69, 0))]
    writer = Sound(Synth(instruments_of(TIM_GM)), 1, seconds.append)
    for event in [*(Midi(at, at, message) for at, message in messages), Status(200, "ended", "")]:
        writer.write(event)
    writer.finish()
    assert len(seconds) == 204
    assert not np.any(seconds[:100])
    left, right = seconds[100]
    assert np.flatnonzero(left)[0] == 480 + 1  # Its attack begins from nothing.
    assert np.abs(np.fft.rfft(left)).argmax() == pytest.approx(440, abs=2)
    assert decibels(left) > decibels(right) + 6


@pytest.mark.parametrize(
    ("limit", "expected_s", "form"),
    [(wav.MAX_RIFF_BYTES, 1, "WAV"), (3000, 1, "RF64"), (100_000, 0, "RF64")],
)
def test_a_file_of_any_size_can_be_rewritten_and_is_read_back(
    tmp_path, monkeypatch, limit, expected_s, form
):
    monkeypatch.setattr(wav, "MAX_RIFF_BYTES", limit)
    ramp = np.linspace(-0.4, 0.4, 140_000).reshape(-1, 2)
    with (tmp_path / "a.wav").open("wb") as file:
        writer = wav.WavFile(file, 8000, 2, expected_s)
        for part in np.split(ramp, 4):
            writer.write(part.T)
        writer.rewrite(lambda blocks: (2 * block for block in blocks))
        writer.close()
    assert [path.name for path in tmp_path.iterdir()] == ["a.wav"]
    with soundfile.SoundFile(tmp_path / "a.wav") as read:
        assert (read.format, read.samplerate) == (form, 8000)
        samples = read.read()
    assert samples == pytest.approx(2 * ramp, abs=1e-4)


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
