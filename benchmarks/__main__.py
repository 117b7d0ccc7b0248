"""python -m benchmarks [--write] [quick | NAME ...] prints tables, and fails if a target is missed.

With --write, it puts them into the docs.
"""

import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks import (
    beside,
    clock,
    crowd,
    dashboard,
    detections,
    feedback,
    files,
    live,
    modes,
    music,
    night,
    offline,
    pages,
    speed,
    stages,
)
from benchmarks.headlines import QUICK, headlines
from tests.harness.data import DATA
from tests.harness.lsl import keep_on_loopback
from tests.harness.server import hide_midi_systems

BENCHMARKS = {
    "staging": offline.staging,
    "stagers": stages.stagers,
    "joint-cost": stages.joint_cost,
    "waking": stages.waking,
    "long-waking": stages.long_waking,
    "devices": stages.devices,
    "joining": stages.joining,
    "dozing": stages.dozing,
    "hum": stages.hum,
    "faults": stages.faults,
    "robustness": offline.robustness,
    "densities": detections.densities,
    "yasa-events": detections.beside_yasa,
    "added-waves": detections.added,
    "false-detections": detections.waking,
    "openbci-detections": detections.openbci,
    "nocturne": music.nocturne,
    "eyes": music.eyes,
    "beside-the-guitar": music.beside_the_guitar,
    "quartet": music.quartet,
    "night": speed.night,
    "ten-nights": speed.ten_nights,
    "threads": speed.threads,
    "cohort": speed.cohort,
    "computing": beside.computing,
    "relay": beside.relay,
    "band-power": beside.band_power,
    "note-deadlines": beside.note_deadlines,
    "sessions": crowd.sessions,
    "crowds": crowd.crowds,
    "envelope": feedback.envelope,
    "false-rewards": feedback.false_rewards,
    "thresholds": feedback.thresholds,
    "feedback-delay": feedback.delay,
    "kills": night.kills,
    "gaps": night.gaps,
    "fast-replay": night.replay,
    "soak": night.soak,
    "files": files.reading,
    "start": live.start,
    "latency": live.latency,
    "replay": live.replay,
    "modes-live": modes.live,
    "modes-render": modes.render,
    "modes-sound": modes.sound,
    "subscribers": dashboard.subscribers,
    "page-memory": dashboard.page_memory,
    "clock-send": clock.send,
    "clock-follow": clock.follow,
}


def main(arguments):
    names = [each for each in arguments if each != "--write"]
    names = QUICK if names == ["quick"] else names
    if not set(names) <= set(BENCHMARKS):
        return f"Give quick, or choose among: {', '.join(BENCHMARKS)}."
    if not DATA.is_dir():
        return f"There is no real EEG in {DATA}. Name its folder in BRAINSONG_DATA."
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        keep_on_loopback(folder, outlets=2 * crowd.MOST)
        hide_midi_systems()
        for name in names or BENCHMARKS:
            psutil.cpu_times_percent()  # Each call measures from the one before.
            started = time.monotonic()
            results[name] = list(BENCHMARKS[name](Path(folder)))
            # A virtual machine is not quiet while its host is busy.
            stolen = getattr(psutil.cpu_times_percent(), "steal", 0)
            print(f"\n{name} took {time.monotonic() - started:.0f} s, and the host took {stolen}%.")
            print(table := pages.table(results[name]), flush=True)
            if "--write" in arguments:
                pages.write(pages.PAGE, name, table)
    if "--write" in arguments and results.keys() >= set(QUICK):
        pages.write(pages.README, "headlines", headlines(results))
    missed = sum(not each.met for figures in results.values() for each in figures)
    return f"{missed} target(s) missed." if missed else 0


sys.exit(main(sys.argv[1:]))
