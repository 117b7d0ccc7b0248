import base64
import io
import json
import re
import socket

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from brainsong import Block, Pipeline, StreamInfo
from brainsong.events import Cue, Signal, to_json
from tests.clients.test_dashboard import OFFLINE
from tests.harness.browser import examine
from tests.harness.cue_files import add_cues, deep_sleep, tokens
from tests.harness.data import sine
from tests.harness.server import Server, wait_for
from tests.harness.sound import SPEAKER

OFFER = "Use the server's speaker"


def settings_of(server):
    return server.ask("GET", "sessions/default").json()["settings"]


def played_by(page):
    """Gets an entry for each cue that the page has had played."""
    played = []

    def note(answer):
        if answer.url.endswith("/cues/test") and answer.status == 204:
            played.append(answer)

    page.on("response", note)
    return played


def until(page, condition):
    wait_for(lambda: page.wait_for_timeout(20) or condition(), "the page")


def test_the_panel_follows_a_second_tab_a_reload_and_a_restart(
    visit, write_edf, simulated, tmp_path
):
    night = write_edf({"Fz": np.tile(deep_sleep(simulated), 4)})
    (add_cues(tmp_path) / "torn.toml").write_text("kind = ")
    usual = [night, "--data-dir", tmp_path, "--speed", 15, "--lsl-out"]
    with Server(*usual) as server:
        page, other = (visit(server.url, expected=[*OFFLINE, "422"]) for _ in range(2))
        expect(page.locator("#with-cues")).to_be_hidden()
        page.locator("[name=cues]").select_option("torn")
        expect(page.locator("#problem")).to_contain_text("not valid TOML")
        expect(page.locator("[name=cues]")).to_have_value("")
        page.locator("[name=cues]").select_option("words")
        expect(other.locator("#cue-title")).to_have_text("Two words")
        page.locator("[name=cue_sounds]").select_option("Dupont")
        page.get_by_label("Cue level").fill("-40")
        page.get_by_label("Delay, ms").fill("35")
        server.change(key="D")  # It must leave alone what is being typed.
        expect(page.locator("[name=key]")).to_have_value("D")
        page.get_by_label("Delay, ms").blur()
        page.get_by_label("Polarity").select_option("inverted")
        page.get_by_text("Blinding").click()
        other.get_by_text("Blinding").click()
        page.get_by_label("Sham night").check()
        expect(other.get_by_label("Sham night")).to_be_checked()
        expect(other.locator("#cue-count")).to_have_text(re.compile(r"\d\d so far"))
        examine(page, "cues-unblinded")
        server.ask("POST", "sessions/default/stop")
        expect(other.locator("#cueing")).to_have_text("Cues wait for the EEG.")
        page.reload()
        expect(page.locator("#cue-count")).to_have_text(other.locator("#cue-count").inner_text())
        assert "sham" not in page.locator("body").inner_text().lower()
    with Server(*usual, "--port", server.port):
        for each in (page, other):
            expect(each.locator("#cueing")).to_have_text("Cues are being given.")
            values = {"cues": "words", "cue_sounds": "Dupont", "cue_delay": "35"}
            for name, value in (values | {"polarity": "inverted"}).items():
                expect(each.locator(f"[name={name}]")).to_have_value(value)
            expect(each.get_by_label("Cue level")).to_have_value("-40")
        examine(page, "cues")
        page.get_by_text("Blinding").click()
        expect(page.get_by_label("Sham night")).to_be_checked()
        page.locator("[name=cues]").select_option("slow-wave")
        expect(other.locator("#polarity")).to_have_text("The polarity is inverted.")
        page.locator("[name=cues]").select_option("")
        expect(other.locator("#with-cues")).to_be_hidden()
        page.close()
        other.close()


def test_a_page_is_refused_as_the_only_sound_and_offers_the_speaker(jack, visit):
    with Server() as server:
        page = visit(server.url)
        dialog, cues = page.get_by_role("dialog"), page.locator("[name=cues]")
        cues.select_option("slow-wave")
        expect(dialog).to_contain_text("too late")
        examine(page, "cues-refused")
        dialog.get_by_text("Go back").click()
        expect(cues).to_have_value("")
        assert settings_of(server)["cues"] is None

        cues.select_option("slow-wave")
        dialog.get_by_role("button", name=OFFER).dblclick()
        expect(page.locator("#speaker")).to_contain_text(SPEAKER)
        assert settings_of(server)["cues"] == "slow-wave"

        page.get_by_label("Server's speaker").select_option("off")
        dialog.get_by_text("Go back").click()
        expect(page.get_by_label("Server's speaker")).to_have_value("default")

        server.change(speaker="off")
        expect(page.locator("#cues").get_by_text("Nothing sounds the cues")).to_be_visible()
        page.locator("#listen").click()
        dialog.get_by_text("Go back").click()
        expect(page.locator("#listen")).to_have_text("Listen")
        examine(page, "cues-unheard")
        page.get_by_role("button", name=OFFER).click()
        expect(page.get_by_text("Nothing sounds the cues")).to_be_hidden()
        page.locator("#listen").click()
        expect(page.locator("#listen")).to_have_text("Mute")
        page.close()


def test_osc_is_enough_for_cues_and_a_viewer_has_no_controls(visit):
    with socket.socket(type=socket.SOCK_DGRAM) as patch:
        patch.bind(("127.0.0.1", 0))
        with Server("--require-token", "--osc", patch.getsockname()[1]) as server:
            page, viewer = (visit(f"{server.url}/?token={each}") for each in tokens(server))
            page.locator("[name=cues]").select_option("rem")
            expect(viewer.locator("#cue-marks")).to_be_visible()
            expect(viewer.locator("#cues")).to_be_hidden()
            expect(page.get_by_text("Nothing sounds the cues")).to_be_hidden()
            page.close()
            viewer.close()


def test_the_sleep_page_sets_the_level_by_ear_and_practises(jack, visit):
    with Server("--cue-sham", "--speed", 0.1) as server:
        add_cues(server.data_dir)
        page = visit(f"{server.url}/sleep#sound", expected=["409"])
        played = played_by(page)
        expect(page.locator("#sound")).to_be_visible()
        expect(page.locator("#cues")).to_be_hidden()
        server.change(cues="slow-wave")
        page.get_by_text("Play the cue").click()
        expect(page.locator("#problem")).to_contain_text("speaker")
        expect(page.get_by_text("Practise")).to_be_hidden()
        page.get_by_role("button", name=OFFER).click()
        expect(page.locator("#speaker")).to_contain_text(SPEAKER)
        page.get_by_label("Cue level").fill("-33")
        page.get_by_text("Play the cue").dblclick()
        until(page, lambda: played)
        assert settings_of(server)["cue_level"] == -33

        server.change(cues="words")
        page.clock.install()
        page.get_by_text("Practise").dblclick()
        until(page, lambda: len(played) == 2)
        examine(page, "sleep-cues")
        assert "sham" not in page.content().lower()
        page.clock.fast_forward(15_000)
        until(page, lambda: len(played) >= 3)
        assert len(played) == 3  # Each double click counted once.
        page.locator("#sound .primary").click()
        expect(page.locator("#alarm")).to_be_visible()
        before = len(played)
        page.clock.fast_forward(15_000)
        page.wait_for_timeout(1000)
        assert len(played) == before
        page.close()


def test_a_cue_is_drawn_on_the_peak_that_it_hit_and_sham_only_on_request(visit):
    pipeline = Pipeline(StreamInfo(("Fz",), 100))
    pipeline.want({"signal"})
    wave, peak_s = sine(0.9, 20), 13.25 / 0.9
    traces = [each for each in pipeline.push(Block(wave[None])) if isinstance(each, Signal)]
    draw = """async (events) => {
        const { Traces } = await import("./static/plots/traces.js");
        const canvas = document.querySelector("#traces").cloneNode();
        canvas.id = "drawn";
        document.querySelector("#drawn")?.remove();
        document.body.prepend(canvas);
        const traces = new Traces(canvas);
        for (const event of events) traces.hear(event);
        traces.draw(20);
        return canvas.toDataURL();
    }"""

    def picture(sham=False, dropped=False, cued=True):
        cue = Cue(14, peak_s, "slow_wave", sham, "N3", "Fz", -30, "click", dropped=dropped)
        events = [json.loads(to_json(each, 0)) for each in traces + [cue] * cued]
        data = base64.b64decode(page.evaluate(draw, events).partition(",")[2])
        return np.asarray(Image.open(io.BytesIO(data))).astype(int)

    with Server() as server:
        page = visit(server.url)
        plain, real = picture(cued=False), picture()
        assert np.array_equal(picture(sham=True), real)
        assert not np.array_equal(picture(dropped=True), real)
        page.get_by_text("Blinding").click()
        assert not np.array_equal(picture(sham=True), real)
        page.close()
    column = abs(real - plain)[20:40].sum(axis=(0, 2)).argmax()
    pixels_a_second = (plain.shape[1] - 110) / 10
    near = np.arange(column - 40, column + 41)
    ink = plain[10:110, near, 3]
    top = near[ink[(ink > 0).mean(axis=1).nonzero()[0][0] + 2] > 0].mean()
    assert top == pytest.approx(column, abs=0.03 * pixels_a_second)
