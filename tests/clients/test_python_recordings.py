import asyncio
import re
import zipfile

import pytest

from brainsong_clients import AsyncClient, Client, Refused, Unreachable
from tests.harness.plugins import documented_code
from tests.harness.proxy import Link
from tests.harness.server import Server, wait_for


@pytest.fixture(scope="module")
def server():
    with Server("--require-token", "--record", "--speed", 300) as running:
        running.full, running.viewer = re.findall(r"token=(\S+)", running.output)
        client = Client(running.url, token=running.full)
        wait_for(lambda: client.read().t > 600, "ten minutes")
        client.stop()
        wait_for(lambda: client.recordings()[0].state == "closed", "the recording")
        (running.folder,) = running.data_dir.glob("recordings/*")
        yield running


@pytest.fixture
def client(server):
    return Client(server.url, token=server.full)


def test_a_recording_is_listed_and_fetched_whole_or_by_the_file(server, client, tmp_path):
    (listed,) = client.recordings()
    assert listed == client.recording(server.folder.name)
    assert listed.seconds > 600
    stored = {name: (server.folder / name).read_bytes() for name in listed.files}
    with zipfile.ZipFile(client.download_recording(listed.id, tmp_path)) as archive:
        assert {name: archive.read(f"{listed.id}/{name}") for name in stored} == stored
    fetching = AsyncClient(server.url, token=server.full).download_recording
    saved = asyncio.run(fetching(listed.id, tmp_path, file="eeg.bdf"))
    assert saved.read_bytes() == stored["eeg.bdf"]
    assert sorted(tmp_path.iterdir()) == [tmp_path / f"{listed.id}.zip", saved]


@pytest.mark.slow
def test_the_documented_example_and_the_kinds_of_report(server, client, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BRAINSONG_TOKEN", server.full)
    exec(documented_code("python.md", ".recordings()").replace("8765", str(server.port)), {})
    assert (tmp_path / "night.bdf").read_bytes() == (server.folder / "eeg.bdf").read_bytes()
    page = (tmp_path / "night.html").read_text(encoding="utf-8")
    assert "</html>" in page
    assert client.recording_report(server.folder.name, hindsight=True) != page
    with pytest.raises(Refused, match="kind"):
        client.recording_report(server.folder.name, kind="jazz")


def test_a_file_is_replaced_only_on_request(server, client, tmp_path):
    (target := tmp_path / "a.zip").write_text("mine")
    with pytest.raises(FileExistsError, match="replace=True"):
        client.download_recording(server.folder.name, target)
    assert target.read_text() == "mine"
    assert zipfile.is_zipfile(client.download_recording(server.folder.name, target, replace=True))
    with pytest.raises(FileNotFoundError, match="no folder"):
        client.download_recording(server.folder.name, f"{tmp_path}/absent/")


@pytest.mark.parametrize("file", [None, "eeg.bdf"])
def test_a_download_that_breaks_off_leaves_the_older_file_and_no_other(server, tmp_path, file):
    (target := tmp_path / "night").write_text("older")
    with Link(server.port, most_bytes=20_000) as link, pytest.raises(Unreachable):
        Client(link.url, token=server.full).download_recording(
            server.folder.name, target, file=file, replace=True
        )
    assert [path.read_text() for path in tmp_path.iterdir()] == ["older"]


def test_a_refusal_says_why_and_writes_nothing(server, client, tmp_path):
    name = server.folder.name
    for asking, recording, file, code in [
        (Client(server.url), name, None, "needs_token"),
        (Client(server.url, token=server.viewer), name, None, "forbidden"),
        (client, "last night", None, "no_recording"),
        (client, name, "eeg.edf", "no_file"),
    ]:
        with pytest.raises(Refused) as refused:
            asking.download_recording(recording, tmp_path, file=file)
        assert refused.value.code == code
    with pytest.raises(Refused, match="full token"):
        Client(server.url, token=server.viewer).recordings()
    assert not list(tmp_path.iterdir())
