import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.core.channels import Channel, choose_channel, frontal_row, guard_rows, staging_tiers


@pytest.mark.parametrize(
    ("labels", "best"),
    [
        ("AF3,F7,F3,FC5,T7,P7,O1,O2,P8,T8,FC6,F4,F8,AF4", "F4"),
        ("Fp1,Fp2,C3,C4,P7,P8,O1,O2", "C4"),
        ("AF3,T7,Pz,T8,AF4", "AF4"),
        ("TP9,AF7,AF8,TP10", "AF8"),
        ("EEG Pz-Oz,EEG Fpz-Cz", "EEG Fpz-Cz"),
        ("O1:A2,C3:A2", "C3:A2"),
        ("O1..,Fz..", "Fz.."),
        ("ch1,ch2", "ch1"),
        ("E1_M2,E2_M1,O1_M2,C3_M2,C4_M1", "C4_M1"),
        ("E1M2,E2M2,O2A1,C3A2", "C3A2"),
        ("E1,E2,O1", "O1"),
        ("ECG,X1,EEG(sec),EEG", "EEG(sec)"),
        ("Wrist,ch2,Forehead", "Forehead"),
        ("A1-A2,O1-A2", "O1-A2"),
        ("E1,E2,F3,F4,C3,C4,M1,M2", "C4-M1"),
        ("EEG C3-Ref,EEG C4-Ref,EEG A1-Ref,EEG A2-Ref", "C4-A1"),
        ("C3,C4,M2", "C3-M2"),
        ("C4,M2", "C4-M2"),
        ("C3-Cz,A2-Cz", "C3-A2"),
        ("Fp1,O1,A2", "Fp1-A2"),
        ("C4-M1,M1,M2", "C4-M1"),
        ("C4,C4-M1,F4,F4-M1,M1", "F4-M1"),
        ("C4-Cz,M1", "C4-Cz"),
        ("A1,A2,A3,A4", "A1"),
        ("Fp1-F8,F8-F7,F7-O1", "F7-O1"),
        ("F8-Fp1,F7-F8,O1-F7", "O1-F7"),
        ("F3_F4,FP1_F3,FP1_M2", "FP1_M2"),
        ("Fp2-F4,F4-C4,C4-P4,C4-A1", "C4-A1"),
        ("Fp2-F4,F4-C4,C4-P4,P4-O2", "F4-C4"),
        ("Fz-Cz,Cz-Oz,C4-M1", "C4-M1"),
        ("Fp1-Fp2,O1-M2", "O1-M2"),
        ("AF7-Fpz,AF8-Fpz,TP9-Fpz", "TP9-Fpz"),
        ("O1-Cz,C4-Cz,Fp1-Cz", "Fp1-Cz"),
        ("M1-O2,M1-C4,M2-E1", "M1-C4"),
        ("O2-M1,A1-C4", "A1-C4"),
        ("C4,M1-C4", "M1-C4"),
        ("PSG_O1,PSG_EOG,PSG_C4", "PSG_C4"),
        ("Ch1_Fp1,Ch2_C4,Ch3_M1", "C4-M1"),
        ("HB_C4,Nox_M1", "HB_C4"),
    ],
)
def test_the_default_is_frontal_or_central(labels, best):
    assert choose_channel(labels.split(",")).label == best


@pytest.mark.parametrize(
    ("wanted", "row"),
    [("fp1", 0), ("FC5", 1), ("P7", 2), ("Fpz-Cz", 3), ("EEG Fpz-Cz", 3), ("2", 1)],
)
def test_a_channel_is_found_however_it_is_spelt(wanted, row):
    labels = ["EEG Fp1-Ref", "Fc5.", "T5", "EEG Fpz-Cz"]
    assert choose_channel(labels, wanted) == Channel(labels[row], row)


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("Cz", "one of: F1, F2, F1"),
        ("F2-Cz", "no channel"),
        ("4", "no channel"),
        ("", "no channel"),
        ("F1", r"1 \(F1\), 3 \(F1\)"),
        ("F2-F2", "from itself"),
    ],
)
def test_a_wrong_choice_lists_the_right_ones(wanted, message):
    with pytest.raises(BrainsongError, match=message):
        choose_channel(["F1", "F2", "F1"], wanted)


@pytest.mark.parametrize("label", ["C3-M2", "C3_M2", "C3:A2", "C3A2", "EEG C3/M2", "c3 - a2"])
@pytest.mark.parametrize("wanted", ["C3-M2", "c3a2", "C3_A2"])
def test_a_derivation_is_found_under_any_spelling(label, wanted):
    assert choose_channel(["C4-M1", label], wanted) == Channel(label, 1)
    assert choose_channel(["M2", "C3"], wanted) == Channel("C3-M2", 1, 0)


def test_without_eeg_nothing_is_chosen_unasked():
    with pytest.raises(BrainsongError, match=r"E1-M2 \(eye\), Leg L \(leg\).*--channel"):
        choose_channel(["E1-M2", "Leg L"])
    assert choose_channel(["E1-M2", "Leg L"], "e1-m2").row == 0


@pytest.mark.parametrize(
    "label",
    [
        *("PSG_C4", "HB-C4", "Nox.C4", "Ch3: C4", "C4_PSG", "C4 (right)", "EEG1 C4-M1", "C4-A1"),
        *("HB_C4-HB_M1", "C4-M1-0", "C4-P4", "A1-C4", "PSG_M1_C4", "A1A2-C4", "Ref-C4", "O2-C4"),
    ],
)
def test_an_electrode_is_found_whatever_is_written_around_it(label):
    assert choose_channel(["Fz-A1", "C4 Impedance", "EMG_C4", label], "C4") == Channel(label, 3)


@pytest.mark.parametrize(
    ("labels", "wanted"),
    [("Fpz-Cz", "Cz"), ("M1-C4", "M1"), ("HB_C4", "Nox_C4"), ("C3-M2,C4-M1", "C3-C4")],
)
def test_a_reference_or_another_devices_channel_does_not_pass_for_it(labels, wanted):
    with pytest.raises(BrainsongError, match="no channel"):
        choose_channel(labels.split(","), wanted)


@pytest.mark.parametrize(
    ("labels", "wanted"),
    [
        *((lead, None) for lead in ("C4-M1", "M1-C4", "A1-C4", "F7-O1", "O1-F7", "Cz-Fpz")),
        *((lead, None) for lead in ("Fpz-Cz", "Pz-Oz", "F7-Fpz", "TP9-AF7", "O1-TP9", "T7-Cz")),
        *(("M1-C4", wanted) for wanted in ("M1-C4", "C4-M1", "c4a1", "C4", "1")),
        *(("M1,C4", wanted) for wanted in ("M1-C4", "C4-M1", "1-2", "1-C4")),
        ("O1,F7", "O1-F7"),
        ("O1-A1,F7-A1", "O1-F7"),
        ("A1-O1,A1-F7", "F7-O1"),
    ],
)
def test_a_trough_on_the_scalp_is_a_trough_however_the_lead_is_stored_or_named(labels, wanted):
    wave_uv = {"Fpz": -95, "AF7": -80, "Cz": -75, "C4": -70, "F7": -65, "T7": -50, "Pz": -45}
    wave_uv |= {"O1": -25, "Oz": -25}
    ends = [label.partition("-")[::2] for label in labels.split(",")]
    raw = np.array([[wave_uv.get(one, 0) - wave_uv.get(other, 0)] for one, other in ends], float)
    stored = raw.copy()
    assert choose_channel(labels.split(","), wanted).of(raw) < 0
    assert (raw == stored).all()


def test_leads_between_neighbours_only_stand_by():
    tiers = staging_tiers(["F8-F7", "Fp1-F8", "F7-O1", "O2-F8"])
    assert [[each.label for each in tier] for tier in tiers] == [
        ["O2-F8", "F7-O1"],
        ["Fp1-F8"],
        ["F8-F7"],
    ]


def test_the_eyes_are_watched_on_a_lead_in_which_blinks_do_not_cancel():
    labels = ["O1-M2", "Fp1-Fp2", "M1-F4", "M1-C4"]
    assert guard_rows(labels) == [2, 3]
    assert frontal_row(labels, Channel("O1-M2", 0)) == 2


@pytest.mark.parametrize("labels", [["O1", "O2"], ["EEG O1-O2"]])
@pytest.mark.parametrize("wanted", ["O1+O2", "o1 + o2"])
def test_a_plus_is_not_taken_for_a_minus(labels, wanted):
    with pytest.raises(BrainsongError, match=r"an average.*O1-O2 for the difference"):
        choose_channel(labels, wanted)
    assert choose_channel([*labels, "Pz+Oz"], "pz+oz").label == "Pz+Oz"
