"""What the server takes as an upload, and what it leaves behind. All files are simulated."""

import contextlib
import gzip
import os
import signal
import socket
import sys

import edfio
import httpx
import numpy as np
import psutil
import pytest

from brainsong.api.uploads.folder import MAX_BYTES
from brainsong_clients import Client, Refused
from tests.harness.files import gzip_bomb, xdf_header, xdf_samples
from tests.harness.server import Server, wait_for

pytestmark = pytest.mark.slow

RANDOM = np.random.default_rng(0)
EEG = RANDOM.normal(0, 20, (500, 2)).astype("<f4")
BARE = b"Cz\n" + b"1.5\n-2.5\n" * 200
STAGES = RANDOM.integers(0, 5, 300)


def xdf(*rates_hz):
    """With a stream of EEG for each rate, and no stamps."""
    streams = [
        xdf_header(number, rate_hz) + b"".join(xdf_samples(number, np.full(500, np.nan), EEG))
        for number, rate_hz in enumerate(rates_hz, 1)
    ]
    return b"XDF:" + b"".join(streams)


def lines(*rows):
    return "\n".join(map(str, rows)).encode()


@pytest.fixture(scope="module")
def server():
    with Server() as running:
        yield running


def put(server, name, content):
    url = f"{server.url}/api/v1/uploads/{name}"
    return httpx.put(url, content=content, trust_env=False, timeout=60)


def hidden(server):
    return sorted(path.suffix for path in server.data_dir.glob("uploads/.*"))


NOT_EEG = {
    "a.exe": (b"MZ", "Choose a file that ends in .bdf"),
    "empty.csv": (b"", "empty.csv is empty"),
    "zip.csv": (b"PK\x03\x04", "zip.csv is a zip archive"),
    "pdf.edf": (b"%PDF-1.4\n1 0 obj\n", "pdf.edf is a PDF document"),
    "png.edf": (b"\x89PNG\r\n" + RANDOM.bytes(999), "png.edf is a picture"),
    "letter.txt": (b"Dear Ann,\nsleep well.\n", "letter.txt is not a recording"),
    "list.csv": (b"item,price,n\nmilk,1.2,3\ntea,2.5,1\neggs,0.3,6\n", "list.csv holds no EEG"),
    "stages.txt": (lines(*STAGES), "stages.txt holds no EEG"),
    "sure.csv": (
        lines("stage,confidence", *(f"{code},0.{31 + i % 69}" for i, code in enumerate(STAGES))),
        "sure.csv holds no EEG",
    ),
    "runs.csv": (
        lines("onset,duration,stage", *(f"{i * 900},{i % 29 * 30},N2" for i in range(200))),
        "runs.csv holds no EEG",
    ),
    "scored.edf": (
        edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).to_bytes(),
        "scored.edf holds no EEG, only annotations",
    ),
    "zeros.edf": (gzip_bomb(b""), "zeros.edf is compressed"),
    "blank.xdf": (b"XDF:" + bytes(5 * 10**6), "blank.xdf is damaged: it begins like XDF"),
    "bomb.xdf": (gzip_bomb(b"XDF:"), "bomb.xdf holds no EEG"),
    "bait.xdf": (gzip_bomb(xdf(250)), "bait.xdf holds no EEG"),
}


@pytest.mark.parametrize("name", NOT_EEG)
def test_what_is_not_eeg_is_refused_by_its_own_name_and_leaves_nothing(server, name):
    content, beginning = NOT_EEG[name]
    answer = put(server, name, content)
    assert answer.status_code == 422
    assert answer.json()["detail"][0]["msg"].startswith(beginning)
    assert server.data_dir.parent.name not in answer.text
    assert not [*server.data_dir.glob(f"uploads/{name}"), *hidden(server)]


@pytest.mark.parametrize("content", [xdf(0), xdf(250, 250), gzip.compress(xdf(250))], ids=len)
def test_eeg_is_taken_though_it_is_packed_or_lacks_a_rate_or_a_choice_of_stream(server, content):
    assert put(server, "eeg.xdf", content).status_code == 201


def test_a_log_is_taken_if_one_of_its_tags_may_be_the_eegs(server):
    assert put(server, "tags.csv", b"fs=250\n" + b"E,1.5,2.5\nA,0,0,1\n" * 200).status_code == 201
    assert put(server, "moves.csv", b"fs=250\n" + b"acc,0,0,1\n" * 200).status_code == 422


def test_a_report_that_cannot_be_made_says_why_without_a_path(server):
    client = Client(server.url)
    assert put(server, "bare.csv", BARE).status_code == 201
    with pytest.raises(Refused, match=r"^name: bare.csv does not state its sampling rate"):
        client.upload_report("bare.csv")


@pytest.mark.parametrize(
    ("name", "kept"),
    [("..%5C..%5Cx.CSV", "_.._x.csv"), ("con.txt", "_con.txt"), ("%3Cb%3Eé.csv", "_b_é.csv")],
)
def test_a_name_is_made_safe(server, name, kept):
    assert put(server, name, BARE).json()["name"] == kept


@pytest.mark.parametrize(("size", "status"), [(MAX_BYTES + 1, b"413"), (1000, None)])
def test_one_that_is_too_large_or_broken_off_leaves_nothing(server, size, status):
    head = f"PUT /api/v1/uploads/big.edf HTTP/1.1\r\nHost: localhost\r\nContent-Length: {size}"
    with socket.create_connection(("127.0.0.1", server.port), 30) as link:
        link.sendall(f"{head}\r\n\r\nbegun".encode())
        if status:
            assert status in link.recv(100)
        else:
            wait_for(lambda: list(server.data_dir.glob("uploads/.*")), "the partial file")
    wait_for(lambda: not list(server.data_dir.glob("uploads/.*")), "its removal")
    assert not (server.data_dir / "uploads/big.edf").exists()
    assert "Traceback" not in server.output


def test_an_upload_that_cannot_be_played_says_why_without_a_path(server):
    source = put(server, "played.csv", BARE).json()["source"]
    client = Client(server.url, "played")
    with pytest.raises(Refused, match=r"^rate: played.csv does not state"):
        client.create(source=source)
    client.create(source=source, rate=100, speed=0.1)
    (server.data_dir / "uploads/played.csv").unlink()
    with pytest.raises(Refused, match=r"Cannot read played.csv: "):
        client.player()
    with pytest.raises(Refused, match=r": played.csv is no longer on the server"):
        client.change(rate=200)
    client.remove()


def test_wiring_stays_with_its_upload_and_a_failed_report_leaves_the_good_one(server, simulated):
    table = lines("Cz", *simulated[:6000].round(1))
    for name in ("wired.csv", "other.csv"):
        put(server, name, table)
    client = Client(server.url, "wired")
    server.ask("PATCH", "uploads/wired.csv", rate=100, unit="uV")
    changed = server.ask("PATCH", "uploads/wired.csv", labels="Fz", unit=None)
    assert changed.json()["wiring"] == {"rate": 100, "labels": ["Fz"]}
    assert client.create(source="file:wired.csv").settings["rate"] == 100
    with pytest.raises(Refused, match=r"other.csv does not state"):
        client.change(source="file:other.csv")
    client.remove()
    good = client.upload_report("wired.csv")
    with pytest.raises(Refused, match="names 2 channel"):
        client.upload_report("wired.csv", labels="A,B")
    assert server.ask("GET", "uploads/wired.csv/report").text == good
    (server.data_dir / "uploads/wired.csv").unlink()
    again = put(server, "wired.csv", table).json()
    assert (again["wiring"], again["reported"], again["problem"]) == ({}, False, None)


def test_sessions_leave_a_file_that_is_deleted_in_any_worker_or_between_starts(tmp_path, simulated):
    def sessions():
        views = server.ask("GET", "sessions").json()
        return {v["id"]: (v["source"], v["state"], v["settings"]["rate"]) for v in views}

    left, options = ("demo", "stopped", None), ("--data-dir", tmp_path / "data")
    with Server(*options, "--record", "--workers", 2) as server:
        for name in ("a.csv", "b.csv"):
            put(server, name, lines("Cz", *simulated.round(1)))
        recording = wait_for(lambda: server.ask("GET", "recordings").json(), "a recording")[0]["id"]
        server.ask("POST", "sessions/default/stop")
        for name, file in {"one": "a.csv", "two": "a.csv", "later": "b.csv"}.items():
            server.ask("POST", "sessions", id=name, source=f"file:{file}", rate=100, record=False)
        replay = server.ask("POST", "sessions", id="replay", source=f"file:{recording}")
        assert replay.json()["simulated"]
        assert server.ask("DELETE", "uploads/a.csv").status_code == 204
        assert server.ask("DELETE", f"recordings/{recording}").status_code == 204
        assert [sessions()[name] for name in ("one", "two", "replay")] == [left] * 3
        assert sessions()["later"] == ("file:b.csv", "streaming", 100)
    (tmp_path / "data/uploads/b.csv").unlink()
    with Server(*options) as server:
        assert [sessions()[name] for name in ("one", "two", "replay", "later")] == [left] * 4


@contextlib.contextmanager
def half_sent(server):
    """Gives a function that sends the rest, and returns the start of the answer."""
    head = "PUT /api/v1/uploads/slow.csv HTTP/1.1\r\nHost: localhost\r\n"
    before = hidden(server).count(".part")
    with socket.create_connection(("127.0.0.1", server.port), 60) as link:
        link.sendall(f"{head}Content-Length: {len(BARE)}\r\n\r\n".encode() + BARE[:99])
        wait_for(lambda: hidden(server).count(".part") > before, "the partial file")
        yield lambda: link.sendall(BARE[99:]) or link.recv(100)


def kill_in_mid_upload(data_dir):
    with Server("--data-dir", data_dir) as killed:
        killed.data_dir = data_dir
        with half_sent(killed):
            killed.process.kill()
            killed.process.wait()


def test_what_a_kill_leaves_is_swept_away_at_the_next_start(server):
    kill_in_mid_upload(server.data_dir)
    assert ".part" in hidden(server)
    with Server("--data-dir", server.data_dir):
        assert not hidden(server)


def test_a_second_server_spares_an_upload_and_is_swept_up_after(server):
    with half_sent(server) as finish:
        kill_in_mid_upload(server.data_dir)
        assert b"201" in finish()
    assert not hidden(server)


@pytest.fixture(scope="module")
def long_night():
    header, samples = xdf_header(1, 250), xdf_samples(1, np.full(500, np.nan), EEG, size=500)
    return gzip.compress(b"XDF:" + header + samples[0]) + gzip.compress(samples[0]) * 5000


@pytest.mark.skipif(sys.platform == "win32", reason="It sends the signals of Unix.")
@pytest.mark.parametrize("end", ["removed", "job killed", "server stopped"])
def test_a_report_that_is_cut_short_leaves_nothing(tmp_path, long_night, end):
    with Server(env=os.environ | {"TMPDIR": str(tmp_path)}) as server:
        (server.data_dir / "uploads").mkdir(parents=True)
        (server.data_dir / "uploads/long.xdf").write_bytes(long_night)
        server.ask("POST", "uploads/long.xdf/report", unit="uV")
        wait_for(lambda: server.ask("GET", "uploads/long.xdf").json()["progress"], "the report")
        assert ".part" in hidden(server)
        if end == "removed":
            assert server.ask("DELETE", "uploads/long.xdf").status_code == 204
        elif end == "job killed":
            for job in psutil.Process(server.process.pid).children():
                job.send_signal(signal.SIGKILL)
        else:
            server.stop()
        wait_for(lambda: not hidden(server), "the draft's removal", 20)
        assert not list(tmp_path.glob("brainsong*"))
