"""A recording as version 0.1.0 wrote it: two parts, two markers and a change of mode."""

import io
import json
import shutil
import zipfile
from pathlib import Path

import mido
import pytest
from playwright.sync_api import expect

from tests.harness.browser import CHROMIUM, chromium
from tests.harness.server import Server, command, wait_for
from tests.released.settings import SHOWN, part

SECONDS, SECOND_PART_S, CHANGE_S = 209.5, 146, 115.75
MARKERS = [(75.851, "lights off"), (176.096, "Grüße, 目覚め")]
# The one that 0.1.0 shipped. A stager that a user trained with that version has the same form.
RELEASED_STAGER = Path(__file__).with_name("staging.onnx")


def read_events(path):
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def of(type, events):
    return [
        {name: value for name, value in event.items() if name != "seq"}
        for event in events
        if event["type"] == type
    ]


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def messages(path):
    return [(each.time, each.bytes()) for each in mido.MidiFile(path) if not each.is_meta]


@pytest.fixture(scope="module")
def original(data):
    return data / "released/format-1"


@pytest.fixture(scope="module")
def folder(original, tmp_path_factory):
    """A copy that may be written to."""
    copy = tmp_path_factory.mktemp("night")
    for path in original.iterdir():
        shutil.copyfile(path, copy / path.name)
    return copy


@pytest.fixture(scope="module")
def live(original):
    return read_events(original / "events.jsonl")


@pytest.fixture(scope="module")
def outputs(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("rendered")
    files = (f"-o{out}/night.{end}" for end in ("jsonl", "csv", "mid"))
    result = command("render", folder, "--stager", RELEASED_STAGER, *files)
    assert result.returncode == 0, result.stderr
    return out


@pytest.fixture(scope="module")
def rendered(outputs):
    return read_events(outputs / "night.jsonl")


@pytest.fixture(scope="module")
def replaying(folder, tmp_path_factory):
    """It hurries through one copy, and keeps another among its recordings."""
    data_dir = tmp_path_factory.mktemp("data")
    shutil.copytree(folder, data_dir / "recordings/format-1")
    with Server(
        folder, "--speed", 1000, "--data-dir", data_dir, "--stager", RELEASED_STAGER
    ) as running:
        yield running


@pytest.mark.parametrize("file", ["", "eeg.bdf"])
def test_inspect_reads_both_parts(folder, original, file):
    released = json.loads(original.with_suffix(".inspect.json").read_text())
    found = part(json.loads(command("inspect", folder / file, "--json").stdout), released)
    assert found == released | {"channels": [pytest.approx(each) for each in released["channels"]]}


def test_render_covers_both_parts_with_the_markers_and_the_change_of_mode(rendered, live):
    def times(events):
        return [(stage["t"], stage["epoch"], stage["final"]) for stage in of("stage", events)]

    assert times(rendered) == times(live)
    assert (rendered[-1]["t"], rendered[-1]["state"]) == (SECONDS, "ended")
    assert part(of("marker", rendered), of("marker", live)) == of("marker", live)
    assert [(marker["at"], marker["label"]) for marker in of("marker", rendered)] == MARKERS
    assert part(rendered[0]["settings"], SHOWN) == SHOWN | {"stager": "staging.onnx"}
    changes = [(change["t"], change["settings"]["mode"]) for change in of("settings", rendered)]
    assert changes == [(CHANGE_S, "ensemble")]


def test_render_gives_the_live_notes_of_the_ensemble_which_needs_no_stager(rendered, live):
    def after_the_change(events):
        return of("midi", events[[event["type"] for event in events].index("settings") :])

    released = after_the_change(live)
    assert released[0]["t"] < SECOND_PART_S < released[-1]["t"]
    assert part(after_the_change(rendered), released) == released


def test_with_the_released_stager_render_gives_the_live_stages(rendered, live, outputs, original):
    found, released = of("stage", rendered), of("stage", live)
    assert [stage["stage"] for stage in found] == [stage["stage"] for stage in released]
    for now, before in zip(found, released, strict=True):
        # Another processor may round the last digit the other way.
        assert now["probabilities"] == pytest.approx(before["probabilities"], abs=2e-4)
    tables = [path.read_text() for path in (outputs / "night.csv", original / "hypnogram.csv")]
    rows, released_rows = ([row.split(",")[:3] for row in each.splitlines()] for each in tables)
    assert rows == released_rows


def test_with_the_released_stager_render_gives_every_live_note(rendered, live, outputs, original):
    """The melody follows the stage."""
    for type in ("midi", "key"):
        assert part(of(type, rendered), of(type, live)) == of(type, live)
    released = messages(original / "music.mid")
    # All but one note of no length, which 0.1.0 wrote at the change of mode.
    assert (released.pop(514), released.pop(511)) == ((0, [0x82, 72, 0]), (0, [0x92, 72, 81]))
    assert messages(outputs / "night.mid") == released


def test_with_todays_stager_it_opens_and_says_that_the_model_differs(folder, tmp_path):
    result = command("render", folder, "-o", tmp_path / "night.html")
    for text in (result.stderr, (tmp_path / "night.html").read_text()):
        assert "It was made with another staging.onnx, so stages and notes may differ." in text


def test_serve_replays_both_parts_and_the_markers(replaying, rendered, folder):
    def view():
        return replaying.ask("GET", "sessions/default").json()

    wait_for(lambda: view()["state"] == "ended", "the end")
    expected = {
        "t": SECONDS,
        "source": f"file:{folder.name}",
        "channels": ["Fpz-Cz"],
        "rate_hz": 200,
    }
    assert part(view(), expected) == expected
    epochs = replaying.ask("GET", "sessions/default/hypnogram").json()
    final = [stage for stage in of("stage", rendered) if stage["final"]]
    assert len(epochs) == 6
    assert [each["probabilities"] for each in epochs] == [each["probabilities"] for each in final]
    markers = replaying.ask("GET", "sessions/default/markers").json()
    assert [(each["at"], each["label"]) for each in markers] == [
        (pytest.approx(at, abs=0.15), label) for at, label in MARKERS
    ]


def test_rest_lists_it_whole(replaying, original):
    expected = {
        "id": "format-1",
        "session": "default",
        "source": "demo",
        "simulated": True,
        "state": "closed",
        "began": json.loads((original / "manifest.json").read_text())["began"],
        "seconds": SECONDS,
        "files": {name: len(content) for name, content in contents(original).items()},
    }
    assert part(replaying.ask("GET", "recordings").json(), [expected]) == [expected]
    assert part(replaying.ask("GET", "recordings/format-1").json(), expected) == expected


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
def test_the_recordings_page_lists_downloads_reports_and_replays_it(replaying, original):
    def downloaded(name):
        with page.expect_download() as download:
            page.get_by_role("link", name=name, exact=True).click()
        return Path(download.value.path()).read_bytes()

    stored, errors, patience = contents(original), [], {"timeout": 120_000}
    with chromium() as browser:
        page = browser.new_page()
        page.context.set_default_timeout(patience["timeout"])
        page.context.on("weberror", lambda error: errors.append(error.error))
        page.goto(f"{replaying.url}/recordings")
        expect(page.locator("body")).to_contain_text("3:29 of demo (simulated)", **patience)

        page.get_by_text("Files", exact=True).click()
        for name, content in stored.items():
            assert downloaded(name) == content, name
        with zipfile.ZipFile(io.BytesIO(downloaded("Download all"))) as archive:
            assert {name: archive.read(f"format-1/{name}") for name in stored} == stored

        with page.expect_popup() as opened:
            page.get_by_role("link", name="Report").click()
        report = opened.value
        for _, label in MARKERS:
            expect(report.get_by_role("cell", name=label)).to_be_visible(**patience)
        expect(report.get_by_role("img", name="Spectrogram")).to_be_visible(**patience)
        report.close()

        page.get_by_role("button", name="Replay").click()
        expect(page.locator("body")).to_contain_text("Reading format-1", **patience)
        session = page.url.partition("session=")[2]
    view = replaying.ask("GET", f"sessions/{session}").json()
    replaying.ask("DELETE", f"sessions/{session}")
    assert (view["source"], view["state"], errors) == ("file:format-1", "streaming", [])
    assert session != "default"
