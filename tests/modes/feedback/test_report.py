"""A run's report has each block's own target, its pauses and losses, and halves rounded up."""

import csv
import io
import re
from datetime import datetime

import numpy as np
import pytest

from brainsong import Block, StreamInfo
from brainsong.core.summary import Interruption
from brainsong.outputs.block_plots import panels
from brainsong.outputs.blocks import blocks_csv
from brainsong.outputs.figures import length, number, percent
from brainsong.outputs.run_report import About, feedback_report
from brainsong_clients import Client
from tests.harness.feedback import protocol, trained
from tests.harness.lsl import make_outlet, sending
from tests.harness.server import Server, wait_for

INFO = StreamInfo(("O1",), 100)
SHORT = protocol(baseline_s=5, blocks=5, block_s=4, rest_s=0)


def noise(seconds):
    return np.random.default_rng(0).normal(0, 5, (1, round(100 * seconds)))


def report(pipeline):
    return feedback_report([pipeline.task.summary()], About(datetime.now(), "noise", True))


def test_each_block_has_the_aim_that_it_was_trained_with():
    pipeline, _ = trained(INFO, noise(9), protocol=SHORT)
    for changes, seconds in [
        ({"reward_rate": 0.7}, 6),
        ({"reward_rate": 0.3}, 2),
        ({"thresholds": {"alpha": 2}}, 4),
        ({"thresholds": {}, "reward_rate": None}, 4),
    ]:
        pipeline.change(**changes)
        pipeline.push(Block(noise(seconds)))
    summary = pipeline.task.summary()
    assert panels(summary)[0].lines == [None, 0.4, 0.7, 0.5, None, 0.4]
    rows = list(csv.DictReader(io.StringIO(blocks_csv(summary))))
    assert [row["target_rate"] for row in rows] == ["", "0.4", "0.7", "0.5", "", "0.4"]
    assert "<td>2</td><td>4 s</td><td>70%</td>" in report(pipeline)
    fixed = SHORT | {"reward": [{"band": "alpha", "threshold": 2}]}
    assert panels(trained(INFO, noise(8), protocol=fixed)[0].task.summary())[0].lines == [None] * 2


@pytest.mark.parametrize("lost_s", [20, 200])
def test_a_loss_within_a_pause_has_its_length_and_so_has_the_pause(lost_s):
    pipeline, _ = trained(INFO, noise(7), protocol=SHORT)
    pipeline.change(pause="on")
    pipeline.push(Block(noise(2)))
    pipeline.push(Block(noise(3), gap_s=lost_s))
    pipeline.change(pause="off")
    pipeline.push(Block(noise(1), gap_s=0.2))
    summary = pipeline.task.summary()
    assert summary.interruptions == [
        Interruption("pause", 7, lost_s + 5),
        Interruption("loss", 9, lost_s),
    ]
    assert (summary.paused_s, summary.training_s) == (lost_s + 5, 3)


def test_a_pause_within_a_loss_and_a_loss_that_lasts_to_the_end_are_listed():
    pipeline, _ = trained(INFO, noise(7), protocol=SHORT)
    for now_s, pause in ((10, "on"), (22.5, "off")):
        pipeline.task.wait_until(now_s)
        pipeline.change(pause=pause)
    pipeline.push(Block(noise(3), gap_s=20))
    pipeline.task.wait_until(100)
    pipeline.end_task()
    pipeline.task.wait_until(500)
    items = [line for line in report(pipeline).splitlines() if "<li>" in line]
    assert items == [
        "<li>At 7 s, the signal of the headset was lost for 20 s.</li>",
        "<li>At 10 s, the run was paused for 13 s.</li>",
        "<li>At 30 s, the signal of the headset was lost for 1 min 10 s.</li>",
    ]


@pytest.mark.slow
def test_the_server_times_a_pause_while_no_samples_come_and_its_recording_agrees(stream_name):
    outlet = make_outlet(stream_name, ("O1",))
    with Server(f"lsl:{stream_name}") as server:
        client = Client(server.url)
        person = client.add_person("Ada").id
        client.begin_run(person, "alpha-up")

        def until(condition):
            wait_for(lambda: (run := client.latest_run().summary) and condition(run), "the run")

        with sending(outlet, noise(600), 100):
            wait_for(lambda: client.spectrum().now, "the signal")
            client.step_run("baseline")
            until(lambda summary: summary.blocks)
        until(lambda summary: summary.interruptions)
        client.step_run("pause")
        until(lambda summary: summary.paused_s > 1)
        run = client.step_run("end")
        replayed = server.ask("GET", f"recordings/{run.recordings[0]}/report").text
        assert re.findall("<li>.*", replayed) == re.findall(
            "<li>.*", client.run_report(person, run.id)
        )
    loss, pause = run.summary.interruptions[-2:]
    assert (loss.kind, pause.kind) == ("loss", "pause")
    assert pause.at_s >= loss.at_s + 0.99
    assert pause.at_s + pause.seconds == pytest.approx(loss.at_s + loss.seconds, abs=0.02)


def test_a_half_is_rounded_up():
    assert list(map(percent, (0.125, 0.145, 0.005, 0.1249))) == ["13%", "15%", "1%", "12%"]
    assert list(map(number, (12.25, 1.005, 1225, 999.5, 0))) == [
        "12.3",
        "1.01",
        "1230",
        "1000",
        "0",
    ]
    assert list(map(length, (0.5, 59.5, 750.5))) == ["1 s", "1 min", "12 min 31 s"]
