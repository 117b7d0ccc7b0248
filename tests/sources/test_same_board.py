"""After a drop, a wireless board is the same device or none. The radio is a stand-in."""

from types import SimpleNamespace

import numpy as np
import pytest
from brainflow.board_shim import BoardShim
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from brainsong import BrainsongError
from brainsong.sources import board, device
from brainsong.sources.base import SourcePending, SourceUnavailable
from brainsong.sources.board import BoardSource


@pytest.fixture
def air(monkeypatch):
    """`near` has the names of the headsets that are on, and `taken` of each that was connected."""
    air = SimpleNamespace(near=["mine"], taken=[], now=0.0, slept=0.0, fault=False)

    def sleep(seconds):
        air.now += seconds

    def failure():
        return BrainFlowError("", BrainFlowExitCodes.BOARD_NOT_READY_ERROR.value)

    class Radio:
        get_board_descr = BoardShim.get_board_descr

        def __init__(self, number, params):
            self._wanted = params.serial_number or params.mac_address
            self._rows = BoardShim.get_num_rows(number)

        def prepare_session(self):
            if not (answers := [name for name in air.near if self._wanted in ("", name)]):
                raise failure()
            air.taken.append(answers[0])

        def start_stream(self, size):
            pass

        def release_session(self):
            pass

        def get_board_data_count(self):
            if air.fault:
                raise failure()
            return int(air.taken[-1] in air.near)

        def get_board_data(self):
            return np.full((self._rows, 1), 1.7e9 + air.now)

    clock = SimpleNamespace(
        monotonic=lambda: air.now, time=lambda: air.now + air.slept, sleep=sleep
    )
    monkeypatch.setattr(board, "BoardShim", Radio)
    monkeypatch.setattr(board, "time", clock)
    monkeypatch.setattr(device, "time", clock)
    return air


def streaming(name="muse_2", **options):
    source = BoardSource(name, options)
    source.open()
    assert source.read()
    return source


def drop(air, source):
    """Gives what the source says of it."""
    air.near, air.now = ["yours"], air.now + 11
    with pytest.raises(SourceUnavailable) as lost:
        source.read()
    return lost.value


@pytest.mark.parametrize("option", ["serial_number", "mac_address"])
def test_a_named_headset_is_waited_for_through_a_day(air, caplog, option):
    source = streaming(**{option: "mine"})
    assert "reconnecting" in str(drop(air, source))
    source.close()
    with pytest.raises(BrainsongError, match=r"within reach.*serial_number=NAME"):
        source.open()
    air.near, air.now = ["yours", "mine"], 16 * 3600
    source.open()
    assert source.read()[0].gap_s == pytest.approx(16 * 3600, abs=0.1)
    assert (air.taken, caplog.text) == (["mine", "mine"], "")


@pytest.mark.parametrize(
    ("name", "options", "asked"),
    [
        ("galea", {}, "serial_number=NAME or ip_address=ADDRESS"),
        ("muse_2_bled", {"mac_address": "mine"}, "serial_number=NAME"),  # Its driver ignores that.
        ("ganglion", {"serial_port": "COM3"}, "mac_address=ADDRESS"),
        ("crown", {"serial_number": ""}, "serial_number=NAME"),
    ],
)
def test_one_that_no_scan_can_name_is_not_searched_for(air, caplog, name, options, asked):
    source = streaming(name, **options)
    assert f"--board-option {asked}." in caplog.text
    assert f"--board-option {asked}." in str(drop(air, source))
    source.close()
    air.now += 3600
    with pytest.raises(SourceUnavailable, match="another person's"):
        source.open()
    assert air.taken == ["mine"]


def test_its_link_stays_open_in_case_it_resumes(air):
    source = streaming("crown")
    assert isinstance(drop(air, source), SourcePending)
    air.near = ["yours", "mine"]
    source.open()
    assert source.read()[0].gap_s == pytest.approx(11, abs=0.5)
    assert air.taken == ["mine"]


@pytest.mark.parametrize("reads", [0, 2])
def test_a_suspend_is_a_drop_too(air, reads):
    source, air.slept = streaming("crown"), 7200
    for _ in range(reads):
        assert source.read()
    source.close()
    with pytest.raises(SourceUnavailable, match="another person's"):
        source.open()


def test_so_is_a_fault_of_the_driver(air):
    source, air.fault = streaming("crown"), True
    with pytest.raises(SourceUnavailable, match="not ready"):
        source.read()
    source.close()
    with pytest.raises(SourceUnavailable, match="another person's"):
        source.open()


def test_the_user_may_stop_and_start_it(air):
    source = streaming("crown")
    source.close()
    air.now += 3600
    source.open()
    assert source.read()


def test_a_board_with_its_own_radio_needs_no_name(air, caplog):
    source = streaming("cyton", serial_port="COM3")
    drop(air, source)
    source.close()
    air.near = ["mine"]
    source.open()
    assert source.read()
    assert not caplog.text
