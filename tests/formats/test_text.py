"""Accents come out right, however a file was saved and wherever in it they are."""

import numpy as np
import pytest

from brainsong.formats import text
from tests.harness.files import read
from tests.harness.tables import table

WESTERN = ["Réveil", "µV", "°C", "é", "Weiß", "cœur “ouvert” à 5 €", "½"]


@pytest.mark.parametrize("word", WESTERN)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32"])
def test_a_word_alone_is_enough(word, encoding):
    assert text.decode(word.encode(encoding)) == word


@pytest.mark.parametrize("word", ["мкВ", "覚醒", "−3", "μV", "😴"])
def test_valid_utf_8_is_never_taken_for_a_code_page(word):
    assert text.decode(word.encode()) == word


def test_any_bytes_give_text():
    assert len(text.decode(bytes(range(1, 256)))) == 255


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
def test_a_markers_accents_may_first_come_late_in_the_file(tmp_path, encoding):
    values = np.random.default_rng(0).normal(0, 20, 60_000)
    marks = [""] * 59_000 + ["Lumière éteinte"] + [""] * 999
    content = table(values, marks, above=["fs=100", "Cz,Marker"]).encode(encoding)
    assert content.index(b"Lumi" if len(content) < 10**6 else b"L\0u\0") > text._PIECE_BYTES
    (tmp_path / "a.csv").write_bytes(content)
    assert read(tmp_path / "a.csv").markers == [(59_000, "Lumière éteinte")]


@pytest.mark.parametrize("size", [4, 8, 12, 16, 64])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32"])
def test_the_lines_are_the_same_wherever_a_piece_ends(tmp_path, monkeypatch, size, end, encoding):
    monkeypatch.setattr(text, "_PIECE_BYTES", size)
    lines = ["a,bcde", "覚醒😴", "", "é−1", ""]
    (tmp_path / "a").write_bytes(end.join(lines).encode(encoding))
    assert [line for batch in text.read_lines(tmp_path / "a") for line in batch] == lines
