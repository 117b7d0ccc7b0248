"""Each page names its own next step, and warns of the server only while that is true."""

import pytest
from playwright.sync_api import expect

from brainsong.api.access import load_tokens
from tests.harness.browser import LAPTOP
from tests.harness.server import Server

pytestmark = pytest.mark.slow

AWAY = "cannot be reached"
NOISE = "net::ERR_", "WebSocket connection", "status of 40", "status of 422", "status of 503"


def said(page, words):
    return page.get_by_text(words).filter(visible=True)


def test_a_refusal_names_the_controls_of_the_page_that_shows_it(visit):
    with Server() as server:
        server.data_dir.mkdir(exist_ok=True)
        (server.data_dir / "a.csv").write_text("Cz\n" + "1.5\n-7.25\n3.1\n" * 200)
        page = visit(server.url, expected=NOISE, viewport=LAPTOP)
        page.locator("#source").select_option(label="a.csv")
        page.locator("#use").click()
        expect(page.locator("#problem")).to_contain_text("Ganglion 200. Set “Rate”.")
        page.locator("#wiring").get_by_label("Rate").fill("10000000")
        expect(page.locator("#use")).to_be_enabled()
        page.locator("#use").click()
        expect(page.locator("#problem")).to_have_text("Rate must be 1,000,000 or less.")

        page.goto(f"{server.url}/overview")
        page.locator("#source").select_option(label="a.csv")
        page.locator("#name").press("Enter")
        expect(page.locator("#problem")).to_contain_text("on the Live page. Set “Rate”.")
        page.close()


def test_a_missing_session_a_lost_network_and_a_new_token_are_told_apart(visit, tmp_path):
    options = "--data-dir", tmp_path, "--require-token"
    token = load_tokens(tmp_path).full
    with Server(*options) as server:
        page = visit(f"{server.url}/?token={token}", expected=NOISE, viewport=LAPTOP)
        for path in ("", "sleep", "practice"):
            page.goto(f"{server.url}/{path}?session=nobody")
            expect(said(page, "There is no session “nobody”. Choose or add one")).to_be_visible()
            expect(said(page, AWAY)).to_have_count(0)

        for path in ("recordings", "nights"):  # These have no WebSocket to tell them.
            page.route("**/api/v1/**", lambda route: route.abort())
            page.goto(f"{server.url}/{path}")
            expect(said(page, AWAY)).to_be_visible()
            page.unroute("**/api/v1/**")
            expect(said(page, AWAY)).to_have_count(0)
            expect(said(page, f"no {path} yet")).to_be_visible()

        page.goto(server.url)
        expect(page.locator("#status")).to_contain_text("Reading")
    expect(page.locator("#status")).to_contain_text(AWAY)
    load_tokens(tmp_path, renew=True)
    with Server(*options, "--port", server.port):
        expect(page.locator("#status")).to_contain_text("This needs a token. Get the address")
        page.close()


def test_a_page_gives_no_command_for_a_missing_midi_system(visit):
    with Server("--midi", "virtual") as server:
        assert "modprobe" in server.output
        page = visit(server.url, expected=NOISE, viewport=LAPTOP)
        expect(page.locator("#port")).to_contain_text("makes sound without it. Whoever runs")
        page.locator("#find-ports").click()
        expect(page.locator("#problem")).to_contain_text("No MIDI system is running. Whoever runs")
        page.reload()
        page.locator("[name=midi]").select_option("virtual")
        expect(page.locator("#problem")).to_contain_text("No MIDI system is running. Whoever runs")
        expect(said(page, "modprobe")).to_have_count(0)
        page.close()
