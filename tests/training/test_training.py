import hashlib

import numpy as np
import pytest
from sklearn.metrics import cohen_kappa_score

from brainsong import BrainsongError
from brainsong.core.inference import Classifier, RecurrentModel
from brainsong.modes.tonal.key_finder import segment_key
from brainsong.staging.agreement import Agreement
from brainsong.staging.inputs import INPUT_COUNT
from brainsong_models import WEIGHTS_DIR
from brainsong_models.training import pieces
from brainsong_models.training.reproduce.jalali_melody import steps_right
from brainsong_models.training.staging.feature_file import read_nights
from tests.harness.data import read_stages
from tests.harness.server import command, refusal

TRAIN = {"program": "brainsong-train"}


@pytest.fixture(scope="module")
def table(data):
    with np.load(data / "sleep/sleep_edf_features.npz") as file:
        return dict(file)


def save(path, table, rows):
    np.savez(path, **{name: values[rows] for name, values in table.items()})
    return path


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["notes", "stages"])
def test_onnx_step_by_step_agrees_with_torch_on_a_whole_sequence(kind, tmp_path):
    # What needs torch is imported where it is used, or every worker would spend seconds on it.
    import torch

    from brainsong_models.training.export import export
    from brainsong_models.training.notes import NoteNetwork
    from brainsong_models.training.staging.network import StageNetwork

    torch.manual_seed(0)
    sample = torch.randn(2000, INPUT_COUNT)  # Or the sequence would be strange, and get even odds.
    network = NoteNetwork(3, 32) if kind == "notes" else StageNetwork(sample)
    for weights in network.parameters():
        weights.data *= 3  # So that the state matters.
    sequence = np.random.default_rng(0).normal(size=(200, network.input_size))
    export(network, tmp_path / "model.onnx", sequence[:1])
    model = RecurrentModel(tmp_path / "model.onnx")
    state = model.initial_state
    for inputs, expected in zip(sequence, network.predict(sequence[None])[0], strict=True):
        probabilities, state = model.step(inputs, state)
        assert probabilities == pytest.approx(expected, abs=1e-5)
    assert model.step(inputs, model.initial_state)[0] != pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "name", ["melody", "staging", "hindsight", "tonal", "key", "guitar", "tanbur", "ensemble"]
)
def test_each_shipped_model_is_the_one_its_card_describes(name):
    digest = hashlib.sha256((WEIGHTS_DIR / f"{name}.onnx").read_bytes()).hexdigest()
    card = "staging" if name == "hindsight" else name
    assert digest in (WEIGHTS_DIR / f"{card}.md").read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_music_set_is_the_papers_and_holds_out_whole_tunes():
    notes = pieces.ordered_pieces()
    assert len(np.unique(notes, axis=0)) == 181_440
    unseen = pieces.held_out(notes)
    tunes = [{tune.tobytes() for tune in np.diff(notes[part, 1:])} for part in (unseen, ~unseen)]
    assert 0.08 < unseen.mean() < 0.12
    assert not tunes[0] & tunes[1]


def test_the_weighted_pieces_are_the_papers_in_number_and_keep_its_rule():
    notes = pieces.weighted_pieces(np.random.default_rng(0))
    assert len(np.unique(notes, axis=0)) == 19_320
    degrees = (notes[:, 1:] - notes[:, :1]) % 12
    assert [set((degrees == degree).sum(1)) for degree in (0, 7, 11)] == [{2, 3}, {1, 2}, {1, 2}]


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize(("mode", "paper"), [("melody", 0.913), ("tonal", 0.896)])
def test_each_shipped_note_model_meets_its_paper_on_fresh_audio_of_unseen_tunes(mode, paper):
    network, rounding = steps_right(mode, pieces.ordered_pieces(), 0.3, np.random.default_rng(99))
    assert network >= paper > rounding


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize(
    ("make", "paper"), [(lambda _: pieces.ordered_pieces(), 0.932), (pieces.weighted_pieces, 0.928)]
)
def test_the_shipped_key_model_meets_the_paper_on_fresh_audio_of_unseen_tunes(make, paper):
    random = np.random.default_rng(99)
    notes = make(random)
    notes = random.choice(notes[pieces.held_out(notes)], 3000)
    keys = [segment_key(row) for row in pieces.heard_frequencies(notes, 0.25, random)]
    assert np.mean(keys == notes[:, 0] % 12) >= paper


@pytest.mark.slow
def test_folds_share_no_person_and_miss_none(data):
    from brainsong_models.training.staging.training import split_by_person

    folds = split_by_person(read_nights(data / "sleep/sleep_edf_features.npz"), 5, 0)
    assert sum(map(len, folds)) == len(set().union(*folds)) == 88


def test_kappa_is_cohens_and_counts_an_unscored_guess_as_wrong():
    random = np.random.default_rng(0)
    scored = random.integers(-1, 5, 500)
    guessed = np.where(random.random(500) < 0.6, scored, random.integers(-1, 5, 500))
    expected = cohen_kappa_score(scored[scored >= 0], guessed[scored >= 0])
    assert Agreement.between(scored, guessed).kappa == pytest.approx(expected)


def staging_card(table, folder, people, steps, fresh=False):
    rows = np.isin(table["record"], [f"SC4{person:02}1" for person in range(people)])
    options = "--features", save(folder / "few.npz", table, rows), "--steps", steps, "--folds", 2
    result = command("staging", *options, "--out", folder, fresh=fresh, **TRAIN)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_staging_command_learns_and_spares_the_test_person(table, tmp_path):
    # With only a couple of people in a fold, the network learns them and not sleep.
    card = staging_card(table, tmp_path, people=12, steps=60)
    assert "these people: SC401, SC402, SC403, " in card
    assert float(card.split("Cohen's κ ")[1][:5]) > 0.4


def test_the_staging_command_repeats_itself(table, tmp_path):
    card = staging_card(table, tmp_path, people=3, steps=10)
    assert staging_card(table, tmp_path, people=3, steps=10, fresh=True) == card


@pytest.mark.slow
@pytest.mark.parametrize("name", ["melody", "tonal", "key"])
def test_a_music_set_command_repeats_itself_for_one_seed_only(tmp_path, name):
    def model(seed, fresh=False):
        options = "--share", 0.002, "--steps", 10, "--seed", seed, "--out", tmp_path
        command(name, *options, fresh=fresh, **TRAIN).check_returncode()
        return (tmp_path / f"{name}.onnx").read_bytes()

    assert model(1) == model(1, fresh=True) != model(2)


def test_the_ensemble_command_makes_the_shipped_discriminants(data, tmp_path):
    features = data / "sleep/sleep_edf_features.npz"
    command("ensemble", "--features", features, "--out", tmp_path, **TRAIN).check_returncode()
    made, shipped = (Classifier(folder / "ensemble.onnx") for folder in (tmp_path, WEIGHTS_DIR))
    for row in np.random.default_rng(0).normal(size=(20, 13)):
        assert made.run(row) == pytest.approx(shipped.run(row), abs=0.01)


def test_discriminants_of_one_person_are_refused(table, tmp_path):
    features = save(tmp_path / "a.npz", table, table["subject"] == "SC401")
    assert "more people" in refusal("ensemble", "--features", features, "--out", tmp_path, **TRAIN)


def test_evaluate_predicts_each_row_in_the_files_own_order(table, tmp_path):
    rows = np.random.default_rng(0).permutation(np.flatnonzero(table["subject"] == "SC400"))
    options = ["--features", save(tmp_path / "a.npz", table, rows)]
    result = command("evaluate", "staging", *options, "--predictions", tmp_path / "a.csv", **TRAIN)
    scored = np.array(["W", "N1", "N2", "N3", "REM", "?"])[table["y"][rows]]
    predicted = np.array(read_stages(tmp_path / "a.csv"))
    kappa = cohen_kappa_score(scored[scored != "?"], predicted[scored != "?"])
    assert kappa > 0.7
    assert f"kappa {kappa:.3f}" in result.stdout


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": None}, "has no y"),
        ({"X": np.ones((3, 5))}, "right shape"),
        ({"X": np.full((3, 34), np.nan)}, "not finite"),
        ({"y": [0, 1]}, "differ in length"),
        ({"y": [0, 1, 9]}, "unknown stage codes"),
    ],
)
def test_a_wrong_feature_file_is_explained(tmp_path, change, message):
    arrays = {"X": np.ones((3, 34)), "y": [0] * 3, "subject": [1] * 3, "record": [1] * 3} | change
    np.savez(tmp_path / "a.npz", **{key: a for key, a in arrays.items() if a is not None})
    assert message in refusal("evaluate", "staging", "--features", tmp_path / "a.npz", **TRAIN)


@pytest.mark.slow
def test_a_feature_file_with_any_one_byte_damaged_is_read_or_explained(tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, X=np.ones((1, 34)), y=[0], subject=[1], record=[1])
    whole, outcomes = path.read_bytes(), set()
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + b"a" + whole[place + 1 :])
        try:
            outcomes.add(len(read_nights(path)))
        except BrainsongError:
            outcomes.add("explained")
    assert outcomes == {1, "explained"}
