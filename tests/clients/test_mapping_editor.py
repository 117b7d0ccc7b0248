import re
import tomllib

import pytest
from playwright.sync_api import expect

from tests.harness.server import Server, wait_for

WRITTEN = '# The studio.\n[[mapping]]\nfeature = "alpha"\ncc = 1  # The wheel.\n'


@pytest.fixture(scope="module")
def server():
    with Server() as running:
        yield running


def editor(visit, server, **options):
    page = visit(server.url, expected=["422"], **options)
    page.locator("#mapping summary").press("Enter")
    expect(entry(page, 1)).to_be_visible()
    return page


def entry(page, number):
    return page.get_by_role("group", name=f"Entry {number}", exact=True)


def enter(field, text):
    field.fill(text)
    field.press("Tab")


def settings(server):
    return server.ask("GET", "sessions/default").json()["settings"]


def test_entries_are_added_changed_and_removed_for_every_page_and_saved(visit, tmp_path):
    (config := tmp_path / "<b>studio.toml").write_text(WRITTEN)
    with Server("--config", config) as server:
        page, other = editor(visit, server), editor(visit, server)
        expect(page.locator("#mapping-file")).to_have_text("<b>studio.toml holds this mapping.")
        for _ in range(2):
            page.get_by_text("Add an entry").click()
        entry(page, 3).get_by_label("Feature").select_option("blink")
        entry(page, 3).get_by_label("Sends").select_option("note")
        enter(entry(page, 3).get_by_label("Number"), "127")
        page.get_by_label("Remove entry 2").click()
        expect(entry(other, 2).get_by_label("Number")).to_have_value("127")
        expect(other.locator("#mapping-file")).to_contain_text("Not yet saved")
        # The click alone ends the typing, and Save must wait for that change.
        entry(page, 1).get_by_label("Number").fill("2")
        page.get_by_role("button", name="Save").click()
        added = '\n[[mapping]]\nfeature = "blink"\nnote = 127\n'
        wait_for(lambda: config.read_text() == WRITTEN.replace("1", "2") + added, "the file")
        expect(page.locator("#mapping-file")).to_contain_text("holds this mapping")
        page.close()
        other.close()


def test_a_mistake_is_told_beside_its_field_and_changes_nothing(visit, server):
    two = [{"feature": "delta", "cc": 20}, {"feature": "theta", "cc": 21}]
    before = server.change(mapping=two, controllers=False).json()["settings"]["mapping"]
    page = editor(visit, server)
    mistakes = [
        ("Number", "20", "Number", "CC 20 is used twice"),
        ("From", "0", "Curve", "log curve needs"),
        ("Channel", "17", "Channel", "16"),
        ("Smooth", "", "Smooth", "fill"),
    ]
    for label, text, blamed, words in mistakes:
        enter(entry(page, 2).get_by_label(label), text)
        expect(entry(page, 2).get_by_label(blamed)).to_have_accessible_description(
            re.compile(words)
        )
        page.get_by_text("Undo").click()
        expect(page.locator("[aria-invalid]")).to_have_count(0)
    assert settings(server)["mapping"] == before
    enter(entry(page, 2).get_by_label("From"), "0")
    entry(page, 2).get_by_label("Curve").select_option("root")
    expect(page.locator("#mapping-off")).to_be_hidden()
    wait_for(lambda: settings(server)["mapping"][1]["curve"] == "root", "the change")
    expect(page.locator("[aria-invalid]")).to_have_count(0)


def test_on_a_phone_and_by_keyboard_it_meters_turns_on_and_downloads(visit, server):
    server.change(mapping=[{"feature": "alpha", "cc": 1, "range": [-2, -1]}], controllers=False)
    page = editor(visit, server, viewport={"width": 340, "height": 700}, is_mobile=True)
    expect(page.locator(".reading")).to_have_text(re.compile(r"[\d.,]+ µV²"))
    expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", "100")
    assert page.evaluate("document.documentElement.scrollWidth") == 340
    controls = page.locator("#mapping :is(a, button, select, input)").filter(visible=True)
    for index in range(controls.count()):
        page.keyboard.press("Tab")
        expect(controls.nth(index)).to_be_focused()
        expect(controls.nth(index)).to_have_accessible_name(re.compile(r"\w"))
    expect(page.locator("#mapping-file")).to_contain_text("has no settings file")
    page.get_by_role("button", name="Turn on").press("Enter")
    expect(page.locator("[name=controllers]")).to_be_checked()
    with page.expect_download() as download:
        page.get_by_text("Download the mapping").press("Enter")
    stored = tomllib.loads(download.value.path().read_text())
    assert stored == {"mapping": [{"feature": "alpha", "cc": 1, "range": [-2, -1]}]}
