"""The Sleep and Nights pages, from the first click to the morning."""

import contextlib
import re
import threading
import time
from datetime import UTC, datetime, timedelta
from itertools import count, cycle

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import resample_poly

from brainsong_clients import Client, Refused
from tests.clients.test_browser_sound import TAP
from tests.harness.browser import examine
from tests.harness.data import load, read_stages
from tests.harness.lsl import make_outlet, sending
from tests.harness.nights import stages_of, store
from tests.harness.server import Server, wait_for

OFFLINE = "net::ERR_", "WebSocket connection", "status of 503"
LEFT = ("was interrupted",)  # Firefox may say so of the socket of a page that is left.
LATER = "const real = Date.now; window.aheadMs = 0; Date.now = () => real() + aheadMs;"
NARROW = {"width": 320, "height": 568}
SMALL_SCREENS = NARROW, {"width": 568, "height": 320}, {"width": 740, "height": 340}
BROKEN_WORDS = """() => {
    const [texts, broken] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), []];
    while (texts.nextNode()) {
        for (const { 0: word, index } of texts.currentNode.data.matchAll(/[^ \\n]+/g)) {
            const range = new Range();
            range.setStart(texts.currentNode, index);
            range.setEnd(texts.currentNode, index + word.length);
            const lines = new Set([...range.getClientRects()].map((box) => box.top));
            if (lines.size > 1) broken.push(word);
        }
    }
    return broken;
}"""


class Headset(threading.Thread):
    """Sends what it `wears` again and again, in real time but for what is skipped `ahead_s`."""

    def __init__(self, outlet):
        super().__init__()
        self._outlet, self._done, self._chunks = outlet, threading.Event(), None
        self.ahead_s = 0

    def wears(self, samples):
        whole = samples[:, : samples.shape[1] // 25 * 25].T.astype("float32", order="C")
        first, self._chunks = not self._chunks, cycle(whole.reshape(-1, 25, len(samples)))
        if first:
            self.start()

    def run(self):
        began = time.monotonic()
        for due in count(began, 0.25):
            if self._done.wait(due - self.ahead_s - time.monotonic()):
                return
            self._outlet.push_chunk(next(self._chunks), due)

    def close(self):
        self._done.set()
        if self._chunks:
            self.join()


def press(page, name):
    """By keyboard."""
    page.get_by_role("button", name=name, exact=True).press("Enter")


def until_it_sounds(page):
    wait_for(lambda: page.evaluate("window.tap && peak() > 0.002"), "a sound")


@pytest.mark.both_browsers
def test_from_going_to_bed_to_the_morning(visit, data, cycle, stream_name):
    _, board = load(data / "headsets/openbci_gui/cyton_v5_blinks_jaw_alpha.txt")
    awake = board[[0, 6, 7]]  # Fp1, O1 and O2, with blinks and closed eyes.
    awake = resample_poly(awake - np.median(awake, axis=1, keepdims=True), 2, 5, axis=1)
    awake = np.hstack([awake[:, 3000:3800], awake[:, 200:800]])
    scored = read_stages(data / "sleep/dynamo_cycle.hypnogram.csv")
    first = 3000 * (scored.index("N3") - 6)
    asleep = np.array([cycle[first + shift :][:60_000] for shift in (0, 700, 1900)])
    outlet = make_outlet(stream_name, ["Ch1", "Ch2", "Ch3"])
    with Server() as server, contextlib.closing(Headset(outlet)) as headset:
        client, wear = Client(server.url), headset.wears
        page = visit(f"{server.url}/sleep", TAP, LEFT, locale="en-GB", timezone_id="Asia/Kolkata")
        page.get_by_role("radio", name=stream_name).press("Space")
        examine(page, "sleep-1-headset")
        press(page, "Continue")

        wear(awake * [[1], [1], [0]])
        for number, name in enumerate(["Fp1", "O1", "o1"], 1):
            page.get_by_label(f"Channel {number}").fill(name)
        press(page, "Use these names")
        expect(page.locator("#problem")).to_contain_text("Two channels are named O1")
        page.get_by_label("Channel 3").fill("O2")
        examine(page, "sleep-2-names")
        press(page, "Use these names")
        expect(page.locator("#remedies")).to_contain_text("O2: The electrode gives no signal")
        expect(page.locator("#dots .poor").filter(has_text="O2")).to_be_visible()
        examine(page, "sleep-2-electrodes")
        wear(asleep)
        expect(page.locator("#contact")).to_have_text("All 3 electrodes are good.")
        wear(awake)
        press(page, "Continue")

        expect(page.locator("#blink")).to_contain_text("The bell answered", timeout=90_000)
        expect(page.locator("#alpha_burst")).to_contain_text("The strings answered", timeout=90_000)
        until_it_sounds(page)
        page.locator("#volume").press("Home")
        expect(page.locator("#muted")).to_contain_text("The music is muted")
        page.locator("#volume").fill("60")
        wait_for(lambda: client.read().settings["volume"] == 60, "the volume")
        examine(page, "sleep-3-sound")
        press(page, "Continue")

        # Three hours from now in Kolkata, whatever the time zone here.
        due = (datetime.now(UTC) + timedelta(hours=3)).replace(second=0, microsecond=0)
        shown = f"{due + timedelta(hours=5.5):%H:%M}"
        page.get_by_role("combobox", name="Fade out").select_option("2")
        page.get_by_label("Wake me with an alarm").press("Space")
        page.locator("#wake-by").fill(shown)
        examine(page, "sleep-4-alarm")
        press(page, "Lights off")
        expect(page.locator("#alarm-set")).to_contain_text(f"and {shown}")
        assert client.bedtime().plan.alarm_by == due
        wear(asleep)
        while (now := client.bedtime()).phase != "asleep" or now.night.in_bed_min < 10.5:
            assert now.night.in_bed_min < 30
            until_s, headset.ahead_s = client.read().t + 115, headset.ahead_s + 120
            wait_for(lambda: client.read().t > until_s, "two minutes", 120)  # noqa: B023
        expect(page.locator("#doing")).to_contain_text("The music is off")
        examine(page, "sleep-5-night")

        # A second device finds the same night, and says that it is silent.
        other = visit(f"{server.url}/sleep", locale="en-GB", timezone_id="UTC")
        expect(other.locator("#alarm-set")).to_contain_text(f"and {due:%H:%M}")
        expect(other.locator("#blocked")).to_contain_text("the alarm cannot ring here")
        examine(other, "sleep-5-blocked")
        press(other, "Lights on")
        press(other, "Keep sleeping")

        client.stop()
        expect(page.locator("#night-trouble")).to_contain_text(f"still rings at {shown}")
        wait_for(lambda: page.evaluate("peak() < 1e-4"), "silence")
        ring_soon(client)
        wait_for(lambda: page.evaluate("document.activeElement.id") == "stop", "the alarm")
        until_it_sounds(page)
        examine(page, "sleep-6-ringing")
        # By mouse from here on, since in Firefox the other window has taken the keyboard.
        page.get_by_role("button", name="Stop").click()
        for each in (page, other):
            expect(each.locator("#slept")).to_contain_text("You slept")
        other.close()
        wait_for(lambda: page.evaluate("peak() < 1e-4"), "silence")
        page.reload()
        expect(page.locator(".figures")).to_contain_text("after lights off")
        examine(page, "sleep-7-morning")

        wait_for(lambda: any(each.lights_on_marked for each in client.nights()), "the night")
        (stored,), morning = client.nights(), client.bedtime().night
        assert (stored.bouts, stored.latency_min) == (morning.bouts, morning.latency_min)
        page.get_by_role("link", name="See all nights").click()
        expect(page.locator("#naps summary")).to_have_count(1)
        page.close()


@pytest.mark.slow
def test_out_of_order_twice_and_on_a_small_screen(visit, simulated, stream_name):
    outlet = make_outlet(stream_name, ["Ch1"])
    with Server() as server, contextlib.closing(Headset(outlet)) as headset:
        client = Client(server.url)
        headset.wears(simulated[None])
        page = visit(f"{server.url}/sleep#alarm", locale="en-GB", timezone_id="UTC")
        badge = page.locator("#simulated")
        expect(page.locator("#cautions")).to_contain_text("The EEG is simulated")
        assert client.read().settings["mode"] == "nocturne"

        # Back takes the ticked headset, and a step's link the typed names.
        page.get_by_role("link", name="Headset").click()
        page.get_by_role("radio", name=stream_name).check()
        page.go_back()
        expect(page.locator("#alarm")).to_be_visible()
        expect(badge).to_be_hidden()
        page.get_by_role("link", name="Electrodes").click()
        page.get_by_label("Channel 1").fill("Fpz")
        page.get_by_role("link", name="Sound").click()
        page.locator("#sound").get_by_role("button", name="Continue").dblclick(delay=60)
        expect(page.locator("#alarm")).to_be_visible()
        assert (client.read().settings["labels"], client.bedtime().phase) == (["Fpz"], "up")

        page.get_by_label("Wake me with an alarm").check()
        page.locator("#wake-by").fill(f"{datetime.now(UTC) - timedelta(seconds=1):%H:%M}")
        expect(page.locator("#alarm-words")).to_contain_text(re.compile("tomorrow, in 2[34]"))
        page.get_by_role("button", name="Lights off").dblclick(delay=60)
        expect(page.locator("#alarm-set")).to_contain_text(re.compile("tomorrow, in 2[34]"))
        client.change(seed=5)  # The stager begins again.
        expect(page.locator("#doing")).to_contain_text("Scoring begins after 30 s")
        expect(page.locator("#night-trouble")).not_to_contain_text("too poor")
        client.change(source="demo")
        expect(badge).to_be_visible()
        expect(page.locator("#night-trouble")).to_contain_text("does not count for this night")
        page.go_back()

        page.on("dialog", lambda question: question.accept())
        page.reload()  # The warning that the sound is off now takes room too.
        page.get_by_role("button", name="Lights on").click()
        ring_soon(client)
        for size in SMALL_SCREENS:
            page.set_viewport_size(size)
            for each in (badge, page.locator("#stop"), page.locator("#snooze")):
                expect(each).to_be_in_viewport(ratio=1)
        page.locator("#snooze").dblclick(delay=60)
        expect(page.locator("#alarm-set")).to_contain_text("in 9\xa0min")
        wait_for(lambda: client.bedtime().phase == "awake", "the snooze")
        assert page.locator("[open]").count() == 0
        ring_soon(client)
        page.locator("#stop").hover()
        page.mouse.down(click_count=2)  # The first tap has missed.
        page.mouse.up(click_count=2)

        for move in (lambda: None, page.go_back, page.reload, page.go_forward):
            move()
            expect(page.locator("#unlisted")).to_contain_text("less than ten minutes")
            expect(page.locator("#unlisted")).to_be_visible()
        expect(badge).to_be_hidden()
        expect(page.get_by_role("link", name="See all nights")).to_be_hidden()
        page.close()


def ring_soon(client):
    """A busy machine may need more notice."""
    for seconds in (0.5, 3, 20):
        with contextlib.suppress(Refused):
            return client.change_bedtime(alarm_by=datetime.now() + timedelta(seconds=seconds))
    raise AssertionError("the alarm was refused")


def test_without_its_server_the_page_rings_and_snoozes_and_tells_the_next_server(visit, tmp_path):
    with Server("--data-dir", tmp_path) as server:
        # This device's clock is an hour slow, and the alarm goes by it.
        script = f"{TAP} {LATER} aheadMs = -3600e3;"
        page = visit(f"{server.url}/sleep#alarm", script, OFFLINE, timezone_id="UTC")
        page.get_by_label("Wake me with an alarm").check()
        due = (datetime.now(UTC) + timedelta(hours=3)).replace(second=0, microsecond=0)
        page.locator("#wake-by").fill(f"{due - timedelta(hours=1):%H:%M}")
        expect(page.locator("#cautions")).to_contain_text("The server's clock is 1\xa0h from")
        press(page, "Lights off")
        expect(page.locator("#alarm-set")).to_contain_text("Alarm between")
        assert abs(Client(server.url).bedtime().plan.alarm_by - due) < timedelta(seconds=5)
        wait_for(lambda: list(tmp_path.glob("nights/*.json")), "the night's file")
        server.process.kill()
    expect(page.locator("#night-trouble")).to_contain_text("This page rings by itself")
    wait_for(lambda: page.evaluate("peak() < 1e-4"), "silence")
    page.evaluate("aheadMs += 3 * 3600e3")
    until_it_sounds(page)
    press(page, "Snooze for 9 min")
    wait_for(lambda: page.evaluate("peak() < 1e-4"), "silence")
    page.evaluate("aheadMs += 9 * 60e3")
    until_it_sounds(page)
    page.keyboard.press("Escape")
    expect(page.locator("#slept")).to_contain_text("once the server answers")
    with Server("--data-dir", tmp_path, "--port", server.port) as server:
        expect(page.locator(".figures")).to_contain_text("In bed")
        assert Client(server.url).bedtime().lights_on
        expect(page.locator("#simulated")).to_be_visible()
        page.get_by_role("link", name="Go to bed again").click()
        expect(page.get_by_role("heading", name="Go to bed")).to_be_visible()
        page.close()


@pytest.mark.both_browsers
def test_the_nights_stand_on_one_clock_through_midnight_and_summer_time(visit, data):
    scored = read_stages(data / "sleep/ucddb022_night.hypnogram.csv")
    scored = [each if each in ("W", "N1", "N2", "N3", "REM") else "?" for each in scored]
    with Server() as server:
        page = visit(f"{server.url}/nights", locale="en-GB", timezone_id="Europe/Berlin")
        expect(page.get_by_role("heading", name="No nights yet")).to_be_visible()
        examine(page, "nights-empty")
        # Summer time ends in Berlin on the last of these nights. The server keeps UTC.
        for day in range(15, 25):
            stages = stages_of(W=7 * day % 25) + scored + scored[200 : 250 + 37 * day % 150]
            began = datetime(2026, 10, day, 20, 20, tzinfo=UTC) + timedelta(minutes=47 * day % 130)
            stages = stages[:300] + ["?"] * (len(stages) - 300) if day == 21 else stages
            marks = [(60, "lights off"), (30 * len(stages), "lights on")]
            store(server.data_dir, began, stages, marks * (day != 17))
        hostile = "<img src=x>"
        store(server.data_dir, "2026-10-24T09:00Z", stages_of(N2=300), session=hostile)
        page.reload()
        expect(page.locator(".trend")).to_have_count(4)
        without_nap = page.locator("#trends, #nights .axis").all_inner_texts()
        store(server.data_dir, "2026-10-23T12:00Z", stages_of(W=9.5, N2=140))
        page.reload()
        expect(page.locator("#naps summary")).to_contain_text("14:00 – 16:29")
        assert page.locator("#trends, #nights .axis").all_inner_texts() == without_nap
        rows = page.locator("#rows summary")
        expect(rows).to_have_count(10)
        expect(rows.first).to_contain_text(re.compile(r"Sat,? 24 Oct|24 Oct 2026"))
        expect(rows.first).to_contain_text("23:49 – ")
        expect(page.locator("#left-out")).to_contain_text("one night that is more than a fifth")
        expect(page.get_by_text("simulated").filter(visible=True)).to_have_count(0)
        expect(page.locator(".trend").nth(1)).to_contain_text("mean of 8 nights")
        examine(page, "nights")
        rows.first.press("Enter")
        expect(page.get_by_role("img", name="Hypnogram from 23:49")).to_be_visible()
        examine(page, "nights-open")
        page.set_viewport_size(NARROW)
        assert page.evaluate(BROKEN_WORDS) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= NARROW["width"]

        # A broken night is one night, and a session with none is shown no other's.
        for began, minutes in (("2026-10-24T21:00Z", 100), ("2026-10-24T23:00Z", 200.5)):
            stages = stages_of(W=12.5, N2=minutes)
            marks = [(0, "lights off"), (30 * len(stages), "lights on")]
            store(server.data_dir, began, stages, marks, session="guest", simulated=True)
        page.goto(f"{server.url}/nights?session=new")
        expect(page.get_by_role("heading", name="No nights yet")).to_be_visible()
        page.get_by_label("Session").select_option(hostile)
        expect(rows).to_have_count(1)
        page.get_by_label("Session").select_option("guest")
        expect(page.locator("#simulated")).to_be_visible()
        assert page.locator(".trend b").all_inner_texts() == [
            "5\xa0h\xa00.5\xa0min",
            "12.5\xa0min",
            "92.3%",
            "23:12",
        ]
        expect(page.locator(".trend").first).to_contain_text("in one simulated night")

        def call(text):
            return page.evaluate(f"import('./static/clock.js').then((clock) => clock.{text})")

        def hours_until(time, now):
            ms = datetime.fromisoformat(now).timestamp() * 1000
            return (call(f"nextTime('{time}', {ms})") - ms) / 3600e3

        assert hours_until("07:00", "2026-10-24T23:00+02:00") == 9
        assert hours_until("07:00", "2026-03-28T23:00+01:00") == 7
        assert hours_until("07:00", "2026-03-02T00:30+01:00") == 6.5
        assert hours_until("02:30", "2026-10-25T02:00+01:00") == 0.5
        assert hours_until("02:30", "2026-10-25T02:45+02:00") == 0.75
        ticks = call("clockTicks('2026-10-24T23:30:00Z', 180, 60)")
        assert [label for _, label in ticks] == ["02:00", "02:00", "03:00"]
        # A file's own clock is shown as it was written.
        assert call("clockTicks('2026-03-29T01:30:00', 60, 60)") == [[0.5, "02:00"]]
        page.close()


@pytest.mark.parametrize("address", ["sleep#electrodes", ""])
def test_another_headset_is_offered_on_sleep_and_live(visit, simulated, stream_name, address):
    def headset(source_id):
        return sending(make_outlet(stream_name, ["Fpz"], source_id=source_id), simulated[None], 100)

    with Server(f"lsl:{stream_name}") as server:
        client = Client(server.url)
        page = visit(f"{server.url}/{address}")
        take = page.get_by_role("button", name="Take this headset")
        with headset("first"):
            wait_for(lambda: client.read().state == "streaming", "the first headset")
            expect(take).to_be_hidden()
        with headset("second"):
            expect(page.get_by_text("may be another person's")).to_be_visible()
            examine(page, f"other-headset-{address[:5] or 'live'}")
            take.dblclick(delay=60)
            wait_for(lambda: client.read().state == "streaming", "the second headset")
            expect(take).to_be_hidden()
        page.close()
