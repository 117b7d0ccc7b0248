"""A bedside that runs by itself: a month on a simulated clock, and what must never set it off."""

import contextlib
import gc
import threading
import time
from datetime import datetime, timedelta

import numpy as np
import psutil
import pytest

from benchmarks.figure import Figure
from brainsong import StreamInfo
from brainsong.sleep import wearer
from brainsong.sleep.history import nights_in
from tests.harness.bedroom import EUROPE, RATE_HZ, Bedroom, at, eeg_of, gestures, on_the_table
from tests.harness.data import DATA, load
from tests.harness.jack import jack_server
from tests.harness.lsl import make_outlet, sending
from tests.harness.month import ALARMS, SUMMER_TIME, faults_of, live_through
from tests.harness.server import Server, wait_for
from tests.harness.sound import speaker_port, timed_recording
from tests.harness.waves import OPENBCI, events_of
from tests.harness.zones import zone_setter

NIGHTS, NIGHT_H = 30, 6
_USUAL = ("clenches", "switched off", "put down", "kept on")
_MISHAPS = {2: "power cut", 3: "flat battery", 7: "away", 8: "nap", 9: "on the table"}
_MISHAPS |= {10: "bathroom", 15: "skipped", 19: "flat battery", 22: "power cut"}


def month(folder):
    first = SUMMER_TIME - timedelta(days=12)
    days = {first + timedelta(days=n): _MISHAPS.get(n, _USUAL[n % 4]) for n in range(NIGHTS)}
    skip = [day for day in days if days[day] == "skipped"]
    schedule = {"alarms": ALARMS, "volume": 40, "skip": skip}
    mornings, used, process = [], [], psutil.Process()
    with zone_setter() as set_zone, pytest.MonkeyPatch.context() as patch:
        set_zone(EUROPE)
        start = at(first - timedelta(days=1), "18:00")
        room = Bedroom(folder / "month", patch, start, schedule=schedule, speaker="off")
        with contextlib.closing(room):
            for day, what in days.items():
                mornings.append(live_through(room, day, what, NIGHT_H))
                room.wait_for_reports()
                gc.collect()
                used.append((process.memory_info().rss / 2**20, threading.active_count()))
                print(
                    day, what, *used[-1], *(each.name for each in threading.enumerate()), flush=True
                )
            faults, nights = faults_of(room, mornings), nights_in(room.data_dir)
    print(*((kind, *each[:2]) for kind in faults for each in faults[kind]), sep="\n")
    yield Figure("Nights that began by themselves", sum(n.lights_off_inferred for n in nights))
    yield Figure("Alarms that rang", len(room.rings))
    for kind, name in {
        "record": "Mornings without exactly their one record",
        "report": "Mornings without exactly their one report",
        "alarm": "Alarms that did not ring once, within their window",
        "music": "Nights with no music within 5 min of putting the headset on",
        "times": "Nights whose inferred start is 4 min out, or whose end is 2 min out",
    }.items():
        yield Figure(name, len(faults[kind]), most=0)
    empty_s = sum(5 for _, empty_s in room.music if empty_s)
    yield Figure("Music while nobody wore the headset", empty_s, "s", most=0)
    # By then, each of the three sleepers' recordings has been loaded.
    (mib, threads), most = used[2], np.max(used[2:], axis=0)
    yield Figure("The most that memory grew after the third night", most[0] - mib, "MiB", most=20)
    yield Figure("Threads: the last morning's less the third's", used[-1][1] - threads, most=0)


def by_accident(folder):
    """As if the alarm rang all the time."""
    patients = np.load(DATA / "sleep/ucddb_epochs.npz")
    x, y, subject = patients["x"], patients["y"], patients["subject"]
    info = StreamInfo(("EEG",), float(patients["fs"]))
    deep = [(info, x[(subject == s) & (y == 3)].reshape(1, -1) * 1.0) for s in np.unique(subject)]
    for name, recordings, most in (
        ("3 recordings of sleep", [load(each) for each in DATA.glob("sleep/*.edf")], 0),
        ("N3 of 23 patients", [each for each in deep if each[1].size], 0),
        ("134 people awake", [load(each) for each in DATA.glob("awake/*/*.edf")], np.inf),
    ):
        hours = sum(samples.shape[1] / info.rate_hz for info, samples in recordings) / 3600
        yield Figure(name, hours, "h", column="Length")
        yield Figure(name, sum(len(gestures(*r)) for r in recordings), most=most, column="Found")
    name, real = "Two real series of clenches", gestures(*load(DATA / OPENBCI))
    yield Figure(name, 1 + int((np.diff(real) > 10).sum()) if real else 0, least=2, column="Found")


def worn(folder):
    table = StreamInfo(("Fpz",), RATE_HZ)
    begun = [_begins_s(table, on_the_table(7 * 3600, seed)) for seed in range(60)]
    yield Figure(
        "Of 60 nights on the table (simulated), those begun", sum(map(bool, begun)), most=0
    )
    people = [load(each) for each in sorted(DATA.glob("awake/*/*.edf"))]
    waits_s = [_begins_s(*each) for each in people]
    yield Figure(
        f"Of {len(people)} people awake, those whose night begins", sum(map(bool, waits_s))
    )
    yield Figure("The median wait", np.median([*filter(None, waits_s)]), "s")


def _begins_s(info, samples):
    with pytest.MonkeyPatch.context() as patch:
        now = [0.0]
        patch.setattr(wearer, "elapsed_s", lambda: now[0])
        watched = wearer.Wearer()
        for stage in (each for each in events_of(info, samples, ["stage"]) if each.type == "stage"):
            now[0] = stage.t
            watched.take(stage)
            if watched.is_surely_there:
                return stage.t
    return None


def short_night(folder):
    """In real time: real EEG over LSL, a settings file, no request, and a recorded speaker."""
    eeg = [eeg_of("sc4001", asleep)[: 60 * RATE_HZ * n] for asleep, n in ((False, 4), (True, 12))]
    now = datetime.now().astimezone()
    by = (now + timedelta(minutes=16)).replace(second=0, microsecond=0)
    (config := folder / "bedside.toml").write_text(
        f'source = "lsl:bedside"\nspeaker = "default"\n[schedule]\nfade_after_min = 2\n'
        f'hours = "{now:%H:%M}-{now + timedelta(hours=1):%H:%M}"\nalarms.daily = "{by:%H:%M}"\n'
    )
    with jack_server(1024, synchronous=False), Server("--config", config) as server:
        with timed_recording(wait_for(speaker_port, "the speaker")) as blocks:
            time.sleep(10)
            put_on = time.monotonic()
            due = put_on + by.timestamp() - time.time()
            with sending(make_outlet("bedside"), np.concatenate(eeg)[None], RATE_HZ):
                time.sleep(due + 40 - time.monotonic())
            time.sleep(60)
        wait_for(lambda: "The night's report is" in server.output, "the report", 600)
        (night,) = nights_in(server.data_dir)
    heard = np.array([when for when, block in blocks if abs(block).max() > 1e-4])
    music, alarm = heard[heard < due], heard[heard >= due]
    yield Figure("From putting it on to the music", music[0] - put_on, "s", least=90, most=180)
    yield Figure("Silence before the alarm, after the fade", due - music[-1], "s", least=60)
    yield Figure("From the alarm's time to its sound", alarm[0] - due, "s", most=2)
    yield Figure("From switching it off to silence", alarm[-1] - due - 40, "s", most=25)
    yield Figure("Time in bed, in its one record", night.in_bed_min, "min", least=13, most=15)
