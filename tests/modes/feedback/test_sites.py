"""A protocol trains its own site, says which other it trains, or is refused."""

import numpy as np
import pytest

from brainsong import Block, BrainsongError, Pipeline, Settings, StreamInfo
from tests.harness.feedback import protocol, trained


def begun(labels, name="smr", simulated=False, **settings):
    info = StreamInfo(tuple(labels.split(",")), 100, simulated=simulated)
    return Pipeline(info, Settings(mode="feedback", protocol=name, **settings))


@pytest.mark.parametrize(
    ("labels", "name", "expected"),
    [
        ("Fp1-A1,Fz-A1,C4-A1,O1-A1", "smr", "C4-A1"),
        ("M1-F4,M1-C4", "smr", "M1-C4"),
        ("PSG_F4,PSG_C4,PSG_EMG", "smr", "PSG_C4"),
        ("F4-C4,C4-P4,C4-A1", "smr", "C4-A1"),
        ("Fp1-Cz,C4-Cz,O1-Cz", "smr", "C4-Cz"),
        ("Fz:M1,Cz:M1", "theta-beta", "Cz:M1"),
        ("EEG Fpz-Cz,EEG Pz-Oz", "alpha-theta", "EEG Pz-Oz"),
        ("F4_M1,O1_M2,O2_M1", "alpha-up", "O1_M2,O2_M1"),
        ("Fp1-Cz,O1-Cz,O2-Cz", "alpha-up", "O1-Cz,O2-Cz"),
        ("F8-F7,F7-O1,F8-O2", "alpha-up", "F7-O1,F8-O2"),
        ("ch1,ch2", "wind-down", "ch1"),
    ],
)
def test_the_site_is_found_with_any_reference(labels, name, expected):
    summary = begun(labels, name).task.summary()
    assert (summary.channels, summary.site_note) == (expected.split(","), None)


@pytest.mark.parametrize(
    ("labels", "name"),
    [
        ("TP9,AF7,AF8,TP10", "smr"),
        ("EEG Fpz-Cz,EEG Pz-Oz", "smr"),
        ("Fp1-Cz,O1-Cz", "theta-beta"),
        ("Fp1-A1,Fz-A1", "alpha-up"),
        ("Fp1,ch2,EMG_C4", "smr"),
    ],
)
def test_a_source_without_any_of_its_sites_is_refused(labels, name):
    with pytest.raises(BrainsongError, match=r"asks for .*, and the source has .*--channel"):
        begun(labels, name)


@pytest.mark.parametrize(
    ("labels", "settings", "said"),
    [
        ("F4,FC6", {}, "lacks that, so the run trains FC6"),
        ("ch1,ch2", {}, "No label names an electrode, so the run trains ch1"),
        ("Fpz-Cz", {"simulated": True}, "simulated, and the run trains Fpz-Cz"),
        ("AF7,C4", {"channel": "AF7"}, "trains AF7, which you named"),
        # As earlier recordings hold it.
        ("AF7", {"name": protocol(channels=["C4", "auto"])}, "lacks that, so the run trains AF7"),
    ],
)
def test_any_other_site_is_named_with_the_reason(labels, settings, said):
    note = begun(labels, **settings).task.summary().site_note
    assert note.startswith("The protocol asks for C4.")
    assert said in note


def test_a_change_or_a_stream_that_loses_the_site_is_refused_and_the_run_goes_on(simulated):
    pipeline = begun("Fz-A1,C4-A1")
    run = pipeline.task
    with pytest.raises(BrainsongError, match="asks for O1"):
        pipeline.change(protocol="alpha-up")
    with pytest.raises(BrainsongError, match="asks for C4"):
        pipeline.change_stream(StreamInfo(("Fz-A1",), 100))
    events = pipeline.push(Block(simulated[:200].reshape(2, -1)))
    assert pipeline.task is run
    assert {each.channels for each in events if each.type == "feedback"} == {("C4-A1",)}


def test_a_sham_needs_the_site_too(simulated, write_edf):
    eeg, keys = simulated[12_000:15_000], protocol("smr", baseline_s=5)
    frontal = write_edf({"Fz-A1": eeg}, 100, "frontal.edf")
    with pytest.raises(BrainsongError, match=r"sham lacks the channel"):
        begun("C4", keys, sham=str(frontal))
    # Its frontal lead is flat, and would never give a baseline.
    central = write_edf({"Fz-A1": np.zeros(3000), "A1-C4": eeg}, 100, "central.edf")
    pipeline, _ = trained(StreamInfo(("C4",), 100), eeg[None], protocol=keys, sham=str(central))
    assert pipeline.task.summary().blocks[1].reward_rate > 0
