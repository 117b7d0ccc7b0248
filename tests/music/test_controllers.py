import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.music.mapping import Controller
from tests.harness.data import midi, notes, performed, run, sine, sounding
from tests.harness.server import command


def moves(events, cc, status=0xBF):
    return np.array([(e.at, e.bytes[2]) for e in midi(events) if e.bytes[:2] == (status, cc)])


@pytest.mark.parametrize(
    ("settings", "value", "position"),
    [
        ({"range": (10, 20)}, 12.5, 0.25),
        ({"range": (20, 10)}, 12.5, 0.75),
        ({"range": (10, 20)}, 99, 1),
        ({"range": (1, 100), "curve": "log"}, 10, 0.5),
        ({"range": (1, 100), "curve": "log"}, 0, 0),
        ({"range": (0, 1), "curve": "square"}, 0.5, 0.25),
        ({"range": (0, 1), "curve": "root"}, 0.25, 0.5),
    ],
)
def test_ranges_and_curves(settings, value, position):
    assert Controller(feature="alpha", cc=1, **settings).position(value) == pytest.approx(position)


def test_each_feature_has_its_true_value():
    mapping = [
        {"feature": "alpha", "cc": 1, "range": (0, 2500), "bits": 14, "channel": 3},
        {"feature": "alpha_share", "cc": 2},
        {"feature": "delta_share", "cc": 3},
        {"feature": "frequency", "cc": 4, "range": (0, 12.7)},
    ]
    events = run(4200 + sine(10, 20), mapping=mapping)
    coarse, fine = (moves(events, cc, 0xB2) for cc in (1, 33))
    assert len(coarse) == len(fine)
    # A sine of 50 µV has a power of 1,250 µV².
    assert 128 * coarse[-1, 1] + fine[-1, 1] == pytest.approx(16383 / 2, rel=0.02)
    last = [moves(events, cc)[-1, 1] for cc in (2, 3, 4)]
    assert last == pytest.approx([127, 0, 100], abs=6)


def test_a_controller_moves_every_50_ms_and_as_smoothly_as_asked():
    eeg = np.r_[sine(2, 10), sine(10, 10)]
    quick, slow = (
        moves(
            run(eeg, mapping=[{"feature": "alpha", "cc": 1, "range": (0, 1250), "smoothing_s": s}]),
            1,
        )
        for s in (0, 2)
    )
    assert quick[quick[:, 1] > 63][0, 0] <= 10.25
    assert slow[slow[:, 1] > 80][0, 0] == pytest.approx(12.2, abs=0.2)
    assert np.diff(slow[:, 0]).min() == pytest.approx(0.05)
    assert abs(np.diff(slow[:, 1])).max() <= 4


@pytest.mark.slow
def test_depth_follows_the_stages(simulated):
    depth = moves(run(simulated, controllers=True), 27)
    awake, deep = np.interp([55, 235], *depth.T)
    assert awake < 30
    assert deep > 105


def test_the_detectors_play_a_mapped_note_in_a_mode_that_does_not_use_them(simulated):
    watching = Pipeline(StreamInfo(("Fpz",), 100))
    watching.want({"detection"})
    found = watching.push(Block(simulated[None, :20_000]))
    begun = [each.t for each in found if each.kind == "spindle" and not each.final]
    events = performed(simulated[:20_000], mapping=[{"feature": "spindle", "note": 60}])
    assert [note.at for note in notes(events) if note.bytes[0] == 0x9F] == begun != []
    assert not sounding(event.bytes for event in midi(events))


def test_controllers_change_no_note_and_are_off_unless_asked(simulated):
    plain, moving = (run(simulated[:6000], controllers=on) for on in (False, True))
    assert notes(plain) == notes(moving)
    assert {e.bytes[1] for e in midi(moving) if e.bytes[0] == 0xBF} == set(range(20, 28))
    assert not len(moves(plain, 20))


@pytest.mark.slow
@pytest.mark.unmeasured
@given(st.sampled_from([100, 125, 199.97, 256]), st.lists(st.integers(0, 2000), max_size=30))
def test_they_do_not_depend_on_how_the_samples_are_cut(simulated, rate_hz, cuts):
    eeg = simulated[:2000].copy()
    eeg[500:600] = np.nan
    pipeline = Pipeline(StreamInfo(("Fpz",), rate_hz), Settings(controllers=True))
    events = [e for piece in np.split(eeg, sorted(cuts)) for e in pipeline.push(Block(piece[None]))]
    assert events == run(eeg, rate_hz, bands=True, controllers=True)
    assert [event.t for event in events] == sorted(event.t for event in events)


@pytest.mark.slow
def test_a_mapping_in_the_config_reaches_the_midi_file(tmp_path):
    (tmp_path / "a.toml").write_text("[[mapping]]\nFeature = 'Depth'\nCC = 74\nchannel = 1\n")
    options = ["--mode", "performance", "--config", tmp_path / "a.toml"]
    assert command("render", "demo", *options, "-o", tmp_path / "a.mid").returncode == 0
    messages = [m for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "control_change"]
    assert {(m.channel, m.control) for m in messages} == {(0, 74)}
