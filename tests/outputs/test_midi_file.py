import io
from dataclasses import replace

import mido
import numpy as np
import pytest

from brainsong import Settings
from brainsong.engine.overview import Overview
from brainsong.events import Midi, SettingsChange
from brainsong.modes.catalogue import MODES
from brainsong.outputs.midi_file import MidiFile
from tests.harness.server import command, refusal


def timed(track):
    ticks = np.cumsum([message.time for message in track]).tolist()
    return [(tick, m.copy(time=0)) for tick, m in zip(ticks, track, strict=True)]


def written(midi_type, *items, **settings):
    """Each item is a MIDI message, or the settings from then on."""
    writer = MidiFile(file := io.BytesIO(), 1.0, midi_type)
    writer.write(Overview("", False, Settings(**settings)).hello())
    for t, item in enumerate(items):
        change = isinstance(item, Settings)
        writer.write(SettingsChange(t, item.shown()) if change else Midi(t, t, item))
    writer.finish()
    return mido.MidiFile(file=io.BytesIO(file.getvalue()), charset="utf-8")


@pytest.mark.slow
def test_type_1_has_the_same_music_on_a_named_track_for_each_voice(write_edf, simulated, tmp_path):
    night = write_edf({"Cz": simulated[6000:18_000]})
    options = ["--mode", "ensemble", "--key", "Db", "--scale", "minor", "--controllers"]
    command("render", night, *options, "-o", tmp_path / "0.mid")
    command("render", night, *options, "--midi-type", 1, "-o", tmp_path / "1.mid")
    one, many = (mido.MidiFile(tmp_path / f"{kind}.mid") for kind in (0, 1))
    assert (one.type, len(one.tracks), many.type) == (0, 1, 1)
    whole = timed(one.tracks[0])[:-1]
    conductor, *tracks = many.tracks
    assert timed(conductor)[:-1] == [(tick, m) for tick, m in whole if m.is_meta]
    assert [m.key for m in conductor if m.type == "key_signature"] == ["C#m"]
    assert "N2" in [m.text for m in conductor if m.type == "marker"]
    voices = dict(sorted(MODES["ensemble"].voices.items())) | {15: "Controllers"}
    assert [track.name for track in tracks] == list(voices.values())
    for channel, track in zip(voices, tracks, strict=True):
        own = [(tick, m) for tick, m in whole if not m.is_meta and m.channel == channel]
        assert timed(track)[1:-1] == own


def test_tracks_are_named_through_changes_of_mode(monkeypatch):
    monkeypatch.setitem(MODES, "ensemble", replace(MODES["ensemble"], voices={4: "Tanbûr ♯"}))
    first = [(0x90, 60, 64), Settings(mode="tonal"), (0x90, 62, 64), (0x91, 40, 64)]
    then = [Settings(mode="ensemble"), (0x81, 40, 0), (0x94, 50, 64), (0x96, 50, 64)]
    names = [track.name for track in written(1, *first, *then).tracks]
    assert names == ["brainsong melody", "Tune / Right hand", "Left hand", "Tanbûr ♯", "Channel 7"]


def test_bends_and_pressure_keep_their_values_and_their_order():
    sent = [(0xC0, 5), (0xE0, 0x11, 0x52), (0x90, 60, 64), (0xD0, 9), (0x80, 60, 0), (0xE0, 0, 64)]
    for midi_type in (0, 1):
        assert [tuple(m.bytes()) for m in written(midi_type, *sent) if not m.is_meta] == sent


@pytest.mark.parametrize("midi_type", [0, 1])
def test_a_note_of_no_length_is_left_out_and_none_is_left_sounding(midi_type):
    on, off = (0x90, 60, 64), (0x80, 60, 0)
    sent = [(0, on), (0, off), (1, on), (2, off), (2, on), (3, on), (3.0001, off)]
    sent += [(4, on), (4, (0x90, 60, 0)), (4, on), (5, off)]
    writer = MidiFile(file := io.BytesIO(), 1.0, midi_type)
    for at, message in sent:
        writer.write(Midi(at, at, message))
    writer.finish()
    track = mido.MidiFile(file=io.BytesIO(file.getvalue())).tracks[-1]
    kept = [(tick / 960, tuple(m.bytes())) for tick, m in timed(track) if not m.is_meta]
    assert kept == [(1, on), (2, off), (2, on), (3, off), (4, on), (5, off)]


@pytest.mark.parametrize("midi_type", [0, 1])
@pytest.mark.parametrize(("hours", "per_beat"), [(2, 480), (3, 456), (16, 72), (144, 9)])
def test_a_night_of_any_length_keeps_its_times_in_ten_million_ticks(midi_type, hours, per_beat):
    times = [0.25, 1.2345, 3600 * hours - 1.777, 3600 * hours]
    writer = MidiFile(file := io.BytesIO(), 1.0, midi_type)
    for at, status in zip(times, [0x90, 0x80] * 2, strict=True):
        writer.write(Midi(at, at, (status, 60, 64)))
    writer.finish()
    read = mido.MidiFile(file=io.BytesIO(file.getvalue()))
    assert read.ticks_per_beat == per_beat
    assert timed(read.tracks[-1])[-1][0] < 9_999_999
    seconds = [at for at, message in timed(list(read)) if not message.is_meta]
    assert seconds == pytest.approx(times, abs=0.2501 / per_beat)


def test_a_file_with_no_music_has_its_conductor_track():
    assert [track.name for track in written(1).tracks] == ["brainsong melody"]


def test_another_type_is_refused(tmp_path):
    assert "0 or 1" in refusal("render", "demo", "--midi-type", 2, "-o", tmp_path / "a.mid")
