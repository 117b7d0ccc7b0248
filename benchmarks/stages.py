"""Whether the stages are true: asleep, awake, on other devices, and in hindsight."""

import os
import time
from functools import partial
from itertools import product

import numpy as np
from scipy import signal

from benchmarks.figure import Figure
from benchmarks.offline import NIGHTS
from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.staging import store
from brainsong.staging.agreement import Agreement, stage_codes
from brainsong.staging.checking import stretches_to_check
from tests.harness.data import DATA, final_stages, load, read_stages
from tests.harness.devices import DEVICES, HUMS, coloured_noise
from tests.harness.devices import hum as simulated_hum
from tests.harness.staging import (
    FAULTS,
    WAKING_SETS,
    codes,
    every_way,
    falling_asleep,
    finals,
    looped,
    unseen_wearers,
    with_fault,
)

_LEAST = {
    "standard": (0.8, 0.8, 0.8),
    "joint": (0.84, 0.81, 0.79),
    "joint in hindsight": (0.85, 0.85, 0.81),
}


def stagers(folder):
    _install(folder)
    pooled = {}
    for place, name in enumerate(NIGHTS):
        info, samples, scored = _night(name)
        kappas = {}
        for way, probabilities in every_way(info, samples).items():
            kappas[way] = _kappa(scored, probabilities)
            least = _LEAST[way][place] if way in _LEAST else kappas["standard"]
            yield Figure(f"κ, {way}", kappas[way], least=least, column=f"`{name}`")
            sure = np.nan_to_num(probabilities.max(axis=1))
            marked = np.isin(range(len(sure)), [e for s in stretches_to_check(sure) for e in s])
            pooled.setdefault(way, []).append([sure, codes(probabilities) == scored, marked])
    for way, nights in pooled.items():
        sure, right, marked = np.hstack(nights)
        gaps = np.bincount((10 * sure).astype(int), sure - right)
        figure = partial(Figure, column="Pooled", minor=way != "standard")
        yield figure(f"Calibration error, {way}", abs(gaps).sum() / len(sure), most=0.05)
        yield figure(f"Epochs marked as worth checking, {way}", 100 * marked.mean(), "%")
        yield figure(f"Errors in those epochs, {way}", 100 * marked[right == 0].mean(), "%")


def joint_cost(folder):
    _install(folder)
    info, samples = DEVICES["EPOC"].record(load(DATA / "sleep/dynamo_cycle.edf")[1][0], 100)
    shares = []
    for stager in (None, "joint"):
        started = time.process_time()
        pipeline = Pipeline(info, Settings(stager=stager))
        pipeline.want({"stage"})
        pipeline.push(Block(samples))
        shares.append(100 * (time.process_time() - started) * info.rate_hz / samples.shape[1])
    yield Figure(
        "The joint stager, beyond the standard one", np.diff(shares)[0], "% of a core", most=1
    )


def waking(folder):
    yield from _waking(folder, {"As recorded": (None, 5, 2), "20 minutes": (20, 8, 3)})


def _waking(folder, spans):
    _install(folder)
    for name in WAKING_SETS:
        wearers = unseen_wearers(name)
        for span, (minutes, asleep, deeper) in spans.items():
            share = partial(Figure, unit="%", column=span, minor=True)
            ways = [
                every_way(info, looped(info, x, minutes) if minutes else x) for info, x in wearers
            ]
            for way in ways[0]:
                stages = np.hstack([codes(each[way]) for each in ways])
                row, minor = f"`{name}`, {way}: asleep", way != "standard"
                yield share(row, 100 * np.mean(stages > 0), most=asleep, minor=minor)
                yield share(f"`{name}`, {way}: past N1", 100 * np.mean(stages > 1), most=deeper)
            yield share(f"`{name}`: `?`", 100 * np.mean(stages < 0), most=10)


def long_waking(folder):
    yield from _waking(folder, {"Two hours": (120, 8, 3)})
    for labels in (("Fpz",), tuple(DEVICES["EPOC"].gains)):
        events = []
        for exponent in (-1, 0, 0.5, 1, 1.5, 2, 3):
            noise = coloured_noise(exponent, 3600, channels=len(labels), seed=int(2 * exponent) + 2)
            events += finals(StreamInfo(labels, 128), noise)
        share = 100 * np.mean([each.stage != "?" for each in events])
        channels = "1 channel" if len(labels) == 1 else f"{len(labels)} channels"
        name = f"Noise on {channels}: given a stage"
        yield Figure(name, share, "%", most=1, column="Seven hours")


def devices(folder):
    _install(folder)
    onsets = []
    for name in NIGHTS:
        info, samples, scored = _night(name)
        column, late_s = f"`{name}`", []
        plain = every_way(info, samples)
        for title, device in DEVICES.items():
            ways = every_way(*device.record(samples[0], info.rate_hz))
            for way in ("standard", "joint"):
                least = _kappa(scored, plain[way]) - 0.03
                kappa = _kappa(scored, ways[way])
                minor = way != "standard"
                yield Figure(f"{title}, {way}", kappa, least=least, column=column, minor=minor)
                late_s.append(30 * (_onset(codes(ways[way])) - _onset(scored)))
        for what, value in (("earliest", min(late_s)), ("latest", max(late_s))):
            onsets.append(Figure(f"Onset after the scorer's, {what}", value, "s", column=column))
    yield from onsets


def joining(folder):
    """Ten minutes from every fifth epoch of sleep."""
    _install(folder)
    truth, ways = [], []
    for name in NIGHTS:
        info, samples, scored = _night(name)
        size = round(30 * info.rate_hz)
        for first in np.flatnonzero(scored[:-20] > 0)[::5]:
            truth.append(scored[first : first + 20])
            ways.append(every_way(info, samples[:, first * size : (first + 20) * size]))
    for way in ("standard", "joint"):
        kappa = _kappa(np.hstack(truth), np.vstack([each[way] for each in ways]))
        yield Figure(f"κ over {len(truth)} starts, {way}", kappa, least=0.65)


def hum(folder):
    for name in NIGHTS:
        info, samples, _ = _night(name)
        for lines, (rate_hz, mains_hz, harmonics_uv) in HUMS.items():
            clean = signal.resample_poly(samples.astype(float), rate_hz, round(info.rate_hz), 1)
            humming = clean + simulated_hum(clean.shape[1], rate_hz, mains_hz, harmonics_uv)
            both = (finals(StreamInfo(info.labels, rate_hz), each) for each in (clean, humming))
            same = np.equal(*map(final_stages, both))
            yield Figure(lines, 100 * same.mean(), "%", least=97, column=f"`{name}`")
        same = np.equal(*(final_stages(finals(info, samples, mains=m)) for m in ("both", "off")))
        yield Figure("No hum, against `--mains off`", 100 * same.mean(), "%", column=f"`{name}`")


def faults(folder):
    """The ten minutes after a fault that ends at each half hour of the long night."""
    info, samples, _ = _night(NIGHTS[-1])
    unbroken = np.array(final_stages(finals(info, samples)))
    for fault, minutes in product(FAULTS, (12, 40)):
        same = []
        for end_s in range(3600, 21_000, 1800):
            part = samples[:, : round((end_s + 600) * info.rate_hz)]
            faulty = finals(info, with_fault(part, info.rate_hz, fault, minutes, end_s))
            same.append(np.equal(final_stages(faulty)[-20:], unbroken[end_s // 30 :][:20]))
        yield Figure(fault.title(), 100 * np.mean(same), "%", 90, column=f"{minutes} minutes")


def dozing(folder):
    """In short sessions, and straight after a real wearer's wake."""
    nights = [_night(name) for name in NIGHTS]
    found = {"As recorded": [], "1 Hz sensor": []}
    for info, samples, scored in nights:
        sensed = DEVICES["1 Hz sensor"].record(samples[0], info.rate_hz)
        onsets = np.flatnonzero((scored[1:] > 0) & (scored[:-1] == 0)) + 1
        for (stream, eeg), calls in zip([(info, samples), sensed], found.values(), strict=True):
            for first in (onsets - 2).clip(0):
                size = round(30 * stream.rate_hz)
                ours = finals(stream, eeg[:, first * size : (first + 20) * size])
                calls += zip(scored[first:], stage_codes(final_stages(ours)), strict=False)
    for column, calls in found.items():
        theirs, ours = np.transpose(calls)
        share = partial(Figure, unit="%", column=column)
        yield share("A nap's sleep that is found", 100 * np.mean(ours[theirs > 0] > 0))
        yield share("A nap's wake that is found", 100 * np.mean(ours[theirs == 0] == 0))
    for name in WAKING_SETS:
        asleep = []
        for wearer, (info, samples, scored) in product(unseen_wearers(name)[:6], nights):
            first, size = _onset(scored), round(30 * info.rate_hz)
            sleep = samples[0, first * size : (first + 4) * size]
            ours = finals(*falling_asleep(name, wearer, sleep, info.rate_hz, minutes=10))
            asleep += list(stage_codes(final_stages(ours))[20:][scored[first:][:4] > 0])
        row = f"The first two minutes of sleep after the wake of `{name}`"
        yield Figure(row, 100 * np.mean(np.greater(asleep, 0)), "%", column="Spliced")


def _install(folder):
    os.environ["XDG_DATA_HOME"] = str(folder)
    store.install("robustsleepnet", DATA / "robustsleepnet")


def _night(name):
    scored = stage_codes(read_stages(DATA / f"sleep/{name}.hypnogram.csv"))
    return *load(DATA / f"sleep/{name}.edf"), scored


def _kappa(scored, probabilities):
    return Agreement.between(scored, codes(probabilities)).kappa


def _onset(stages):
    """The first 90 s of unbroken sleep."""
    return np.argmax(np.convolve(stages > 0, np.ones(3), "valid") == 3)
