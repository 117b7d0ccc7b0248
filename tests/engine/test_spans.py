"""The parts take any number of ticks at once, and that changes nothing."""

import os
import subprocess
import sys

import numpy as np
import pytest

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.core.arrays import product
from brainsong.core.stream import LONG_BLOCK, joined
from brainsong.events import TOPICS, Stage, Status
from tests.harness.data import load
from tests.harness.server import untraced
from tests.harness.threads import spinning_share


@pytest.fixture(scope="module")
def troubled(data):
    """A real EPOC, whose best electrodes fail, which loses samples, and which is away for long."""
    info, samples = load(sorted((data / "awake/epoc").glob("*.edf"))[3])
    samples = samples[:, : 128 * 280].astype(float)
    samples[[info.labels.index(label) for label in ("F3", "F4")], 5000:15_000] = 7
    samples[:, 3001:9000:257] = samples[:, 16_000:29_000] = np.nan
    return info, samples


def run(pipeline, samples, size):
    blocks = (Block(samples[:, first : first + size]) for first in range(0, samples.shape[1], size))
    return [event for block in blocks for event in pipeline.push(block)] + pipeline.release()


@pytest.mark.unmeasured
@pytest.mark.parametrize(
    ("rate_hz", "settings"),
    [
        (128, {"mode": "nocturne", "controllers": True}),
        (250, {"mode": "ensemble", "channel": "F3-O1", "clean": "wavelet"}),
        (127.93, {"mode": "quartet"}),
    ],
)
def test_every_event_and_every_bit_of_the_features_is_the_same_in_one_block(
    troubled, rate_hz, settings
):
    results = []
    for size in (23, 10**9):
        pipeline, scored = (
            Pipeline(StreamInfo(troubled[0].labels, rate_hz), Settings(**settings)),
            [],
        )
        pipeline.want(TOPICS)
        pipeline.stager.listeners.append(scored.append)
        events = run(pipeline, troubled[1], size)
        results.append((events, [row.tobytes() for s in scored for row in s.features.values()]))
    assert results[0] == results[1]
    assert {"stage", "midi", "quality", "detection", "bands"} <= {each.type for each in events}
    assert scored


@pytest.mark.parametrize("channel", [None, "F3"])
def test_a_hypnogram_alone_has_the_final_stages_and_the_news_of_a_whole_run(troubled, channel):
    whole, bare = (Pipeline(troubled[0], Settings(channel=channel)) for _ in range(2))
    bare.want({"stage"}, fixed=True)
    bare.provisional = False
    events = run(whole, troubled[1], 1000)
    kept = [e for e in events if isinstance(e, Status) or (isinstance(e, Stage) and e.final)]
    assert run(bare, troubled[1], 10**9) == kept
    assert any("has moved" in e.message for e in kept if isinstance(e, Status)) == (not channel)
    assert (bare.t, bare.usable_s, bare.losses.gaps) == (280, whole.usable_s, whole.losses.gaps)


def test_blocks_are_joined_with_their_markers_but_not_over_a_gap_or_a_doubt():
    reused = np.zeros((2, 10))

    def blocks():
        for number, said in enumerate([{}, {}, {"gap_s": 2}, {}, {"doubt": "why"}]):
            reused[:] = number
            yield Block(reused, markers=((3, str(number)),), **said)

    first, second, third = joined(blocks())
    assert first.samples[0].tolist() == [0] * 10 + [1] * 10
    assert (second.gap_s, second.markers, third.doubt) == (2, ((3, "2"), (13, "3")), "why")
    sizes = [each.samples.size for each in joined([Block(np.zeros((4, 1000)))] * 100)]
    assert sum(sizes) == 400_000
    assert LONG_BLOCK / 2 < max(sizes) <= LONG_BLOCK


@pytest.mark.parametrize("shape", [(3, 9000, 20, 7), (1, 20, 9000, 7), (2, 7, 20, 9000)])
def test_a_product_in_pieces_is_the_product(shape):
    random = np.random.default_rng(0)
    left, right = random.normal(size=shape[:3]), random.normal(size=shape[2:])
    np.testing.assert_allclose(product(left, right), left @ right, atol=1e-10)


@pytest.mark.slow
def test_a_pipeline_leaves_the_threads_of_its_hosts_blas_asleep():
    # Threads that are woken spin for as long as the pipeline computes, which would give about 1.
    assert spinning_share(["melody", "performance"]) < 0.1


@pytest.mark.slow
def test_a_hypnogram_does_not_wait_for_scipys_filters(tmp_path):
    line = [sys.executable, "-X", "importtime", "-m", "brainsong", "render", "demo"]
    output = "-o", os.fspath(tmp_path / "a.csv"), "-o", os.fspath(tmp_path / "a.mid")
    said = subprocess.run([*line, *output], env=untraced(), capture_output=True, text=True).stderr
    assert "scipy.fft" in said
    assert "scipy.signal" not in said
