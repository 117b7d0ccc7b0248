"""Whatever a plug-in's composer does, only valid MIDI comes out, and the user is told why."""

import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.core.plug_ins import PlugIn
from brainsong.extend import Composer, Mode, TimedMessage
from brainsong.modes.guard import Guard

ON, OFF = (0x90, 60, 80), (0x80, 60, 0)
PLUG_IN = PlugIn("mode", "odd", "oddities", __name__)


def guarded(**methods):
    kind = type("Odd", (Composer,), {"play": lambda self, now: [], **methods})
    return Guard(PLUG_IN, lambda settings: kind(), None)


def raising(*arguments):
    raise KeyError("N4")


@pytest.mark.parametrize("method", ["play", "on_detection", "release"])
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ((1, (0x90, 200, 60)), "a note of 200"),
        ((1, (0x90, 60, -1)), "a velocity of -1"),
        ((1, (0x90, 60, 127.6)), "a velocity of 127.6"),
        ((1, (0x90, np.nan, 60)), "a note of nan"),
        ((1, (0xB0, 128, 0)), "a controller of 128"),
        ((1, (0xC0, np.inf)), "a program of inf"),
        ((1, (0x90 + 200, 60, 60)), "the status byte 344"),
        ((1, (0xF0, 1, 0xF7)), "the status byte 240"),
        ((1, (144.5, 60, 60)), "the status byte 144.5"),
        ((1, (0x90, 60)), "1 number(s) after 0x90"),
        ((1, (0xC0, 1, 2)), "2 number(s) after 0xc0"),
        ((np.nan, ON), "the time nan"),
        ((-5, ON), "the time -5"),
        ((1.7e9, ON), "the time 1.7e+09"),
        ((1, (0x90, "60", 60)), "not a time and a tuple"),
        ((1, (0x90, 10**400, 60)), "not a time and a tuple"),
        ((1, ()), "not a time and a tuple"),
        (ON, "not a time and a tuple"),
        (None, "None, which is not"),
    ],
)
def test_a_bad_message_is_named_and_left_out(method, bad, cause):
    composer = guarded(**{method: lambda *_: [bad, (1, OFF)]})
    arguments = (None, 1.0) if method == "on_detection" else (1.0,)
    assert getattr(composer, method)(*arguments) == [(1, OFF)]
    assert composer.failure.startswith(f"The mode 'odd' of the plug-in oddities failed: {method}")
    assert cause in composer.failure


@pytest.mark.parametrize(
    "message", [np.array(ON), np.uint8(ON), [144.0, 60.2, np.float32(79.7)], bytes(ON)]
)
def test_any_kind_of_number_will_do(message):
    composer = guarded(play=lambda self, now: iter([(np.float32(now), message)]))
    ((at, given),) = composer.play(1.0)
    assert (at, given, composer.failure) == (1, ON, None)
    assert [type(each) for each in (at, *given)] == [float, int, int, int]


def test_messages_come_in_order_and_in_their_own_tick():
    notes = [(1.6, (0x90, 60, 0)), (0, ON), (9, (0x90, 62, 80))]
    composer = guarded(play=lambda self, now: notes if now == 1 else [])
    assert [composer.play(now) for now in (1, 1.25, 1.5)] == [[(1, ON)], [], [(1.6, OFF)]]
    assert composer.release(1.6) == composer.play(9) == []
    assert composer.failure is None


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        (raising, "in raising (test_guard.py, line"),
        (lambda: None, "play gave NoneType in place of a list"),
        (lambda: TimedMessage(1, OFF), "play gave TimedMessage in place of a list"),
    ],
)
def test_a_play_that_fails_ends_its_notes_and_is_asked_again(later, cause, caplog):
    held = [(1, (0xB0, 64, 127)), (1, ON)]
    composer = guarded(play=lambda self, now: later() if now < 2 and now != 1 else held)
    composer.play(1)
    assert composer.play(1.25) == [(1.25, OFF), (1.25, (0xB0, 64, 0))]
    assert composer.play(1.5) == []
    assert composer.play(2)[-1] == (2, ON)
    assert cause in composer.failure
    assert caplog.messages == [composer.failure]


@pytest.mark.parametrize(
    ("method", "count"),
    {"adjust": 1, "on_stage": 1, "on_tick": 1, "on_frame": 2, "on_detection": 2}.items(),
)
def test_no_method_lets_an_error_out(method, count):
    composer = guarded(**{method: raising})
    assert not getattr(composer, method)(*[1.0] * count)
    assert "KeyError: 'N4'" in composer.failure


def test_a_composer_that_cannot_be_made_is_silent_unless_it_refuses_the_settings():
    def refusing(settings):
        raise BrainsongError("Give --odd-file.")

    for factory, cause in [(raising, "KeyError"), (lambda _: None, "in place of a Composer")]:
        composer = Guard(PLUG_IN, factory, None)
        assert composer.play(1) == []
        assert cause in composer.failure
    with pytest.raises(BrainsongError, match=r"^Give --odd-file"):
        Guard(PLUG_IN, refusing, None)


@pytest.mark.parametrize(
    ("key", "scale", "told"),
    [("D", "minor", "D"), (60, "minor", None), ("D", [0, 2, 4], None), ("secret", "minor", None)],
)
def test_only_a_real_key_is_passed_on(key, scale, told):
    (composer := guarded(key=key, scale=scale)).play(1)
    assert (composer.key, composer.failure) == (told, None)


def test_a_mode_detects_if_its_composer_has_on_detection():
    def mode(**methods):
        return Mode(name="a", title="", description="", composer=lambda _: guarded(**methods))

    assert mode(on_detection=lambda *_: None).detects
    assert not mode().detects
