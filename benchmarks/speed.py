"""How long a night takes, alone and in a cohort, beside YASA."""

import os
import subprocess
import sys
import time

import edfio
import numpy as np

from benchmarks.beside import HERE, PEERS
from benchmarks.command import timed
from benchmarks.figure import Figure
from benchmarks.offline import LONG_NIGHT
from tests.harness.cluster import Cluster
from tests.harness.data import load
from tests.harness.threads import spinning_share

BATCH, COHORT = 7, 200
CYCLE = LONG_NIGHT.with_name("dynamo_cycle.edf")


def night(folder):
    """The machine's speed drifts, so all take turns, and each time is the median of three."""
    rounds = [_round(folder) for _ in range(3)]
    warm_s, whole_s, *ours = np.median(rounds, axis=0)
    yield Figure("YASA, once it is warm", warm_s, "s")
    yield Figure("YASA, as a whole process", whole_s, "s")
    targets = {
        "The hypnogram": 3 * warm_s,
        "The same with `--hindsight`": 3 * warm_s,
        "Each further night of a batch": warm_s,
        "MIDI in `melody`": 10 * warm_s,
        "MIDI in `nocturne`": 10 * warm_s,
        "The report without its sound": whole_s / 2,
    }
    for (name, most), seconds in zip(targets.items(), ours, strict=True):
        yield Figure(name, seconds, "s", most=most)


def _round(folder):
    def render(*arguments):
        return timed("render", *arguments)[0]

    started = time.monotonic()
    line = [PEERS / "python", HERE / "yasa_night.py", LONG_NIGHT, "4"]
    _, *warm = map(float, subprocess.check_output(line).split())
    whole_s = time.monotonic() - started - sum(warm)
    table, nights = ("-o", folder / "{name}.csv"), _copies(folder, BATCH)
    return [
        np.median(warm),
        whole_s,
        render(LONG_NIGHT, *table),
        render(LONG_NIGHT, *table, "--hindsight"),
        (render(*nights, *table) - render(*nights[:2], *table)) / (BATCH - 2),
        render(LONG_NIGHT, "-o", folder / "night.mid"),
        render(LONG_NIGHT, "--mode", "nocturne", "-o", folder / "night.mid"),
        render(LONG_NIGHT, "--no-report-sound", "-o", folder / "night.html"),
    ]


def ten_nights(folder):
    """The long night, and the same ten times over in one file."""
    info, samples = load(LONG_NIGHT)
    long = folder / "long.edf"
    edfio.Edf([edfio.EdfSignal(np.tile(samples[0], 10), info.rate_hz, label="EEG")]).write(long)
    for name, ending in (("The hypnogram", "csv"), ("MIDI in `melody`", "mid")):
        one, ten = (timed("render", f, "-o", folder / f"out.{ending}") for f in (LONG_NIGHT, long))
        yield Figure(f"{name}: time", one[0], "s", column="6 hours")
        yield Figure(f"{name}: time", ten[0], "s", most=11 * one[0], column="60 hours")
        yield Figure(f"{name}: peak memory", one[1], "MiB", column="6 hours")
        yield Figure(f"{name}: peak memory", ten[1], "MiB", most=1.2 * one[1], column="60 hours")
    long.unlink()


def threads(folder):
    """Without the variables that limit BLAS's threads."""
    shares = spinning_share(("melody", "tonal", "performance", "ensemble", "nocturne", "quartet"))
    yield Figure("`Pipeline`: processor time of other threads", 100 * shares, "%", most=5)
    free = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    line = [sys.executable, "-m", "brainsong", "render", CYCLE, "--mode", "performance"]
    used_s = []
    for environment in (free | {"OPENBLAS_NUM_THREADS": "1"}, free):
        before = sum(os.times()[2:4])
        output = "-o", folder / "cycle.mid"
        subprocess.run([*line, *output], env=environment, capture_output=True, check=True)
        used_s.append(sum(os.times()[2:4]) - before)
    name = "`render --mode performance`: processor time, over that with one thread"
    yield Figure(name, used_s[1] / used_s[0], most=1.2)


def cohort(folder):
    nights = _copies(folder, COHORT)
    for count in (1, 2):
        (out := folder / f"cohort-{count}").mkdir()
        with Cluster(out, workers=count) as cluster:
            arguments = "render", *nights, "-o", out / "{name}.csv", "--cluster", cluster.address
            seconds, again_s = (timed(*arguments)[0] for _ in range(2))
        column = "1 worker" if count == 1 else f"{count} workers"
        yield Figure(f"{COHORT} nights", seconds, "s", column=column)
        yield Figure("Each night, on its worker", seconds * count / COHORT, "s", column=column)
        yield Figure("A second run, which finds them done", again_s, "s", column=column)


def _copies(folder, count):
    paths = [folder / f"night-{number}.edf" for number in range(count)]
    for path in (each for each in paths if not each.exists()):
        path.symlink_to(LONG_NIGHT)
    return paths
