import csv
import io
import json
import re
import signal
import zipfile

import pytest

from brainsong.modes.feedback.protocol import SHIPPED_PROTOCOLS, read_protocol
from brainsong.practice.people import People
from brainsong_clients import Client, Refused
from tests.harness.server import Server, rendered_events, unnumbered, wait_for

pytestmark = pytest.mark.slow

NAME = '=Zoë "<b>Quill</b>"'
CHANGES = {"mode": "melody", "source": "lsl", "speed": 2, "protocol": "smr", "record": False}
LONG = {"baseline_s": 5, "blocks": 1, "block_s": 7200, "reward": [{"band": "theta"}]}


@pytest.fixture(scope="module")
def server():
    with Server("--require-token", "--record", "--speed", 5) as running:
        running.full, running.viewer = re.findall(r"token=(\S+)", running.output)
        yield running


@pytest.fixture(scope="module")
def client(server):
    client = Client(server.url, token=server.full)
    client.save_protocol("long", LONG)
    client.save_protocol("short", LONG | {"block_s": 3})
    return client


def until(client, condition):
    return wait_for(lambda: condition(run := client.latest_run()) and run, "the run", 90)


def start(client, person, protocol, **choices):
    assert client.begin_run(person, protocol, **choices).state == "checking"
    wait_for(lambda: client.spectrum().now, "the signal", 90)
    client.step_run("baseline")
    until(client, lambda run: run.state == "ready")
    client.step_run("start")


def stored(server, run):
    (name,) = run.recordings
    folder = server.data_dir / "recordings" / name
    wait_for(lambda: b'"closed"' in (folder / "manifest.json").read_bytes(), "the recording")
    return folder


def test_a_run_replays_the_same_names_nobody_and_leaves_nothing_when_deleted(
    server, client, tmp_path
):
    person = client.add_person(NAME).id
    own = client.change(mode="nocturne", channel="Fpz-Cz", seed=7).settings
    start(client, person, "long")
    until(client, lambda run: run.training_s > 1)
    paused = client.step_run("pause")
    for refused, said in [
        (lambda: client.step_run("start"), "state is paused"),
        (lambda: client.begin_run(person, "long"), "under way"),
        (lambda: client.delete_person(person), "under way"),
    ]:
        with pytest.raises(Refused, match=said):
            refused()
    until(client, lambda run: run.summary.paused_s > 1)
    client.change(thresholds={"theta": 0.01})
    client.step_run("resume")
    until(client, lambda run: run.training_s > paused.training_s + 2)
    run = client.step_run("end")
    assert (run.state, client.read().state) == ("ended", "stopped")
    assert client.read().settings == own
    client.add_note(person, "@Quill\rslept badly", run.id)

    folder = stored(server, run)
    live = map(json.loads, (folder / "events.jsonl").read_text(encoding="utf-8").splitlines())
    heard, replayed = (
        unnumbered(e for e in events if e["type"] in ("feedback", "marker"))
        for events in (live, rendered_events(folder, tmp_path))
    )
    assert heard == replayed
    assert heard[-1]["phase"] == "done"

    full, viewer = ({"Authorization": f"Bearer {each}"} for each in (server.full, server.viewer))
    report = server.ask("GET", f"recordings/{folder.name}/report", full).text
    assert "ended early" in report
    assert "Hypnogram" not in report
    assert f"<dd>{run.summary.score}</dd>" in report
    assert "&lt;b&gt;Quill" in client.run_report(person, run.id)
    for path in ("people", f"people/{person}/zip", "sessions/default/practice", "protocols"):
        assert server.ask("GET", path, viewer).status_code == 403
    seen = [server.ask("GET", path, viewer).text for path in ("sessions", "../../metrics", "modes")]
    assert not re.search(f"Quill|{person}", "".join([*seen, report, server.output]))
    files = [path for path in server.data_dir.rglob("*") if path.is_file()]
    assert [path.name for path in files if b"Quill" in path.read_bytes()] == ["person.json"]

    with zipfile.ZipFile(io.BytesIO(client.export_person(person))) as archive:
        assert f"recordings/{folder.name}/eeg.bdf" in archive.namelist()
        assert "Quill" not in str(archive.namelist())
        assert json.loads(archive.read("person.json"))["name"] == NAME
        assert '"\'@Quill\nslept badly"' in archive.read("notes.csv").decode()
    (row,) = csv.DictReader(io.StringIO(client.runs_csv(person)))
    assert (row["person"], row["rule"]) == (f"'{NAME}", "theta")

    client.delete_person(person)
    assert (client.people(), client.latest_run(), folder.exists()) == ([], None, False)
    assert not [*server.data_dir.glob("people/*/*"), *server.data_dir.glob("feedback/*")]
    assert server.ask("GET", "sessions/default/feedback.csv", full).status_code == 409
    assert client.spectrum().baseline is None
    with server.client(f"stage&token={server.viewer}") as listener:
        state = listener.until("hello")["state"]
    assert (state["feedback"], state["markers"], state["hypnogram"]) == (None, [], [])


def test_what_interrupts_a_run_is_asked_about_or_else_leaves_the_person_unrecorded(server, client):
    full = {"Authorization": f"Bearer {server.full}"}
    page, path = full | {"Keep-Run": "true"}, "sessions/default"
    person = client.add_person("Ida").id
    client.change(mode="feedback")
    before = set(server.data_dir.glob("recordings/*"))
    start(client, person, "long")
    for method, route, body in [
        *(("PATCH", "", {name: value}) for name, value in CHANGES.items()),
        *(("POST", route, {}) for route in ("/restart-task", "/end-task", "/stop")),
        ("POST", "/player", {"seconds": 60}),
        ("DELETE", "", {}),
    ]:
        (refusal,) = server.ask(method, path + route, page, **body).json()["detail"]
        assert refusal["code"] == "would_interrupt", (route, body)
    assert server.ask("PATCH", path, page, volume=50, source="demo", labels=None).is_success
    assert server.ask("PATCH", path, full, channel="Oz").status_code == 422
    assert "run_under_way" in server.ask("POST", f"{path}/lights-off", full).text
    assert client.latest_run().state == "training"

    for method, route, body in [
        ("POST", "/restart-task", {}),
        ("PATCH", "", {"protocol": "smr"}),
        ("PATCH", "", {"seed": 8}),
    ]:
        if client.latest_run().state != "training":
            start(client, person, "long")
        assert server.ask(method, path + route, full, **body).json()["state"] == "stopped"
        assert client.latest_run().state == "interrupted"
    client.delete_person(person)
    assert set(server.data_dir.glob("recordings/*")) == before
    assert not list(server.data_dir.glob("feedback/*"))
    client.change(mode="nocturne")


def test_each_run_has_a_recording_of_its_own_however_it_ends(server, client, write_edf, simulated):
    person = client.rename_person(client.add_person("P-1").id, " P-01 ")
    write_edf({"Fpz": simulated}).rename(server.data_dir / "other.edf")
    start(client, person.id, "short", sham="other.edf")
    sham = until(client, lambda run: run.state == "finished")
    assert "This run was a sham" in client.run_report(person.id, sham.id)
    client.start()  # What follows is not of that run.
    assert wait_for(lambda: client.read().recorder, "a recording").recording not in sham.recordings
    full = {"Authorization": f"Bearer {server.full}"}
    client.change(mode="feedback")
    assert server.ask("GET", "sessions/default/feedback", full).json()["sham"] is None

    start(client, person.id, "long")
    until(client, lambda run: run.training_s and run.recordings)
    client.step_run("pause")
    client.change(mode="melody")
    cut = until(client, lambda run: run.state == "interrupted")
    now = client.read()
    assert (now.state, now.settings["mode"], now.settings["pause"]) == ("stopped", "melody", "off")
    client.begin_run(person.id, "long")
    until(client, lambda run: run.recordings)
    checked = client.step_run("end")
    record = client.person(person.id)
    assert record.name == "P-01"
    assert {run.state for run in record.runs} == {"finished", "interrupted", "cancelled"}

    folders = [stored(server, run) for run in (sham, cut, checked)]
    note = client.add_note(person.id, "On the sham", sham.id)
    client.delete_note(person.id, client.add_note(person.id, "A slip").id)
    assert client.person(person.id).notes == [note]
    client.delete_run(person.id, sham.id)
    assert client.person(person.id).notes == []
    client.delete_person(person.id, keep_recordings=True)
    assert [folder.exists() for folder in folders] == [False, True, True]


def test_a_protocol_is_checked_and_saved_as_the_file_that_the_flag_reads(server, client):
    shipped = {each.name: each.keys for each in client.protocols() if not each.editable}
    assert tuple(shipped) == SHIPPED_PROTOCOLS
    for name, keys in shipped.items():
        client.save_protocol(f"my {name}", keys)
        path = server.data_dir / f"protocols/my {name}.toml"
        assert read_protocol(path).model_dump(mode="json") == keys | {"name": f"my {name}"}
        texts = client.check_protocol(keys).toml, client.protocol_toml(f"my {name}")
        assert texts == (path.read_text(encoding="utf-8"),) * 2
        client.delete_protocol(f"my {name}")
    wrong = {"blocks": 0, "until_asleep": True, "reward": [{"band": [9, 8]}]}
    assert [(each.loc, each.msg[:16]) for each in client.check_protocol(wrong).mistakes] == [
        (["blocks"], "It must be 1 or "),
        (["until_asleep"], "Only a fade can "),
        (["reward", 0, "band"], "Give a band at l"),
    ]
    (server.data_dir / "protocols/bad.toml").write_text("bloks = 1", encoding="utf-8")
    for name in ("LONG", "smr", "bad", "..\\up", "con", ".hidden", "a" * 41):
        with pytest.raises(Refused, match="name"):
            client.save_protocol(name, LONG)
    (bad,) = (each for each in client.protocols() if each.problem)
    assert bad.problem.startswith("bad.toml has an unknown key 'bloks'")
    assert client.save_protocol("bad", LONG, replace=True).keys["block_s"] == 7200


def test_what_is_not_there_or_not_a_name_is_refused(client):
    person = client.add_person("Ada").id
    client.save_protocol("at Oz", LONG | {"channels": ["Oz"]})
    client.start()
    wait_for(lambda: client.read().state == "streaming", "the signal")
    for refused, said in [
        (lambda: client.add_person("ada"), "has that name already"),
        (lambda: client.add_person(" \t"), "Give a name"),
        (lambda: client.add_note(person, " "), "Write the note"),
        (lambda: client.add_note(person, "x", "../person"), "no such run"),
        (lambda: client.run_report(person, "0" * 12), "no such run"),
        (lambda: client.delete_note(person, "x"), "no such note"),
        (lambda: client.person("0" * 12), "no such person"),
        (lambda: client.begin_run("Ada", "long"), "no such person"),
        (lambda: client.begin_run(person, "/etc/x.toml"), "no such protocol"),
        (lambda: client.begin_run(person, "at Oz"), "asks for Oz, and the source has Fpz-Cz"),
        (lambda: client.delete_protocol("smr"), "saved no protocol"),
    ]:
        with pytest.raises(Refused, match=said):
            refused()
    client.delete_person(person)


def test_a_run_outlives_a_kill(server, client):
    """It comes last, as it leaves no server."""
    person = client.add_person("Kim").id
    start(client, person, "long")
    run = until(client, lambda run: run.training_s and run.recordings)
    server.stop(getattr(signal, "SIGKILL", signal.SIGTERM))
    (kept,) = People(server.data_dir).record(person).runs
    assert (kept.state, kept.recordings) == ("interrupted", run.recordings)
    assert kept.summary.blocks[0] == run.summary.blocks[0]
    with Server("demo", "--record", "--data-dir", server.data_dir) as again:
        view = Client(again.url).read()
    assert (view.state, view.recorder, view.settings["pause"]) == ("stopped", None, "off")
