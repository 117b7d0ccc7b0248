"""Cues in a real server, from real sleep, with real LSL and JACK."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile

from brainsong.core.errors import BrainsongError
from brainsong.live.sessions import _blame
from tests.harness.rig import Amplifier, card_delay_s, onsets
from tests.harness.server import Server, rendered_events, unnumbered, wait_for
from tests.harness.sound import SPEAKER, speaker_port, timed_recording

TEST = "sessions/default/cues/test"


@pytest.fixture
def deep(cycle):
    """Five minutes of N3."""
    return cycle[None, 195_000:225_000]


@pytest.fixture
def often(tmp_path):
    (path := tmp_path / "often.toml").write_text(
        'kind = "memory"\nstages = ["N2", "N3"]\nsounds = "click"\n'
        "stable_s = 60\ngap_s = 1\non_s = 3\noff_s = 2\n"
    )
    return path


def cues_in(events):
    return unnumbered(event for event in events if event["type"] == "cue")


def code_of(answer):
    assert answer.status_code == 409
    return answer.json()["detail"][0]["code"]


def test_a_headsets_cues_reach_the_speaker_and_the_port_and_render_alike(
    receiver, deep, often, stream_name, tmp_path
):
    synth, amplifier = receiver(), Amplifier(stream_name, ["Fz"], 100, chunk=20)
    flags = "--cues", often, "--cue-delay", 200, "--volume", 0, "--data-dir", tmp_path / "data"
    with (
        Server(f"lsl:{stream_name}", "--speaker", SPEAKER, "--midi", "synth", *flags) as server,
        server.client("cue,status") as client,
        timed_recording(wait_for(speaker_port, "the speaker")) as blocks,
    ):
        amplifier.rush(deep[:, :18_000], speed=40)
        amplifier.play(deep[:, 18_000:20_500], held_s=0.06)
        assert code_of(server.ask("POST", TEST)) == "asleep"
        time.sleep(1.5)
        server.ask("POST", "sessions/default/stop")
        client.until("status", state="stopped")
    cues = cues_in(client.events)
    rushed = [cue for cue in cues if cue["t"] < 170]
    assert {(cue["dropped"], cue["reason"]) for cue in rushed} == {(True, "late")}
    assert {cue["sham"] for cue in rushed} == {False, True}
    assert max(cue["at"] - cue["t"] for cue in rushed) < 0.226  # A rush does not raise the lead.

    played = [cue for cue in cues if not (cue["sham"] or cue["dropped"])]
    moments = amplifier.zero + np.array([cue["at"] for cue in played]) - 0.2
    assert len(played) >= 5
    for heard in (onsets(blocks) + card_delay_s(), np.array(synth.times_of(0x9F))):
        assert len(heard) == len(played)
        assert abs(np.median(heard - moments)) < 0.025  # Half of the least delay that is in play.
    # The chunks and the hold alone need 0.2 s.
    assert 0.2 < played[-1]["at"] - played[-1]["t"] - 0.2 < 0.41

    (recording,) = (tmp_path / "data/recordings").iterdir()
    stored = map(json.loads, (recording / "events.jsonl").read_text().splitlines())
    assert cues_in(stored) == cues
    again = cues_in(rendered_events(recording, tmp_path))
    assert [(cue["at"], cue["sham"]) for cue in again] == [(cue["at"], cue["sham"]) for cue in cues]


def test_a_served_file_gives_the_cues_of_render(deep, write_edf, tmp_path):
    night = write_edf({"Fz": deep[0]})
    flags = "--cues", "slow-wave", "--polarity", "normal", "--cue-delay", 50
    with Server(night, "--speed", 100, "--record", "--data-dir", tmp_path, *flags) as server:
        wait_for(lambda: "has ended" in server.output, "the end")
        assert "Nothing on this computer sounds the cues" in server.output
        server.stop()
    (stored,) = tmp_path.glob("recordings/*/events.jsonl")
    served = cues_in(map(json.loads, stored.read_text().splitlines()))
    assert served == cues_in(rendered_events(night, tmp_path, *flags)) != []


def test_a_test_cue_sounds_on_a_sham_night_and_a_lost_file_stops_nothing(
    jack, stream_name, tmp_path
):
    (folder := tmp_path / "cues/words").mkdir(parents=True)
    for name, hz in (("a", 500), ("b", 1500)):
        tone = np.sin(2 * np.pi * hz * np.arange(4800) / 48_000)
        soundfile.write(folder / f"{name}.wav", 0.5 * tone, 48_000)
    amplifier = Amplifier(stream_name, ["Fz"], 100, chunk=10)
    noise = np.random.default_rng(0).normal(0, 10, (1, 300))
    line = f"lsl:{stream_name}", "--data-dir", tmp_path, "--volume", 0

    def heard_hz(**body):
        with timed_recording(wait_for(speaker_port, "the speaker")) as blocks:
            assert server.ask("POST", TEST, **body).status_code == 204
            wait_for(lambda: len(blocks) and len(onsets(blocks.copy())), "the sound")
            time.sleep(0.4)
        sound = np.concatenate([block for _, block in blocks])
        assert abs(sound).max() == pytest.approx(10 ** (-33 / 20) * 2**0.5 / 4, rel=0.1)
        return round(abs(np.fft.rfft(sound)).argmax() * 48_000 / len(sound), -2)

    with Server(*line) as server, ThreadPoolExecutor() as pool:
        assert code_of(server.ask("POST", TEST)) == "no_cues"
        server.change(cues="rem", cue_level=-30, cue_delay=40, cue_sham=True)
        assert code_of(server.ask("POST", TEST)) == "no_speaker"
        server.change(speaker=SPEAKER)
        assert server.change(cue_sounds="words").status_code == 200
        pool.submit(amplifier.play, noise).result()
        assert [heard_hz(), heard_hz(), heard_hz(sound="b.wav")] == [500, 1500, 1500]
        assert server.ask("POST", TEST, sound="chime").status_code == 422
        markers = server.ask("GET", "sessions/default/markers").json()
        assert [each["label"] for each in markers] == ["cue test"] * 3
        assert "sham" not in server.output
    (folder / "a.wav").unlink()
    with Server(*line) as server:
        assert heard_hz(sound="b.wav") == 1500
        assert code_of(server.ask("POST", TEST, sound="a.wav")) == "no_speaker"
        assert "a.wav" in server.output
        assert "sham" not in server.output
        assert server.change(volume=1).json()["settings"]["cue_delay"] == 40
    kept = json.loads((tmp_path / "sessions/default.json").read_text())["settings"]
    assert (kept["volume"], kept["cues"]["name"], kept["cue_sham"]) == (1, "rem", True)


def test_a_sham_night_stays_sham_whatever_else_a_restart_must_give_up():
    assert _blame(BrainsongError("It failed."), {"cue_sham", "key"})[0] == {"key"}
