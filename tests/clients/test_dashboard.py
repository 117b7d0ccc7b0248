import functools
import http.server
import io
import json
import re
import shutil
import threading

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from brainsong import Block, Pipeline, StreamInfo
from brainsong.events import Detection, Status, to_json
from tests.harness.browser import examine
from tests.harness.data import ROOT, sine, sounding
from tests.harness.lsl import make_outlet, send
from tests.harness.proxy import Link
from tests.harness.server import Server, wait_for

OFFLINE = ("WebSocket connection to", "net::ERR_", "status of 503")
STAGE = re.compile("^(W|N1|N2|N3|REM)$")


@pytest.fixture(scope="module")
def server():
    with Server("--speed", 5) as running:
        yield running


def pixels(target):
    return np.asarray(Image.open(io.BytesIO(target.screenshot())).convert("RGB")).astype(int)


def coloured(canvas):
    """Axes are grey, and data are not."""
    return coloured_in(pixels(canvas))


def coloured_in(picture):
    return (np.ptp(picture, axis=2) > 70).sum()


def minutes_shown(page):
    label = page.locator("#hypnogram").get_attribute("aria-label")
    return sum(float(minutes) for minutes in re.findall(r" ([\d.]+)", label))


@pytest.mark.unmeasured
def test_everything_is_drawn(server, visit):
    page = visit(server.url, reduced_motion="no-preference")
    for name, least in {"traces": 1000, "scalogram": 20_000, "bands": 2000, "roll": 300}.items():
        wait_for(lambda: coloured(page.locator(f"#{name}")) > least, name)  # noqa: B023
    assert coloured(page.locator("#hypnogram")) > 100
    expect(page.locator("#stage")).to_have_text(STAGE)
    expect(page.locator("#quality")).to_contain_text("Fpz-Cz: good")
    expect(page.locator("#simulated")).to_be_visible()
    shares = page.locator("#probabilities dd:not(.bar)").all_inner_texts()
    assert sum(int(share[:-1]) for share in shares) == pytest.approx(100, abs=3)


def test_controls_change_the_server_and_every_page(visit, receiver, write_edf, simulated):
    synth = receiver()
    night = write_edf({"<b>Fz</b>": simulated, "O1": 0 * simulated + 1})
    with Server() as server, server.client() as client:
        page, other = visit(server.url, expected=["422"]), visit(server.url)
        choices = {"mode": "performance", "key": "Eb", "instrument": "harp", "midi": "synth:in"}
        for name, value in choices.items():
            page.locator(f"[name={name}]").select_option(value)
            expect(other.locator(f"[name={name}]")).to_have_value(value)
        page.get_by_label("Volume", exact=True).fill("60")
        expect(other.get_by_label("Volume", exact=True)).to_have_value("60")
        wait_for(lambda: {(0xB0, 7, 60), (0xC0, 46)} <= set(synth.messages), "the port")
        # It goes only to channels that have had a note.
        wait_for(lambda: synth.times_of(0x90), "a note")
        page.get_by_text("All notes off").click()
        wait_for(lambda: (0xB0, 120, 0) in synth.messages, "all notes off")
        page.locator("[name=clock]").select_option("send")
        expect(other.locator("#port")).to_contain_text("120 bpm")
        page.get_by_text("Send alone").click()
        wait_for(lambda: (0xBF, 20, 127) in synth.messages, "the sweep")
        page.get_by_label("Marker's label").fill("<i>lights</i>")
        page.keyboard.press("Enter")
        expect(other.locator("#marked")).to_contain_text("<i>lights</i>")

        shutil.copy(night, server.data_dir)
        (server.data_dir / "broken.edf").write_text("not EEG")
        page.get_by_text("Find sources").click()
        page.locator("#source").select_option(label="broken.edf")
        page.locator("#use").click()
        expect(page.locator("#problem")).to_contain_text("broken.edf")
        page.locator("#source").select_option(label="night.edf")
        page.locator("#use").click()
        expect(other.locator("#status")).to_contain_text("using channel <b>Fz</b>")
        expect(other.locator("#simulated")).to_be_hidden()
        expect(other.locator("#advice")).to_contain_text("O1: The electrode gives no signal")
        page.locator("[name=channel]").select_option("O1")
        expect(other.locator("#status")).to_contain_text("using channel O1")

        page.get_by_role("button", name="Stop").click()
        other.get_by_role("button", name="Start").click()
        client.until("status", state="streaming", channel="O1")
        client.until("status", state="stopped")
        client.until("status", state="streaming")
        assert not sounding(client.midi())
        page.close()
        other.close()


def test_the_scale_and_a_modes_own_settings_are_set_and_shown(visit):
    with Server("--speed", 5, "--key", "D") as server:
        page = visit(server.url, expected=["422"])
        page.locator("[name=scale]").select_option("minor-pentatonic")
        expect(page.locator("#key-now")).to_have_text("D minor pentatonic")
        page.get_by_label("Own scale").fill("0 2 3 7 8")
        page.keyboard.press("Enter")
        expect(page.locator("#key-now")).to_have_text("D with the semitones 0,2,3,7,8")
        page.get_by_label("Own scale").fill("1,2")
        page.keyboard.press("Enter")
        expect(page.locator("#problem")).to_contain_text("Give 0 for the tonic")
        expect(page.locator("[name=scale]")).to_have_value("0,2,3,7,8")
        page.reload()
        expect(page.locator("#key-now")).to_contain_text("0,2,3,7,8")
        page.locator("[name=mode]").select_option("nocturne")
        expect(page.locator("#voices")).to_contain_text("ch. 1 Tune")
        page.get_by_role("slider", name="Spindles").press("Home")
        wait_for(lambda: "spindle_volume to 0" in server.output, "the change")
        page.close()


DRAW = """async (events) => {
    const { Traces } = await import("/static/plots/traces.js");
    const canvas = Object.assign(document.createElement("canvas"), { id: "own" });
    canvas.style.width = "1110px";  // 100 pixels a second, from 58.
    document.body.prepend(canvas);
    const traces = new Traces(canvas);
    for (const event of events) traces.hear(event);
    traces.draw(10);
}"""


def test_a_detection_is_marked_on_its_own_channel_and_over_its_wave(server, visit):
    eeg = np.zeros((2, 1000))
    eeg[1, 500:600] = sine(13, 1)
    pipeline = Pipeline(StreamInfo(("Fz", "Cz"), 100))
    pipeline.want({"signal"})
    spindle = Detection(6.5, "spindle", 1, True, 5, "Cz", 100, 13, 1)
    events = [Status(0, "streaming", "", channel="Fz"), *pipeline.push(Block(eeg)), spindle]
    page = visit(server.url)
    page.evaluate(DRAW, [json.loads(to_json(event, 0)) for event in events])
    picture = pixels(page.locator("#own"))
    rows, columns = np.nonzero((picture == (0x19, 0xB8, 0x8A)).all(axis=2))
    assert 60 < rows.min() < rows.max() < 80  # The top of the second row.
    # Well below that row's middle, there is only the burst.
    wave = np.flatnonzero(picture[93:104, 500:700, 0].max(axis=0) > 90) + 500
    half_cycle = 100 / 13 / 2  # It begins upwards.
    assert columns.min() == pytest.approx(wave.min() - half_cycle, abs=2)
    assert columns.max() == pytest.approx(wave.max(), abs=2)
    assert coloured_in(picture[:58]) > 500, "the analysed channel is still the blue one"


def test_waiting_and_lost_signal_say_what_to_do(visit, stream_name, simulated):
    with Server(f"lsl:{stream_name}") as server:
        page = visit(server.url)
        expect(page.locator("#status")).to_contain_text("Turn on the LSL outlet")
        outlet = make_outlet(stream_name)
        send(outlet, simulated[None, :4000], 100, speed=20)
        expect(page.locator("#stage")).to_have_text(STAGE)
        del outlet
        # "It was lost" shows only until the next search for the stream, so a page can miss it.
        expect(page.locator("#status[data-state=lost]")).to_contain_text("Turn on the LSL outlet")
        expect(page.locator("#stage")).to_have_text("?")
        page.goto(f"{server.url}/?session=other")
        expect(page.locator("#status")).to_contain_text("no session “other”")
        page.close()


def test_it_restores_the_hypnogram_after_a_drop_and_survives_a_restart(visit, write_edf, simulated):
    with Server(write_edf({"Cz": simulated}), "--speed", 40) as server, Link(server.port) as link:
        with server.client("stage") as client:
            client.until("stage", final=True)
        server.ask("POST", "sessions/default/stop")  # So that a slow page cannot miss the night.
        page = visit(link.url, expected=OFFLINE)
        expect(page.locator("#status")).to_contain_text("Stopped")
        link.up = False
        expect(page.locator("#status")).to_contain_text("reconnects by itself")
        assert 0 < minutes_shown(page) < 6
        server.ask("POST", "sessions/default/start")
        wait_for(lambda: "has ended" in server.output, "the end")
        link.up = True
        expect(page.locator("#status")).to_contain_text("has ended")
        assert minutes_shown(page) == 6
        page.emulate_media(reduced_motion="no-preference")  # For the meter of the sound.
        page.goto(server.url)
        page.get_by_text("Listen").click()
        with page.expect_download() as download:
            page.get_by_text("Download CSV").click()
        assert len(download.value.path().read_text().splitlines()) == 13
    expect(page.locator("#status")).to_contain_text("cannot be reached")
    with Server("--port", server.port, "--mode", "tonal"):
        expect(page.locator("[name=mode]")).to_have_value("tonal")
        wait_for(lambda: page.locator("#level i").bounding_box()["width"] > 20, "sound")


def test_the_bedside_view_is_dim_and_warm(server, visit):
    page = visit(server.url, viewport={"width": 390, "height": 800})
    page.get_by_text("Bedside view").click()
    expect(page.locator("#dark #stage")).to_have_text(re.compile("Awake|Dozing|sleep"))
    page.get_by_text("Volume, alarm and more").click()
    page.mouse.move(0, 0)
    wait_for(lambda: pixels(page)[..., 2].max() < 60, "little blue")
    assert 0.5 < pixels(page)[..., 0].mean() < 10


@pytest.mark.parametrize("path", ["", "overview"])
def test_it_fits_a_phone(server, visit, path):
    page = visit(f"{server.url}/{path}", viewport={"width": 340, "height": 700}, is_mobile=True)
    expect(page.locator("#stage, .stage")).to_have_text(STAGE)
    assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_every_control_has_a_name_and_is_reached_by_keyboard(server, visit):
    page = visit(server.url)
    expect(page.locator("[name=key]")).to_be_visible()
    controls = page.locator("a, button, select, input, summary").filter(visible=True)
    for index in range(controls.count()):
        page.keyboard.press("Tab")
        expect(controls.nth(index)).to_be_focused()
        expect(controls.nth(index)).to_have_accessible_name(re.compile(r"\w"))
    page.locator("[name=key]").focus()
    for _ in range(3):
        page.keyboard.press("ArrowDown")
    wait_for(lambda: "key to Eb" in server.output or page.wait_for_timeout(50), "the change")
    expect(page.locator("[name=key]")).to_have_value("Eb")


def test_with_reduced_motion_the_plots_do_not_scroll(server, visit):
    count = """async () => {
        const seen = new Set(), end = performance.now() + 3000;
        while (performance.now() < end) {
            await new Promise(requestAnimationFrame);
            seen.add(document.querySelector("#traces").toDataURL());
        }
        return seen.size;
    }"""
    assert 1 <= visit(server.url, reduced_motion="reduce").evaluate(count) <= 3


def test_the_overview_shows_adds_and_removes_sessions(server, visit):
    page = visit(f"{server.url}/overview")
    page.get_by_label("Name").fill("bed-2")
    page.get_by_label("Source").select_option(label="BrainFlow's simulated board")
    page.get_by_role("button", name="Add").click()
    expect(page.locator("#sessions h2 a")).to_have_text(["default", "bed-2"])
    server.change("bed-2", channel="F7", unit="mV")
    expect(page.locator(".alarm")).to_contain_text("F7: ")
    page.get_by_role("link", name="bed-2").click()
    expect(page.locator("#quality li")).to_have_count(16)
    page.go_back()
    page.get_by_label("Remove bed-2").click()
    page.get_by_role("dialog").get_by_role("button", name="Remove").click()
    expect(page.locator("#sessions h2 a")).to_have_text(["default"])
    assert len(server.ask("GET", "sessions").json()) == 1


def answer(page, question, button):
    dialog = page.locator("dialog.question")
    expect(dialog).to_contain_text(question)
    dialog.get_by_role("button", name=button).click()


def test_each_upload_keeps_its_own_rate_and_is_played_again_and_removed(
    visit, write_edf, simulated, tmp_path
):
    table = tmp_path / "bare.csv"
    table.write_text("Cz\n" + "\n".join(map("{:.1f}".format, simulated[:200])))
    with Server() as server:
        page = visit(server.url, expected=["422"])
        page.get_by_text("Open a file of your own").click()
        page.locator("#file").set_input_files([table, write_edf({"Cz": simulated})])
        bare, night = (page.get_by_role("listitem", name=n) for n in ("bare.csv", "night.edf"))
        expect(night).to_be_visible()
        other = visit(server.url)
        other.get_by_text("Open a file of your own").click()
        bare.get_by_role("button", name="Play").click()
        bare.get_by_label("Rate").fill("250")  # The refusal has opened the fields.
        night.get_by_role("button", name="Play").dblclick()
        expect(page.locator("#status")).to_contain_text("night.edf at 100 Hz")
        expect(page.locator("#simulated")).to_be_hidden()

        bare = other.get_by_role("listitem", name="bare.csv")
        expect(bare.get_by_label("Rate")).to_have_value("250")
        examine(other, "uploads")
        rate = page.locator("#wiring").get_by_label("Rate")
        page.locator("#source").select_option(label="bare.csv")
        expect(rate).to_have_value("250")
        page.locator("#source").select_option(label="night.edf")
        expect(rate).to_have_value("")
        with server.client("status") as client:
            for button in (bare.get_by_role("button", name="Play"), page.locator("#use")):
                button.click()
                client.until("hello", source="file:bare.csv")
                client.until("status", state="ended")
                expect(page.locator("#run")).to_have_text("Start")

        other.get_by_text("Open a file of your own").click()
        bare.get_by_role("button", name="Remove").click()
        answer(other, "report of it goes too. It is the source of the session “default”", "Remove")
        expect(bare).to_have_count(0)
        expect(page.locator("#status")).to_contain_text("Stopped")
        expect(page.locator("#simulated")).to_be_visible()
        expect(rate).to_have_value("")
        page.locator("#use").click()
        expect(page.locator("#status")).to_contain_text("Reading a simulated night")
        page.close()
        other.close()


def test_replays_share_a_session_links_lead_on_and_long_names_fit(visit, write_edf, simulated):
    def fits(part="html"):
        assert page.locator(part).evaluate("(part) => part.scrollWidth") <= 320, page.url

    def go(link):
        with page.expect_navigation():
            page.get_by_role("link", name=link, exact=True).click()

    wide = "W" * 32
    with Server("--record") as server:
        shutil.copy(write_edf({"W" * 16: simulated}), server.data_dir / f"{wide * 3}.edf")
        server.ask("POST", "sessions", id=wide, source=f"file:{wide * 3}.edf", labels=wide * 3)
        page = visit(f"{server.url}/overview", viewport={"width": 320, "height": 640})
        expect(page.locator("#sessions .badge:visible")).to_have_count(1)
        expect(page.locator("#source")).to_contain_text(wide)
        fits()
        go(wide)
        expect(page.locator("#quality")).to_contain_text(wide)
        fits()
        for link in ("Sleep", "Nights", "Practice", "Recordings", "Sessions", "Live"):
            go(link)
            fits("header")
        expect(page.locator("#session")).to_have_text(wide)

        server.ask("DELETE", "sessions/default")
        page.goto(f"{server.url}/#bedside")
        expect(page).to_have_url(f"{server.url}/sleep?session={wide}#bedside")
        for _ in range(2):
            page.goto(f"{server.url}/recordings")
            demo = page.locator("#recordings section", has_text="(simulated)")
            expect(demo).to_have_count(1)
            fits()
            demo.get_by_role("button", name="Replay").dblclick()
            expect(page.locator("#session")).to_have_text("replay")
            expect(page.locator("#simulated")).to_be_visible()
        page.goto(f"{server.url}/sleep")
        expect(page.locator("#status")).to_contain_text("Choose a session")
        expect(page.locator("#sessions h2 a")).to_have_text([wide, "replay"])
        go("replay")
        expect(page).to_have_url(f"{server.url}/sleep?session=replay#headset")
        server.ask("DELETE", "sessions/replay")
        go("Live")
        expect(page.locator("#status")).to_contain_text("no session “replay”. Choose a session")
        page.close()


def test_the_api_docs_work_offline(server, visit):
    expect(visit(f"{server.url}/docs").get_by_text("Change Session")).to_be_visible()


def test_the_example_page_shows_the_stage(visit):
    files = functools.partial(
        http.server.SimpleHTTPRequestHandler, directory=ROOT / "clients/examples"
    )
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        origin = f"http://127.0.0.1:{site.server_port}"
        with Server("--allow-origin", origin) as server:
            page = visit(f"{origin}/page.html?server=127.0.0.1:{server.port}", expected=["404"])
            expect(page.locator("h1")).to_have_text(STAGE)
        site.shutdown()
