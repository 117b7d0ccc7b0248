from unittest.mock import Mock

import numpy as np
import pytest

from brainsong import Block, StreamInfo
from brainsong.live.runner import Runner
from brainsong.settings import ServeSettings
from brainsong.sources.base import SourceEnded


@pytest.mark.parametrize(("rate_hz", "chunk"), [(100, 2), (250, 1), (256, 12), (128, 256)])
def test_the_player_is_told_the_true_span_of_each_block(simulated, rate_hz, chunk):
    blocks = [Block(piece[None]) for piece in simulated[:1536].reshape(-1, chunk)]
    source, midi = Mock(), Mock()
    source.open.return_value = StreamInfo(("Fpz",), rate_hz)
    source.read.side_effect = [*blocks, SourceEnded]
    Runner(source, ServeSettings(), lambda events: None, lambda topic: False).run(midi)

    *calls, _release = (call.args for call in midi.play.call_args_list)
    edges = np.arange(len(blocks) + 1) * chunk / rate_hz
    spans = np.array([(start_s, end_s) for _, start_s, end_s in calls])
    assert spans == pytest.approx(np.c_[edges[:-1], edges[1:]], abs=1 / rate_hz)
