"""`cues` on a real JACK server, and `delay` with a simulated rig around it."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from brainsong.cues.sounds import samples_of
from brainsong.live.loopback import find, write_bursts
from tests.harness.rig import Amplifier, card_delay_s, onsets
from tests.harness.server import command, refusal, wait_for
from tests.harness.sound import speaker_port, timed_recording

PERIOD = 2048


@pytest.fixture
def steady_jack(jack):
    """With a short period, the dummy device loses time on a busy machine."""
    from tests.harness.jack import jack_server

    jack.terminate()
    jack.wait()
    with jack_server(PERIOD):
        yield


def test_cues_plays_the_sounds_in_turn_with_the_protocols_gap(steady_jack, tmp_path):
    (protocol := tmp_path / "own.toml").write_text(
        'kind = "rem"\nstages = "REM"\nsounds = ["click", "low-tone"]\ngap_s = 1.5\n'
    )
    with ThreadPoolExecutor() as pool:
        done = pool.submit(command, "cues", "--cues", protocol, "--cue-level", -30, "--times", 4)
        with timed_recording(wait_for(speaker_port, "the speaker")) as blocks:
            said = done.result().stdout
    assert said.splitlines() == ["click at -30 dB", "low-tone at -30 dB"] * 2
    # The recorder may have joined after the first.
    assert np.diff(onsets(blocks))[-2:] == pytest.approx([1.5, 1.5], abs=0.3)
    assert 0.01 < max(abs(block).max() for _, block in blocks) <= 10 ** (-33 / 20)


def test_each_says_what_it_lacks():
    assert "--cues" in refusal("cues")
    assert "--speaker default" in refusal("cues", "--cues", "rem", "--speaker", "off")
    assert "--source lsl" in refusal("delay")


@pytest.mark.parametrize("rate_hz", [100, 128, 250, 1000])
def test_a_burst_is_found_upside_down_in_hum_and_not_in_noise(rate_hz, tmp_path):
    burst, times = samples_of(write_bursts(tmp_path)[0], 4000), np.arange(3 * rate_hz) / rate_hz
    noise = np.random.default_rng(0).normal(0, 0.02, (4, len(times))) + 900
    noise[0] -= np.interp(times - 0.6373, np.arange(len(burst)) / 4000, burst, 0, 0)
    noise[0] += 3 * np.sin(2 * np.pi * 49.9 * times)
    noise[2], noise[3] = 0, np.nan
    onsets_s, fits = find(burst, noise, rate_hz)
    assert onsets_s[0] == pytest.approx(0.6373, abs=0.002)
    assert fits[1:].max() < 0.6 < 0.9 < fits[0]


@pytest.mark.parametrize("gain_uv", [-3000, 0])
def test_delay_finds_what_a_rig_adds_or_says_that_it_heard_nothing(
    steady_jack, stream_name, gain_uv
):
    """The amplifier hears the sound 120 ms late. Its stamps tell of 40 ms more, which is known."""
    amplifier, rng = Amplifier(stream_name, ["Fz", "Cz"], 250, chunk=5), np.random.default_rng(0)
    card_s = card_delay_s()
    with ThreadPoolExecutor() as pool:
        done = pool.submit(command, "delay", "--source", f"lsl:{stream_name}")
        with timed_recording(wait_for(speaker_port, "the speaker")) as blocks:
            assert amplifier.outlet.wait_for_consumers(60)
            amplifier.zero = time.monotonic()
            while not done.done():
                taken = amplifier.zero + (amplifier.sent + np.arange(5)) / 250
                samples = rng.normal(0, 10, (2, 5))
                if recent := blocks[-8:]:
                    times = np.concatenate([at + np.arange(PERIOD) / 48_000 for at, _ in recent])
                    sound = np.concatenate([block for _, block in recent])
                    samples[1] += gain_uv * np.interp(taken - 0.12, times + card_s, sound)
                amplifier.play(samples, held_s=0.04)
    result = done.result()
    assert "Nobody may wear the headset" in result.stderr
    if gain_uv:
        assert result.stdout.startswith("Cz had"), result.stderr
        assert int(re.search(r"--cue-delay (\d+)", result.stdout)[1]) == pytest.approx(120, abs=8)
    else:
        assert result.returncode == 1
        assert "heard nothing" in result.stderr
