"""The forecast of a full disk, and the limit on what is kept."""

import errno
import io
import json
import os
import shutil
import zipfile
from datetime import UTC, datetime, timedelta

import httpx
import pytest

from brainsong import Block
from brainsong.api.disk_space import apply_limit, forecast, removals
from brainsong.formats.native.manifest import Manifest, lock_of, read_manifest
from brainsong.offline.reports import make_report
from brainsong.recording import thinning
from brainsong.recording.library import delete, view_of
from brainsong.recording.markers import add_marker, remove_marker
from brainsong.recording.recorder import wait_for_recorders
from brainsong.recording.repair import repair_all
from brainsong.recording.thinning import is_thinned, reading, thin
from brainsong.sleep.history import night_of, nights_in
from brainsong.sleep.report import report_of
from brainsong.sleep.views import NightPlan
from tests.harness.data import ROOT
from tests.harness.disk import leave_free, nearly_filling, night, nights, swell
from tests.harness.nights import as_reported, reported, store
from tests.harness.recording import arrival, counted, new_recorder, read_back
from tests.harness.server import Server, refusal, wait_for
from tests.sleep.test_one_night import room  # noqa: F401

NOW = datetime(2027, 3, 1, 9, tzinfo=UTC)
DAY = timedelta(days=1)


def names(folders):
    return [folder.name for folder in folders]


def copy_of(number, data_dir):
    source = ROOT / f"tests/recording/format-{number}"
    return shutil.copytree(source, data_dir / "recordings" / source.name)


def test_the_forecast_begins_with_an_estimate_and_then_goes_by_the_nights(tmp_path, monkeypatch):
    leave_free(monkeypatch, 1.4)
    assert forecast(tmp_path / "new", None, NOW).warning.startswith(
        "The disk will be full in about 5 days"
    )
    swell(store(tmp_path, NOW - 20 * DAY, ["W"]), 0.001)  # A trial is no history.
    assert forecast(tmp_path, None, NOW).days_left == 5
    nights(tmp_path, NOW, 10, gb=0.1)
    for hours in (0, 7, 20, 24 * 30):  # Neither the hour nor a holiday changes it.
        ahead = forecast(tmp_path, None, NOW + timedelta(hours=hours))
        assert (ahead.days_left, ahead.warning) == (14, None)
    leave_free(monkeypatch, 0)
    assert forecast(tmp_path, 1, NOW).warning.startswith("The disk is full")


def test_a_recording_of_several_days_is_spread_over_them(tmp_path, monkeypatch):
    leave_free(monkeypatch, 3)
    night(tmp_path, NOW - 4 * DAY, gb=4, state="open")
    assert forecast(tmp_path, None, NOW).days_left == 3


@pytest.mark.parametrize(("keep_gb", "fills"), [(None, True), (6, True), (4, False)])
def test_a_month_warns_a_week_ahead_unless_the_limit_is_enough(
    tmp_path, monkeypatch, keep_gb, fills
):
    warned = []
    for day in range(30):
        now = NOW + day * DAY
        nights(tmp_path, now, 1)
        apply_limit(tmp_path, keep_gb, now)
        used = thinning.size_of(tmp_path.glob("recordings/*/*")) / 1e9
        if used > 5:
            break
        leave_free(monkeypatch, 5 - used)
        warned.append(bool(forecast(tmp_path, keep_gb, now).warning))
    assert warned == ([False] * 9 + [True] * 7 if fills else [False] * 30)
    assert len(nights_in(tmp_path)) == day + 1


def test_a_limit_that_is_not_holding_does_not_silence_the_warning(tmp_path, monkeypatch):
    leave_free(monkeypatch, 1)
    nights(tmp_path, NOW, 10)
    assert forecast(tmp_path, 1, NOW).warning
    apply_limit(tmp_path, 1, NOW)
    assert not forecast(tmp_path, 1, NOW).warning


def test_the_oldest_go_and_every_night_keeps_its_figures(tmp_path):
    folders = nights(tmp_path, NOW, 6)
    add_marker(folders[0], 600.0, "lights off")
    swell(folders[0], 0.3)
    before = nights_in(tmp_path)
    assert apply_limit(tmp_path, None, NOW) == apply_limit(tmp_path, 2, NOW) == []
    assert [each.id for each in removals(tmp_path, 1, NOW)] == names(folders[:3])
    assert not any(map(is_thinned, folders))
    assert apply_limit(tmp_path, 1, NOW) == names(folders[:3])
    assert apply_limit(tmp_path, 1, NOW) == []
    assert forecast(tmp_path, 1, NOW).eeg_bytes == 9e8
    repair_all(tmp_path / "recordings")
    assert nights_in(tmp_path) == before
    delete(folders[0])
    assert nights_in(tmp_path) == before[:-1]


def test_what_no_limit_removes(tmp_path):
    old = [night(tmp_path, NOW - ago * DAY, gb=2) for ago in range(20, 14, -1)]
    plain, played, of_a_person, damaged, without_stages, newest = old
    (person := tmp_path / "people/0123456789ab").mkdir(parents=True)
    (person / "run-0123456789ab.json").write_text(json.dumps({"recordings": [of_a_person.name]}))
    (damaged / "manifest.json").write_text("{")
    (without_stages / "hypnogram.csv").unlink()
    swell(without_stages, 0.001)
    swell(store(tmp_path, NOW - 30 * DAY, ["W"] * 40, mode="tones"), 2)
    swell(store(tmp_path, NOW - 31 * DAY, ["W"], state="open"), 0.001)
    swell(store(tmp_path, NOW - DAY / 2, ["W"]), 2)
    demo = night(tmp_path, NOW - 3 * DAY, simulated=True)
    assert apply_limit(tmp_path, 1, NOW, [played.name]) == names([plain, demo])
    assert not is_thinned(newest)


def test_one_in_use_waits_and_no_newer_one_goes_instead(tmp_path):
    folders = nights(tmp_path, NOW, 6)
    with reading(folders[:1]), lock_of(folders[1]):
        assert apply_limit(tmp_path, 1, NOW) == names(folders[2:3])
    (folders[0] / ".reading-killed").touch()
    assert apply_limit(tmp_path, 1, NOW) == names(folders[:2])


def test_the_next_pass_finishes_what_a_kill_left(tmp_path, monkeypatch):
    folder = nights(tmp_path, NOW, 4)[0]
    with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
        patch.setattr(thinning, "_remove", lambda *_: exit())
        apply_limit(tmp_path, 1, NOW)
    assert view_of(folder).thinned
    assert apply_limit(tmp_path, None, NOW) == [folder.name]
    assert not (folder / "events.jsonl").exists()
    assert read_manifest(folder).removed_bytes == 3e8


def test_a_disk_with_no_room_for_the_manifest(tmp_path, monkeypatch):
    folder, save = copy_of(2, tmp_path), Manifest.save

    def save_if_there_is_room(manifest, folder):
        if (folder / "eeg.exact").exists():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        save(manifest, folder)

    monkeypatch.setattr(Manifest, "save", save_if_there_is_room)
    assert thin(folder)
    assert is_thinned(folder)


@pytest.mark.parametrize("number", [1, 2])
def test_a_thinned_recording_of_either_format(tmp_path, number):
    folder = copy_of(number, tmp_path)
    before, inputs = view_of(folder), (folder / "inputs.jsonl").read_bytes()
    assert thin(folder)
    after = view_of(folder)
    assert set(after.files) == {"hypnogram.csv", "inputs.jsonl", "manifest.json"}
    assert set(names(folder.glob("[!.]*"))) == set(after.files)
    assert after == before.model_copy(update={"files": after.files, "thinned": True})
    assert (folder / "inputs.jsonl").read_bytes() == inputs
    add_marker(folder, 1.0, "late")
    assert b"late" in (folder / "inputs.jsonl").read_bytes()
    remove_marker(folder, 1.0, "late")
    assert b"late" not in (folder / "inputs.jsonl").read_bytes()
    assert "was removed, to keep within" in refusal("render", folder, "-o", tmp_path / "a.html")


def test_a_stopped_session_does_not_go_on_in_a_thinned_recording(tmp_path):
    recorder = new_recorder(root := tmp_path / "recordings")
    for start in (0, 3):
        recorder.put(arrival(Block(counted(100 * start, 100 * start + 300)), start))
        recorder.close()
        wait_for_recorders(60)
        assert start or thin(*root.iterdir())
    first, second = sorted(root.iterdir())
    assert is_thinned(first)
    assert (read_back(second) == counted(300, 600)).all()


@pytest.mark.slow
def test_a_night_with_a_record_whose_recordings_go_one_by_one(room):  # noqa: F811
    room.live.do("lights_off", NightPlan())
    room.sleep(120)
    room.wait(400)
    room.start()
    room.sleep(120)
    room.live.do("lights_on")
    morning = room.live.do("view").night
    room.server.close()
    wait_for_recorders(60)
    first, last = (room.data_dir / "recordings" / name for name in morning.recordings)
    making = report_of(last)
    assert not thin(first)
    whole = making.result(120).read_bytes()
    wait_for(lambda: thin(first), "the end of the report")
    assert nights_in(room.data_dir) == [morning]
    for folder in (first, last):
        assert report_of(folder).result(120).read_bytes() == whole
    assert make_report(last / "report.html", "sleep", night_of(last)).read_bytes() == whole

    (last / "report.html").unlink()
    partial = report_of(last).result(120).read_text(encoding="utf-8")
    assert reported(partial) == as_reported(morning)
    assert f"The EEG of {first.name} was removed" in partial
    assert "cannot be staged anew" in str(report_of(last, hindsight=True).exception(120))
    wait_for(lambda: thin(last), "the end of the report")
    assert nights_in(room.data_dir) == [morning]
    assert report_of(last).result(120).read_text(encoding="utf-8") == partial


@pytest.mark.parametrize("slip", ["0", "-5", "0.05", "true", "nan", "'20 GB'"])
def test_a_slip_in_the_settings_file_is_refused(tmp_path, slip):
    (config := tmp_path / "bed.toml").write_text(f"keep_gb = {slip}")
    assert "'keep_gb' in" in refusal("serve", "--config", config, "--data-dir", tmp_path)


def test_a_page_sets_the_limit_and_the_settings_file_replaces_it(tmp_path):
    data_dir, now = tmp_path / "data", datetime.now(UTC)
    folders = nights(data_dir, now, 8)
    with Server("--data-dir", data_dir) as server:
        for slip in (0, True, "x"):
            assert server.ask("PUT", "disk/limit", keep_gb=slip).status_code == 422
        assert server.ask("PUT", "disk/limit", keep=1).status_code == 422
        going = server.ask("GET", "disk/removals?keep_gb=2").json()
        assert [each["id"] for each in going] == names(folders[:2])
        assert not any(map(is_thinned, folders))
        assert server.ask("PUT", "disk/limit", keep_gb=2).json()["eeg_bytes"] == 1.8e9

    older = night(data_dir, now - 20 * DAY)
    with Server("--data-dir", data_dir) as server:
        wait_for(lambda: is_thinned(older), "the limit")

    (config := tmp_path / "bed.toml").write_text("keep_gb = 1.6")
    with Server("--data-dir", data_dir, "--config", config, "--workers", 1) as server:
        wait_for(lambda: is_thinned(folders[2]), "the limit")
        assert server.ask("GET", "disk").json()["fixed"]
        assert server.ask("PUT", "disk/limit", keep_gb=None).status_code == 409

    large = nearly_filling(data_dir, now - 2.5 * DAY, 1)[0]
    with Server("--data-dir", data_dir) as server:
        wait_for(lambda: "The disk will be full in about 3 days" in server.output, "the warning")
        assert server.ask("GET", "disk").json()["keep_gb"] is None
    assert not is_thinned(large)


def test_the_routes_of_a_thinned_recording(tmp_path):
    reported_on, bare = copy_of(1, tmp_path), copy_of(2, tmp_path)
    with Server("--data-dir", tmp_path) as server:
        page = server.ask("GET", "recordings/format-1/report").text
        wait_for(lambda: thin(reported_on), "the end of the report")
        assert thin(bare)
        assert [each["thinned"] for each in server.ask("GET", "recordings").json()] == [True] * 2
        assert server.ask("GET", "recordings/format-1/report").text == page
        archive = zipfile.ZipFile(io.BytesIO(server.ask("GET", "recordings/format-1/zip").content))
        assert archive.read("format-1/report.html").decode() == page
        assert server.ask("GET", "recordings/format-1/files/eeg.bdf").status_code == 404
        assert "file:format-1" not in server.ask("GET", "sources").text
        for refused in (
            server.change(source="file:format-1"),
            server.ask("GET", "recordings/format-1/report?hindsight=true"),
        ):
            assert "The EEG of format-1 was removed" in refused.json()["detail"][0]["msg"]
        link = f"{server.url}/api/v1/recordings/format-2/report"
        shown = httpx.get(link, headers={"Accept": "text/html"}, trust_env=False, timeout=60)
        assert shown.text.startswith("There is no report. The EEG of format-2 was removed")
        assert server.ask("DELETE", "recordings/format-1").status_code == 204
        assert not reported_on.exists()
