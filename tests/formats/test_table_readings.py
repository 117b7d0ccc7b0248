"""Tables that could be read in two ways, and rows that are tagged by their kind."""

import numpy as np
import pytest

from brainsong import BrainsongError
from tests.harness.data import load
from tests.harness.tables import open_table

N = 600
RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.normal(512, 30, (4, N)).round()
EEG = RANDOM.normal(0, 20, (4, N)).round(2)
MARKS = (np.arange(N) % 100 == 50) * 7


@pytest.fixture
def samples_of(tmp_path):
    def samples_of(rows, title="fs=256", **wiring):
        return load(open_table(tmp_path, "\n".join([title, *rows, ""]), **wiring))[1]

    return samples_of


def rows(*columns, form="{:g}", delimiter=","):
    cells = ([form.format(value).replace(".", ",") for value in each] for each in columns)
    return list(map(delimiter.join, zip(*cells, strict=True)))


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (rows(*COUNTS[:2]), COUNTS[:2]),
        (rows(*COUNTS[:2] - 440), COUNTS[:2] - 440),
        (rows(*COUNTS[:2], form="{:04.0f}"), COUNTS[:2]),
        (rows(np.arange(N) % 256, COUNTS[0]), COUNTS[:1]),
        (rows(COUNTS[0], MARKS), COUNTS[:1]),
        (rows(*COUNTS), COUNTS),
        (rows(EEG[0] + 500, form="{:.3f}"), EEG[:1] + 500),
        (rows(EEG[0]), EEG[:1]),
        (rows(EEG[0].round(1) + 500, form="{:.1f}"), EEG[:1].round(1) + 500),
        (rows(COUNTS[0] / 2, form="{:.1f}"), COUNTS[:1] / 2),
        (rows(COUNTS[0] / 4), COUNTS[:1] / 4),
        (rows(*EEG, form="{:.2f}", delimiter=" "), EEG),
        (rows(*COUNTS[:2] + 488, form="{:,.0f}", delimiter="\t"), COUNTS[:2] + 488),
    ],
    ids=range(13),
)
def test_the_digits_tell_whether_a_comma_parts_two_cells(samples_of, lines, expected):
    np.testing.assert_allclose(samples_of(lines), expected)


FEW = ["516,571", "498,533", "507,548"] * 10


@pytest.mark.parametrize(
    ("said", "channels"),
    [
        ({"title": "fs=256\nCz"}, 1),
        ({"title": "fs=256\nvalue"}, 1),
        ({"title": "Cz (µV)\nfs=256"}, 1),
        ({"title": "fs=256\nleft,right"}, 2),
        ({"title": "# C3, C4\nfs=256"}, 2),
        ({"title": "fs=256\nChannels: 2"}, 2),
        ({"title": "1 channel at 256 samples per second"}, 1),
        ({"labels": "Cz"}, 1),
        ({"labels": "C3,-"}, 2),
    ],
)
def test_the_title_or_the_user_tells_where_the_digits_do_not(samples_of, said, channels):
    assert samples_of(FEW, **said)[0, 0] == (516.571 if channels == 1 else 516)


@pytest.mark.parametrize("lines", [FEW, FEW * 20, rows(COUNTS[0] + 3900, form="{:,.0f}")])
def test_where_nothing_tells_both_readings_are_named(samples_of, lines):
    with pytest.raises(BrainsongError, match=r"one channel with a decimal comma, or two.*--labels"):
        samples_of(lines)


@pytest.mark.parametrize("title", ["fs=256", "fs=256\nFp1,Fp2,C3,C4"])
def test_commas_for_both_signs_are_not_read_as_twice_the_channels(samples_of, title):
    with pytest.raises(BrainsongError, match="two cells, or one number with a decimal comma"):
        samples_of(rows(*EEG, form="{:.2f}"), title)


def test_nor_are_they_after_a_time_of_day(samples_of):
    lines = [f"23:10:{n // 256:02},{row}" for n, row in enumerate(rows(EEG[0], form="{:.2f}"))]
    with pytest.raises(BrainsongError, match="can be read in two ways"):
        samples_of(lines, "fs=256\ntime,Cz")


def test_a_title_is_no_heading_and_a_heading_must_agree_with_the_digits(samples_of):
    np.testing.assert_allclose(samples_of(rows(*COUNTS[:2]), "fs=256\nSecond night"), COUNTS[:2])
    with pytest.raises(BrainsongError, match="can be read in two ways"):
        samples_of(rows(*COUNTS[:2]), "fs=256\nEEG")


def tagged(form, eeg, other, every=2, width=3):
    lines = []
    for n, values in enumerate(EEG.T):
        if n % every == 0:
            lines.append(form.format(other, ",".join(["0.98"] * width), n / 256))
        if eeg:
            lines.append(form.format(eeg, ",".join(map(str, values)), n / 256))
    return lines


FORMS = ["{},{}", "{}: {}", "{}:{}", "[{}] {}", "{1},{0}", "{2},{0},{1}"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("eeg", "other", "every", "width"),
    [("EEG", "ACC", 2, 3), ("eeg_4ch", "gyro_3d", 1, 4), ("$EXG", "$IMU", 50, 6)],
)
def test_only_the_rows_tagged_as_eeg_are_read(samples_of, form, eeg, other, every, width):
    np.testing.assert_allclose(samples_of(tagged(form, eeg, other, every, width)), EEG)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("other", ["acc_3d", "Accelerometer", "GYRO", "imu1", "ppg"])
def test_rows_of_motion_alone_are_refused(samples_of, form, other):
    with pytest.raises(BrainsongError, match=f"no raw EEG, only: {other}"):
        samples_of(tagged(form, None, other))


@pytest.mark.parametrize(("every", "width"), [(1, 4), (20, 3)])
def test_tags_that_say_nothing_are_not_mixed_and_one_can_be_chosen(samples_of, every, width):
    lines = tagged("{},{}", "E", "A", every, width)
    with pytest.raises(BrainsongError, match=r"only: A, E.*--stream"):
        samples_of(lines)
    np.testing.assert_allclose(samples_of(lines, stream="E"), EEG)


@pytest.mark.parametrize("form", ["{},{}", "{1},{0}"])
@pytest.mark.parametrize("labels", [["light"], ["rest"] * 100 + ["movement"] * 100, "n" * 21 + "t"])
def test_a_column_of_labels_makes_no_log(samples_of, form, labels):
    lines = [
        form.format(labels[n % len(labels)], ",".join(map(str, row))) for n, row in enumerate(EEG.T)
    ]
    np.testing.assert_allclose(samples_of(lines), EEG)
