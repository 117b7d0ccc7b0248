import numpy as np
import pytest

from brainsong import StreamInfo
from brainsong.modes.quartet.composer import PLAYERS
from brainsong.modes.quartet.seats import choose_seats
from brainsong_models.training.reproduce.nights import END, ONSET, PITCH
from tests.harness.data import load, midi
from tests.harness.music import chords, on, part_writing, played
from tests.harness.waves import EYES, closing_eyes, events_of

CHANNELS = [player.channel for player in PLAYERS]
FOUR = StreamInfo(("Fpz", "T8", "T7", "Oz"), 100)


def rates(notes, start, end):
    return np.array([len(on(notes, channel, start, end)) / (end - start) for channel in CHANNELS])


@pytest.fixture(scope="module")
def apart(simulated):
    """Two minutes of four simulated signals that have nothing in common."""
    return np.stack([np.roll(np.tile(simulated[6000:12_000], 2), 1370 * n) for n in range(4)])


@pytest.mark.parametrize(
    ("labels", "regions", "sides"),
    [
        (
            "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4",
            "AF3 AF4 F3 F4|F8 FC6 P8 T8|F7 FC5 P7 T7|O1 O2",
            [0, 1, -1, 0],
        ),
        ("AF3 T7 Pz T8 AF4", "AF3 AF4|T8|T7|Pz", [0, 1, -1, 0]),
        ("TP9 AF7 AF8 TP10", "AF7|AF8|TP9|TP10", [-1, 1, -1, 1]),
        ("Fp1 Fp2 C3 C4 P7 P8 O1 O2", "Fp1 Fp2|C4 P8|C3 P7|O1 O2", [0, 1, -1, 0]),
        ("e1 e2 e3 e4 e5 e6 e7 e8", "e1 e2|e4 e6|e3 e5|e7 e8", [0, 1, -1, 0]),
        ("ch1 ch2 ch3 ch4", "ch1|ch2|ch3|ch4", [0, 1, -1, 0]),
        ("F4-M1 C4-M1 O2-M1", "F4-M1|C4-M1||O2-M1", [1, 1, 0, 1]),
        ("M1-F4 M1-C4 M1-O2", "M1-F4|M1-C4||M1-O2", [1, 1, 0, 1]),
        ("F4-Cz C4-Cz O2-Cz", "F4-Cz|C4-Cz||O2-Cz", [1, 1, 0, 1]),
        ("HB_F4 HB_C4 HB_O2", "HB_F4|HB_C4||HB_O2", [1, 1, 0, 1]),
        ("Fp1 O1 A1", "Fp1 O1|Fp1 O1|Fp1 O1|Fp1 O1", [-1, -1, 1, 1]),
    ],
)
def test_each_headset_is_seated_as_it_lies_on_the_head(labels, regions, sides):
    labels = labels.split()
    seats = choose_seats(labels)
    assert "|".join(" ".join(sorted(labels[row] for row in s.rows)) for s in seats) == regions
    assert [np.sign(seat.pan - 64) for seat in seats] == sides


def test_a_lead_stored_the_other_way_round_is_in_synchrony_all_the_same(simulated):
    def notes(label, sign):
        info = StreamInfo(("Fpz-M1", "T8-M1", "T7-M1", label), 100)
        return played(info, np.outer([1, 1, 1, sign], simulated[6000:9000]), mode="quartet")

    assert np.array_equal(notes("M1-Oz", -1), notes("Oz-M1", 1))


@pytest.mark.parametrize("headset", EYES)
def test_closing_the_eyes_moves_the_occipital_voice_most(data, headset):
    data / "headsets/eyes"
    info, samples, closed_s = closing_eyes(headset)
    notes = played(info, samples, mode="quartet")
    change = rates(notes, closed_s + 2, 2 * closed_s - 2) - rates(notes, 2, closed_s)
    assert change[3] > max(0.3, *abs(change[:3]))


def test_the_voices_keep_their_places_in_one_harmony(data):
    info, samples = load(min((data / "awake/epoc").glob("*.edf")))
    notes = played(info, samples, mode="quartet")
    parallel, crossed = part_writing(notes)
    assert (parallel < 0.01, crossed) == (True, 0)
    for player in PLAYERS:
        line = on(notes, player.channel)
        assert (line[1:, ONSET] >= line[:-1, END]).all()
        assert player.low <= line[:, PITCH].min() < line[:, PITCH].max() <= player.high
        assert np.mean(abs(np.diff(line[:, PITCH])) <= 5) > 0.85
    assert np.mean([len({p % 12 for p in each.values()}) <= 3 for each in chords(notes)]) > 0.8
    pans = [e.bytes for e in midi(events_of(info, samples[:, :500], ("midi",), mode="quartet"))]
    assert [m[2] for m in pans if m[0] >> 4 == 11 and m[1] == 10] == [64, 111, 17, 64]


def test_regions_in_synchrony_move_together(apart):
    def together(samples):
        notes = played(FOUR, samples, mode="quartet")
        right, left = (
            dict(zip(line[1:, ONSET], np.sign(np.diff(line[:, PITCH])), strict=True))
            for line in (on(notes, channel, 15) for channel in CHANNELS[1:3])
        )
        return np.mean([left.get(at) == way for at, way in right.items() if way])

    assert together(apart[[0, 1, 1, 3]]) > max(0.6, 2 * together(apart))


@pytest.mark.parametrize("fault", [np.nan, 7.0])
@pytest.mark.parametrize("voice", [0, 3])
def test_a_voice_whose_electrodes_fail_drops_out_and_the_others_play_on(apart, voice, fault):
    broken = apart.copy()
    broken[voice, 4000:8000] = fault
    notes = played(FOUR, broken, mode="quartet")
    assert on(notes, CHANNELS[voice], 0, 80)[:, END].max() < 45
    assert [rate > 0 for rate in rates(notes, 45, 80)] == [each != voice for each in range(4)]
    assert all(rates(notes, 40.5, 45)[np.arange(4) != voice])
    assert all(rates(notes, 85, 95))


def test_one_channel_gives_a_voice_to_each_band(simulated):
    notes = played(StreamInfo(("Fpz",), 100), simulated, mode="quartet")
    awake, deep = rates(notes, 5, 60), rates(notes, 185, 240)
    assert awake[0] > 2 * deep[0]
    assert deep[3] > 2 * awake[3]
