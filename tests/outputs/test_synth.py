import hashlib
import random
import shutil
import subprocess
import tarfile

import numpy as np
import pytest
import soundfile

from brainsong.core.errors import BrainsongError
from brainsong.music import midi
from brainsong.outputs.midi_file import save_midi
from brainsong.outputs.sound import instruments
from brainsong.outputs.sound.instruments import USUAL_PROGRAMS, Instruments, usual_font
from brainsong.outputs.sound.performer import Performer
from brainsong.outputs.sound.room import PEAK
from brainsong.outputs.sound.synth import RATE_HZ, Synth
from brainsong.staging import store
from brainsong.staging.fetching import Original
from tests.harness.data import midi as midi_of
from tests.harness.data import performed
from tests.harness.server import command, refusal
from tests.harness.sound import DRY, FLUID_R3, TIM_GM, level_db, note, pitch_cents, synthesised


@pytest.fixture(params=[TIM_GM, FLUID_R3], ids=["sf2", "sf3"])
def font(request):
    if not request.param.exists():
        pytest.skip("FluidR3 is not installed (Debian: fluidr3mono-gm-soundfont)")
    return request.param


@pytest.mark.slow
def test_the_instruments_sound_as_they_do_in_fluidsynth(font, tmp_path):
    if not shutil.which("fluidsynth"):
        pytest.skip("FluidSynth is not installed")
    programs = (0, 4, 12, 24, 40, 42, 73, 89)
    messages = [
        (4 * n + at, message)
        for n, program in enumerate(programs)
        for at, message in note(program, 64, 72, length_s=1.7, controls=DRY)
    ]
    with (tmp_path / "a.mid").open("wb") as file:
        save_midi(file, messages, 33)
    line = ["fluidsynth", "-ni", "-R0", "-C0", "-r48000", "-o", "synth.dynamic-sample-loading=1"]
    line += ["-O", "float", "-F", "a.wav", font, "a.mid"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)

    def portraits(sound):
        """Each note's quarter seconds and bands, in dB from its loudest."""
        parts = sound[: 32 * RATE_HZ].reshape(8, 16, -1)[:, 2:8] * np.hanning(12_000)
        power = np.add.reduceat(abs(np.fft.rfft(parts)) ** 2, [50, 125, 300, 700, 1400], -1)[
            ..., :-1
        ]
        return 10 * np.log10(power / power.max((1, 2), keepdims=True) + 1e-4)

    theirs = portraits(soundfile.read(tmp_path / "a.wav")[0].mean(1))
    assert abs(portraits(synthesised(messages, 32, font).mean(0)) - theirs).max() < 3


def test_the_instruments_are_in_tune_and_about_as_loud_in_any_font(font):
    pitches = {0: 60, 8: 84, 11: 65, 12: 55, 40: 76, 41: 60, 42: 48, 43: 43, 46: 72, 49: 64}
    levels = []
    for program, pitch in (pitches | {73: 79, 89: 55}).items():
        sound = synthesised(note(program, pitch, 64, length_s=2, controls=DRY), 3, font)
        assert abs(pitch_cents(sound, 0.3, 2.3, 440 * 2 ** ((pitch - 69) / 12))) < 12, program
        levels.append(max(level_db(sound, s, s + 0.5) for s in np.arange(0.3, 2, 0.1)))
    *voices, pad = levels
    assert voices == pytest.approx([-23.5] * len(voices), abs=6)
    assert pad < -25  # It lies under the others.


def test_pan_volume_sustain_hall_brightness_and_all_sound_off():
    def play(*controls, then=()):
        return synthesised([*note(42, velocity=60, controls=[*DRY, *controls]), *then], 4, TIM_GM)

    plain, left = play(), play((10, 0))
    assert level_db(left[0]) > level_db(left[1]) + 12
    assert level_db(plain) - level_db(play((7, 50))) == pytest.approx(12, abs=0.1)
    assert level_db(plain, 2.3, 2.5) < -75
    assert level_db(play((64, 127)), 2.3, 2.5) > -35
    assert level_db(play((64, 127), then=[(1.4, (0xB0, 64, 0))]), 2.7) < -75
    assert level_db(play((91, 100)), 2.3, 2.5) > level_db(plain, 2.3, 2.5) + 10
    assert level_db(play((64, 127), then=[(0.8, (0xB0, 120, 0))]), 1.1) < -90
    assert level_db(np.diff(play((74, 0)))) < level_db(np.diff(plain)) - 4


def test_the_limiter_holds_a_crash_of_notes_and_then_lets_go():
    crash = [each for pitch in range(128) for each in note(0, pitch, 127, pitch % 16, 0.5)]
    later = [(at + 8, message) for at, message in note()]
    sound = synthesised(crash + later, 10)
    assert abs(sound).max() == pytest.approx(PEAK, abs=1e-6)
    assert level_db(sound, 8.3) == pytest.approx(level_db(synthesised(later, 10), 8.3), abs=0.3)


def test_the_sound_does_not_depend_on_the_blocks_or_on_when_the_music_arrives(simulated):
    events, chance = midi_of(performed(simulated[:1500], mode="nocturne")), random.Random(0)
    performer, blocks = Performer(Synth(Instruments(TIM_GM)), 1), []
    for tick in np.arange(0.25, 15, 0.25):
        while performer.frames < (tick + (chance.uniform(0, 0.06) if tick > 1 else 0)) * RATE_HZ:
            blocks.append(performer.render(chance.choice([100, 300]) if tick > 1 else 100))
        due = [(e.at, e.bytes) for e in events if tick <= e.t < tick + 0.25]
        performer.play(due, tick, tick)
    live = np.hstack(blocks)
    whole = synthesised([(e.at + 0.1, e.bytes) for e in events], live.shape[1] / RATE_HZ, TIM_GM)
    assert level_db(whole) > -40
    assert level_db(live - whole) < -80


def test_music_that_nobody_listened_to_is_neither_kept_nor_played_at_once():
    performer = Performer(Synth(Instruments(TIM_GM)), 1)
    for at in range(3000):
        performer.play([(at, midi.note_on(0, 60 + n, 90)) for n in range(10)], at, at)
    assert len(performer._queue) < 21_000
    assert not performer.render(4800).any()


@pytest.mark.unmeasured
@pytest.mark.parametrize(
    "mode", ["melody", "tonal", "performance", "ensemble", "nocturne", "quartet"]
)
def test_the_speaker_loads_each_modes_instruments_before_it_plays(simulated, mode):
    messages = [event.bytes for event in midi_of(performed(simulated, speed=12, mode=mode))]
    assert {m[1] for m in messages if m[0] >> 4 == 0xC and m[0] != 0xC9} <= set(USUAL_PROGRAMS)


def test_an_instrument_that_a_font_lacks_is_taken_from_the_usual_one(tmp_path, monkeypatch):
    monkeypatch.setattr(instruments, "_INSTALLED", ())
    content = bytearray(TIM_GM.read_bytes())
    first = content.index(b"phdr") + 8
    for at in range(first, content.index(b"pbag") - 38, 38):
        if content[at + 20] == 24:  # The guitar becomes the piano, and all else moves to bank 7.
            content[at + 20] = 0
        else:
            content[at + 22] = 7
    (own := tmp_path / "guitar.sf2").write_bytes(content)
    assert (synthesised(note(0), 2, own) == synthesised(note(24), 2, TIM_GM)).all()
    assert Instruments(own).get(46).layers(60, 60)[0].rate_hz > 0


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (None, "no such file"),
        (b"", "not a SoundFont"),
        (b"PK\3\4 an archive", "unpacked"),
        (b"<region> sample=piano.wav", "not a SoundFont"),
        (slice(3_000_000), "cut short"),
        (slice(-2000), "cut short"),
    ],
)
def test_a_wrong_font_is_refused_by_name(tmp_path, content, said):
    if content is not None:
        whole = TIM_GM.read_bytes()
        (tmp_path / "my.sf2").write_bytes(whole[content] if isinstance(content, slice) else content)
    with pytest.raises(BrainsongError, match=rf"my\.sf2.*{said}"):
        Instruments(tmp_path / "my.sf2")


@pytest.mark.slow
def test_a_font_with_damaged_tables_plays_or_is_refused(tmp_path):
    whole, chance = TIM_GM.read_bytes(), random.Random(0)
    for _ in range(20):
        content = bytearray(whole)
        for _ in range(chance.choice([3, 300])):
            content[chance.randrange(whole.index(b"pdta"), len(whole))] = chance.randrange(256)
        (tmp_path / "a.sf2").write_bytes(content)
        try:
            synth = Synth(Instruments(tmp_path / "a.sf2"))
            struck = [m for p in range(0, 128, 5) for m in [(0xC0, p), (0x90, 30 + p // 2, 99)]]
            assert abs(synth.play([(0, each) for each in struck], 4800)).max() <= PEAK + 1e-6
        except BrainsongError:
            continue


@pytest.mark.slow
def test_each_command_takes_the_users_font(font, tmp_path):
    for line in (["serve", "--port", 0], ["render", "demo", "-o", tmp_path / "a.html"]):
        assert "none.sf2" in refusal(*line, "--soundfont", tmp_path / "none.sf2")
    (own := tmp_path / "Flügel 1.SF2").symlink_to(font)
    command("render", "demo", "--speed", 100, "--soundfont", own, "-o", tmp_path / "own.wav")
    command("render", "demo", "--speed", 100, "-o", tmp_path / "usual.wav")
    same = (tmp_path / "own.wav").read_bytes() == (tmp_path / "usual.wav").read_bytes()
    assert same == (font == usual_font().path)


def test_a_fetched_font_is_preferred_while_it_is_whole(models_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(instruments, "_INSTALLED", ())
    assert usual_font().path == TIM_GM
    assert "GPL-2" in usual_font().about
    with tarfile.open(tmp_path / "data.tar.xz", "w:xz", preset=0) as files:
        files.add(TIM_GM, "./usr/share/sounds/sf3/FluidR3Mono_GM.sf3")
    package = b"!<arch>\n" + b"data.tar.xz".ljust(60) + (tmp_path / "data.tar.xz").read_bytes()
    (tmp_path / "a.deb").write_bytes(package)
    original = Original("a.deb", hashlib.sha256(package).hexdigest(), len(package))
    monkeypatch.setitem(
        store.MODELS, "fluidr3", store.MODELS["fluidr3"]._replace(original=original)
    )
    path = store.install("fluidr3", tmp_path)
    assert usual_font().path == path == models_folder / "fluidr3.sf3"
    assert "MIT" in usual_font().about
    assert (synthesised(note(), 1, path) == synthesised(note(), 1, TIM_GM)).all()
    path.write_bytes(path.read_bytes()[:-1000])
    assert usual_font().path == TIM_GM
