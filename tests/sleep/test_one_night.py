"""The morning, the report and Nights give one night the same figures, whatever befalls it."""

import contextlib
import shutil
from datetime import timedelta

import pytest

from brainsong import StreamInfo
from brainsong.recording.library import delete
from brainsong.sleep import bedside
from brainsong.sleep.history import nights_in
from brainsong.sleep.views import NightPlan
from tests.harness import session
from tests.harness.nights import as_reported, report_of_night, reported
from tests.harness.server import command, wait_for
from tests.harness.simulation import Clocks, Headset
from tests.harness.zones import zone_setter

pytestmark = pytest.mark.slow


class Bedroom:
    """A server that can be started again, with a headset that shows simulated sleep."""

    def __init__(self, tmp_path, clocks, eeg):
        self.tmp_path, self.data_dir = tmp_path, tmp_path / "data"
        self.clocks, self._eeg, self.server = clocks, eeg, contextlib.ExitStack()
        self.start()

    def start(self, labels=("Fpz",), rate_hz=100):
        self.server.close()
        self.headset = Headset(self.clocks)
        self.headset.info = StreamInfo(labels, rate_hz)
        self.live = self.server.enter_context(session.bed(self.data_dir, self.headset))

    def sleep(self, seconds):
        info, self.headset.away = self.headset.info, False
        wave = self._eeg[12_000:][: 100 * seconds].repeat(round(info.rate_hz) // 100)
        self.headset.send(wave[None].repeat(len(info.labels), axis=0))
        assert self.live.session.run.analysed(60)
        wait_for(lambda: self.live.of("recorder"), "the recorder")
        self.live.do("view")  # Its last stage is then on the disk.

    def wait(self, seconds):
        self.headset.away = True
        self.headset.settle()
        self.clocks.advance(seconds)

    def agreed_morning(self):
        morning = self.live.do("view").night
        self.start()
        assert self.live.do("view").night == morning
        assert nights_in(self.data_dir) == [morning]
        assert self.live.do("view").unlisted is None
        for name in morning.recordings:
            folder = self.data_dir / "recordings" / name
            assert report_of_night(folder, self.tmp_path) == as_reported(morning)
        return morning


@pytest.fixture
def room(tmp_path, monkeypatch, simulated):
    monkeypatch.setattr(bedside, "report_closed_night", lambda folders, **_: None)
    room = Bedroom(tmp_path, Clocks(monkeypatch), simulated)
    with room.server:
        yield room


def test_when_the_headset_goes_before_the_lights_go_on(room):
    room.sleep(50)
    room.live.do("lights_off", NightPlan())
    room.sleep(100)
    room.wait(560)
    room.live.do("lights_on")
    morning = room.agreed_morning()
    assert (morning.in_bed_min, morning.asleep_min) == (11, 2)
    assert morning.fell_asleep == morning.lights_off  # Its epoch began 20 s before that.


def test_when_the_clocks_change_before_the_headset_starts(room):
    with zone_setter() as set_zone:
        set_zone("AAA0BBB,J60/22:20,J300")  # Summer time begins on this evening.
        room.live.do("lights_off", NightPlan())
        room.wait(540)
        room.sleep(120)
        room.live.do("lights_on")
        set_zone("Asia/Tokyo")
        morning = room.agreed_morning()
    shown = [f"{each:%H:%M}" for each in (morning.lights_off, morning.lights_on)]
    assert (shown, morning.in_bed_min) == (["22:16", "23:27"], pytest.approx(11, abs=0.5))


def test_when_the_headset_starts_after_lights_off(room):
    lights_off = room.live.do("lights_off", NightPlan()) and room.clocks.now()
    room.wait(95)
    room.sleep(60)
    room.wait(600)
    room.live.do("lights_on")
    morning = room.agreed_morning()
    assert (morning.lights_off, morning.latency_min) == (lights_off, 1.5)


def test_across_restarts_with_another_montage_and_after_a_deletion(room):
    room.live.do("lights_off", NightPlan())
    room.sleep(100)
    room.clocks.advance(2)
    room.start()
    room.sleep(70)
    room.wait(500)
    room.start(("C3", "O1"), 200)
    room.sleep(60)
    room.live.do("lights_on")
    morning = room.agreed_morning()
    assert (len(morning.recordings), morning.asleep_min, morning.in_bed_min) == (3, 3.5, 12)

    first, second, _ = (room.data_dir / "recordings" / name for name in morning.recordings)
    page, table = room.tmp_path / "a.html", room.tmp_path / "a.csv"
    assert not command("render", second, "-o", page, "-o", table, "--no-report-sound").returncode
    assert reported(page.read_text(encoding="utf-8")) == as_reported(morning)
    assert len(table.read_text(encoding="utf-8").splitlines()) == 1 + 2

    shutil.copy(page, first / "report.html")
    delete(second)
    room.live.soon(room.live.service.recordings_deleted()).result(60)
    assert not (first / "report.html").exists()
    assert room.agreed_morning().asleep_min == 2.5
    for folder in list(room.data_dir.glob("recordings/*")):
        delete(folder)
    room.live.soon(room.live.service.recordings_deleted()).result(60)
    assert (room.live.do("view").night, list(room.data_dir.glob("nights/*"))) == (None, [])


@pytest.mark.parametrize("server_runs", [True, False])
def test_when_the_alarm_gives_up(room, server_runs):
    by = room.clocks.now() + timedelta(seconds=310)
    room.live.do("lights_off", NightPlan(alarm_by=by, window_min=0))
    room.sleep(60)
    room.start()
    room.sleep(60)
    if not server_runs:
        room.server.close()
    room.clocks.advance(3000)
    (listed,) = nights_in(room.data_dir)
    if not server_runs:
        room.start()
    wait_for(lambda: room.live.do("view").phase == "up", "the night's end")
    morning = room.agreed_morning()
    assert listed == morning
    assert (morning.lights_on, morning.asleep_min) == (by + timedelta(minutes=30), 2)
    assert (morning.lights_off_inferred, morning.lights_on_inferred) == (False, True)


def test_simulated_stages_never_enter_a_real_night(room):
    def change(**settings):
        room.live.soon(room.live.session.change(settings)).result(60)

    def hear_the_demo():
        change(source="demo", start_s=150, record=True)
        wait_for(lambda: [e for e in room.live.runs()[-1] if e.get("final")], "the demo's stage")

    hear_the_demo()
    room.live.do("lights_off", NightPlan())
    assert room.live.do("view").night.simulated
    change(source="device", start_s=0)
    room.sleep(60)
    room.wait(600)
    hear_the_demo()
    room.live.do("lights_on")
    morning = room.agreed_morning()
    assert (morning.simulated, morning.asleep_min, len(morning.recordings)) == (False, 1, 1)
