"""What is amiss in a protocol is marked on its own key, and no old file stops running for it."""

import json
import logging
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from brainsong import BrainsongError, Pipeline, Settings, StreamInfo
from brainsong.core.errors import Refusal
from brainsong.formats.native.reader import StoredRecording
from brainsong.modes.feedback.protocol import SHIPPED_PROTOCOLS, Protocol, find_protocol
from brainsong.modes.feedback.review import review
from brainsong.practice.protocols import ProtocolStore
from brainsong.recording.replay import settings_for
from tests.harness.data import ROOT

ALPHA = {"reward": [{"band": "alpha"}]}


@pytest.fixture
def store(tmp_path):
    return ProtocolStore(tmp_path, find_protocol("alpha-up"))


def marks(store, name=None, **keys):
    """The keys of the mistakes, and those of the cautions."""
    found = store.check(ALPHA | keys, name)
    assert (found.toml is None) == bool(found.mistakes)
    return [[".".join(map(str, m.loc)) for m in each] for each in (found.mistakes, found.cautions)]


def trains(labels, protocol):
    info = StreamInfo(tuple(labels.split(",")), 100)
    return Pipeline(info, Settings(mode="feedback", protocol=protocol)).task.summary().channels


def test_the_shipped_protocols_pass():
    assert [review(find_protocol(name)) for name in SHIPPED_PROTOCOLS] == [[]] * 5


@pytest.mark.parametrize(
    ("sites", "said"),
    [
        ("O1 O2|O1,O2|O1;O2|O1/O2|O1&O2|o1o2|O1_O2|O1:O2|O1 and O2|O1 O2 Pz", "Write O1+O2 for"),
        ("Pz+O1 O2|O1-O2 Pz", "how its electrodes are joined"),
        ("O1+|+O1|O1++O2|O1-|-O1|O1--O2|O1+-O2| |+", "lacks an electrode"),
        ("O1-O1|o1 - O1|T3-T7|ch1-ch1", "from itself"),
        ("O1+O1|T3+t7|ch1+CH1", "with itself"),
        ("Auto", "Write auto"),
    ],
)
def test_a_site_that_names_no_signal_is_not_saved(store, sites, said):
    for site in sites.split("|"):
        keys = ALPHA | {"channels": ["Cz", site]}
        (mistake,) = store.check(keys, None).mistakes
        assert (mistake.loc, said in mistake.msg) == (["channels", 1], True), site
        with pytest.raises(Refusal) as refused:
            store.save("mine", Protocol(**keys), False, None)
        assert str(refused.value) == mistake.msg


def test_a_site_that_may_be_a_headsets_own_gets_only_a_caution(store):
    usual = ["o1 + O2", "T3", "C3-C4", "C4 A1", "EEG Fpz-Cz", "F3–F4", "TP9", "unlabelled", "auto"]
    assert marks(store, channels=usual) == [[], []]
    for site in ("Q9", "C33", "ch1", "EXG Channel 1", "HB_C4", "2", "O1+Q9", "t7", "O2+O1"):
        assert marks(store, channels=["T3", "O1+O2", site]) == [[], ["channels.2"]], site
    assert marks(store, channels=["auto", "O1"]) == [[], ["channels.1"]]


@pytest.mark.parametrize(
    ("keys", "mistakes", "cautions"),
    [
        ({"hold_s": 20, "block_s": 10}, ["hold_s"], []),
        ({"hold_s": 20, "block_s": 10, "fade_s": 5, "until_asleep": True}, [], []),
        ({"inhibit": [{"band": "alpha"}]}, ["inhibit.0.band"], []),
        ({"inhibit": [{"band": "theta", "name": "alpha"}]}, ["inhibit.0.name"], []),
        ({"inhibit": [{"band": "alpha", "name": "cap"}]}, [], ["inhibit.0.band"]),
        ({"inhibit": [{"band": "theta"}, {"band": [9, 14]}]}, [], ["inhibit.1.band"]),
        ({"reward": [{"band": "alpha"}, {"band": [8, 12]}]}, [], ["reward.1.band"]),
        ({"reward": [{"band": "alpha"}, {"band": "smr", "over": "alpha"}]}, [], ["reward.1.band"]),
        ({"reward": [{"band": "alpha", "over": "alpha"}]}, ["reward.0.over"], []),
        (
            {"reward": [{"band": [12, 8]}, {"band": [40, 60]}]},
            ["reward.0.band", "reward.1.band"],
            [],
        ),
        (
            {
                "reward": [{"band": "alpha", "threshold": 10}],
                "inhibit": [{"band": [8, 12], "threshold": 9}],
            },
            ["inhibit.0.threshold"],
            [],
        ),
        (
            {"blocks": 0, "channels": ["O1+", "Q9"], "reward": [{"band": [None, 3]}]},
            ["blocks", "reward.0.band", "channels.0"],
            ["channels.1"],
        ),
    ],
)
def test_each_fault_is_marked_on_its_own_key(store, keys, mistakes, cautions):
    assert marks(store, **keys) == [mistakes, cautions]


def test_a_bad_or_taken_name_is_marked(store):
    store.save("mine", Protocol(**ALPHA), False, None)
    for name in ("", "a/b", "..", "con", "a" * 41, "SMR", "Mine"):
        assert marks(store, name) == [["name"], []], name
    assert marks(store, "Détente 2") == [[], []]


def test_a_file_with_mistakes_opens_and_runs_where_it_can_with_warnings(store, tmp_path, caplog):
    (path := tmp_path / "protocols/old.toml").parent.mkdir()
    path.write_text(
        'channels = ["O1+", "O1 O2", "EXG1"]\nblock_s = 2\nhold_s = 3\n[[reward]]\nband = "alpha"'
    )
    assert store.views()[-1].keys["channels"] == ["O1+", "O1 O2", "EXG1"]
    with caplog.at_level(logging.WARNING):
        assert trains("EXG1,EXG2", str(path)) == ["EXG1"]
    assert "'O1+' lacks an electrode" in caplog.text
    assert "'hold_s' of protocol old: No block is that long" in caplog.text
    assert trains("Fz,O1 O2", str(path)) == ["O1 O2"]
    with pytest.raises(BrainsongError, match=r"'O1 O2' does not say .* O1\+O2"):
        trains("O1,O2", str(path))
    with pytest.raises(BrainsongError, match="lacks an electrode"):
        trains("Fz", str(path))


def test_a_recording_that_trained_a_difference_unasked_is_replayed_as_it_was(tmp_path):
    folder = shutil.copytree(ROOT / "tests/recording/format-2", tmp_path / "old")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["settings"]["protocol"]["channels"] = ["O1 O2"]
    manifest["settings"]["channel"] = "O1+O2"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    settings = settings_for(StoredRecording(folder), Settings())
    assert trains("O1,O2", settings.protocol) == [settings.channel] == ["O1-O2"]


def test_of_several_saves_over_one_version_only_one_is_made(store):
    version = store.save("mine", Protocol(**ALPHA), False, None).version

    def save(blocks):
        try:
            return store.save("mine", Protocol(**ALPHA, blocks=blocks), True, version).keys[
                "blocks"
            ]
        except Refusal as error:
            return error.code

    with ThreadPoolExecutor(4) as pool:
        outcomes = list(pool.map(save, (1, 2, 3, 4)))
    assert sorted(outcomes, key=str) == [store.find("mine").blocks, *["changed_meanwhile"] * 3]
    assert store.save("mine", Protocol(**ALPHA, blocks=9), True, None).keys["blocks"] == 9
    store.delete("mine")
    assert save(1) == "deleted_meanwhile"
