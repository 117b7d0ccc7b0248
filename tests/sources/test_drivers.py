"""Streams that count as each board does, through BrainFlow's playback and as its files."""

import contextlib
import platform
import sys

import numpy as np
import pytest
from brainflow import board_shim
from brainflow.board_shim import BoardControllerDLL, BoardShim, BrainFlowInputParams

from brainsong import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats import drivers
from brainsong.formats.boards import BOARDS, descriptions
from brainsong.formats.catalogue import FileRecording
from brainsong.sources.board import BoardSource

N = np.arange(2400)
EEG = np.random.default_rng(0).normal(0, 20, len(N))
ATHENA = N // 10 << 8 | N // 2 % 5
GANGLION = np.resize(np.r_[0, np.repeat(np.arange(101, 201), 2)], len(N))
# Written apart from the product's table. Those that come round do so at sample 1200.
COUNTS = {
    "synthetic cyton cyton_wifi ntl_wifi freeeeg32 freeeeg128 ironbci_32": (N + 80) % 256,
    "neuropawn_knight neuropawn_knight_imu": (N + 80) % 256,
    "cyton_daisy": (2 * N + 160) % 256,
    "ganglion ganglion_native": N // 2 % 100 + 100,
    "muse_2016 muse_2 muse_s muse_2016_bled muse_2_bled muse_s_bled": (N // 12 - 100) % 65536,
    "brainbit_bled": (N // 2 - 600) % 2048,
    "biolistener": (N - 1200) % 2**32,
    " ".join(["unicorn", *(name for name in descriptions() if "ant_neuro" in name)]): N + 1,
}
COUNTS = {board: counts for boards, counts in COUNTS.items() for board in boards.split()}


def table_of(board, counts, scale=1, rate_hz=None):
    description = BoardShim.get_board_descr(BOARDS[board])
    table = np.zeros((len(N), description["num_rows"]))
    table[:, description["package_num_channel"]] = counts
    table[:, description["eeg_channels"]] = scale * EEG[:, None]
    stamps = 1.7e9 + N / (rate_hz or description["sampling_rate"])
    table[:, description["timestamp_channel"]] = stamps
    return table


@pytest.fixture
def played(tmp_path):
    def play(board, counts, lost=(), scale=1, **wiring):
        # The board paces itself by the stamps.
        table = np.delete(table_of(board, counts, scale, 1e5), list(lost), axis=0)
        np.savetxt(tmp_path / "a.csv", table, "%.16g", "\t")
        options = {"file": str(tmp_path / "a.csv"), "master_board": board}
        with contextlib.closing(BoardSource("playback", options, Wiring(**wiring))) as source:
            rate_hz, blocks = source.open().rate_hz, []
            while sum(block.samples.shape[1] for block in blocks) < len(table):
                blocks += source.read()
        return found(blocks, rate_hz)

    return play


@pytest.fixture
def saved(tmp_path):
    def read(board, counts, lost=(), scale=1):
        table = np.delete(table_of(board, counts, scale), list(lost), axis=0)
        np.savetxt(tmp_path / "b.csv", table, "%.16g", "\t")
        recording = FileRecording(tmp_path / "b.csv")
        return found(list(recording.blocks()), recording.info.rate_hz)

    return read


def found(blocks, rate_hz):
    """The length of each gap, and the first channel."""
    gaps = [block.lost(rate_hz) for block in blocks if block.gap_s]
    return gaps, np.hstack([block.samples[0] for block in blocks])


def test_every_eeg_board_of_the_installed_brainflow_is_accounted_for():
    assert drivers.DRIVERS.keys() == descriptions().keys()
    assert {name for name, driver in drivers.DRIVERS.items() if driver.counter} == COUNTS.keys()
    options = {option for driver in drivers.DRIVERS.values() for option in driver.named_by}
    assert options <= vars(BrainFlowInputParams()).keys()


@pytest.mark.slow
@pytest.mark.parametrize("board", COUNTS)
def test_each_rule_gives_exactly_what_was_lost_even_as_it_comes_round(played, board):
    volts = "ant_neuro" in board
    lost = [*range(600, 612), *range(1188, 1224)]
    gaps, microvolts = played(board, COUNTS[board], lost, 1e-6 if volts else 1)
    assert gaps == [12, 36]
    np.testing.assert_allclose(microvolts, np.delete(EEG, lost))


@pytest.mark.parametrize(
    ("board", "counts"),
    [
        ("muse_s_athena", ATHENA),
        ("brainbit_bled", COUNTS["brainbit_bled"]),
        ("ganglion", GANGLION),
        ("muse_2", COUNTS["muse_2"]),
        ("explore_8_chan", (N // 16 + N // 100) % 256),
        ("unicorn", np.float32(2**24 - 1200 + N)),
    ],
)
def test_a_whole_stream_has_no_gap_live_or_in_a_file(played, saved, board, counts):
    assert played(board, counts)[0] == saved(board, counts)[0] == []


def test_a_counter_that_does_not_follow_its_rule_is_not_used(played):
    assert played("muse_2", ATHENA)[0] == []


def test_nothing_is_assumed_of_a_board_that_is_not_in_the_table(played, monkeypatch):
    monkeypatch.delitem(drivers.DRIVERS, "cyton")
    gaps, microvolts = played("cyton", (N + N // 100) % 256, scale=1e-6)
    assert gaps == []
    np.testing.assert_allclose(microvolts, EEG)


def test_the_users_unit_overrules_the_boards(played):
    np.testing.assert_allclose(played("ant_neuro_ee_411", N, unit="uV")[1], EEG)


@pytest.mark.parametrize(
    ("board", "counts", "scale"),
    [
        ("muse_s_athena", ATHENA, 1),
        ("muse_2", COUNTS["muse_2"], 1),
        ("brainbit_bled", COUNTS["brainbit_bled"], 1),
        ("ant_neuro_ee_411", N, 1e-6),
        ("ant_neuro_ee_213", N, 1e-6),  # These two have the same columns.
        ("neuropawn_knight_imu", N % 256, 1),
    ],
)
def test_a_boards_file_gives_microvolts_and_its_true_gap(saved, board, counts, scale):
    gaps, microvolts = saved(board, counts, range(600, 624), scale)
    assert gaps == [24]
    np.testing.assert_allclose(microvolts, np.delete(EEG, range(600, 624)))


@pytest.fixture
def foreign_library(tmp_path, monkeypatch):
    """BrainFlow as it is where its library does not suit the processor. Gives one of its files."""
    np.savetxt(tmp_path / "c.csv", table_of("muse_s_athena", ATHENA), "%.16g", "\t")
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/libBoardController.so").write_bytes(b"\x7fELF" + bytes(999))
    monkeypatch.setattr(board_shim, "files", lambda module: tmp_path)
    monkeypatch.setattr(BoardControllerDLL, "_BoardControllerDLL__instance", None)
    monkeypatch.setenv("LD_LIBRARY_PATH", "")  # So that what BrainFlow adds is taken away again.
    return tmp_path / "c.csv"


@pytest.mark.parametrize(
    ("machine", "cause"), [("aarch64", "x86-64 only.*aarch64"), ("x86_64", "BoardController")]
)
def test_a_library_that_does_not_load_is_explained(foreign_library, monkeypatch, machine, cause):
    monkeypatch.setattr(platform, "machine", lambda: machine)
    monkeypatch.setattr(sys, "platform", "linux")
    with pytest.raises(BrainsongError, match=rf"{cause}.*tools/build\.py.*LSL"):
        BoardSource("synthetic", {})


def test_a_boards_file_is_read_without_the_library(foreign_library, caplog):
    gaps, microvolts = found(list(FileRecording(foreign_library).blocks()), 256)
    assert gaps == []
    np.testing.assert_allclose(microvolts, EEG)
    assert "--labels" in caplog.text
