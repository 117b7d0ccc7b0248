"""The words by which a label says that its channel is something other than EEG."""

import re

EYE, AUXILIARY, OTHER = "eye", "auxiliary", "other"

# Whole words, in the order in which they are tried. A * stands for any letters.
_WORDS = {
    "marker": "annotation* status stim? trig trigg* event* sync *marker* mark mkr label class "
    "hypno hypnogr* stages? sleepstages? staging",
    "device": "counter interpolate* time timestamp* battery* batt? cq eq *quality index hsi off "
    "imp impedance* k?ohms? contact sqi? rssi",
    "band power": "delta theta alpha sigma beta[lh]? gamma pow pm fft psd",
    EYE: "*eog* eyes? [lr]eye [lr]oc [lr]oc[am](?=[12]) pg(?=[12]) [sil]o(?=[12]) auge* oeil ojo",
    "chin": "[lrc]?chin* *ment(?:al|alis|on|o) subm* kinn",
    "leg": "[lr]?leg[lrs]? [lr]at tib* plm[lrs]? bein* jambe* pierna* gamba",
    "muscle": "*emg* [lr]?arm masseter muscle*",
    "heart": "*e[ck]g* heart* d?hr pulse* puls pleth* ppg bvp ibi rr ptt",
    "breathing": "resp* breath* *flow* flux air* nasal* oral therm* can+ula* [cbx]pap ptaf "
    "press pressure pres thor* tho thx torace chest abd* addome effort belt* rip* sum "
    "snor* schnarch* ronfl* atm* (?:et|tc)?co(?=2) capno*",
    "oxygen": "(?:s[pa]|fi)[\\W_]?o(?=2) osat oxi?m* oxy* oxstat* ox sat",
    "motion": "acc[xyz]? accel* gyr* mag[xyz]? magneto* mot motion* imu quat* acti* movement* "
    "pos position* body* lage gravity* rotation* orientation* pitch roll yaw",
    AUXILIARY: "aux* analog* digital* dc",
    OTHER: "temp temperature* light lux sound audio mic microphone photic phot gsr eda misc bio",
}
_KINDS = {
    kind: re.compile(rf"(?<![a-z])(?:{'|'.join(words.replace('*', '[a-z]*').split())})(?![a-z])")
    for kind, words in _WORDS.items()
}


def sensor_named_in(label: str) -> str | None:
    """The kind of sensor that a label names, such as `heart` for `EEG EKG1-REF`."""
    lower, words = label.lower(), words_of(label)
    named = (kind for kind, each in _KINDS.items() if each.search(lower) or each.search(words))
    return next(named, None)


def words_of(label: str) -> str:
    """`left leg` of `LeftLeg` and `LEFT_LEG`."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).lower().replace("_", " ")
