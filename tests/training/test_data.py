"""`make data`, against a mirror on loopback. No test here asks a real address."""

import hashlib
import os
import re
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import edfio
import mne
import numpy as np
import pooch
import pytest

from brainsong import BrainsongError
from brainsong.staging.features import epoch_features
from brainsong_models.data import sets, sleep_edf, ucddb
from brainsong_models.data.__main__ import fetch
from brainsong_models.data.folder import Folder
from brainsong_models.training.staging.feature_file import read_nights
from tests.harness.data import ROOT, load, read_stages

SC4001 = "sleep-cassette/SC4001"
EYES = [row for row in sets.COPIES if row["set"] == "eyes"]


def sha256(content):
    return hashlib.sha256(content).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = self.path[1:]
        self.server.asked.append(address)
        if (content := self.server.files.get(address)) is None:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if address == self.server.cut else content)

    def log_message(self, *_):
        pass


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("BRAINSONG_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "data"


@pytest.fixture
def mirror(root, monkeypatch):
    """It holds made-up bytes for each file that is copied, and the table has their checksums."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url, server.asked, server.cut = f"http://127.0.0.1:{server.server_port}", [], None
        server.files = {row["address"]: row["file"].encode() for row in sets.COPIES}
        copies = [row | {"sha256": sha256(row["file"].encode())} for row in sets.COPIES]
        monkeypatch.setattr(sets, "COPIES", copies)
        thread = threading.Thread(target=server.serve_forever, args=[0.01])
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def publish(mirror, monkeypatch):
    """Puts a database on the mirror, with a list of checksums as PhysioNet writes it."""

    def put(module, files):
        sums = "".join(f"{sha256(content)} {name}\n" for name, content in files.items()).encode()
        for name, content in (files | {"SHA256SUMS.txt": sums}).items():
            mirror.files[f"{module.DATABASE.address}/{name}"] = content
        monkeypatch.setattr(module, "DATABASE", replace(module.DATABASE, list_sha256=sha256(sums)))

    return put


def psg(counts, label="EEG Fpz-Cz", rate_hz=100, record_s=30):
    """With Sleep-EDF's calibration, between two signals that are not wanted."""
    ranges = {"physical_range": (-192, 192), "digital_range": (-2048, 2047)}
    counts = np.ravel(counts).astype(np.int16)
    eeg = edfio.EdfSignal.from_digital(counts, rate_hz, label=label, **ranges)
    slow = [edfio.EdfSignal(np.arange(len(counts) / rate_hz), 1, label=name) for name in "ab"]
    return edfio.Edf([slow[0], eeg, slow[1]], data_record_duration=record_s).to_bytes()


def hypnogram(scores, first_epoch=0):
    notes = [
        edfio.EdfAnnotation(30 * epoch, 30, f"Sleep stage {score}")
        for epoch, score in enumerate(scores, first_epoch)
    ]
    return edfio.Edf([], annotations=notes).to_bytes()


def noise(*shape):
    return np.random.default_rng(0).integers(-900, 900, shape)


def names_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def failure(mirror, caplog, *names):
    with pytest.raises(BrainsongError, match=f"Not complete: {names[0]}\\."):
        fetch(list(names), mirror=mirror.url)
    return caplog.text


def test_the_default_is_the_small_sets_and_a_second_run_asks_for_nothing(
    mirror, publish, root, monkeypatch
):
    counts, scores = noise(6, 3000), hypnogram("WW124R")
    publish(sleep_edf, {f"{SC4001}E0-PSG.edf": psg(counts), f"{SC4001}EC-Hypnogram.edf": scores})
    monkeypatch.setattr(sleep_edf, "ONSET_EPOCHS", slice(1, 5))
    fetch(mirror=mirror.url + "/")
    assert all((root / row["file"]).read_text() == row["file"] for row in sets.COPIES)
    assert read_stages(root / "sleep/sc4001_onset.hypnogram.csv") == ["W", "N1", "N2", "N3"]
    original = edfio.read_edf(psg(counts)).signals[1].data[3000:15000]
    written = edfio.read_edf(root / "sleep/sc4001_onset.edf").signals[0].data
    assert written == pytest.approx(original, abs=0.002)
    assert not list(root.rglob("*.npz"))
    assert sum(sets.SETS[name].download_mb for name in sets.DEFAULT) < 100

    (root / "downloads").rename(root.parent / "away")
    mirror.asked.clear()
    fetch(mirror=mirror.url)
    assert not mirror.asked


def test_the_features_are_those_of_the_listed_epochs(mirror, publish, root, monkeypatch):
    counts = noise(7, 3000)
    files = {
        f"{SC4001}E0-PSG.edf": psg(counts),
        f"{SC4001}EC-Hypnogram.edf": hypnogram("WW1234R??"),
        # Its scoring begins late and ends early, and its last epoch is not whole.
        "sleep-telemetry/ST7011J0-PSG.edf": psg(counts.ravel()[:16000], record_s=10),
        "sleep-telemetry/ST7011JP-Hypnogram.edf": hypnogram("W?2", first_epoch=1),
        "sleep-telemetry/ST7051J0-PSG.edf": b"not among the nights",
    }
    publish(sleep_edf, files)
    monkeypatch.setattr(sleep_edf, "NIGHTS", {"SC4001": range(1, 7), "ST7011": range(6)})
    fetch(["sleep-edf"], mirror=mirror.url)
    first, second = read_nights(root / "sleep/sleep_edf_features.npz")
    assert (first.subject, first.stages.tolist()) == ("SC400", [0, 1, 2, 3, 3, 4])
    assert (second.subject, second.stages.tolist()) == ("ST701", [-1, 0, -1, 2, -1])
    volts = edfio.read_edf(psg(counts)).signals[1].data.reshape(7, -1) * 1e-6
    expected = np.array([epoch_features(row) for row in volts])
    np.testing.assert_allclose(first.features, expected[1:], rtol=1e-6)
    np.testing.assert_allclose(second.features, expected[:5], rtol=1e-6)
    assert len(mirror.asked) == 5


def test_the_other_laboratory_has_wake_and_deep_sleep(mirror, publish, root, monkeypatch):
    counts = noise(8, 3840)
    scores = b"0\r\n1\r\n2\r\n3\r\n4\r\n5\r\n8\r\n0\r\n0\r\n"  # One more than the signal has.
    publish(ucddb, {"ucddb002.rec": psg(counts, "C3A2", 128, 1), "ucddb002_stage.txt": scores})
    monkeypatch.setattr(ucddb, "PATIENTS", ["002"])
    fetch(["ucddb"], mirror=mirror.url)
    with np.load(root / "sleep/ucddb_epochs.npz") as file:
        assert np.array_equal(file["x"], counts[[0, 4, 5, 7]])
        assert (file["y"].tolist(), file["epoch"].tolist()) == ([0, 3, 3, 0], [0, 4, 5, 7])
        assert (file["subject"].tolist(), file["fs"]) == (["002"] * 4, 128)


def test_the_real_night_gives_the_stored_recording_and_rows(
    data, mirror, publish, root, monkeypatch
):
    stored = data / "sleep/sc4001_onset.edf"
    with np.load(data / "sleep/sleep_edf_features.npz") as file:
        expected = {name: values[:132] for name, values in file.items()}
    # The excerpt's steps are 20 times finer than the recorder's, so its counts can be recovered.
    counts = np.zeros((1093, 3000))
    counts[861:] = np.round((load(stored)[1].reshape(-1, 3000) + 192) * 4095 / 384 - 2048)
    scores = (data / "headsets/edf/edfio_SC4001EC-Hypnogram.edf").read_bytes()
    publish(sleep_edf, {f"{SC4001}E0-PSG.edf": psg(counts), f"{SC4001}EC-Hypnogram.edf": scores})
    monkeypatch.setattr(sleep_edf, "NIGHTS", {"SC4001": sleep_edf.NIGHTS["SC4001"]})
    fetch(["sleep-onset", "sleep-edf"], mirror=mirror.url)
    table = "sleep/sc4001_onset.hypnogram.csv"
    assert (root / table).read_text() == (data / table).read_text()
    ours, theirs = load(root / "sleep/sc4001_onset.edf"), load(stored)
    assert ours[0] == theirs[0]
    np.testing.assert_allclose(ours[1], theirs[1], atol=0.005)  # One step of its 16 bits.
    with np.load(root / "sleep/sleep_edf_features.npz") as file:
        built = dict(file)
    np.testing.assert_allclose(built.pop("X"), expected.pop("X"), rtol=1e-6, strict=True)
    np.testing.assert_equal(built, expected)


def test_the_listed_epochs_are_the_stored_ones(data):
    with np.load(data / "sleep/sleep_edf_features.npz") as file:
        stored = list(zip(file["record"].tolist(), file["epoch"].tolist(), strict=True))
    assert stored == [(name, epoch) for name, own in sleep_edf.NIGHTS.items() for epoch in own]


def test_mne_knows_each_night_and_the_checksums_of_the_eyes():
    package = Path(mne.__file__).parent
    known = (package / "datasets/sleep_physionet/SHA1SUMS").read_text()
    for record in sleep_edf.NIGHTS:
        assert re.findall(rf" {record}..-(\w+)\.edf", known) == ["PSG", "Hypnogram"]
    known = (package / "data/eegbci_checksums.txt").read_text()
    for row in EYES:
        assert re.search(rf"{Path(row['address']).name} +{row['sha256']}", known)


def test_a_cut_download_leaves_nothing_and_the_next_run_goes_on(mirror, root, caplog):
    mirror.cut = EYES[1]["address"]
    assert "Run again to go on" in failure(mirror, caplog, "eyes", "xdf")
    assert not [name for name in names_in(root) if "R01" not in name and "xdf" not in name]
    assert (root / "headsets/xdf/clock_resets.xdf").exists()
    mirror.cut, mirror.asked = None, []
    fetch(["eyes", "xdf"], mirror=mirror.url)
    assert mirror.asked == [EYES[1]["address"]]


def test_an_interrupted_build_keeps_its_downloads_alone(mirror, root, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", interrupt)
        with pytest.raises(KeyboardInterrupt):
            fetch(["xdf"], mirror=mirror.url)
    assert not names_in(root / "headsets")
    fetch(["xdf"], mirror=mirror.url)
    assert len(mirror.asked) == 1


@pytest.mark.parametrize(("content", "cause"), [(None, "404"), (b"other", "wrong checksum")])
def test_a_missing_or_changed_file_is_explained(mirror, root, caplog, content, cause):
    mirror.files[EYES[0]["address"]] = content
    assert re.search(f"S001R01.edf: .*{cause}.*--mirror", failure(mirror, caplog, "eyes"))
    assert not names_in(root)


@pytest.mark.parametrize("changed", ["SHA256SUMS.txt", "ucddb002.rec"])
def test_a_database_is_held_to_its_pinned_list(mirror, publish, root, caplog, changed):
    publish(ucddb, {"ucddb002.rec": b"signals"})
    mirror.files[f"{ucddb.DATABASE.address}/{changed}"] += b"\n"
    assert f"{changed}: what came has the wrong checksum" in failure(mirror, caplog, "ucddb")
    assert changed not in names_in(root)


@pytest.mark.parametrize(
    ("name", "cause"), [("ucddb002.rec", "no C3A2 at 128 Hz"), ("other", "lists no ucddb002.rec")]
)
def test_a_database_of_another_shape_is_explained(mirror, publish, caplog, name, cause):
    publish(ucddb, {name: psg(noise(3000), "C3A2")})
    assert cause in failure(mirror, caplog, "ucddb")


def test_no_file_is_replaced(mirror, root, caplog):
    mine = [root / EYES[0]["file"], root / "downloads" / EYES[1]["address"]]
    for path in mine:
        path.parent.mkdir(parents=True)
        path.write_text("mine")
    assert "S001R02.edf has the wrong checksum. Delete it" in failure(mirror, caplog, "eyes")
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert not mirror.asked


def test_nor_is_one_that_appears_meanwhile(mirror, root):
    def make():
        (root / "a").write_text("mine")
        return b"ours"

    Folder(root, mirror.url).add("a", make)
    assert ((root / "a").read_text(), names_in(root)) == ("mine", ["a"])


@pytest.mark.parametrize("blocked", ["headsets", "downloads"])
def test_a_folder_that_cannot_be_made_is_explained(mirror, root, caplog, blocked):
    root.mkdir()
    (root / blocked).touch()
    assert re.search("Cannot make .*BRAINSONG_DATA", failure(mirror, caplog, "xdf"))


def test_without_a_mirror_the_address_is_the_publishers(root, monkeypatch):
    asked = []
    monkeypatch.setattr(pooch, "retrieve", lambda url, *_, **__: asked.append(url))
    Folder(root, None).download(EYES[0]["address"], EYES[0]["sha256"])
    assert asked == ["https://physionet.org/files/eegmmidb/1.0.0/S001/S001R01.edf"]


def test_mistakes_are_refused_before_anything_is_fetched(mirror, root):
    with pytest.raises(BrainsongError, match=r"no set sleep\. .*sleep-edf"):
        fetch(["eyes", "sleep"], mirror=mirror.url)
    with pytest.raises(BrainsongError, match="http://"):
        Folder(root, "")
    assert not root.exists()


def test_the_list_is_the_pages(root, capsys):
    fetch(listing=True)
    page = (ROOT / "docs/development.md").read_text(encoding="utf-8")
    listed = re.findall(r"^(\S+) +(\S+ MB)  (.+?)  ", capsys.readouterr().out, re.MULTILINE)
    assert [name for name, _, _ in listed] == list(sets.SETS)
    for name, size, licence in listed:
        assert f"| `{name}` | {size} | {licence} |" in page


def test_the_command_tries_all_and_fails_without_a_traceback(mirror):
    line = [sys.executable, "-m", "brainsong_models.data", "all", "--mirror", mirror.url]
    result = subprocess.run(line, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert result.stderr.count("Cannot fetch") == len(sets.SETS)
    assert result.stderr.splitlines()[-1].startswith("Error: Not complete: eyes, openbci, ")
