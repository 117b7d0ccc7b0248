"""What holds for every mode."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import Block, BrainsongError, Pipeline, Settings, StreamInfo
from brainsong.events import Detection, Key, SettingsChange, Stage, to_json
from brainsong_models.training.reproduce.music import VARIANTS, longest_on_one_pitch_s, most_at_once
from brainsong_models.training.reproduce.nights import (
    END,
    ONSET,
    PITCH,
    VELOCITY,
    by_epoch,
    notes_of,
)
from tests.harness.data import midi, notes, performed, run, sounding

MODES = ("melody", "tonal", "performance", "ensemble", "nocturne", "quartet")
INFO = StreamInfo(("Fpz",), 100)


def check_well_formed(events):
    """In order of time, never before it is known, and every note ended exactly once."""
    played, held = midi(events), set()
    # A detection's sound joins music that has been given out already.
    at_once = {each.t for each in events if isinstance(each, Detection)}
    times = [event.at for event in played if event.t not in at_once]
    assert times == sorted(times)
    played.sort(key=lambda event: event.at)
    for event in played:
        status, *values = event.bytes
        assert event.at >= event.t
        assert all(type(value) is int and 0 <= value < 128 for value in values)
        if status >> 4 in (8, 9):
            assert ((status % 16, values[0]) in held) == (status >> 4 == 8)
            held ^= {(status % 16, values[0])}
    assert not held


@pytest.mark.slowest
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_real_sleep_cycle_can_be_left_playing(cycle_music, short_cycle, variant):
    chosen = VARIANTS[variant].model_dump()
    if variant in ("`performance`, tanbur", "`performance`, beats"):  # No other test shares these.
        samples, stages = short_cycle
        events, epochs = performed(samples, **chosen), len(stages)
    else:
        events, epochs = cycle_music(**chosen), 167
    check_well_formed(events)
    played = notes_of(midi(events))
    assert played[0, ONSET] <= 4
    assert np.diff(played[:, ONSET]).max() <= 5.5
    assert longest_on_one_pitch_s(played) <= 20
    assert np.max(played[:, END] - played[:, ONSET]) <= 15
    assert most_at_once(played) <= (24 if "nocturne" in variant else 9)
    assert played[:, VELOCITY].max() <= 96
    assert played[:, VELOCITY].min() >= 20
    for clip in by_epoch(played, epochs):
        assert len(set(clip[:, PITCH])) >= 3
        assert clip[:, VELOCITY].std() > 1.5


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize("mode", MODES[1:])
@settings(max_examples=5)
@given(cuts=st.lists(st.integers(0, 7000), max_size=30))
def test_the_music_is_the_same_however_the_samples_are_cut(simulated, mode, cuts):
    both = np.stack([simulated[:7000], simulated[7000:14_000]])
    options = {"mode": mode, "channel": "O2", "driver": "formulas"}
    pipeline = Pipeline(StreamInfo(("O2", "Fp1"), 128), Settings(**options))
    events = [e for part in np.split(both, sorted(cuts), 1) for e in pipeline.push(Block(part))]
    assert events == run(both, 128, ("O2", "Fp1"), bands=True, **options)


@pytest.mark.parametrize("mode", MODES)
def test_lost_signal_is_silent_and_the_music_returns(simulated, mode):
    events = performed(np.r_[simulated[:2010], np.full(2000, np.nan), simulated[:2000]], mode=mode)
    check_well_formed(events)
    assert not sounding(event.bytes for event in midi(events) if event.at < 21)
    assert 40 < min(note.at for note in notes(events) if note.at > 21) <= 43


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_absurd_amplitudes_give_valid_events(simulated, mode, scale):
    events = performed(simulated[:6500] * scale, mode=mode)
    check_well_formed(events)
    # A quartet has no voice for an electrode that swings so widely.
    assert bool(notes(events)) == (mode != "quartet" or scale < 1)
    assert all(to_json(event, 0) for event in events)


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize("mode", MODES)
def test_the_amplifiers_gain_changes_no_note(simulated, mode):
    one, other = (notes(performed(simulated[:9000] * gain, mode=mode)) for gain in (1, 0.25))
    assert [note.bytes for note in one] == [note.bytes for note in other]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [*permutations(MODES[:4], 2), *pairwise(["tonal", *MODES[3:], "nocturne", "melody"])],
)
def test_a_change_of_mode_ends_every_note_and_plays_on(simulated, before, after):
    pipeline = Pipeline(INFO, Settings(mode=before))
    first = pipeline.push(Block(simulated[None, :4130]))
    assert sounding(event.bytes for event in midi(first))
    change = pipeline.change(mode=after)
    check_well_formed(first + change)
    assert change[-1] == SettingsChange(pipeline.t, Settings(mode=after).shown())
    rest = pipeline.push(Block(simulated[None, 4130:7000])) + pipeline.release()
    check_well_formed(first + change + rest)
    assert notes(rest)[0].at < 43.5
    stages = [event for event in first + rest if isinstance(event, Stage)]
    assert stages == [event for event in run(simulated[:7000]) if isinstance(event, Stage)]


def test_a_refused_or_empty_change_leaves_the_music_as_it_was(simulated):
    pipeline = Pipeline(INFO)
    events = pipeline.push(Block(simulated[None, :1000]))
    assert pipeline.change(mode="Melody") == []
    with pytest.raises(ValueError, match="mode"):
        pipeline.change(mode="jazz")
    with pytest.raises(BrainsongError, match="'mains' cannot be changed"):
        pipeline.change(mains="50")
    with pytest.raises(BrainsongError, match="no such file"):
        pipeline.change(mode="performance", style="absent.onnx")
    events += pipeline.push(Block(simulated[None, 1000:2000]))
    assert events == run(simulated[:2000], bands=True)


@pytest.mark.unmeasured
@pytest.mark.parametrize(("mode", "speed"), [*product(MODES, [20]), *product(MODES[:5], [2.5])])
def test_speed_shortens_the_night_and_keeps_the_musics_pace(cycle, cycle_music, mode, speed):
    quick = performed(cycle[:120_000], speed=speed, mode=mode)
    plain = [event for event in cycle_music(mode=mode) if event.t <= 1200]
    check_well_formed(quick)
    assert 0.6 < len(notes(quick)) * speed / len(notes(plain)) < 1.6
    assert notes(quick)[-1].at > 1200 - 5 * speed
    assert all(event.at >= event.t for event in quick if isinstance(event, Key))
