"""Each kind of cue, and the files that describe them."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import brainsong.cues
from brainsong import Block, Settings, StreamInfo
from brainsong.core.errors import BrainsongError
from brainsong.cues.protocol import SHIPPED_CUES, find_cues
from brainsong.cues.sounds import midi_of, samples_of
from brainsong.music.keys import Tonality
from tests.harness.cues import cued, cues_in, cues_of, errors, mean_and_sd
from tests.harness.data import notes

INFO = StreamInfo(("Fpz",), 100)
N3 = ["N3"] * 42
MEMORY = 'kind = "memory"\nstages = ["N2", "N3"]\n'


def write_sound(path, seconds=0.5, rate_hz=22_050, silence_s=0.0, size=0.1):
    path.parent.mkdir(exist_ok=True)
    tone = size * np.sin(2 * np.pi * 440 * np.arange(seconds * rate_hz) / rate_hz)
    soundfile.write(path, np.pad(tone, round(silence_s * rate_hz))[:, None].repeat(2, 1), rate_hz)
    return path


def test_slow_wave_cues_come_in_on_and_off_blocks(deep):
    events = cued(INFO, N3, polarity="normal").push(Block(deep[None]))
    opened_s = 0
    for event in events:
        opened_s = event.t if event.type == "cueing" else opened_s
        if event.type == "cue":
            assert event.sham == ((event.t - opened_s) % 12 >= 6) == (not midi_of(event))
    assert 0.35 < np.mean([cue.sham for cue in cues_in(events)]) < 0.65


@pytest.mark.parametrize("after_s", [0, 2.5])
def test_a_spindle_cue_comes_at_its_spindle_or_a_set_time_after(cycle, after_s):
    protocol = find_cues("spindle").model_copy(update={"after_s": after_s})
    pipeline = cued(INFO, topics={"detection"}, cues=protocol)
    events = pipeline.push(Block(cycle[None, : 40 * 3000]))
    spindles = [each for each in events if each.type == "detection" and each.kind == "spindle"]
    if after_s:
        wanted = [each.onset + each.duration_s + after_s for each in spindles if each.final]
    else:
        wanted = [each.t + 0.075 for each in spindles if not each.final]
    assert len(cues := cues_in(events)) > 20
    assert all(min(abs(cue.at - np.array(wanted))) < 0.001 for cue in cues)


def test_memory_cues_are_a_folders_sounds_in_a_seeded_balanced_order(deep, tmp_path):
    names = ["apple.wav", "bell.FLAC", "café.ogg", "door.wav"]
    for name in names:
        write_sound(tmp_path / name)
    (tmp_path / "._apple.wav").write_bytes(b"\0\5")
    (tmp_path / "notes.txt").write_text("four words")
    first, again, other = (
        [cue.sound for cue in cues_of(INFO, deep, N3, cues="memory", cue_sounds=tmp_path, seed=n)]
        for n in (1, 1, 2)
    )
    assert first == again != other
    assert len(first) > 100
    assert all(sorted(first[at : at + 4]) == names for at in range(0, len(first) - 4, 4))
    assert all(np.array(first[1:]) != first[:-1])


def test_the_nocturne_leaves_its_notes_to_the_up_states_in_key(deep):
    pipeline = cued(INFO, N3, cues="nocturne", polarity="normal", key="Eb", scale="minor")
    events = pipeline.push(Block(deep[None]))
    cues, key = cues_in(events), Tonality("Eb", "minor")
    pitches = [pitch for cue in cues for pitch in cue.notes]
    assert {(pitch - key.tonic) % 12 for pitch in pitches} <= set(key.steps)
    assert len(set(pitches)) > 8
    assert mean_and_sd(errors(deep, 100, cues))[1] < 45
    others = np.array([note.at for note in notes(events)])
    assert np.any(others < cues[0].t)
    heard = np.array([cue.at for cue in cues if cue.played])
    # A bar that has begun is played to its end.
    since_s = np.subtract.outer(others, heard)
    assert not np.any((since_s > 9) & (since_s < 30))


def test_a_sound_begins_at_once_and_is_as_loud_as_any_other(tmp_path):
    quiet = samples_of(str(write_sound(tmp_path / "a.wav", silence_s=2, size=0.01)), 48_000)
    loud = samples_of(str(write_sound(tmp_path / "b.flac", rate_hz=44_100, size=1)), 48_000)
    assert len(quiet) == pytest.approx(24_000, abs=10)
    assert quiet.std() == pytest.approx(loud.std(), rel=0.01)
    noise = samples_of("pink-noise", 48_000)
    assert len(noise) == 2400
    assert abs(noise).max() <= 1
    assert noise.std() == pytest.approx(loud.std(), rel=0.1)


@pytest.mark.parametrize("name", SHIPPED_CUES)
def test_a_copy_of_a_shipped_protocol_is_that_protocol(tmp_path, name):
    text = (Path(brainsong.cues.__file__).parent / f"protocols/{name}.toml").read_text()
    (copy := tmp_path / f"{name}.toml").write_text(text, "utf-16", newline="\r\n")
    assert find_cues(copy) == find_cues(name.upper())


def test_sounds_are_found_beside_the_protocol_and_a_night_opens_without_them(tmp_path):
    files = [write_sound(tmp_path / "words [1]" / name) for name in ("a.wav", "b.wav")]
    (path := tmp_path / "words [1]/mine.toml").write_text(MEMORY + 'sounds = "*.wav"')
    settings = Settings(cues=path)
    assert settings.sounds == tuple(map(str, files))
    assert settings.shown()["cues"] == "mine"
    files[0].unlink()
    assert Settings.model_validate(settings.model_dump(mode="json")).sounds == settings.sounds


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (MEMORY + 'sounds = ["chime"]\ngap = 3', "unknown key 'gap'. Use gap_s"),
        (MEMORY, "has no 'sounds'"),
        (MEMORY + 'sounds = ["chime"]\nstable_s = 0', "must be 60 or more"),
        (MEMORY + 'sounds = ["nocturne"]', "goes alone"),
        (MEMORY + 'sounds = ["gone.wav"]', "There is no sound at"),
        (MEMORY + 'sounds = ["long.wav"]', "lasts over 5 s"),
        (MEMORY + 'sounds = ["silent.wav"]', "is silent"),
        (MEMORY + 'sounds = ["mine.toml"]', "Cannot read the sound"),
        ('kind = "memory"\nstages = ["W"]\nsounds = "chime"', "'stages' of"),
        ('kind = "slow-wave"\nstages = "rem"\nsounds = "chime"', "REM has no slow waves"),
    ],
)
def test_a_mistake_in_a_protocol_is_named(tmp_path, text, said):
    write_sound(tmp_path / "long.wav", seconds=6)
    write_sound(tmp_path / "silent.wav", size=0)
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(BrainsongError, match=said):
        find_cues(path)
