import numpy as np
import pytest

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.core.stages import STAGES
from brainsong.events import DETECTION_KINDS
from brainsong.modes.nocturne.arc import place_of
from brainsong.modes.nocturne.motifs import theme_of, varied
from brainsong.modes.nocturne.parts import DETECTIONS, PARTS, TUNE
from brainsong.modes.nocturne.phrases import LINE_TICKS, Writer
from brainsong.modes.nocturne.wearer import Moment, Traits
from brainsong.music.chance import Chance
from brainsong.music.keys import Tonality
from brainsong.staging.agreement import stage_codes
from brainsong_models.training.reproduce.nights import (
    CHANNEL,
    END,
    ONSET,
    PITCH,
    VELOCITY,
    notes_of,
)
from tests.harness.data import midi, performed, read_stages
from tests.harness.music import on, played, recurring, surviving, with_noise
from tests.harness.waves import (
    EYES,
    closing_eyes,
    delays,
    events_of,
    found,
    quiet_moments,
    spindle,
    with_waves,
)

INFO = StreamInfo(("Fpz",), 100)
STRINGS = DETECTIONS["alpha_burst"].channel


@pytest.fixture(scope="module")
def demo(simulated):
    return performed(simulated, mode="nocturne")


def test_the_tune_has_the_lowest_channel_and_each_kind_its_own(demo):
    notes = notes_of(midi(demo))
    assert sorted(set(notes[:, CHANNEL])) == sorted(part.channel for part in PARTS)
    assert notes[:, CHANNEL].min() == TUNE.channel
    for kind, part in DETECTIONS.items():
        known = np.array([each.t for each in found(demo, kind, final=False)])
        onsets = on(notes, part.channel)[:, ONSET]
        assert np.median(delays(onsets, known - 0.001, 1)) < 0.002, kind
        assert (onsets - known[known.searchsorted(onsets, "right") - 1] < 8).all(), kind


def test_a_larger_wave_weighs_more(demo):
    waves = [each for each in found(demo, "slow_wave", final=False) if 200 < each.t < 240]
    bass = on(notes_of(midi(demo)), DETECTIONS["slow_wave"].channel, 200.01, 240)
    assert np.corrcoef([each.size for each in waves], bass[:, VELOCITY])[0, 1] > 0.8


@pytest.mark.unmeasured
@pytest.mark.parametrize("kind", DETECTION_KINDS)
def test_each_kind_can_be_turned_off_alone(simulated, demo, kind):
    notes = notes_of(midi(demo))
    without = played(INFO, simulated, mode="nocturne", **{f"{kind}_volume": 0})
    assert (without == notes[notes[:, CHANNEL] != DETECTIONS[kind].channel]).all()


def test_turning_one_down_in_mid_run_leaves_the_rest_playing(simulated, demo):
    pipeline = Pipeline(INFO, Settings(mode="nocturne"))
    events = pipeline.push(Block(simulated[None, :3000])) + pipeline.change(jaw_volume=25)
    events += pipeline.push(Block(simulated[None, 3000:6000]))
    quiet, usual = (notes_of(midi(e for e in each if e.t <= 60)) for each in (events, demo))
    turned = (usual[:, CHANNEL] == DETECTIONS["jaw"].channel) & (usual[:, ONSET] > 30)
    assert turned.any()
    assert (quiet[~turned] == usual[~turned]).all()
    assert abs(quiet[turned, VELOCITY] - usual[turned, VELOCITY] / 2).max() <= 1


@pytest.mark.parametrize("headset", EYES)
def test_closing_the_eyes_opens_a_chord_within_two_seconds(data, headset):
    data / "headsets/eyes"
    info, samples, closed_s = closing_eyes(headset)
    strings = on(played(info, samples, mode="nocturne"), STRINGS)

    def sounding(at):
        return np.sum((strings[:, ONSET] <= at) & (strings[:, END] > at))

    assert sounding(closed_s - 1) == 0
    assert min(sounding(closed_s + after) for after in range(2, 30)) >= 4


@pytest.mark.slow
@pytest.mark.unmeasured
def test_small_causes_have_small_effects(cycle):
    samples = cycle[60_000:180_000]
    events = events_of(INFO, samples, ("midi",), mode="nocturne")
    notes = notes_of(midi(events))
    assert surviving(notes, played(INFO, with_noise(samples), mode="nocturne")) > 0.9

    onsets = quiet_moments(events, range(2, 22, 2), 10)
    others = played(INFO, with_waves(samples, 100, spindle(100, 60), onsets), mode="nocturne")
    harp = on(others, DETECTIONS["spindle"].channel)[:, ONSET]
    assert np.isfinite(delays(harp, onsets, 0.8)).mean() >= 0.8
    assert surviving(notes[abs(notes[:, ONSET, None] - onsets).min(axis=1) > 15], others) > 0.9


@pytest.mark.slowest
def test_it_is_softer_slower_and_lower_as_sleep_deepens_and_never_leaps_up(data, cycle_music):
    notes = notes_of(midi(cycle_music(mode="nocturne")))
    tune = on(notes, TUNE.channel)
    stages = stage_codes(read_stages(data / "sleep/dynamo_cycle.hypnogram.csv"))
    of_note = stages[np.minimum(tune[:, ONSET] // 30, len(stages) - 1).astype(int)]
    rows = [
        [
            *tune[of_note == code][:, [VELOCITY, PITCH]].mean(0),
            sum(of_note == code) / sum(stages == code),
        ]
        for code in stage_codes(["REM", "N2", "N3"])
    ]
    assert (np.diff(rows, axis=0) < 0).all()
    for at, velocity in notes[notes[:, ONSET] > 20][:, [ONSET, VELOCITY]]:
        lately = notes[slice(*notes[:, ONSET].searchsorted([at - 10, at]))]
        assert velocity <= lately[:, VELOCITY].max() + 16
    assert 0.35 < recurring(tune[:, PITCH]) < 0.7
    # Its REM has bursts of alpha, and those must not swell in a sleeper's ear.
    assert len([e for e in found(cycle_music(mode="nocturne"), "alpha_burst") if e.t > 4400]) > 10
    assert not len(on(notes, STRINGS, 4400))


@pytest.mark.unmeasured
@pytest.mark.parametrize("stage", STAGES)
def test_two_hours_in_one_stage_repeat_their_motifs_but_do_not_loop(stage):
    """The traits hold still, so only the form and the simulated moments vary it."""
    key, night, random = Tonality("Eb"), Chance("0"), np.random.default_rng(0)
    writer, traits, lines = Writer(key, night), Traits(10.1, 1.2, -1.4, 0.3, 0), []
    for number in range(900):
        place = place_of(number, np.inf)
        theme = theme_of(traits, night.at(number))
        moment = Moment(int(random.integers(8)), random.random() < 0.5, random.uniform(-1, 1))
        lines.append(writer.line(place, stage, varied(theme, place, number / 450, night), moment))
    sections = [tuple(line.tune for line in lines[n : n + 8]) for n in range(0, 896, 8)]
    assert len(set(sections)) / len(sections) > 0.6
    pitches = [note.pitch for each in lines for note in each.tune]
    assert 0.35 < recurring(pitches) < 0.7
    assert np.mean(abs(np.diff(pitches)) > 7) < 0.05
    for each in (each for each in lines if each.tune and each.place.closing):
        assert each.tune[-1].tick + each.tune[-1].ticks < LINE_TICKS  # It breathes.
        assert each.tune[-1].pitch % 12 in key.chord(each.degrees[-1])
