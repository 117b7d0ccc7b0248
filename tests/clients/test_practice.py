import re
import tomllib

import numpy as np
import pytest
from playwright.sync_api import expect

from brainsong_clients import Client
from tests.harness.browser import examine
from tests.harness.data import load
from tests.harness.lsl import make_outlet, sending
from tests.harness.server import Server, wait_for

NAME = "=Zoë <b>O'Hara</b>"
LONG = {"baseline_s": 5, "blocks": 1, "block_s": 7200, "reward": [{"band": "theta"}]}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def retype(field, text):
    """In Firefox, Playwright's `fill` adds to a number that is there."""
    expect(field).to_be_visible()
    field.press("ControlOrMeta+a")
    field.press_sequentially(text)


def write_a_protocol(page, data_dir):
    page.get_by_role("link", name="Protocols").press("Enter")
    expect(page.get_by_role("textbox", name="Sites")).to_have_value(re.compile(r"^O1\+O2, Oz"))
    page.get_by_label("Name", exact=True).fill("brief")
    retype(page.get_by_label("Baseline, s"), "2")
    expect(page.locator("#verdict")).to_have_text("Baseline, s: It must be 5 or more.")
    expect(page.get_by_label("Baseline, s")).to_have_attribute("aria-invalid", "true")
    retype(page.get_by_label("Baseline, s"), "6")
    retype(page.get_by_label("Each block, s"), "900")
    press(page, "Add an inhibit")
    inhibit = page.get_by_role("group", name="Inhibit 1")
    inhibit.locator("[data-key=band]").select_option("own")
    retype(inhibit.locator("[data-key=band-low]"), "30")
    retype(inhibit.locator("[data-key=band-high]"), "22")
    expect(inhibit).to_contain_text("its lower edge first")
    examine(page, "practice-editor")
    retype(inhibit.locator("[data-key=band-high]"), "40")
    press(page, "Save")
    expect(page.locator("#verdict")).to_contain_text("Saved")
    saved = tomllib.loads((data_dir / "protocols/brief.toml").read_text(encoding="utf-8"))
    assert (saved["baseline_s"], saved["inhibit"][0]["band"]) == (6, [30, 40])


def train(page, calm):
    expect(page.locator("#phase")).to_have_text("The signal is good at O1 and O2")
    expect(calm.locator("#invitation")).to_contain_text("We will begin soon")
    examine(page, "practice-signal")
    press(page, "Measure the baseline")
    expect(page.locator("#next")).to_have_text("Start training")
    page.reload()
    expect(page.locator("#live-who")).to_have_text(NAME)
    press(page, "Start training")
    expect(page.locator("#phase")).to_contain_text("Block 1 of 5")
    threshold = page.get_by_label("alpha must be above")
    retype(threshold, "2")
    threshold.press("Enter")
    press(page, "Harder: alpha")
    expect(threshold).to_have_value("2.1")
    expect(calm.locator("#score b")).to_have_text(re.compile(r"[2-9]|\d\d"))
    press(page, "Pause")
    expect(calm.locator("#invitation")).to_contain_text("We have paused")
    expect(page.locator("#live-score")).to_have_text(calm.locator("#score b").inner_text())
    examine(page, "practice-training")


@pytest.mark.both_browsers
def test_a_person_is_added_trained_reported_on_and_deleted(visit, data, stream_name):
    info, eeg = load(data / "awake/lab/01.edf")
    # C4, O1 and O2 alone, and in real time, so that a busy machine is not left behind.
    outlet = make_outlet(stream_name, info.labels[-3:], info.rate_hz)
    with Server(f"lsl:{stream_name}", "--require-token") as server:
        full, viewer = re.findall(r"token=(\S+)", server.output)
        # This one first, since Firefox gives the keyboard to the window that was opened last.
        calm = visit(f"{server.url}/?token={viewer}#participant")
        expect(calm.locator("#invitation")).to_contain_text("No run has begun yet")
        page = visit(f"{server.url}/practice?token={full}")
        expect(page.get_by_role("heading", name="Set up a run")).to_be_visible()
        write_a_protocol(page, server.data_dir)
        page.get_by_role("link", name="Run", exact=True).press("Enter")
        page.locator("#which").select_option("brief")
        press(page, "Check the signal")
        expect(page.locator("#problem")).to_have_text("Choose or add a person first.")
        page.keyboard.type(NAME)
        page.keyboard.press("Enter")
        expect(page.locator("#who option:checked")).to_have_text(NAME)
        examine(page, "practice-setup")
        with sending(outlet, np.tile(eeg[-3:], 4), info.rate_hz):
            press(page, "Check the signal")
            expect(page.locator("#screen")).to_have_attribute("href", "./#participant")
            train(page, calm)
        expect(page.locator("#status")).to_contain_text("The headset's signal has stopped")
        for button, heading, invitation in [
            ("Resume", "^Block 1", "Just a moment"),
            ("Pause", "^Paused", "We have paused"),
        ]:
            expect(page.locator("#next")).not_to_have_attribute("aria-disabled", "true")
            press(page, button)
            expect(page.locator("#phase")).to_have_text(re.compile(heading))
            expect(calm.locator("#invitation")).to_contain_text(invitation)
        for each in (page, calm):
            expect(each.locator("#simulated")).to_be_hidden()
        press(page, "End")
        press(page, "End the run")
        expect(calm.locator("#invitation")).to_contain_text("That is the end")
        assert "Hara" not in calm.content()
        examine(calm, "participant")
        calm.close()
        page.bring_to_front()

        expect(page.locator("#result-words")).to_contain_text("The aim was higher alpha.")
        page.get_by_label("A note on this run").fill("<i>Tired</i> today")
        press(page, "Save the note")
        expect(page.locator("#result-noted")).to_contain_text("Saved")
        examine(page, "practice-result")
        report = page.locator("#result-report").get_attribute("href")
        page.get_by_role("link", name="See progress").press("Enter")
        expect(page.locator("#runs")).to_contain_text(re.compile("Ended early.*EEG stored"))
        expect(page.locator("#notes")).to_contain_text("<i>Tired</i> today")
        expect(page.locator("#weeks tr")).to_have_count(2)
        examine(page, "practice-person")
        person = page.url
        page.goto(f"{server.url}/{report}")
        expect(page.get_by_role("heading", level=1)).to_contain_text(NAME)
        expect(page.locator("main")).to_contain_text("the threshold of alpha was set to 2.1")
        examine(page, "practice-report")

        page.goto(person)
        press(page, "Delete")
        expect(page.get_by_label("Also delete their 1 EEG recording")).to_be_checked()
        examine(page, "practice-delete")
        before = set(server.data_dir.glob("recordings/*"))
        press(page, "Delete for good")
        expect(page.locator("#nobody")).to_contain_text("Nobody has been added yet")
        wait_for(lambda: len(before - set(server.data_dir.glob("recordings/*"))) == 1, "its EEG")
        assert "Hara" not in server.output
        page.close()


def test_a_run_is_kept_from_interruption_its_notes_from_loss_and_nothing_from_deletion(visit):
    with Server("--speed", 3) as server:
        client = Client(server.url)
        client.save_protocol("long", LONG)
        page = visit(f"{server.url}/practice")
        live = visit(server.url, expected=["409"])
        calm = visit(f"{server.url}/#participant")
        page.locator("#which").select_option("long")
        page.locator("#who-name").fill("Ada")
        page.get_by_role("button", name="Add", exact=True).dblclick()
        page.get_by_role("button", name="Check the signal").dblclick()
        expect(page.locator("#phase")).to_contain_text("The signal is")
        page.get_by_role("button", name="Measure the baseline").dblclick(delay=120)
        page.get_by_role("button", name="Start training").dblclick(delay=120)
        expect(page.locator("#phase")).to_have_text(re.compile("^Block 1"))
        (person,) = (each.id for each in client.people())

        live.select_option("[name=mode]", "ensemble")
        press(live, "Go back")
        expect(live.locator("[name=mode]")).to_have_value("feedback")
        assert client.latest_run().state == "training"
        live.select_option("[name=mode]", "ensemble")
        press(live, "Interrupt it")
        expect(live.locator("#status")).to_contain_text("Stopped")
        expect(calm.locator("#invitation")).to_have_text("The run has been stopped.")
        expect(page.locator("#result-title")).to_have_text("Interrupted")

        note = page.get_by_label("A note on this run")
        note.press_sequentially("For the report")
        with page.expect_popup() as opened:
            page.get_by_role("link", name="Open the report").click()
        expect(opened.value.locator("main")).to_contain_text("For the report")
        opened.value.close()
        page.get_by_role("button", name="Save the note").dblclick()
        expect(note).to_have_value("")
        note.fill("Before a reload")
        page.reload()
        expect(page.locator("#result-notes")).to_contain_text("Before a reload")
        examine(page, "practice-interrupted")
        other = visit(f"{server.url}/practice#people/{person}")
        expect(other.locator("#person-name")).to_have_text("Ada")
        other.get_by_label("A new note").fill("Before closing")
        other.close()
        wait_for(lambda: len(client.person(person).notes) == 3, "the last note")
        texts = [each.text for each in client.person(person).notes]
        assert texts == ["Before closing", "Before a reload", "For the report"]

        client.delete_person(person)
        expect(page.locator("#who-form")).to_be_visible()
        assert not re.search("Ada|Before a reload", page.content())
        expect(calm.locator("#invitation")).to_contain_text("No run has begun yet")
        for each in (page, live, calm):
            each.close()


def test_a_headset_that_is_refused_on_its_return_can_be_taken(visit, stream_name, simulated):
    def headset(source_id, label):
        return sending(make_outlet(stream_name, [label], source_id=source_id), simulated[None], 100)

    with Server(f"lsl:{stream_name}") as server:
        client = Client(server.url)
        client.save_protocol("long", LONG | {"channels": ["O1"]})
        run = client.begin_run(client.add_person("Ada").id, "long")
        page = visit(f"{server.url}/practice")
        take = page.get_by_role("button", name="Take this headset")
        with headset("first", "O1"):
            expect(page.locator("#phase")).to_contain_text("The signal is")
            press(page, "Measure the baseline")
            expect(page.locator("#phase")).to_contain_text("Baseline")
        with headset("second", "O1"):
            expect(page.locator("#status")).to_contain_text("may be another person's")
            examine(page, "practice-other-headset")
            take.click()
            expect(page.locator("#next")).to_have_text("Start training")
            assert client.latest_run().id == run.id
        with headset("second", "Fz"):
            expect(page.locator("#status")).to_contain_text("asks for O1")
            take.click()
            press(page, "End this run")
            expect(page.locator("#who option:checked")).to_have_text("Ada")
            expect(page.locator("#setup")).to_be_visible()
        page.close()


def test_axes_have_round_figures_and_no_exponent(visit):
    with Server() as server:
        page = visit(f"{server.url}/recordings")
        ticks = page.evaluate(
            """import("./static/plots/numbers.js").then(({figure, roundTicks}) =>
              [137, 11000, 0.0007, 0.9].map((most) => roundTicks(most, 2).map(figure).join(" ")))"""
        )
        page.close()
    assert ticks == ["0 50 100", "0 5000 10000", "0 0.0005", "0 0.5"]


def test_a_site_that_is_absent_is_refused_and_another_is_named(visit, simulated, write_edf):
    def check_the_signal(server):
        server.ask("POST", "sessions/default/start")
        wait_for(lambda: "using channel" in server.output, "the signal")
        page = visit(f"{server.url}/practice", expected=["422"])
        page.locator("#which").select_option("smr")
        page.locator("#who-name").fill("Ada")
        press(page, "Check the signal")
        return page

    with Server(write_edf({"Fz-A1": simulated})) as server:
        page = check_the_signal(server)
        expect(page.locator("#problem")).to_contain_text("FC5, and the source has Fz-A1.")
        page.close()
    with Server("demo") as server:
        page = check_the_signal(server)
        expect(page.locator("#site-note")).to_contain_text("the run trains Fpz-Cz instead")
        examine(page, "practice-other-site")
        assert "The protocol asks for C4." in server.output
        page.close()
