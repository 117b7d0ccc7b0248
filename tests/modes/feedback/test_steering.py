"""Pausing and ending a run, its score and its spectrum, and a run that waits for sleep."""

from xml.etree import ElementTree

import numpy as np
import pytest

from brainsong import Block, Settings, StreamInfo
from brainsong.core.summary import Adjustment, BlockSummary, RuleSummary, Summary
from brainsong.events import Feedback, Marker, Stage
from brainsong.modes.feedback.protocol import find_protocol
from brainsong.modes.feedback.trainer import Trainer
from brainsong.outputs import svg
from brainsong.outputs.block_plots import blocks_svg
from tests.harness.data import midi, sine, sounding
from tests.harness.feedback import protocol, trained

INFO = StreamInfo(("C4", "O1", "O2"), 100)
SHORT = protocol(baseline_s=5, blocks=2, block_s=10, rest_s=0)


def eeg(seconds, uv=10):
    """Simulated: noise, and a steady 10 Hz at the back."""
    noise = np.random.default_rng(0).normal(0, 1, (3, 100 * seconds))
    return noise + np.outer([0, 1, 1], sine(10, seconds) * uv / 50)


def steps(events):
    return [event for event in events if isinstance(event, Feedback)]


def test_a_run_waits_before_and_after_its_baseline_and_stands_still_in_a_pause():
    pipeline, events = trained(INFO, eeg(3), protocol=SHORT, pause="on", thresholds={"alpha": 1})
    states = [pipeline.task.summary().state]
    for pause, seconds in (("after-baseline", 8), ("off", 4), ("on", 6)):
        pipeline.change(pause=pause)
        events += pipeline.push(Block(eeg(seconds)))
        states.append(pipeline.task.summary().state)
    held = [step for step in steps(events) if step.t > 15]
    assert {(s.paused, s.phase, s.remaining_s, s.score, s.reward, s.level) for s in held} == {
        (True, "block", 6.05, 3, False, 0)
    }
    pipeline.change(pause="off")
    events += pipeline.push(Block(eeg(20)))
    assert states == ["checking", "ready", "training", "paused"]
    assert [(e.at, e.label[10:]) for e in events if isinstance(e, Marker)] == [
        (3, "baseline"),
        (8, "ready"),
        (11.05, "block 1"),
        (15, "paused"),
        (21, "resumed"),
        (27.05, "block 2"),
        (37.05, "done"),
    ]
    summary = pipeline.task.summary()
    assert [block.seconds for block in summary.blocks] == [5, 10, 10]
    assert (summary.state, summary.paused_s, summary.score) == ("finished", 6, 20)
    assert {step.channels for step in steps(events)} == {("O1", "O2")}


@pytest.mark.parametrize("signal_goes_on", [True, False])
def test_an_end_is_silent_even_without_signal_and_does_not_end_the_next_run(signal_goes_on):
    pipeline, events = trained(INFO, eeg(8), protocol=SHORT)
    pipeline.change(thresholds={"alpha": 4}, reward_rate=0.7)
    pipeline.change(finish=1)
    events += pipeline.push(Block(eeg(2))) if signal_goes_on else pipeline.release()
    summary = pipeline.task.summary()
    assert (steps(events)[-1].phase, summary.state, summary.finished) == ("done", "ended", False)
    assert summary.adjustments == [Adjustment(8, "alpha", 4), Adjustment(8, None, 0.7)]
    assert summary.training_s == 3
    assert not sounding(event.bytes for event in midi(events))
    pipeline.change(take=2)
    assert steps(pipeline.push(Block(eeg(7))))[-1].phase == "block"


def test_the_spectrum_is_of_the_trained_sites_and_reads_a_wave_as_its_amplitude():
    pipeline, _ = trained(INFO, np.hstack([eeg(5), eeg(6, uv=20)]), protocol=SHORT)
    spectrum = pipeline.task.spectrometer.latest
    peak = spectrum.frequencies_hz.index(10)
    found = [each[peak] for each in (spectrum.baseline, spectrum.training, spectrum.now)]
    assert found == pytest.approx([10, 20, 20], rel=0.03)
    assert np.argmax(spectrum.now) == peak


def test_a_sham_shows_neither_in_the_check_nor_in_a_pause(write_edf):
    sham = str(write_edf(dict(zip(INFO.labels, eeg(30, uv=40), strict=True))))
    runs = [trained(INFO, eeg(3), protocol=SHORT, pause="on", sham=s) for s in (sham, None)]
    assert runs[0][1] == runs[1][1]
    pipeline = runs[0][0]
    for pause in ("off", "on"):
        pipeline.change(pause=pause)
        last = steps(pipeline.push(Block(eeg(7))))[-1]
        assert last.values["alpha"] == pytest.approx(40, rel=0.1)


def wound_down(keys, stage, seconds):
    """The last event of so many seconds in one stage, or with none."""
    trainer = Trainer(INFO, Settings(mode="feedback", protocol=keys))
    trainer.on_event(Stage(0, stage or "?", {stage: 1.0} if stage else {}, 0, False))
    parts = enumerate(np.hsplit(eeg(seconds), 20 * seconds), 1)
    return steps([event for step, raw in parts for event in trainer.run(raw, step / 20)])[-1]


def test_the_wind_down_outlasts_its_hour_for_as_long_as_the_wearer_is_seen_awake():
    keys = find_protocol("wind-down").model_dump() | {"baseline_s": 5, "block_s": 10, "fade_s": 2}
    assert wound_down(keys, "W", 40).phase == "block"
    ends = [wound_down(keys, stage, 40) for stage in ("N2", None)]
    # As older recordings and users' own files have it, it ends by the clock.
    ends.append(wound_down(keys | {"until_asleep": False}, "W", 40))
    assert [end.phase for end in ends] == ["done"] * 3
    assert [end.t for end in ends] == pytest.approx([7, 23, 15], abs=0.11)


def test_each_figure_of_the_plot_is_right_above_its_own_mark_and_has_no_exponent():
    blocks = [BlockSummary(n, 0, 9, 0, 0.2, 0.2, 0, {"a": 1100}, {"a": 2340}, 0.6) for n in (0, 1)]
    rules = [RuleSummary("a", "up", [(8, 12)], "fixed")]
    plot = blocks_svg(Summary("p", "p", None, ["O1"], None, 0.6, 1, True, rules, blocks))
    shapes = list(ElementTree.fromstring(plot))

    def colour_under(figure):
        text = [shape for shape in shapes if shape.text == figure][-1]
        x, y = float(text.get("x")), float(text.get("y"))
        (colour,) = (
            box.get("fill")
            for box in shapes
            if box.get("fill") in (svg.BLUE, svg.ORANGE)
            and 0 < x - float(box.get("x")) < float(box.get("width"))
            and 0 < float(box.get("y")) - y < 8
        )
        return colour

    assert list(map(colour_under, ["20%", "60%", "1100", "2340"])) == [svg.BLUE, svg.ORANGE] * 2
