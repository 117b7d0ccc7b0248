"""How exactly and how safely cues are given, beside two published methods."""

import numpy as np
from scipy import signal

from benchmarks.figure import Figure
from benchmarks.offline import NIGHTS
from brainsong import StreamInfo
from brainsong.cues.cuer import USUAL_LEAD_S
from brainsong.cues.protocol import find_cues
from tests.harness.cues import cues_of, errors, mean_and_sd, phases, scored
from tests.harness.data import DATA, load

AHEAD_S, STEP_S = 0.05 + USUAL_LEAD_S, 0.05


def stages_at(stages, times):
    return np.r_[stages, ["?"]][np.minimum(np.asarray(times) // 30, len(stages)).astype(int)]


def threshold_and_delay(samples, rate_hz):
    """Ngo et al. 2013: each trough of a causal 0.25–4 Hz band, and its depth."""
    band = signal.sosfilt(signal.butter(2, (0.25, 4), "band", fs=rate_hz, output="sos"), samples)
    troughs, _ = signal.find_peaks(-band, height=0, distance=0.5 * rate_hz)
    return troughs / rate_hz, -band[troughs]


def endpoint_corrected(samples, rate_hz):
    """Schreglmann et al. 2021: when the phase, carried on at 1 Hz, will be 0, and the amplitude.

    The analytic signal of the last 4 s goes through a causal band-pass in the frequency domain.
    Only its last sample is used, so all of that is one row of weights.
    """
    size = round(4 * rate_hz)
    hz = np.fft.fftfreq(size, 1 / rate_hz)
    _, response = signal.freqz(*signal.butter(2, (0.5, 2), "band", fs=rate_hz), hz, fs=rate_hz)
    analytic = signal.fftconvolve(samples, np.fft.ifft(2 * (hz > 0) * response))
    steps_s = np.arange(4, len(samples) / rate_hz - 1, STEP_S)
    now = analytic[np.round(steps_s * rate_hz).astype(int)]
    wait_s = (-np.angle(now) / (2 * np.pi) - AHEAD_S) % 1
    due = (wait_s < 2 * STEP_S) & (np.roll(wait_s, 1) >= 2 * STEP_S)
    return (steps_s + AHEAD_S + wait_s)[due], abs(now)[due]


def rival_sd(method, samples, rate_hz, stages, count):
    """It is given the scorer's N3, the polarity, as few cues as ours, and its best fixed delay."""
    times, sizes = method(samples - samples.mean(), rate_hz)
    in_n3 = stages_at(stages, times) == "N3"
    times = times[in_n3][np.argsort(-sizes[in_n3])[:count]]
    delays_s = np.arange(AHEAD_S, 0.8, 0.025) if method is threshold_and_delay else np.zeros(1)
    tried = map(mean_and_sd, phases(samples, rate_hz, times + delays_s[:, None]))
    return min(tried, key=lambda each: abs(each[0]))[1]


def aim(info, samples, stages, cues):
    """The mean error, its SD, the cues a minute of N3, and the rivals' SDs."""
    in_n3 = np.count_nonzero(stages_at(stages, [cue.at for cue in cues]) == "N3")
    upright = samples * (1 if cues[-1].polarity == "normal" else -1)
    rivals = (
        rival_sd(method, upright, info.rate_hz, stages, in_n3)
        for method in (endpoint_corrected, threshold_and_delay)
    )
    per_min = 2 * in_n3 / np.count_nonzero(stages == "N3")
    return *mean_and_sd(errors(samples, info.rate_hz, cues)), per_min, *rivals


def aim_figures(column, mean, sd, per_min, corrected_sd, threshold_sd):
    yield Figure("Mean error", round(mean, 1), "°", -15, 15, column)
    yield Figure("Circular SD", sd, "°", most=40, column=column)
    yield Figure("Cues a minute of N3", per_min, least=6, column=column)
    yield Figure("SD of the endpoint-corrected Hilbert transform", corrected_sd, "°", column=column)
    yield Figure("SD of a threshold and a fixed delay", threshold_sd, "°", column=column)


def nights(folder):
    for name in NIGHTS:
        (info, samples, stages), column = scored(name), f"`{name}`"
        cues = cues_of(info, samples)
        yield from aim_figures(column, *aim(info, samples, stages, cues))
        asleep = np.isin(stages_at(stages, [cue.at for cue in cues]), ("N2", "N3"))
        yield Figure("Cues in scored N2 or N3", 100 * asleep.mean(), "%", 98, column=column)
        first_s = next((cue.at for cue in cues if cue.reason != "polarity"), 30 * len(stages))
        n3_min = np.count_nonzero(stages[: int(first_s // 30)] == "N3") / 2
        yield Figure("N3 before the polarity is sure", n3_min, "min", most=20, column=column)
        same = {cue.at for cue in cues} & {cue.at for cue in cues_of(info, -samples)}
        share = 100 * len(same) / len(cues)
        yield Figure("Cues at the same moment upside down", share, "%", 95, column=column)


def patients(folder):
    """Each one's epochs of N3 are joined, and a scorer's stages stand in for the stager's."""
    data, info = np.load(DATA / "sleep/ucddb_epochs.npz"), StreamInfo(("EEG",), 128)
    epochs, rows, polarities = data["x"], [], []
    for subject in np.unique(data["subject"]):
        own = epochs[(data["subject"] == subject) & (data["y"] == 3)].astype(float)
        if len(own) >= 40:
            samples, stages = own.ravel() * 30 / own.std(), np.full(len(own), "N3")
            cues = cues_of(info, samples, stages)
            rows.append(aim(info, samples, stages, cues))
            polarities.append("in doubt" if cues[-1].reason == "polarity" else cues[-1].polarity)
    table = np.array(rows)
    yield from aim_figures(f"Median of {len(rows)}", *np.median(table, axis=0))
    worst = abs(table).max(axis=0)
    worst[2] = table[:, 2].min()
    yield from aim_figures("Worst", *worst)
    for polarity in ("inverted", "normal", "in doubt"):
        yield Figure(f"Polarity {polarity}", polarities.count(polarity), column="People")


def delays(folder):
    nights = [scored(name) for name in NIGHTS]
    for delay_ms in (0, 50, 100, 200, 400):
        column, missed = f"{delay_ms} ms", []
        for info, samples, _ in nights:
            missed += list(
                errors(samples, info.rate_hz, cues_of(info, samples, cue_delay=delay_ms))
            )
        yield Figure("Circular SD", mean_and_sd(missed)[1], "°", column=column)
        yield Figure("Within 90° of the aim", 100 * np.mean(np.cos(missed) > 0), "%", column=column)


def kinds(folder):
    for kind in ("spindle", "memory", "rem"):
        wanted, in_stage, minutes = find_cues(kind).stages, [], 0
        for name in NIGHTS:
            info, samples, stages = scored(name)
            times = [cue.at for cue in cues_of(info, samples, cues=kind)]
            in_stage += np.isin(stages_at(stages, times), wanted).tolist()
            minutes += np.isin(stages, wanted).sum() / 2
        column = f"`{kind}`"
        yield Figure("Cues a minute of its stages", sum(in_stage) / minutes, column=column)
        yield Figure("Cues in those, as scored", 100 * np.mean(in_stage), "%", 98, column=column)


def waking(folder):
    """This protocol gives a cue wherever any of the shipped ones could."""
    widest = {"stages": ("N2", "N3", "REM"), "stable_s": 120, "gap_s": 0.4}
    protocol = find_cues("memory").model_copy(update=widest)
    paths, count = sorted(DATA.glob("awake/*/*.edf")), 0
    for path in paths:
        info, samples = load(path)
        looped = samples[:, np.arange(round(1800 * info.rate_hz)) % samples.shape[1]]
        count += len(cues_of(info, looped, cues=protocol))
    yield Figure(f"Cues for {len(paths)} waking people, half an hour each", count, most=0)
