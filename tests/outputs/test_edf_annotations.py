"""The hypnogram as EDF+, as others read it."""

from datetime import datetime

import edfio
import pyedflib
import pytest

from brainsong.events import Stage
from brainsong.formats.edf.annotations import read_annotations
from brainsong.formats.edf.header import read_header
from brainsong.outputs.edf_annotations import EDF_ANNOTATIONS, EdfAnnotations
from tests.harness.files import spoilt

BEGAN = datetime(2024, 3, 9, 23, 10, 5)


def written(path, stages, began=BEGAN):
    with path.open("wb") as file:
        writer = EdfAnnotations(file, began)
        for epoch, stage in enumerate(stages):
            writer.write(
                Stage(t=30 * epoch, stage=stage, probabilities={}, epoch=epoch, final=True)
            )
        writer.finish()
    return path


@pytest.mark.parametrize("stages", [[], ["W", "?", "N2"]])
@pytest.mark.parametrize(
    ("began", "stated"),
    [
        (BEGAN.replace(microsecond=700_000), BEGAN),
        (BEGAN.replace(year=2084), BEGAN.replace(year=2084)),
        (BEGAN.replace(year=2085), datetime(1985, 1, 1, 23, 10, 5)),
        (BEGAN.replace(year=1984), datetime(1985, 1, 1, 23, 10, 5)),
        (None, datetime(1985, 1, 1)),
    ],
)
def test_every_reader_finds_the_same_stages_and_start(tmp_path, stages, began, stated):
    import mne

    path = written(tmp_path / "a.edf", stages, began)
    expected = [(30 * n, 30, f"Sleep stage {stage}") for n, stage in enumerate(stages)]
    found = mne.read_annotations(path)
    assert list(zip(found.onset, found.duration, found.description, strict=True)) == expected
    with pyedflib.EdfReader(str(path)) as file:
        assert list(zip(*file.readAnnotations(), strict=True)) == expected
        assert (file.getStartdatetime(), file.signals_in_file) == (stated, 0)
        assert file.file_duration == 30 * max(len(stages), 1)
    with path.open("rb") as file:
        header = read_header(file, path)
        assert (read_annotations(file, header, header.records), header.began) == (expected, stated)


def test_it_knows_its_own_files_until_they_are_edited(tmp_path):
    content = written(tmp_path / "a.edf", ["W", "N1"]).read_bytes()
    assert EDF_ANNOTATIONS.wrote(content)
    earlier = spoilt(content, [(360, None, b"-1      1       "), (472, None, b"32")])
    assert EDF_ANNOTATIONS.wrote(earlier)
    assert not EDF_ANNOTATIONS.wrote(spoilt(earlier, [(472, None, b"57")]))
    edited = edfio.read_edf(content)
    edited.set_annotations([edfio.EdfAnnotation(0, 60, "Sleep stage N1")])
    assert not EDF_ANNOTATIONS.wrote(edited.to_bytes())
