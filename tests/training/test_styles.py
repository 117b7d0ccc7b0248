import re
import shutil
from itertools import pairwise

import mido
import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.modes.performance import tokens
from brainsong.modes.performance.instrument import load_style
from brainsong_models import WEIGHTS_DIR
from brainsong_models.training.performance import copying, corpus, tanbur
from brainsong_models.training.performance.midi_folder import Piece, read_folder, read_piece
from brainsong_models.training.performance.ngram import FourGram
from tests.harness.server import Server, command, refusal

TRAIN = {"program": "brainsong-train"}
TUNE = [60, 62, 64, 65, 67, 69, 71, 72] * 4


def write_midi(path, messages, **options):
    mido.MidiFile(tracks=[mido.MidiTrack(messages)], **options).save(path)
    return path


def legato(pitches, off="note_off", channel=0):
    return [
        message
        for pitch in pitches
        for message in (
            mido.Message("note_on", channel=channel, note=pitch, velocity=70),
            mido.Message(off, channel=channel, note=pitch, velocity=0, time=240),
        )
    ]


@pytest.fixture(scope="module")
def split(data):
    pieces = corpus.normalise(read_folder(data / "music/guitar"), in_c=True)
    assert len(pieces) == 450
    return corpus.split_by_piece(pieces, np.random.default_rng(0))


def test_a_midi_file_is_read_however_it_ends_its_notes(tmp_path):
    expected = [[n / 2, n / 2 + 0.5, pitch, 70] for n, pitch in enumerate(TUNE)]
    plain = write_midi(tmp_path / "a.mid", legato(TUNE) + legato(TUNE, channel=9))
    (tmp_path / "b.rmi").write_bytes(b"RIFF\0\0\0\0RMIDdata\0\0\0\0" + plain.read_bytes())
    write_midi(tmp_path / "c.MIDI", legato(TUNE, off="note_on"), type=2)
    assert [piece.notes.tolist() for piece in read_folder(tmp_path)] == [expected] * 3


def test_the_pedal_holds_a_note_until_it_is_lifted_or_struck_again(tmp_path):
    down, up = (mido.Message("control_change", control=64, value=value) for value in (127, 0))
    path = write_midi(tmp_path / "a.mid", [down, *legato(TUNE[:9]), up, *legato(TUNE)])
    assert read_piece(path, "a").notes[:10, 1].tolist() == [4, *[4.5] * 8, 5]


@pytest.mark.slow
def test_a_midi_file_with_any_one_byte_damaged_is_read_or_explained(tmp_path):
    path = write_midi(tmp_path / "a.mid", legato(TUNE))
    whole, outcomes = path.read_bytes(), set()
    for place in range(len(whole)):
        for byte in (b"\0", b"\xff"):
            path.write_bytes(whole[:place] + byte + whole[place + 1 :])
            try:
                (notes,) = corpus.normalise([read_piece(path, "a")], in_c=True)
                outcomes.add(corpus.encode(notes).max() < tokens.COUNT)
            except BrainsongError:
                outcomes.add("explained")
    assert outcomes == {True, "explained"}


def test_notes_become_the_papers_events():
    notes = np.array([[0, 48, 60, 16], [0, 200, 64, 20], [48, 200, 60, 20]])
    on, off, shift, velocity = 0, 128, 255, 381
    expected = [on + 60, velocity + 20, on + 64, shift + 48, off + 60, on + 60]
    assert corpus.encode(notes).tolist() == [*expected, shift + 125, shift + 27, off + 60, off + 64]


def test_key_pace_and_loudness_are_normalised_away():
    notes = np.array([[n, n + 1, pitch, 70] for n, pitch in enumerate(TUNE)], float)
    pieces = [
        Piece("", notes * [x, x, 1, x] + [0, 0, up, 0], 0) for x, up in ((1, 0), (0.3, 3), (1, -10))
    ]
    first, *others = corpus.normalise(pieces, in_c=True)
    assert first[:2].tolist() == [[0, 48, 60, 16], [48, 96, 62, 16]]
    assert all((other == first).all() for other in others)


@pytest.mark.parametrize("seed", range(5))
def test_versions_of_one_piece_are_never_split(seed):
    random = np.random.default_rng(seed)
    pieces = [random.integers(40, 80, (60, 4)) for _ in range(10)]
    parts = corpus.split_by_piece([*pieces, *(piece[10:] + 2 for piece in pieces)], random)
    assert [sorted(map(len, part)) for part in parts[1:]] == [[50, 60]] * 2
    assert all((part[0][10:] + 2 == part[1]).all() for part in parts[1:])


def test_the_baseline_is_a_distribution_that_learns():
    model = FourGram([np.array([1, 2, 3, 4, 1, 2, 3, 5] * 20)])
    for before in ([], [9], [9, 9, 3], [1, 2, 3]):
        assert sum(model.chance(before, token) for token in range(413)) == pytest.approx(1)
    assert model.chance([1, 2, 3], 4) == pytest.approx(0.5, abs=0.02)


def test_a_copied_run_is_found_in_any_key_and_not_across_pieces():
    known = [np.array([1, 5, 2, 9, 3]), np.array([3, 30, 7, 40])]
    phrases = [np.array([70, 15, 12, 19, 13, 90]), np.array([2, 9, 3, 3, 30]), np.array([0, 99])]
    assert copying.longest_copied_runs(phrases, known) == [4, 3, 1]


@pytest.mark.unmeasured
def test_the_shipped_guitar_beats_the_4_gram_on_unseen_pieces(split):
    model, losses = load_style("guitar")[0], []
    unseen = [corpus.encode(notes)[:300] for notes in split.test]
    for sequence in unseen:
        state = model.initial_state
        for token, following in pairwise(sequence):
            chances, state = model.step(np.array([token]), state)
            losses.append(-np.log(chances[following]))
    assert np.mean(losses) < 0.8 * FourGram(list(map(corpus.encode, split.training))).loss(unseen)


@pytest.mark.unmeasured
def test_the_shipped_guitar_replays_no_long_passage(split):
    phrases = copying.improvise(WEIGHTS_DIR / "guitar.onnx", 10, np.random.default_rng(5))
    assert max(copying.longest_copied_runs(phrases, [n[:, 2] for n in split.training])) < 40


def test_the_tanbur_material_keeps_to_two_strings_and_its_rhythm():
    for piece in tanbur.generate(5, np.random.default_rng(0)):
        pitches = piece.notes[:, 2]
        assert set(pitches[pitches < 60]) == {55}
        assert pitches.max() <= 74
        bars = np.diff(piece.notes[pitches == 55, 0], append=piece.notes[:, 1].max()).reshape(
            32, -1
        )
        assert (bars == [sum(group) for group in tanbur.RHYTHMS[piece.name]]).all()


@pytest.mark.slow
def test_a_users_folder_becomes_a_style_that_serve_plays(data, tmp_path):
    (folder := tmp_path / "my pieces/more").mkdir(parents=True)
    for piece in sorted((data / "music/guitar/TarregaF").iterdir())[:5]:
        shutil.copy(piece, folder)
    (folder / "broken.mid").write_text("not music")
    options = ["--midi-dir", folder.parent, "--program", 46, "--steps", 10, "--out", tmp_path]
    results = [command("performance", *options, fresh=fresh, **TRAIN) for fresh in (False, True)]
    assert results[0].stdout == results[1].stdout
    assert "broken.mid: it is damaged" in results[0].stderr
    assert "does not beat a 4-gram" in results[0].stderr
    arguments = re.search(r"Play it with: brainsong serve (.*)", results[0].stdout)[1].split()
    assert arguments[-1] == str(tmp_path / "my-pieces.onnx")
    with Server(*arguments, "--speed", 20) as server, server.client() as client:
        for _ in range(100):
            client.until_note()
        with server.client() as later:
            assert later.until("hello")["state"]["programs"] == [[0, 46]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--midi-dir", "absent"], "There is no folder"),
        (["--midi-dir", "empty"], "No usable MIDI file"),
        (["--midi-dir", "same"], "at least 3"),
        (["--style", "lute"], "Add --midi-dir"),
    ],
)
def test_an_unusable_folder_is_explained(tmp_path, options, message):
    (tmp_path / "empty").mkdir()
    (tmp_path / "same").mkdir()
    for number in range(4):
        write_midi(tmp_path / f"same/{number}.mid", legato(TUNE))
    assert message in refusal("performance", *options, cwd=tmp_path, **TRAIN)
