"""The text of annotations, as others write it and as our recordings store it."""

import edfio
import numpy as np
import pytest

from brainsong import Block
from brainsong.events import Marker
from tests.harness.files import read
from tests.harness.recording import INFO, counted, record

TEXTS = ["Réveil", "“cœur” n°2", "5 €", "Tür zu…"]


@pytest.mark.parametrize("encodings", [["utf-8"], ["cp1252"], ["cp1252", "utf-8"]])
def test_accents_are_right_in_either_encoding_and_in_both(tmp_path, encodings):
    stored = [text.encode(encoding) for encoding in encodings for text in TEXTS]
    blanks = [f"<{n}".ljust(len(text), ">") for n, text in enumerate(stored)]
    notes = [edfio.EdfAnnotation(390 + n, None, blank) for n, blank in enumerate(blanks)]
    signal = edfio.EdfSignal(np.zeros(40_000), 100, label="Cz")
    content = edfio.Edf([signal], annotations=notes).to_bytes()
    for blank, text in zip(blanks, stored, strict=True):
        content = content.replace(blank.encode(), text)
    (tmp_path / "a.edf").write_bytes(content)
    assert [text for _, text in read(tmp_path / "a.edf").markers] == TEXTS * len(encodings)


def test_a_recordings_bdf_keeps_accents_and_cuts_a_long_marker_between_letters(tmp_path):
    markers = [Marker(0, n / 2, text) for n, text in enumerate([*TEXTS, "x" + "€" * 100])]
    folder = record(tmp_path, INFO, markers, Block(counted(0, 500)))
    expected = [*TEXTS, "x" + "€" * 69]
    (path,) = folder.glob("*.bdf")
    assert [text for _, text in read(path).markers] == expected
    assert [note.text for note in edfio.read_bdf(path).annotations] == expected
