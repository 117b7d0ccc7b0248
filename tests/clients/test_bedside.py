"""The dim screen, what keeps its alarm running, and the schedule."""

import contextlib
import os
import re
import shutil
import time
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from brainsong_clients import Client
from tests.clients.test_browser_sound import TAP
from tests.clients.test_sleep import (
    BROKEN_WORDS,
    LATER,
    LEFT,
    NARROW,
    OFFLINE,
    Headset,
    press,
    ring_soon,
    until_it_sounds,
)
from tests.harness.browser import examine, freezable_page
from tests.harness.lsl import make_outlet
from tests.harness.nights import stages_of, store
from tests.harness.server import Server, wait_for

HELD = "navigator.locks.query().then(({ held }) => held.length)"
PLAIN_HTTP = "delete Navigator.prototype.locks; delete Navigator.prototype.wakeLock;"
# As Safari does, it refuses a page's first wake lock unless a gesture has just come.
SAFARI = """window.locks = [];
let allowed = false;
addEventListener("pointerdown", () => (allowed = true), true);
navigator.wakeLock.request = async () => {
    if (!allowed) throw new DOMException("", "NotAllowedError");
    const lock = Object.assign(new EventTarget(), { released: false });
    lock.release = () => (lock.released = true) && lock.dispatchEvent(new Event("release"));
    return locks[locks.push(lock) - 1];
};"""
# While `stuck` is set, the audio clock stands still, and its state says that it runs.
STUCK = """const time = Object.getOwnPropertyDescriptor(BaseAudioContext.prototype, "currentTime");
Object.defineProperty(BaseAudioContext.prototype, "currentTime", {
    get() { return this.stuck ?? time.get.call(this); },
});"""


def until_silent(page):
    wait_for(lambda: page.evaluate("peak() < 1e-4"), "silence")


def confirmations(page):
    """The times at which the page confirms that it rings."""
    times = []
    page.on("request", lambda each: each.url.endswith("/ringing") and times.append(time.time()))
    return times


def in_hours(hours):
    return datetime.now(UTC) + timedelta(hours=hours)


def test_the_bedside_address_shows_the_dim_screen_before_during_and_after_a_night(visit):
    with Server("--require-token", "--speed", 5) as server:
        full, viewer = re.findall(r"token=(\S+)", server.output)
        client = Client(server.url, token=full)
        address = f"{server.url}/?session=default&token=%s#bedside"
        page, watcher = (
            visit(address % each, TAP, LEFT, locale="en-GB") for each in (full, viewer)
        )
        for each in (page, watcher):
            expect(each).to_have_url(f"{server.url}/sleep?session=default#bedside")
            expect(each.locator("#stage")).to_have_text(re.compile("Awake|Dozing|sleep"))
            expect(each.locator("#time")).to_have_text(re.compile(r"\d\d:\d\d"))
            expect(each.locator("#blocked")).to_contain_text("The sound is off")
            press(each, "Turn on sound")
            until_it_sounds(each)
            each.get_by_text("Volume, alarm and more").click()
            expect(each.get_by_role("img", name="Minutes by stage")).to_be_visible()
        expect(page.locator("#alarm-set")).to_have_text("No alarm")
        page.get_by_label("Marker's label").fill("a dream")
        press(page, "Mark")
        expect(page.locator("#marked")).to_contain_text("a dream")
        examine(page, "bedside-no-night")
        page.locator("#night-volume").fill("0")
        wait_for(lambda: client.read().settings["volume"] == 0, "the volume")

        client.lights_off(alarm_by=in_hours(3))
        for each in (page, watcher):
            expect(each.locator("#alarm-set")).to_contain_text("Alarm between")
        controls = watcher.locator("a, button, input").filter(visible=True)
        expect(controls).to_have_text(["Turn off this device's sound", "Full view"])
        examine(watcher, "bedside-viewer")
        ring_soon(client)
        # A page rings by its own clock, and so may be ahead of a busy server.
        wait_for(lambda: client.bedtime().phase == "alarm", "the server's alarm")
        expect(watcher.locator("#ringing")).to_be_visible()
        until_it_sounds(watcher)
        press(watcher, "Silence this device")
        expect(watcher.locator("#blocked")).to_be_visible()
        assert client.bedtime().phase == "alarm"
        press(page, "Snooze for 9 min")
        expect(watcher.locator("#alarm-set")).to_contain_text("in 9\xa0min")
        watcher.close()

        ring_soon(client)
        press(page, "Stop")
        expect(page.get_by_role("heading", name="Bedside")).to_be_visible()
        page.get_by_role("link", name="Last night").click()
        expect(page.locator(".figures")).to_contain_text("In bed")
        page.close()


def test_each_page_that_plays_the_alarm_leads_to_stop(visit):
    with Server() as server:
        client = Client(server.url)
        client.lights_off()
        ring_soon(client)
        for path in ("practice", "#participant", ""):
            page = visit(f"{server.url}/{path}")
            expect(page.get_by_role("link", name="Stop or snooze it")).to_be_visible()
            if path:
                page.close()
        examine(page, "dashboard-ringing")
        page.get_by_role("link", name="Stop or snooze it").click()
        press(page, "Stop")
        expect(page.locator(".figures")).to_contain_text("In bed")
        assert client.bedtime().phase == "up"
        page.close()


def test_each_tab_holds_a_lock_while_an_alarm_is_pending_and_the_screens_is_asked_again(visit):
    with Server() as server:
        client = Client(server.url)
        client.lights_off()
        page = visit(f"{server.url}/sleep", SAFARI)
        expect(page.locator("#night-trouble")).to_contain_text("Tap this page")
        page.locator("#time").click()
        expect(page.locator("#night-trouble")).to_be_empty()
        page.evaluate("locks[0].release()")
        wait_for(lambda: page.evaluate("locks.length === 2 && !locks[1].released"), "a new lock")

        with page.expect_popup() as opened:
            page.evaluate("void open('sleep')")
        expect(opened.value.locator("#alarm-set")).to_have_text("No alarm")
        assert page.evaluate(HELD) == 0
        client.change_bedtime(alarm_by=in_hours(3))
        wait_for(lambda: page.evaluate(HELD) == 2, "a lock for each tab")
        client.lights_on()
        wait_for(lambda: page.evaluate(HELD) == 0, "no lock")
        assert page.evaluate("locks.every((each) => each.released)")
        page.close()


@pytest.mark.usefixtures("browser")  # Which skips it where there is no Chromium.
def test_a_frozen_page_rings_once_it_runs_again(playwright):
    with Server() as server, freezable_page(playwright) as page:
        client = Client(server.url)
        client.change(volume=0)
        client.lights_off(alarm_by=in_hours(3))
        page.add_init_script(TAP + PLAIN_HTTP)
        page.goto(f"{server.url}/sleep")
        expect(page.locator("#night-trouble")).to_contain_text("Turn off its automatic lock")
        press(page, "Turn on sound")
        expect(page.locator("#blocked")).to_be_hidden()
        until_silent(page)

        page.evaluate("document.addEventListener('freeze', () => (window.froze = true))")
        tools, confirmed = page.context.new_cdp_session(page), confirmations(page)
        tools.send("Page.setWebLifecycleState", {"state": "frozen"})
        ring_soon(client)
        wait_for(lambda: client.bedtime().phase == "alarm", "the alarm")
        time.sleep(3)
        tools.send("Page.setWebLifecycleState", {"state": "active"})
        assert page.evaluate("window.froze && document.hidden")
        until_it_sounds(page)
        wait_for(lambda: page.wait_for_timeout(50) or len(confirmed) > 1, "two confirmations")


def test_the_page_confirms_only_an_alarm_that_can_be_heard(visit):
    with Server() as server:
        client = Client(server.url)
        client.change(volume=0)
        client.lights_off()
        ring_soon(client)
        page = visit(f"{server.url}/sleep", TAP + STUCK)
        confirmed = confirmations(page)
        expect(page.locator("#ringing")).to_be_visible()
        page.wait_for_timeout(1500)
        assert not confirmed
        press(page, "Turn on sound")
        wait_for(lambda: page.wait_for_timeout(50) or confirmed, "a confirmation")

        page.evaluate("tap.context.stuck = tap.context.currentTime")
        expect(page.locator("#blocked")).to_contain_text("the alarm cannot ring here")
        confirmed.clear()
        page.wait_for_timeout(4000)
        assert not confirmed
        press(page, "Turn on sound")
        until_it_sounds(page)
        wait_for(lambda: page.wait_for_timeout(50) or confirmed, "a confirmation")

        client.change_bedtime(alarm_by=None)  # As when it is stopped with no page.
        until_silent(page)
        page.close()


def test_the_warning_about_an_alarm_stays_until_that_alarm_goes(visit, tmp_path):
    with Server("--data-dir", tmp_path) as server:
        shutil.rmtree(tmp_path / "nights", ignore_errors=True)
        (tmp_path / "nights").touch()
        page = visit(f"{server.url}/sleep#alarm", "", LEFT)
        page.on("dialog", lambda question: question.accept())
        page.get_by_label("Wake me with an alarm").check()
        press(page, "Lights off")
        for move in (lambda: None, page.reload):
            move()
            expect(page.locator("#unsure")).to_contain_text("would not outlast a restart")
        page.get_by_text("Volume, alarm and more").click()
        press(page, "No alarm")
        expect(page.locator("#unsure")).to_be_empty()
        page.close()


def schedule_of(server, **changes):
    answer = server.ask("PATCH" if changes else "GET", "sessions/default/schedule", **changes)
    assert answer.is_success, answer.text
    return answer.json()


def test_the_schedule_is_set_skipped_and_shared(visit):
    with Server(env=os.environ | {"TZ": "UTC"}) as server:
        page = visit(
            f"{server.url}/sleep",
            "",
            (*OFFLINE, "status of 422"),
            locale="en-GB",
            timezone_id="UTC",
        )
        expect(page.locator("#looking")).not_to_contain_text("Looking")
        examine(page, "schedule-0-first-step")
        page.get_by_role("link", name="Set a schedule").click()
        expect(page.locator("#zone")).to_be_empty()
        page.get_by_label("Monday", exact=True).check()
        page.get_by_label("Monday: wake by").fill("00:10")
        page.get_by_label("Monday: window").select_option("45")
        page.get_by_label("Tuesday", exact=True).check()
        page.get_by_label("Saturday", exact=True).check()
        page.get_by_label("Saturday: wake by").fill("09:00")
        page.get_by_label("Saturday: window").select_option("none")
        page.get_by_label("Begin each night at this volume").check()
        page.get_by_label("Volume of each night").fill("35")
        expect(page.locator("#saved")).to_have_text("Not saved yet.")
        schedule_of(server, fade_after_min=7.5)  # From another device, meanwhile.
        page.get_by_label("From", exact=True).fill("22:00")
        page.get_by_label("Until").fill("22:00")
        page.get_by_role("button", name="Save").click()
        expect(page.locator("#problem")).not_to_be_empty()
        examine(page, "schedule-1-refused")
        page.get_by_label("Until").fill("03:00")
        expect(page.get_by_role("button", name="Save")).to_be_enabled()
        page.get_by_role("button", name="Save").dblclick(delay=60)
        expect(page.locator("#saved")).to_have_text("Saved.")
        expect(page.locator("#unsure")).to_contain_text("The source is not a headset")
        examine(page, "schedule-2-saved")
        expected = {"on": True, "hours": "22:00-03:00", "volume": 35, "fade_after_min": 7.5}
        expected["alarms"] = {"mon": "23:25-00:10", "tue": "23:25-00:10", "sat": "09:00"}
        assert expected.items() <= schedule_of(server).items()
        page.reload()
        expect(page.get_by_label("Tuesday: window")).to_have_value("45")
        expect(page.locator("#each-fade")).to_have_value("7.5")
        expect(page.locator("#coming")).to_contain_text("The next alarm rings")
        page.set_viewport_size(NARROW)
        assert page.evaluate(BROKEN_WORDS) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]

        page.get_by_role("button", name="Skip the night before").dblclick(delay=60)
        expect(page.locator("#coming")).to_contain_text("is skipped")
        assert (now := schedule_of(server))["skip"] == [now["next_morning"]]
        other = visit(f"{server.url}/#bedside", "", LEFT, locale="en-GB", timezone_id="Asia/Tokyo")
        other.get_by_role("link", name="Schedule").click()
        expect(other.locator("#zone")).to_contain_text("by the server's clock")
        examine(other, "schedule-3-dim")
        press(other, "Do not skip it")
        expect(other.locator("#coming")).not_to_contain_text("is skipped")
        other.get_by_role("link", name="Back").click()
        expect(other.locator("#alarm-set")).to_contain_text("Alarm")
        assert other.evaluate(HELD) == 1
        other.close()
        assert schedule_of(server)["skip"] == []
        page.get_by_role("link", name="Back").click()
        expect(page.get_by_role("link", name="Bedside view")).to_be_visible()
        expect(page.locator("#coming")).not_to_contain_text("is skipped")
        examine(page, "schedule-4-first-step")
        page.get_by_role("link", name="Schedule").click()
    page.get_by_label("Sunday", exact=True).check()
    press(page, "Save")
    expect(page.locator("#problem")).to_contain_text("cannot be reached")
    expect(page.locator("#saved")).to_have_text("Not saved yet.")


@pytest.mark.slow
@pytest.mark.parametrize("by_steps", [True, False])
def test_a_night_that_begins_by_itself_leaves_the_steps_to_their_user(
    visit, cycle, stream_name, by_steps
):
    outlet = make_outlet(stream_name, ["Fpz"])
    with (
        Server(f"lsl:{stream_name}", env=os.environ | {"TZ": "UTC"}) as server,
        contextlib.closing(Headset(outlet)) as headset,
    ):
        client, by = Client(server.url), in_hours(8).replace(second=0, microsecond=0)
        hours = f"{in_hours(-1):%H:%M}-{in_hours(1):%H:%M}"
        alarms = {"daily": f"{by - timedelta(minutes=20):%H:%M}-{by:%H:%M}"}
        schedule_of(server, on=True, hours=hours, alarms=alarms, fade_after_min=20)
        options = {"locale": "en-GB", "timezone_id": "UTC"}
        # This device's clock is 20 s fast.
        page = visit(f"{server.url}/sleep#alarm", f"{LATER} aheadMs = 20e3;", **options)
        idle = visit(f"{server.url}/sleep", LATER, **options)
        expect(page.locator("#wake-by")).to_have_value(f"{by:%H:%M}")
        expect(page.locator("#window")).to_have_value("20")
        expect(page.locator("#fade")).to_have_value("20")
        page.locator("#fade").select_option("10")
        page.reload()
        expect(page.locator("#alarm-words")).to_contain_text("It rings between")
        expect(page.locator("#fade")).to_have_value("10")
        examine(page, "scheduled-last-step")

        headset.wears(cycle[None, :30_000])
        wait_for(lambda: client.bedtime().lights_off_inferred, "the night to begin", 240)
        idle.wait_for_timeout(1500)
        expect(idle.locator("#headset")).to_be_visible()
        idle.evaluate("Date.now = ((now) => () => now() + 11 * 60e3)(Date.now)")
        expect(idle.locator("#doing")).to_contain_text("The night began by itself at")
        expect(idle.get_by_role("button", name="Lights off now")).to_be_visible()
        examine(idle, "scheduled-dim")
        expect(page.locator("#alarm")).to_be_visible()
        press(*((page, "Lights off") if by_steps else (idle, "Lights off now")))
        expect(page.locator("#dark")).to_be_visible()
        expect(idle.get_by_role("button", name="Lights off now")).to_be_hidden()
        night = client.bedtime()
        assert not night.lights_off_inferred
        assert (night.plan.alarm_by, night.plan.fade_after_min) == (by, 10 if by_steps else 20)

        page.get_by_role("link", name="Schedule").click()
        page.get_by_role("button", name="Skip the night before").click()
        page.get_by_role("link", name="Back").click()
        expect(page.locator("#alarm-set")).to_have_text("No alarm")
        for each in (page, idle):
            each.close()


@pytest.mark.slow
def test_a_scheduled_alarm_rings_with_no_night_and_leaves_no_morning(visit):
    with Server("--volume", 0, env=os.environ | {"TZ": "UTC"}) as server:
        client = Client(server.url)
        schedule_of(server, on=True, alarms={"daily": f"{in_hours(70 / 3600):%H:%M}"})
        page = visit(f"{server.url}/sleep#bedside", TAP, OFFLINE, locale="en-GB")
        press(page, "Turn on sound")
        wait_for(lambda: client.bedtime().phase == "alarm", "the alarm")
        until_it_sounds(page)
        press(page, "Snooze for 9 min")
        wait_for(lambda: page.wait_for_timeout(50) or client.bedtime().phase != "alarm", "a snooze")
        expect(page.locator("#alarm-set")).to_contain_text("in 9\xa0min")
        until_silent(page)
        page.wait_for_timeout(500)
        ring_soon(client)
        press(page, "Stop")
        expect(page.locator("#alarm-set")).to_contain_text(re.compile("in 2[34]"))
        expect(page.get_by_role("link", name="Go to bed")).to_be_visible()
        until_silent(page)
        assert client.bedtime().phase == "up"
    # The page knows the next one, and needs no server for it.
    expect(page.locator("#night-trouble")).to_contain_text("This page rings by itself")
    page.evaluate("Date.now = ((now) => () => now() + 24 * 3600e3)(Date.now)")
    expect(page.locator("#ringing")).to_be_visible()
    until_it_sounds(page)
    press(page, "Stop")
    until_silent(page)


def test_times_that_were_inferred_are_called_so(visit):
    with Server() as server:
        store(server.data_dir, "2026-10-23T21:00Z", stages_of(W=10, N2=400))
        page = visit(f"{server.url}/nights", locale="en-GB", timezone_id="UTC")
        inferred = {"lights_off_inferred": True, "lights_on_inferred": True}
        nights = [each | inferred for each in server.ask("GET", "nights").json()]
        page.route("**/api/v1/nights", lambda route: route.fulfill(json=nights))
        page.goto(f"{server.url}/nights")
        page.get_by_text("≈21:00 – ≈03:50").click()
        for words in ("began by itself", "ended by itself"):
            expect(page.locator(".summary")).to_contain_text(words)
        examine(page, "nights-inferred")
        page.set_viewport_size(NARROW)
        assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]
        page.close()
