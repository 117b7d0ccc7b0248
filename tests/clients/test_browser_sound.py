import base64
import itertools

import numpy as np
import pytest
from playwright.sync_api import expect

from brainsong.music.midi import pitch_bend
from tests.harness.data import midi, performed, sounding
from tests.harness.server import Server, wait_for

RATE_HZ = 48_000
RENDER = """async ([messages, seconds]) => {
    const { Synth } = await import("/static/sound/synth.js");
    const context = new OfflineAudioContext(2, seconds * 48000, 48000);
    const synth = new Synth(context);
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
    with Server() as running:
        yield running


@pytest.fixture
def blank(server, visit):
    """A page of the server that runs no script of its own."""
    return visit(f"{server.url}/static/icon.svg", expected=["404"])


@pytest.fixture
def render(blank):
    def stereo(messages, seconds):
        raw = base64.b64decode(blank.evaluate(RENDER, [messages, seconds]))
        return np.frombuffer(raw, "<f4").reshape(2, -1)

    return stereo


def note(program=0, pitch=57, velocity=90, channel=0, length_s=1.0, controls=()):
    setup = [(0xC0 + channel, program), *((0xB0 + channel, *pair) for pair in controls)]
    played = [
        (0.3, (0x90 + channel, pitch, velocity)),
        (0.3 + length_s, (0x80 + channel, pitch, 0)),
    ]
    return [(0, message) for message in setup] + played


def level_db(sound, start_s=0, end_s=1e3):
    return 20 * np.log10(sound[..., int(start_s * RATE_HZ) : int(end_s * RATE_HZ)].std() + 1e-9)


DRY = [(91, 0)]


@pytest.mark.parametrize(
    "mode", ["melody", "tonal", "performance", "ensemble", "nocturne", "quartet"]
)
def test_each_mode_is_neither_silent_nor_clipped(render, simulated, mode):
    events = midi(performed(simulated, speed=12, mode=mode))
    sound = render([(event.at / 12, event.bytes) for event in events], 30)
    assert abs(sound).max() < 0.85
    levels = [level_db(sound, s, s + 4) for s in range(4, 27, 2)]
    assert -45 < min(levels) < max(levels) < -14


def test_timbres_are_in_tune_rich_and_unlike_each_other(render):
    portraits = []
    for program in (0, 4, 8, 9, 11, 13, 24, 42, 46, 49, 73, 89):
        sound = render(note(program, controls=DRY), 4)[0]
        power, hz = abs(np.fft.rfft(sound)) ** 2, np.fft.rfftfreq(len(sound), 1 / RATE_HZ)
        assert hz[power.argmax()] == pytest.approx(220, rel=0.01)
        shares = np.array([power[abs(hz / 220 - n) < 0.5].sum() for n in range(1, 7)]) / power.sum()
        assert shares[0] < 0.99, f"program {program} is a bare sine"
        fade_db = level_db(sound, 0.3, 0.5) - level_db(sound, 1.1, 1.3)
        portraits.append([*np.maximum(10 * np.log10(shares), -40), fade_db])
        assert level_db(sound, 0, 0.29) < -100
        assert level_db(sound, 3.8) < level_db(sound, 0.3, 1.3) - 35
    assert min(abs(np.subtract(*pair)).max() for pair in itertools.combinations(portraits, 2)) > 4


@pytest.mark.parametrize("pitch", [56, 58, 95])
def test_a_pitch_that_borrows_its_neighbours_sound_is_in_tune_and_clean(render, pitch):
    sound = render(note(8, pitch, controls=DRY), 4)[0]
    power, hz = abs(np.fft.rfft(sound)) ** 2, np.fft.rfftfreq(len(sound), 1 / RATE_HZ)
    wanted_hz = 440 * 2 ** ((pitch - 69) / 12)
    assert hz[power.argmax()] == pytest.approx(wanted_hz, rel=0.004)
    assert power[hz < 0.5 * wanted_hz].sum() < 1e-3 * power.sum()


def pitch_cents(sound, start_s, end_s, near_hz):
    """The mean over any vibrato."""
    part = sound[0, int(start_s * RATE_HZ) : int(end_s * RATE_HZ)]
    power = abs(np.fft.rfft(part * np.hanning(len(part)), 4 * RATE_HZ)) ** 2
    hz = np.fft.rfftfreq(4 * RATE_HZ, 1 / RATE_HZ)
    near = abs(hz / near_hz - 1) < 0.2
    return 1200 * np.log2(np.average(hz[near], weights=power[near]) / near_hz)


def test_the_instruments_of_nocturne_and_quartet_are_in_tune_and_about_as_loud(render):
    pitches = {0: 60, 8: 84, 11: 65, 12: 55, 40: 76, 41: 60, 42: 48, 43: 36, 46: 72, 49: 64}
    pitches |= {73: 79, 89: 55}
    levels = []
    for program, pitch in pitches.items():
        sound = render(note(program, pitch, 64, controls=DRY), 2)
        assert abs(pitch_cents(sound, 0.3, 1.3, 440 * 2 ** ((pitch - 69) / 12))) < 6, program
        levels.append(max(level_db(sound, s, s + 0.4) for s in np.arange(0.3, 1.3, 0.1)))
    *voices, pad = levels - levels[0]
    assert max(map(abs, voices)) < 5
    assert -9 < pad < 0  # It lies under the others.


@pytest.mark.parametrize("program", [24, 41])
def test_pitch_bend_tunes_a_note_before_it_and_while_it_is_held_but_not_after(render, program):
    bends = [(0.3, pitch_bend(0, -45)), (0.8, pitch_bend(0, 200))]
    setup, (on, off) = (played := note(program, 69, controls=DRY))[:-2], played[-2:]
    sound = render([*setup, bends[0], on, bends[1], off, (1.3, pitch_bend(0))], 2)
    heard = [pitch_cents(sound, *span, 440) for span in [(0.3, 0.8), (0.85, 1.3), (1.3, 1.8)]]
    assert heard == pytest.approx([-45, 200, 200], abs=6)


def test_drums_are_short_and_rise_from_kick_to_hat(render):
    centres_hz = []
    for pitch in (36, 37, 70, 42):
        sound = render(note(pitch=pitch, channel=9, controls=DRY), 2)[0]
        power = abs(np.fft.rfft(sound)) ** 2
        centres_hz.append(power @ np.fft.rfftfreq(len(sound), 1 / RATE_HZ) / power.sum())
        assert level_db(sound, 1, 2) < -70 < -50 < level_db(sound, 0.3, 0.4)
    assert centres_hz == sorted(centres_hz)


def test_pan_volume_sustain_reverb_and_all_sound_off(render):
    def play(*controls, then=()):
        return render([*note(42, velocity=60, controls=[*DRY, *controls]), *then], 3)

    plain, left = play(), play((10, 0))
    assert level_db(left[0]) > level_db(left[1]) + 12
    assert level_db(plain) - level_db(play((7, 50))) == pytest.approx(12, abs=1)
    assert level_db(plain, 2.3, 2.5) < -75
    assert level_db(play((64, 127)), 2.3, 2.5) > -35
    assert level_db(play((64, 127), then=[(1.4, (0xB0, 64, 0))]), 2.7) < -75
    assert level_db(play((91, 100)), 2.3, 2.5) > level_db(plain, 2.3, 2.5) + 10
    assert level_db(play((64, 127), then=[(0.8, (0xB0, 120, 0))]), 1) < -90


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
