import base64

import numpy as np
import pytest
from playwright.sync_api import expect

from brainsong.music.midi import pitch_bend
from tests.harness.browser import examine
from tests.harness.data import midi, performed, sounding
from tests.harness.server import Server, wait_for
from tests.harness.sound import DRY, SPEAKER, TIM_GM, level_db, note, pitch_cents, synthesised

RENDER = """async ([messages, seconds, rate]) => {
    const { Synth } = await import("/static/sound/synth.js");
    const { loadHall, loadInstrument } = await import("/static/sound/instruments.js");
    const context = new OfflineAudioContext(2, seconds * rate, rate);
    const synth = new Synth(context);
    const programs = messages.filter(([at, m]) => m[0] >> 4 === 12).map(([at, m]) => m[1]);
    await Promise.all([loadHall(context), ...[0, 128, ...programs].map(loadInstrument)]);
    // A second at a time, as they come when live.
    const feed = (s) => messages.forEach(([at, m]) => Math.floor(at) === s && synth.send(m, at));
    for (let s = 1; s < seconds; s++) {
        context.suspend(s - 0.2).then(() => (feed(s), context.resume()));
    }
    feed(0);
    const sound = await context.startRendering();
    const reader = new FileReader();
    reader.readAsDataURL(new Blob([sound.getChannelData(0), sound.getChannelData(1)]));
    await new Promise((done) => (reader.onload = done));
    return reader.result.split(",")[1];
}"""
# What a hidden tab does to a page, at its worst.
NO_TIMERS = "window.setTimeout = window.setInterval = window.requestAnimationFrame = () => 0;"
TAP = """const Analyser = AnalyserNode;
window.AnalyserNode = function (context) { return (window.tap = new Analyser(context)); };
window.peak = () => {
    const samples = new Float32Array(2048);
    tap.getFloatTimeDomainData(samples);
    return Math.max(...samples.map(Math.abs));
};"""
# There is no MIDI system here that Chromium can use, so its port is a stand-in.
MIDI_PORT = """window.sent = [];
const port = { id: "1", name: "Piano", state: "connected", send: (m, ms) => sent.push([ms, m]) };
navigator.requestMIDIAccess = async () => ({ outputs: new Map([["1", port]]) });"""


@pytest.fixture(scope="module")
def server():
    with Server("--soundfont", TIM_GM) as running:  # Its filters move more than FluidR3's.
        yield running


@pytest.fixture
def blank(server, visit):
    """A page of the server that runs no script of its own."""
    return visit(f"{server.url}/static/icon.svg", expected=["404"])


@pytest.fixture
def render(blank):
    def stereo(messages, seconds, rate_hz=48_000):
        raw = base64.b64decode(blank.evaluate(RENDER, [messages, seconds, rate_hz]))
        return np.frombuffer(raw, "<f4").reshape(2, -1)

    return stereo


def portrait_db(sound, rate_hz):
    """For each side, half second and band."""
    power = abs(np.fft.rfft(sound.reshape(2, -1, rate_hz // 2) * np.hanning(rate_hz // 2))) ** 2
    return 10 * np.log10(np.add.reduceat(power, [20, 150, 400, 1000, 3000], -1)[..., :-1] + 10)


@pytest.mark.parametrize(
    ("mode", "rate_hz"),
    [
        *((mode, 48_000) for mode in ("melody", "performance", "ensemble", "quartet", "feedback")),
        ("nocturne", 48_000),
        ("nocturne", 44_100),
    ],
)
def test_the_page_sounds_as_the_server_does(render, simulated, mode, rate_hz):
    speed = 1 if mode == "feedback" else 12
    events = midi(performed(simulated, speed=speed, mode=mode, channel="Fpz"))
    messages = [(event.at / speed, event.bytes) for event in events if event.at < 30 * speed]
    page, server = render(messages, 30, rate_hz), synthesised(messages, 30, TIM_GM, rate_hz)
    assert -45 < level_db(page) < -12
    difference = portrait_db(page, rate_hz) - portrait_db(server, rate_hz)
    assert np.median(abs(difference)) < 0.3
    assert np.percentile(abs(difference), 95) < 1.5


@pytest.mark.parametrize(
    "more",
    [
        [(0, (0xB0, 10, 0))],
        [(0, (0xB0, 10, 127)), (0.8, (0xB0, 7, 50))],
        [(0, (0xB0, 91, 127))],
        [(0, (0xB0, 74, 40))],
        [(0, (0xB0, 64, 127)), (2, (0xB0, 64, 0))],
        [(0, (0xB0, 64, 127)), (0.8, (0xB0, 120, 0))],
        [(0.8, (0xB0, 123, 0))],
    ],
)
def test_each_controller_acts_as_on_the_server(render, more):
    messages = sorted([*note(42, velocity=60), *more], key=lambda each: each[0])
    page, server = render(messages, 4), synthesised(messages, 4, TIM_GM)
    assert abs(portrait_db(page, 48_000) - portrait_db(server, 48_000)).max() < 1.5


def test_pitch_bend_tunes_a_note_before_it_and_while_it_is_held_but_not_after(render):
    bends = [(0.3, pitch_bend(0, -45)), (0.8, pitch_bend(0, 200))]
    setup, (on, off) = (played := note(11, 69, controls=DRY))[:-2], played[-2:]
    messages = [*setup, bends[0], on, bends[1], off, (1.3, pitch_bend(0))]
    spans = [(0.3, 0.8), (0.85, 1.3), (1.3, 1.8)]
    unbent = pitch_cents(synthesised(played, 2, TIM_GM), 0.3, 1.3, 440)
    for sound in (render(messages, 2), synthesised(messages, 2, TIM_GM)):
        heard = [pitch_cents(sound, *span, 440) - unbent for span in spans]
        assert heard == pytest.approx([-45, 200, 200], abs=3)


def test_a_reward_is_heard_within_ten_milliseconds(render):
    held = note(48, 69, length_s=2, controls=[*DRY, (11, 0)])
    closed, opened = (
        render([*held, (1.5, (0xB0, 11, 127))], 2),
        render(note(48, 69, length_s=2, controls=DRY), 2),
    )
    assert level_db(closed, 0.5, 1.5) < -100
    assert level_db(closed, 1.505, 1.51) > level_db(opened, 1.505, 1.51) - 6


def test_the_limiter_holds_a_crash_of_notes(render):
    crash = [message for pitch in range(30, 90) for message in note(0, pitch, 127)]
    assert 0.5 < abs(render(crash, 2)).max() < 0.9


def test_the_networks_jitter_and_its_stalls_are_not_heard(blank):
    random = np.random.default_rng(0)
    times = np.arange(0, 240, 0.25)
    arrivals = 7 + times + random.uniform(0, 0.1, len(times))
    arrivals[(times > 200) & (times <= 220)] = 227.1
    play = """async ([times, arrivals]) => {
        const { Player } = await import("/static/sound/player.js");
        let now, heard = [];
        const silence = () => (heard = heard.filter((time) => time < now));
        const player = new Player();
        player.attach({ send: (bytes, time) => heard.push(time), silence, reset() {} }, () => now);
        times.forEach((t, i) => {
            now = arrivals[i];
            player.hear({ type: "midi", t, at: t + 0.1, bytes: [0x90, 60, 60] });
        });
        return heard;
    }"""
    heard = np.array(blank.evaluate(play, [list(times), list(arrivals)]))
    assert np.diff(heard[:800]) == pytest.approx(0.25, abs=0.001)
    assert np.diff(np.sort(heard)).min() > 0.2
    assert heard[-1] - arrivals[-1] < 0.4


def test_one_click_gives_sound_which_needs_no_timers_and_ends_with_the_session(server, visit):
    page = visit(server.url, TAP + NO_TIMERS)
    page.get_by_text("Listen").click()
    assert wait_for(lambda: (peak := page.evaluate("peak()")) > 0.03 and peak, "sound") < 0.9
    server.ask("POST", "sessions/default/stop")
    wait_for(lambda: page.evaluate("peak()") < 1e-4, "silence")
    server.ask("POST", "sessions/default/start")
    wait_for(lambda: page.evaluate("peak()") > 0.03, "sound again")
    page.get_by_text("Mute").click()
    wait_for(lambda: page.evaluate("tap.context.state") == "suspended", "the pause")


def test_a_note_that_is_held_while_its_instrument_loads_sounds_and_one_that_is_over_does_not(blank):
    play = """async (end) => {
        const { Synth } = await import("/static/sound/synth.js");
        const { loadInstrument } = await import("/static/sound/instruments.js");
        const context = new OfflineAudioContext(2, 24000, 48000);
        const [synth, program] = [new Synth(context), end ? 19 : 20];
        for (const message of [[0xc0, program], [0x90, 60, 90]]) synth.send(message, 0);
        if (end) synth.send([0x80, 60, 0], 0);
        await loadInstrument(program);
        await new Promise((done) => setTimeout(done));
        return Math.max(...(await context.startRendering()).getChannelData(0));
    }"""
    assert blank.evaluate(play, False) > 0.02
    assert blank.evaluate(play, True) == 0


def test_the_dashboard_chooses_a_speaker_and_the_sleep_page_names_it(jack, visit):
    with Server() as server:
        page, other = visit(server.url), visit(server.url)
        page.get_by_label("Server's speaker").select_option(SPEAKER)
        expect(other.locator("#speaker")).to_contain_text(f"'{SPEAKER}'. Its delay is")
        other.get_by_label("Ceiling").fill("-20")
        other.get_by_label("Ceiling").blur()
        expect(page.get_by_label("Ceiling")).to_have_value("-20")
        examine(page, "speaker")
        bedside = visit(f"{server.url}/sleep")
        expect(bedside.locator("#speaker")).to_contain_text(SPEAKER)
        page.get_by_label("Server's speaker").select_option("off")
        expect(bedside.locator("#speaker")).to_be_empty()
        for each in (page, other, bedside):
            each.close()


def test_web_midi_gets_the_instrument_the_notes_and_their_release(server, visit):
    page = visit(server.url, MIDI_PORT)
    expect(page.locator("#key-now")).not_to_be_empty()
    page.get_by_text("Use this browser's MIDI").click()
    page.get_by_label("Browser MIDI").select_option(label="Piano")
    wait_for(lambda: page.evaluate("sent.filter(([ms, m]) => m[0] === 0x90).length") > 2, "notes")
    page.get_by_label("Browser MIDI").select_option("")
    messages = [message for _, message in sorted(page.evaluate("sent"), key=lambda each: each[0])]
    assert (messages[0][0], messages[-1]) == (0xC0, [0xB0, 120, 0])
    assert not sounding(messages)


def test_web_midi_is_left_in_tune_and_is_bent_again_for_the_next_note(server, visit):
    play = """async () => {
        const { WebMidi } = await import("/static/sound/web-midi.js");
        const webMidi = new WebMidi(); // It takes over the page's controls, and hears only this.
        await document.querySelector("#web-midi-ask").onclick();
        Object.assign(document.querySelector("#web-midi"), { value: "1" }).onchange();
        const hear = (...bytes) => webMidi.hear({ type: "midi", t: 0, at: 0, bytes });
        hear(0xe1, 0, 50);
        webMidi.hear({ type: "status", state: "lost" });
        hear(0x91, 60, 60);
        return sent.map(([ms, message]) => message);
    }"""
    sent = visit(server.url, MIDI_PORT).evaluate(play)
    assert sent == [[0xE1, 0, 50], [0xE1, 0, 64], [0xE1, 0, 50], [0x91, 60, 60]]
