import contextlib
import io
import itertools
import json
import os

import httpx
import pytest
import soundfile
from websockets.sync.client import connect

import brainsong_clients
from brainsong.events import TOPICS, Cue, Cueing
from brainsong.live.bus import DISPLAY_TOPICS
from tests.harness.cue_files import add_cues, deep_sleep, tokens
from tests.harness.server import Client, Server

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server():
    with Server("--cues", "rem") as running:
        folder = add_cues(running.data_dir)
        (folder / "typo.toml").write_text('kind = "rem"\nstages = "REM"\nsound = "chime"')
        (folder / "torn.toml").write_text("kind = ")
        (folder / "mute.toml").write_text('kind = "rem"\nstages = "REM"\nsounds = "gone.wav"')
        (folder / "empty").mkdir()
        with contextlib.suppress(OSError, UnicodeError):  # Not every system allows such a name.
            (folder / os.fsdecode(b"caf\xe9")).mkdir()
        yield running


def test_cues_are_chosen_from_what_is_on_offer(server):
    client = brainsong_clients.Client(server.url, "chosen")
    assert client.create().settings["cues"] is None
    assert server.ask("GET", "sessions/default").json()["settings"]["cues"] == "rem"
    offered = {each.name: each for each in client.cues().protocols}
    assert (offered["words"].title, offered["words"].kind) == ("Two words", "memory")
    assert offered["slow-wave"].kind == "slow_wave"
    assert "unknown key 'sound'" in offered["typo"].problem
    assert client.cues().folders == ["Dupont", "empty"]

    asked = {"cues": "spindle", "cue_sounds": "Dupont", "cue_level": -30, "cue_delay": 50}
    settings = client.change(**asked, polarity="inverted", cue_sham=True).settings
    assert settings.items() >= (asked | {"polarity": "inverted"}).items()
    assert "cue_sham" not in settings
    now = client.cues()
    assert (now.kind, now.sounds, now.cue_sham) == ("spindle", ["apple.wav", "pear.wav"], True)
    client.change(cue_sounds=None)
    assert client.cues().sounds == ["click"]
    assert client.change(cues="nocturne").settings["mode"] == "nocturne"
    for off in (None, "off"):
        assert client.change(cues="words").settings["cues"] == "words"
        assert client.change(cues=off).settings["cues"] is None
    client.remove()


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("cues", "typo", "unknown key 'sound'"),
        ("cues", "torn", "not valid TOML"),
        ("cues", "mute", "gone.wav"),
        ("cues", "{}/cues/words.toml", "Use one of: slow-wave"),
        ("cues", "../cues/words", "Use one of"),
        ("cues", {"name": "a", "kind": "rem", "stages": "REM", "sounds": "a.wav"}, "must be text"),
        ("cue_sounds", "empty", "There is no sound"),
        ("cue_sounds", "{}/cues/Dupont", "Use one of: Dupont"),
        ("cue_sounds", ["a.wav"], "must be text"),
        ("cue_level", 0, "-6 or less"),
        ("cue_delay", -1, "0 or more"),
        ("polarity", "up", "inverted"),
    ],
)
def test_a_path_or_a_bad_file_is_refused_by_its_field(server, field, value, words):
    asked = {field: value.format(server.data_dir) if isinstance(value, str) else value}
    for answer in (server.change(**asked), server.ask("POST", "sessions", **asked)):
        (mistake,) = answer.json()["detail"]
        assert (answer.status_code, mistake["loc"]) == (422, ["body", field])
        assert words in mistake["msg"]


def test_the_python_client_gets_cues_as_classes(write_edf, simulated):
    with Server(write_edf({"Fz": deep_sleep(simulated)}), "--speed", 30) as server:
        add_cues(server.data_dir)
        client = brainsong_clients.Client(server.url)
        with contextlib.closing(client.events(["cue", "cueing"])) as events:
            next(events)
            client.change(cues="words", cue_sham=True)
            assert isinstance(next(events), Cueing)
            cue = next(each for each in events if isinstance(each, Cue))
    assert (cue.reason, cue.played, cue.sound[-4:]) == ("sham_night", False, ".wav")


def test_the_python_client_is_told_why_a_cue_cannot_be_tried(server):
    for sound in (None, "chime"):
        with pytest.raises(brainsong_clients.Refused) as refused:
            brainsong_clients.Client(server.url).play_cue(sound)
        assert refused.value.code == "no_speaker"


def test_the_stream_of_sound_has_no_cues(write_edf, simulated):
    with Server(write_edf({"Fz": deep_sleep(simulated)}), "--volume", 0) as server:
        add_cues(server.data_dir)
        url = f"{server.url}/api/v1/sessions/default/sound.mp3"
        with server.client("cue") as client, httpx.stream("GET", url, trust_env=False) as answer:
            server.change(cues="words", cue_level=-6, speed=30)
            client.until("cue")
            server.ask("POST", "sessions/default/player", speed=1)
            for _ in range(3):
                client.until("cue", sham=False)
            server.ask("DELETE", "sessions/default")
            sound, _ = soundfile.read(io.BytesIO(answer.read()))
    assert len(sound) > 200_000
    assert abs(sound).max() < 1e-4


@contextlib.contextmanager
def watching(server, session, token):
    url = f"{server.stream_url(','.join(TOPICS - DISPLAY_TOPICS), session)}&token={token}"
    with connect(url, max_queue=None, proxy=None) as socket:
        yield Client(socket)


def comparable(events):
    """Those of the last run, less the computer's load and what is new with each run."""
    start = max(i for i, each in enumerate(events) if each["type"] == "hello")
    kept = (each for each in events[start:] if each["type"] != "status")
    return [{k: v for k, v in each.items() if k not in ("seq", "run", "session")} for each in kept]


@pytest.mark.parametrize(
    ("cues", "workers"), [("words", []), ("words", ["--workers", 2]), ("nocturne", [])], ids=str
)
def test_a_viewer_cannot_tell_a_sham_night_or_a_sham_cue(
    write_edf, simulated, tmp_path, cues, workers
):
    night = write_edf({"Fz": deep_sleep(simulated)})
    add_cues(tmp_path)
    with Server("--data-dir", tmp_path, "--require-token", *workers) as server:
        server.data_dir = tmp_path
        full, viewer = tokens(server)
        seen, truth, answers = {}, {}, {}
        for sham in (False, True):
            client = brainsong_clients.Client(server.url, "bed", full)
            client.create(cue_sham=sham, polarity="normal")
            client.stop()
            with watching(server, "bed", viewer) as blind, watching(server, "bed", full) as knowing:
                client.change(source=f"file:{night.name}", speed=100, cues=cues)
                client.start()
                for each in (blind, knowing):
                    each.until("status", state="ended")
            seen[sham], truth[sham] = comparable(blind.events), knowing.of("cue")
            with watching(server, "bed", viewer) as late:
                hello = late.until("hello")
            assert hello["state"]["cues"] == len(truth[sham])
            paths = ["", "/markers", "/hypnogram", "/cues"]
            asked = [server.ask("GET", f"sessions/bed{path}?token={viewer}") for path in paths]
            assert [each.status_code for each in asked] == [200, 200, 200, 403]
            view = asked[0].json() | {"run": ""}
            answers[sham] = [comparable([hello]), view, *(each.text for each in asked[1:])]
            metrics = httpx.get(f"{server.url}/metrics?token={viewer}", trust_env=False).text
            assert "cue" not in metrics
            client.remove()
    assert {each["sham"] for each in truth[False]} == {False, True}
    assert {each["sham"] for each in truth[True]} == {True}
    assert seen[False] == seen[True]
    assert answers[False] == answers[True]
    assert "Dupont" not in json.dumps([seen, answers])
    shown = [each for each in seen[False] if each["type"] == "cue"]
    assert [each["at"] for each in shown] == [each["at"] for each in truth[False]]
    assert {(each["sham"], each["dropped"], each["reason"]) for each in shown} == {(None,) * 3}
    assert len({json.dumps(each | {"t": 0, "at": 0, "stage": ""}) for each in shown}) == 1


def test_a_viewer_learns_neither_of_a_switch_to_sham_nor_of_a_polarity_in_doubt(
    write_edf, simulated
):
    night = write_edf({"Fz": deep_sleep(simulated)})
    with Server(night, "--require-token", "--speed", 20, "--cues", "slow-wave") as server:
        full, viewer = tokens(server)
        client = brainsong_clients.Client(server.url, token=full)
        with (
            watching(server, "default", viewer) as blind,
            watching(server, "default", full) as knowing,
        ):
            for each in (blind, knowing):
                each.until("hello")
            assert "doubt" in knowing.until("cueing", state="cueing")["message"]
            client.change(cue_sham=True)
            client.change(polarity="normal")
            knowing.until("cueing", polarity="normal")
            client.change(cues=None)
            blind.until("cueing", state="off")
    assert blind.of("settings")[0]["settings"]["polarity"] == "normal"
    told = [(each["message"], each["polarity"]) for each in blind.of("cueing")]
    assert ("Cues are being given.", None) in told
    assert not any("doubt" in message or polarity for message, polarity in told)
    assert not any(a == b for a, b in itertools.pairwise(told))
