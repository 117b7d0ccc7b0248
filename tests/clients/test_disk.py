"""The warning of a full disk on every page, and the limit on the Recordings page."""

import json
from datetime import UTC, datetime

from playwright.sync_api import expect

from brainsong.api.pages import PAGES
from brainsong.recording.thinning import is_thinned
from brainsong_clients import Client
from tests.harness.browser import examine
from tests.harness.disk import nearly_filling, nights
from tests.harness.server import Server

WARNING = "The disk will be full in about 3 days"


def test_every_page_warns_even_one_that_was_open_before(visit):
    with Server() as server:
        page = visit(f"{server.url}/nights")
        page.clock.install()
        with page.expect_response("**/disk"):
            page.reload()
        expect(page.locator("#disk")).to_be_hidden()
        nearly_filling(server.data_dir, datetime.now(UTC), 3)
        page.clock.fast_forward("11:00")
        expect(page.locator("#disk")).to_contain_text(WARNING)
        page.close()
        for path in PAGES:
            page = visit(f"{server.url}{path}?session=default")
            expect(page.locator("#disk")).to_contain_text(WARNING)
            link = page.get_by_role("link", name="set a limit")
            expect(link).to_have_attribute("href", f"{server.url}/recordings?session=default")
            examine(page, f"disk-{path[1:] or 'live'}")
            page.close()

        Client(server.url).lights_off()
        page = visit(f"{server.url}/sleep")
        expect(page.locator("html")).to_have_attribute("data-screen", "dark")
        expect(page.locator("#disk")).to_be_visible()
        expect(page.locator("#disk a")).to_be_hidden()
        examine(page, "disk-dark")
        page.close()


def test_a_viewer_is_warned_but_a_participant_is_not(visit):
    with Server("--require-token") as server:
        nearly_filling(server.data_dir, datetime.now(UTC), 1)
        token = json.loads((server.data_dir / "tokens.json").read_text())["viewer"]
        page = visit(f"{server.url}/?token={token}")
        expect(page.locator("#disk")).to_be_visible()
        expect(page.locator("#disk a")).to_be_hidden()
        page.evaluate("location.hash = 'participant'")
        expect(page.locator("#disk")).to_be_hidden()
        page.close()


def test_the_page_says_what_would_go_and_asks_first(visit):
    with Server() as server:
        folders = nights(server.data_dir, datetime.now(UTC), 6)
        (folders[0] / "report.html").write_text("<p>A report")
        page = visit(f"{server.url}/recordings")
        expect(page.locator("#room")).to_contain_text("The EEG takes 1.8 GB")
        page.get_by_label("Keep at most").fill("1")
        page.get_by_role("button", name="Set the limit").click()
        expect(page.locator("dialog")).to_contain_text("of 3 recordings")
        examine(page, "disk-question")
        page.get_by_role("button", name="Go back").click()
        assert server.ask("GET", "disk").json()["keep_gb"] is None
        assert not any(map(is_thinned, folders))

        page.get_by_role("button", name="Set the limit").click()
        page.get_by_role("button", name="Remove for good").click()
        thinned = page.locator("#recordings section", has_text="The limit removed its EEG")
        expect(thinned).to_have_count(3)
        expect(thinned.get_by_role("link", name="Report")).to_have_count(1)
        expect(thinned.get_by_role("button", name="Replay")).to_have_count(0)
        expect(page.locator("#keep-gb")).to_have_value("1")
        examine(page, "disk-limit")
        page.get_by_role("button", name="Keep everything").click()
        expect(page.locator("#limit-words")).to_contain_text("There is no limit")
        page.close()
