import time
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from brainsong import Block, Settings, StreamInfo
from brainsong.core.frames import Position
from brainsong.engine.setup import prepare
from brainsong.live.dispatcher import Dispatcher
from brainsong.live.summaries import Summaries
from brainsong.music.fader import Fader
from brainsong.outputs.midi.playout import PlayoutClock


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rate_hz", "chunk"), [(100, 2), (250, 1), (256, 12), (128, 256), (100, 40)]
)
@pytest.mark.unmeasured
def test_notes_keep_their_beat_whatever_the_size_of_the_chunks(simulated, rate_hz, chunk):
    samples = np.resize(simulated, 90 * rate_hz // chunk * chunk)
    blocks = [Block(piece[None]) for piece in samples.reshape(-1, chunk)]
    playback = Mock(topics=[], fader=Fader())
    dispatcher = Dispatcher(1, playback, Mock(wanted=[]), Summaries(Path(), "", None), Mock())
    dispatcher.connect(prepare(StreamInfo(("Fpz",), rate_hz), Settings()), fault=False)
    position = Position(rate_hz)
    for block in blocks:
        dispatcher.analyse(block, position, 1, time.monotonic())
        position = position.after(block)

    calls = [call.args[:3] for call in playback.play.call_args_list]
    clock, delays_s = PlayoutClock(1), []
    for _, start_s, end_s in calls:
        clock.observe(start_s, end_s, now=end_s)
        assert clock.deadline(start_s) >= end_s
        delays_s.append(clock.deadline(start_s) - start_s)
    assert max(delays_s) < chunk / rate_hz + 0.06
    assert np.abs(np.diff(delays_s[10:])).max() < 0.002
