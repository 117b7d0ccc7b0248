import pytest

from brainsong.core.kinds import kinds_of, stageable_rows
from brainsong.core.wiring import Wiring

SPELLINGS = {
    "EEG": "C3_M2|C3A2|C3:M2|EEG C3-Ref|EEG FP1-LE|C4/A1|01-A2|FpzCz|EEG(sec)|EEG3|EEG 031|RAW_TP9"
    "|C3-A1A2|C4-M1 (uV)|EEG (C3-A2)|Fc5.|M2|left temporal|Forehead|Left Ear|C3-LM"
    "|PSG_O2|HB_T7|M1-C4",
    "eye": "E1|E2|E1_M2|E2M1|E1:M2|EEG E1-M2|E2-Fpz|LOC-A2|ROCA1|EOG(L)|L-EOG|LEOG|vEOG|EOGl:A2"
    "|EEG ROC-REF|Left Eye|PG1|IO1|Auge links|PSG_EOGL|PSG_E1|HB_E2_M1|M2-E1|Fp1_EOG",
    "chin": "Chin|Chin1-Chin2|cchin_l|EMG submental|ChinZ|EMG Chin|Kinn",
    "leg": "Leg L|LLeg|RLEG|Leg/R|LAT|RAT1-RAT2|Tib L|PLMl|LeftLeg|Bein li",
    "muscle": "EMG|EMG1-EMG2|L Arm|PSG_EMG|EMG_C4",
    "heart": "ECG|ECG2|EKG|EEG EKG1-REF|ECGII|HR|PulseRate|Pleth|POL EKG|PPG_IR",
    "breathing": "Abdomen|Thorax|THOR RES|ABDO RES|Airflow|Nasal Pressure|Resp oro-nasal|Snore"
    "|Effort THO|Chest|CPAP|EtCO2|PTAF|Therm",
    "oxygen": "SpO2|SaO2|POL SpO2|OX stat|PSG_SPO2|Sa O2",
    "motion": "Gyroscope X|GYROX|accelX|Accelerometer_Z|Acc 1|Position|Body|MagnetometerY|MOT.Q0",
    "auxiliary": "POL E|POL X1|POL $A1|POL DC03|POL T1|Right AUX|DC4",
    "marker": "Markers|HardwareMarker|Status|STI 014|Trigger",
    "device": "Timestamp|Counter|CQ_AF3|EEG3_Off|Fp1 impedance|Battery|C4 kOhm",
    "other": "Temp rectal|Light|EEG PHOTIC-REF|Mic",
    "numbered": "ch1|EXG Channel 0|Channel 12",
    "unknown": "X1|sine 10Hz|Wrist|local|X1-A2|Left-A2|Probe T1",
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_a_channel_is_known_by_its_label(kind):
    found = {each: kinds_of(["EEG Cz-Ref", each])[1] for each in SPELLINGS[kind].split("|")}
    assert found == dict.fromkeys(found, kind)


def test_the_channels_beside_it_can_decide():
    assert set(kinds_of([f"E{n}" for n in range(1, 33)] + ["Cz"])[:-1]) == {"numbered"}
    assert kinds_of(["E1", "E2"]) == ["numbered"] * 2
    assert kinds_of(["E1", "E2", "Chin"])[:2] == ["eye"] * 2
    assert kinds_of(["POL C3", "POL C4", "POL X1"]) == ["EEG", "EEG", "auxiliary"]


def test_a_unit_or_a_declared_type_can_rule_eeg_out_but_never_in():
    labels, units = ["O2", "O1", "Fp1", "Counter"], ["%", "uV", "uV", "uV"]
    assert kinds_of(labels, units, ["", "", "eog", "EEG"]) == ["other", "EEG", "eye", "device"]


@pytest.mark.parametrize(
    ("labels", "rows"),
    [
        ("C4-M1,X1,ch3,ECG", [0]),
        ("Forehead,Wrist", [0]),
        ("Fz (left),O1,Wrist", [0, 1]),
        ("ch1,Wrist,ch2", [0, 2]),
        ("Sensor A,Sensor B,Wrist", [0, 1]),
        ("L1,L2,R1", [0, 1, 2]),
        ("ECG,Leg", []),
    ],
)
def test_only_the_surest_sort_may_be_staged(labels, rows):
    assert stageable_rows(labels.split(",")) == rows


def test_what_the_user_asks_for_is_read_too():
    labels = ["E1", "C3", "odd", "C4", "M2", "X1", "ECG"]
    assert Wiring().pick(labels) == (
        [1, 2, 3, 4],
        [("E1", "eye"), ("X1", "unknown"), ("ECG", "heart")],
    )
    assert Wiring().pick(["C3", "X1", "Status"]).rows == [0, 1]
    assert Wiring().pick(labels, vouched=True).rows == [1, 2, 3, 4, 5]
    assert Wiring(channel="E1-M2").pick(labels).rows == [0, 1, 2, 3, 4]
    assert Wiring(channel="6").pick(labels).rows == [1, 2, 3, 4]
    assert Wiring(labels="-,-,-,-,-,Cz,-").pick(labels).rows == list(range(7))
