"""The detections are given to the fast path, so that their times and sizes are known."""

import numpy as np
import pytest

from brainsong import Settings, StreamInfo
from brainsong.core.frames import Frame, Montage
from brainsong.engine.conductor import Conductor
from brainsong.engine.fast_path import FastPath
from brainsong.engine.setup import prepare
from brainsong.events import Detection
from tests.harness.data import sine

NOTE = {"feature": "spindle", "note": 60}
CC = {"feature": "slow_wave", "cc": 1}
ON, OFF = (0x9F, 60, 127), (0x8F, 60, 0)


class Rig:
    def __init__(self, *mapping, **settings):
        self.setup = prepare(StreamInfo(("Cz",), 100), Settings(mapping=mapping, **settings))
        self.montage = Montage(self.setup.info, self.setup.channel, "both")
        self.path, self.t = FastPath(self.setup, Conductor(self.setup.settings, 1)), 0

    def step(self, *detections, lost=False, midi=True):
        self.t += 0.05
        samples = np.full((1, 5), np.nan) if lost else sine(10, 1)[None, :5]
        frame = Frame(samples, self.montage, self.t, self.montage.channel)
        return [event.bytes for event in self.path.run(frame, midi, detections)]

    def change(self, **changes):
        settings = Settings.model_validate(self.setup.settings.model_dump() | changes)
        self.setup = prepare(self.setup.info, settings, self.setup)
        return [event.bytes for event in self.path.adopt(self.setup, self.t)]

    def release(self):
        return [event.bytes for event in self.path.release(self.t)]

    def move_channel(self):
        self.montage = Montage(self.setup.info, self.setup.channel, "both")
        return self.step()


def found(kind="spindle", size=1.0, final=False, number=1):
    return Detection(0, kind, number, final, 0, "Cz", None, None, None, size)


@pytest.mark.parametrize(("size", "value"), [(1, 127), (0.6, 76), (0, 32)])
def test_a_note_and_a_controller_last_as_the_detection_does_and_follow_its_size(size, value):
    rig = Rig(NOTE, CC)
    assert rig.step(found("blink")) == [(0xBF, 1, 0)]
    assert rig.step(found(size=size)) == [(0x9F, 60, value)]
    assert rig.step(found("slow_wave", size, number=2)) == [(0xBF, 1, value)]
    assert [rig.step() for _ in range(40)] == [[]] * 40
    assert rig.step(found(final=True)) == [OFF]
    assert rig.step(found("slow_wave", final=True, number=2)) == [(0xBF, 1, 0)]


def test_one_that_ends_as_it_is_found_still_sounds_and_one_never_begun_does_not():
    rig = Rig(NOTE)
    assert rig.step(found(final=True, number=7)) == []
    assert [rig.step(found(), found(final=True)), rig.step(), rig.step()] == [[ON], [], [OFF]]


def test_a_second_one_strikes_the_note_again_and_the_last_to_end_releases_it():
    rig = Rig(NOTE)
    rig.step(found())
    assert rig.step(found(number=2)) == [OFF, ON]
    assert rig.step() == rig.step(found(final=True)) == []
    assert rig.step(found(number=2, final=True)) == [OFF]


@pytest.mark.parametrize(
    "end",
    [
        Rig.release,
        Rig.move_channel,
        lambda rig: rig.step(lost=True),
        lambda rig: rig.path.in_use(midi=False) and rig.step(midi=False),
        lambda rig: rig.change(controllers=False),
        lambda rig: rig.change(mapping=[NOTE | {"note": 61}]),
    ],
    ids=["release", "channel", "loss", "no midi", "off", "mapping"],
)
def test_nothing_is_left_sounding_or_raised(end):
    rig = Rig(NOTE, CC)
    assert rig.step(found(), found("slow_wave", number=2)) == [ON, (0xBF, 1, 127)]
    assert rig.change(volume=50) == []
    assert end(rig)[:2] == [OFF, (0xBF, 1, 0)]
    assert rig.step(found(final=True)) + rig.release() == []


def test_the_detectors_run_only_for_a_mapping_that_is_followed_and_has_a_detection():
    assert Rig(CC).path.needs_detections(midi=True)
    assert not Rig(CC).path.needs_detections(midi=False)
    assert not Rig({"feature": "alpha", "cc": 1}).path.needs_detections(midi=True)
    assert not Rig(CC, controllers=False).path.needs_detections(midi=True)


def test_meters_on_controllers_that_are_off_send_nothing():
    rig = Rig(NOTE, controllers=False)
    rig.path.metered = True
    assert rig.step(found(size=0.5)) == []
    assert list(rig.path.readings.values()) == [(0.5, 0.5)]
    assert rig.change(controllers=True) == []


def test_an_entry_is_shown_with_its_cc_or_its_note_and_never_both():
    shown = Settings(mapping=[NOTE, CC]).shown()["mapping"]
    assert [each.keys() & {"cc", "note"} for each in shown] == [{"note"}, {"cc"}]
    assert Settings(mapping=shown) == Settings(mapping=[NOTE, CC])
