"""A bedside that is left to itself, with real EEG on a simulated clock."""

import contextlib
import itertools
import shutil
import threading
from datetime import datetime, timedelta
from functools import cache

import numpy as np
from scipy import signal

from brainsong import StreamInfo
from brainsong.outputs.base import Sink
from brainsong.recording.repair import repair_all
from brainsong.sleep import bedside
from brainsong.sleep.wearer import Clenches
from brainsong.sources.base import SourceUnavailable
from tests.harness import session
from tests.harness.data import DATA, load
from tests.harness.simulation import Clocks, Headset
from tests.harness.waves import OPENBCI, events_of, found

RATE_HZ, STEP_S = 100, 5
EUROPE = "CET-1CEST,M3.5.0,M10.5.0/3"
# A real recording and its minutes, for waking and for sleep. The last has no waking of its own.
_SLEEPERS = {
    "ucddb022": (("ucddb022_night", 0, 30), ("ucddb022_night", 110, 360)),
    "sc4001": (("sc4001_onset", 10, 70), ("sc4001_onset", 82, 115)),
    "dynamo": (("sc4001_onset", 10, 70), ("dynamo_cycle", 2, 80)),
}
SLEEPERS = list(_SLEEPERS)


@cache
def _eeg(path, row=0):
    info, samples = load(DATA / path)
    return signal.resample_poly(samples[row] - samples[row].mean(), RATE_HZ, round(info.rate_hz))


def eeg_of(sleeper, asleep):
    name, start, stop = _SLEEPERS[sleeper][asleep]
    return _eeg(f"sleep/{name}.edf")[60 * RATE_HZ * start : 60 * RATE_HZ * stop]


def with_clenches(eeg):
    """A real clench's muscle is added three times, at twice its real height above the rest."""
    fast = signal.butter(4, 20, "highpass", fs=RATE_HZ, output="sos")
    muscle = signal.sosfiltfilt(fast, _eeg(OPENBCI, 2))
    gain = np.median(abs(signal.sosfiltfilt(fast, eeg))) / np.median(abs(muscle))
    clenches = np.tile(np.pad(2 * gain * muscle[830:900], (40, 55)), 3)
    return eeg + np.pad(clenches, (0, len(eeg) - len(clenches)))


def on_the_table(seconds, seed=0):
    """Simulated: the noise of open electrodes, with drift, and hum that has been aliased."""
    noise = np.random.default_rng(seed).normal(0, 1, (2, seconds * RATE_HZ))
    hum = 30 * np.sin(2 * np.pi * 40 * np.arange(seconds * RATE_HZ) / RATE_HZ)
    return 5 * noise[0] + signal.lfilter([3], [1, -0.98], noise[1]) + hum


class _Headset(Headset):
    """It tells when the session has taken what it was given."""

    def __init__(self, clocks):
        super().__init__(clocks)
        self.info, self.away = StreamInfo(("Fpz",), RATE_HZ), True
        self.taken, self._has_given = threading.Event(), False

    def read(self, wanted=1):
        if self._has_given:
            self.taken.set()
        self._has_given = False
        self._has_given = bool(blocks := super().read())
        return blocks

    def open(self):
        with contextlib.suppress(SourceUnavailable):
            return super().open()
        threading.Event().wait(0.01)
        raise SourceUnavailable("It is switched off.")


class _Synth(Sink):
    def __init__(self, room):
        self.player, self._room = self, room

    def play(self, messages, *times):
        if any(message[0] >> 4 == 9 and message[2] for _, message in messages):
            self._room.music.append((self._room.now, self._room.empty_s))

    def play_now(self, messages):
        self._room.alarm_notes += sum(message[0] >> 4 == 9 for message in messages)

    def silence(self, *_):
        pass

    skip = interrupt = stop_clock = silence


class Bedroom:
    """`music` has each step in which notes began, with how long the room had been empty by then."""

    def __init__(self, data_dir, patch, start, **settings):
        self.data_dir, self.settings, self.clocks = data_dir, settings, Clocks(patch)
        patch.setattr(bedside, "_CHECK_S", 3600)  # Each step does it instead.
        self.clocks.set_forward((start - self.clocks.now()).total_seconds())
        self.music, self.rings, self.alarm_notes, self.empty_s = [], [], 0, 0
        self._server, self._places, self.phase = contextlib.ExitStack(), {}, "up"
        self._start()

    @property
    def now(self):
        return self.clocks.now().astimezone()

    def do(self, *what):
        result = self.live.do(*what)
        self._step()
        return result

    def close(self):
        self._server.close()

    def wear(self, sleeper, asleep, minutes=None, until=None, or_alarm=False, clench=False):
        """Each stretch goes on from where the last one of its kind stopped."""
        whole, key = eeg_of(sleeper, asleep), (sleeper, asleep)
        size, self.empty_s = STEP_S * RATE_HZ, 0
        for _ in self._steps(minutes, until, or_alarm):
            at = self._places[key] = (self._places.get(key, -size) + size) % len(whole)
            part = whole[at : at + size]
            self._send(with_clenches(part) if clench else part)
            clench = False

    def leave_on_the_table(self, minutes=None, until=None):
        hours = (on_the_table(3600, round(self.clocks.elapsed_s)) for _ in itertools.count())
        parts = (part for hour in hours for part in hour.reshape(-1, STEP_S * RATE_HZ))
        for _, part in zip(self._steps(minutes, until), parts, strict=False):
            self.empty_s += STEP_S
            self._send(part)

    def switch_off(self, minutes=None, until=None, or_alarm=False):
        self.headset.away = True
        self.headset.settle()
        for _ in self._steps(minutes, until, or_alarm):
            step_s = STEP_S if self.phase == "alarm" else 30
            self.empty_s += step_s
            self.clocks.advance(step_s)
            self._step()

    def cut_the_power(self, minutes):
        """The next server gets the files as they were while this one ran."""
        self.live.do("view")
        threading.Event().wait(1)
        left = shutil.copytree(self.data_dir, self.data_dir.with_name("at the cut"))
        self.close()
        shutil.rmtree(self.data_dir)
        left.rename(self.data_dir)
        self.clocks.advance(60 * minutes)
        self._start()
        repair_all(self.data_dir / "recordings")

    def wait_for_reports(self):
        self.live.session.run.analysed(60)
        while making := [each for each in threading.enumerate() if each.name == "night-closed"]:
            making[0].join()

    def _start(self):
        self.headset = _Headset(self.clocks)
        opened = session.bed(self.data_dir, self.headset, frozenset({"bedtime"}), **self.settings)
        self.live = self._server.enter_context(opened)
        self.live.session.playback.swap({"midi": _Synth(self)})

    def _steps(self, minutes, until, or_alarm=False):
        end = until or self.now + timedelta(minutes=minutes)
        while self.now < end and not (or_alarm and self.phase == "alarm"):
            yield

    def _send(self, samples):
        self.headset.away = False
        self.headset.taken.clear()
        self.headset.coming.put((samples[None], ()))
        assert self.headset.taken.wait(60)
        assert self.live.session.run.analysed(60)
        self._step()

    def _step(self):
        async def check():
            own = self.live.service.bedsides[self.live.session]
            own._check()
            if (setting_up := own._routine._setting_up) and not setting_up.done():
                await setting_up
            return own.record.night.phase if own.record.night else "up"

        before, self.phase = self.phase, self.live.soon(check()).result(60)
        if self.phase == "alarm" != before:
            self.rings.append(self.now)


def at(day, time):
    return datetime.fromisoformat(f"{day}T{time}").astimezone()


def gestures(info, samples):
    """When three clenches would have stopped an alarm that was ringing all the time."""
    clenches = Clenches()
    return [each.t for each in found(events_of(info, samples)) if clenches.are_complete_with(each)]
