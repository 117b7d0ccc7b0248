"""The protocol editor in two tabs, and a person's band and figures on the page."""

import pytest
from playwright.sync_api import expect

from brainsong.outputs.figures import length, number, percent
from brainsong_clients import Client
from tests.harness.browser import examine
from tests.harness.server import Server, rendered_events, wait_for

pytestmark = pytest.mark.slow

BRIEF = {"baseline_s": 10, "blocks": 1, "block_s": 5, "channels": ["O1+O2"]}
BRIEF |= {"reward": [{"band": "alpha"}]}


@pytest.fixture(scope="module")
def server(data):
    with Server(data / "awake/lab/10.edf", "--speed", 10, "--record") as running:
        yield running


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def save(page):
    expect(page.locator("#protocol-save")).not_to_have_attribute("aria-disabled", "true")
    press(page, "Save")


def test_faults_are_marked_and_a_second_tab_undoes_nothing_unasked(visit, server):
    def stored():
        own = (each for each in Client(server.url).protocols() if each.editable)
        return {each.name: (each.keys["title"], each.keys["blocks"]) for each in own}

    first = visit(f"{server.url}/practice#protocols")
    name, sites = first.locator("#protocol-name"), first.locator("[data-key=channels]")
    expect(name).to_have_value("my-alpha-up")
    name.fill("SMR")
    sites.fill("O1 O2, Q9")
    first.get_by_label("Each block, s").fill("1")
    first.get_by_label("Hold for a success").fill("2")
    first.get_by_role("button", name="Add an inhibit").dblclick()
    band = first.locator("#inhibit-rules [data-key=band]")
    band.select_option("alpha")
    expect(first.locator("#verdict")).to_have_text("4 mistakes are marked.")
    for field in (name, sites, band, first.get_by_label("Hold for a success")):
        expect(field).to_have_attribute("aria-invalid", "true")
    expect(first.locator("#editor")).to_contain_text("Write O1+O2 for their average")
    examine(first, "protocol-marks")
    name.fill("mine")
    sites.fill("O1+O2, Q9")
    first.get_by_label("Each block, s").fill("60")
    band.select_option("gamma")
    first.locator("#protocol-save").dblclick()
    expect(first.locator("#verdict")).to_contain_text("Saved")
    expect(first.locator(".mistake")).to_contain_text("'Q9' is not a standard electrode")

    second = visit(f"{server.url}/practice#protocols", expected=["409"])
    press(second, "mine Alpha up")
    expect(second.locator("#editor-title")).to_have_text("mine")
    first.get_by_label("Title").fill("First")
    save(first)
    wait_for(lambda: stored() == {"mine": ("First", 5)}, "the first tab's save")
    second.locator("[data-key=blocks]").fill("2")
    save(second)
    expect(second.get_by_role("dialog")).to_contain_text("changed elsewhere")
    examine(second, "protocol-conflict")
    press(second, "Go back")
    expect(second.locator("#verdict")).to_contain_text("Not saved")
    assert stored() == {"mine": ("First", 5)}
    save(second)
    press(second, "Replace it")
    wait_for(lambda: stored() == {"mine": ("Alpha up", 2)}, "the second tab's save")

    press(first, "Delete")
    press(first, "Delete for good")
    expect(first.locator("#editor-title")).to_have_text("A copy of alpha-up")
    save(second)
    expect(second.get_by_role("dialog")).to_contain_text("deleted elsewhere")
    assert stored() == {}
    press(second, "Save it again")
    wait_for(lambda: stored() == {"mine": ("Alpha up", 2)}, "its return")


def test_a_persons_band_stays_and_the_page_rounds_as_the_report_does(visit, server, tmp_path):
    client = Client(server.url)
    client.save_protocol("brief", BRIEF)
    person = client.add_person("Ada").id

    def train(protocol="brief"):
        client.begin_run(person, protocol)
        for step, until in (("baseline", "ready"), ("start", "finished")):
            wait_for(lambda: client.latest_run().summary, "the signal")
            client.step_run(step)
            wait_for(lambda: client.latest_run().state == until, until)  # noqa: B023
        return client.latest_run()

    client.save_protocol("with the standard band", BRIEF | {"individual_alpha": False})
    standard, first, second = train("with the standard band"), train(), train()
    client.delete_run(person, first.id)
    third = train()
    assert "own baseline" in first.summary.band_note
    assert first.summary.rules == second.summary.rules == third.summary.rules
    assert standard.summary.rules[0].bands_hz == [(8, 12)]
    assert "kept from an earlier run" in client.run_report(person, third.id)
    replayed = rendered_events(server.data_dir / "recordings" / third.recordings[0], tmp_path)
    last = [event for event in replayed if event["type"] == "feedback"][-1]
    assert last["thresholds"] == third.summary.blocks[1].thresholds

    page = visit(f"{server.url}/practice#people/{person}")
    expect(page.locator("#progress-about")).to_contain_text(third.summary.rules[0].bands)
    expect(page.locator("#progress-about")).to_contain_text("kept from an earlier run")
    examine(page, "progress")
    page.locator("#measure").select_option(index=1)
    expect(page.locator("#progress-about")).to_contain_text("8–12 Hz")
    values = [count / 2000 for count in range(1, 2001)] + [1.005, 12.25, 59.5, 750.5, 1225]
    shown = page.evaluate(
        """async (values) => {
          const { percent } = await import("./static/page.js");
          const { figure } = await import("./static/plots/numbers.js");
          const { length } = await import("./static/practice/words.js");
          return values.map((value) => [percent(value), figure(value), length(value)]);
        }""",
        values,
    )
    assert shown == [[percent(value), number(value), length(value)] for value in values]
