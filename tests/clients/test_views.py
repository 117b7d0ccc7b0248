import contextlib
import re
import shutil

from playwright.sync_api import expect

from tests.harness.browser import examine
from tests.harness.data import ROOT
from tests.harness.lsl import make_outlet, send
from tests.harness.server import Server, command, wait_for

PROTOCOL = 'baseline_s = 5\nblock_s = 600\n[[reward]]\nname = "<b>a</b>"\nband = "alpha"\n'


def test_the_practitioner_steers_and_the_participant_hears_no_word_of_a_sham(
    visit, write_edf, simulated, tmp_path
):
    (tmp_path / "mine.toml").write_text(PROTOCOL)
    write_edf({"O1": simulated}, name="earlier.edf")
    options = "--mode", "feedback", "--protocol", tmp_path / "mine.toml", "--data-dir", tmp_path
    with Server(*options, "--sham", tmp_path / "earlier.edf") as server:
        page, calm = visit(server.url), visit(f"{server.url}/#participant")
        expect(page.locator("#feedback-line")).to_contain_text("is under way, at Fpz")
        page.get_by_role("link", name="Lead it under Practice").click()
        expect(page.locator("#phase")).to_contain_text("Block 1 of 5")
        expect(page.locator("#is-sham")).to_be_visible()
        expect(page.locator("#blocks")).to_contain_text("<b>a</b>")
        expect(calm.locator("#score")).to_be_visible()
        for each in (page, calm):
            expect(each.locator("#simulated")).to_be_visible()
        assert "earlier" not in calm.locator("body").inner_text()
        assert "Sham" not in calm.locator("body").inner_text()

        def level():
            return float(calm.evaluate("light.style.getPropertyValue('--level')"))

        threshold = page.get_by_label("<b>a</b> must be above")
        for value, lit in (("9999", False), ("0.01", True)):
            threshold.fill(value)
            page.keyboard.press("Enter")
            wait_for(lambda: level() == lit, "the light")  # noqa: B023
        expect(page.locator("#aim option:checked")).to_have_text("off: set by hand")
        examine(page, "practice-nobodys")
        threshold.blur()
        page.select_option("#aim", "0.7")
        expect(threshold).to_have_value("")
        (rule,) = server.ask("GET", "sessions/default/feedback").json()["rules"]
        assert rule["threshold"] == "adaptive"
        for name in ("Summary as CSV", "As a plot"):
            address = page.get_by_role("link", name=name).get_attribute("href")
            assert server.ask("GET", address.removeprefix("api/v1/")).is_success
        page.get_by_role("button", name="Pause").dblclick()
        expect(calm.locator("#invitation")).to_contain_text("We have paused")
        expect(page.locator("#next")).to_have_text("Resume")
        page.get_by_role("button", name="Begin again").click()
        expect(page.locator("#next")).to_have_text("Pause")
        page.select_option("#live-sham", "")
        expect(page.locator("#is-sham")).to_be_hidden()
        page.get_by_role("link", name="Live").click()
        page.select_option("[name=mode]", "tones")
        expect(page.locator("#feedback-line")).to_be_hidden()
        with page.expect_response("**/restart-task") as restarted:
            page.get_by_role("button", name="Begin again").click()
        assert restarted.value.ok
        for each in (page, calm):
            each.close()


def test_between_two_nights_the_page_shows_that_the_next_is_recorded(visit, stream_name, simulated):
    outlet = make_outlet(stream_name)
    with Server(f"lsl:{stream_name}", "--new-night-after", 0.001) as server:
        page = visit(server.url)
        send(outlet, simulated[None, :300], 100, 1)
        expect(page.locator("#recorder")).to_contain_text("Stored as")
        expect(page.locator("#status")).to_contain_text("The night has been closed")
        expect(page.locator("[name=record]")).to_be_checked()
        page.close()


def test_a_recording_is_made_replayed_and_deleted_and_a_failure_shows(visit):
    with Server() as server:
        page = visit(server.url)
        expect(page.locator("[name=mode]")).to_have_value("melody")
        page.check("[name=record]")
        expect(page.locator("#recorder")).to_contain_text("Recording as")
        wait_for(lambda: list(server.data_dir.glob("recordings/*/eeg.bdf")), "samples")
        (server.data_dir / "recordings").rename(server.data_dir / "gone")
        expect(page.locator("#recorder-failed")).to_contain_text("NOT RECORDING")
        page.uncheck("[name=record]")
        expect(page.locator("#recorder-failed")).to_be_empty()

        with contextlib.suppress(FileNotFoundError):  # On a slow machine it has begun again.
            (server.data_dir / "recordings").rename(server.data_dir / "gone again")
        shutil.copytree(ROOT / "tests/recording/format-1", server.data_dir / "recordings/stored")
        page.get_by_role("link", name="Recordings").click()
        page.get_by_role("button", name="Replay").click()
        expect(page.locator("#status")).to_contain_text("Reading stored")
        page.goto(f"{server.url}/recordings")
        page.get_by_role("button", name="Delete").click()
        page.get_by_role("button", name="Delete for good").click()
        expect(page.locator("#status")).to_contain_text("no recordings")


def test_a_viewers_link_shows_the_night_and_no_controls(visit):
    with Server("--require-token") as server:
        full, viewer = map(visit, re.findall(r"http://\S+token=\S+", server.output))
        for page in (full, viewer):
            expect(page.locator("#stage")).to_have_text(re.compile("W|N|R"))
            assert "token" not in page.url
        expect(viewer.locator("#controls")).to_be_hidden()
        full.select_option("[name=key]", "D")
        expect(viewer.locator("#key-now")).to_have_text("D major")
        for page in (full, viewer):
            page.close()


def test_the_report_opens_from_a_file_and_its_sound_loads(visit, tmp_path):
    command("render", ROOT / "tests/recording/format-1", "-o", tmp_path / "a.html")
    page = visit((tmp_path / "a.html").as_uri())
    wait_for(lambda: page.evaluate("document.querySelector('audio').duration > 60"), "the sound")
    expect(page.get_by_role("img", name="Spectrogram")).to_be_visible()
    expect(page.get_by_role("cell", name="lights off")).to_be_visible()
