import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainsong import Block, BrainsongError, Pipeline, Settings, StreamInfo
from brainsong.core.frames import Position
from brainsong.engine.conductor import Conductor
from brainsong.staging.stager import Stager
from tests.harness.data import final_stages, midi, notes, sounding

INFO = StreamInfo(("Fp1", "C3", "O1", "O2"), 100)
PROTOCOL = {"channels": ["O1"], "baseline_s": 5, "reward": [{"band": "alpha"}]}


@pytest.fixture
def four(simulated):
    return simulated[:36_000].reshape(4, -1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "refused",
    [
        StreamInfo(("F3", "F4", "C3", "C4", "Cz"), 250),  # Without the protocol's channel.
        StreamInfo(("O1", "O2"), 100),  # With too few for ICA.
        StreamInfo(INFO.labels, 50),
        {"clean": "wavelet", "channel": "Oz"},
        {"clean": "off", "key": "E", "thresholds": {"gamma": 3}},
        {"clean": "off", "mode": "performance", "style": "none.onnx"},
        {"volume": 5, "sham": "none.edf"},
    ],
    ids=str,
)
def test_a_refused_change_leaves_everything_as_it_was(four, refused):
    settings = Settings(mode="feedback", protocol=PROTOCOL, clean="ica", controllers=True)
    tried, untouched = Pipeline(INFO, settings), Pipeline(INFO, settings)
    for pipeline in (tried, untouched):
        pipeline.signal = pipeline.quality = True
        pipeline.push(Block(four[:, :1010]))
    with pytest.raises(BrainsongError):
        tried.change(**refused) if isinstance(refused, dict) else tried.change_stream(refused)
    later = Block(four[:, 1010:3100])
    assert tried.push(later) == untouched.push(later)


def test_after_a_new_stream_the_signal_is_analysed_as_in_a_new_pipeline(four):
    other = StreamInfo(("O1", "Fz"), 128)
    old, new = Pipeline(INFO), Pipeline(other)
    old.push(Block(100 * four[:, :3000]))
    old.release()
    old.change_stream(other)

    def analysed(pipeline):
        pipeline.want({"stage", "signal", "quality"})
        start_s, events = pipeline.t, pipeline.push(Block(four[:2, : 35 * 128]))
        return [vars(event) | {"t": event.t - start_s, "epoch": 0} for event in events]

    assert analysed(old) == analysed(new)


@pytest.mark.parametrize(
    ("topic", "idle"),
    [("stage", [(Conductor, "play")]), ("bands", [(Conductor, "play"), (Stager, "score")])],
)
def test_only_the_wanted_parts_run_and_their_events_are_the_same(four, monkeypatch, topic, idle):
    whole = Pipeline(INFO, Settings(controllers=True)).push(Block(four[:, :4000]))
    for part, method in idle:
        monkeypatch.delattr(part, method)
    pipeline = Pipeline(INFO, Settings(controllers=True))
    pipeline.want({topic})
    assert pipeline.push(Block(four[:, :4000])) == [e for e in whole if e.type == topic] != []


@pytest.mark.parametrize("mode", ["melody", "tonal", "performance", "ensemble"])
def test_music_that_is_turned_off_ends_its_notes_and_comes_back_in_the_present(four, mode):
    pipeline = Pipeline(INFO, Settings(mode=mode))
    events = pipeline.push(Block(four[:, :2000]))
    pipeline.midi = False
    events += pipeline.push(Block(four[:, 2000:6000]))
    assert notes(events)
    assert not sounding(event.bytes for event in midi(events))
    pipeline.midi = True
    later = notes(pipeline.push(Block(four[:, 6000:7000])))
    assert 0 < len(later) < 150
    assert sum(note.at <= 60.25 for note in later) < 12


@given(st.sampled_from([100, 128, 199.97, 250]), st.integers(0, 20_000), st.booleans())
def test_a_pipeline_that_takes_over_keeps_the_time_axis(simulated, rate_hz, count, by_steps):
    pipeline = Pipeline(StreamInfo(("Fz",), rate_hz), Settings(controllers=by_steps))
    pipeline.bands = False
    pipeline.start_at(position := Position(rate_hz, 0, count))
    needed, due_s = position.needed(by_steps), pipeline.t + 0.25
    pipeline.push(Block(simulated[None, : needed - 1]))
    before_s = pipeline.t
    pipeline.push(Block(simulated[None, needed - 1 : needed]))
    assert before_s < pipeline.t <= due_s
    assert pipeline.t == pytest.approx((count + needed) / rate_hz, abs=2 / rate_hz)
    pipeline.want({"stage"})
    events = pipeline.push(Block(simulated[None, : int(np.ceil(30 * rate_hz))]))
    assert len(final_stages(events)) == 1
