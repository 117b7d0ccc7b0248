"""Compressed files that are rubbish, and the temporary files of a process that is killed."""

import gc
import gzip
import subprocess
import sys
import tempfile

import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.formats import scratch
from tests.harness.files import gzip_bomb, read, xdf_header, xdf_samples

FIF_START = b"\0\0\0\x64\0\0\0\x1f\0\0\0\x14"


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.mark.parametrize(
    ("start", "kind"),
    [(b"XDF:", "XDF"), (b"XDF:" + xdf_header(1, 250), "XDF"), (FIF_START, "FIF")],
    ids=["magic", "header", "fif"],
)
def test_rubbish_is_refused_by_its_first_megabytes(tmp_path, monkeypatch, start, kind):
    monkeypatch.setattr(scratch, "_MAX_BYTES", 10**7)
    (tmp_path / "a.gz").write_bytes(gzip_bomb(start))
    with pytest.raises(BrainsongError, match=f"a.gz is damaged: it begins like {kind}, but"):
        read(tmp_path / "a.gz")


@pytest.mark.parametrize("chunk_samples", [100, 4000])
def test_a_compressed_xdf_is_judged_sound_though_the_bytes_end_within_a_chunk(
    tmp_path, monkeypatch, temporary, chunk_samples
):
    monkeypatch.setattr(scratch, "_JUDGED_BYTES", 5000)
    eeg = np.random.default_rng(0).normal(0, 20, (4000, 2)).astype("<f4")
    chunks = xdf_samples(1, np.arange(4000) / 250, eeg, chunk_samples)
    (tmp_path / "a.xdfz").write_bytes(
        gzip.compress(b"XDF:" + xdf_header(1, 250) + b"".join(chunks))
    )
    found = read(tmp_path / "a.xdfz")
    assert np.array_equal(found.samples, eeg.T)
    assert sys.platform == "win32" or not list(temporary.iterdir())


@pytest.mark.slow
def test_a_killed_process_loses_its_folder_and_a_living_one_keeps_it(temporary):
    living = scratch.Scratch()
    living.path("kept").touch()
    program = "import os, brainsong.formats.scratch as s; a = s.Scratch(); a.path('left').touch()"
    subprocess.run([sys.executable, "-c", f"{program}; os._exit(0)"], check=True)
    assert sorted(path.name for path in temporary.glob("*/*")) == ["kept", "left"]
    scratch.Scratch().path("next")
    assert [path.name for path in temporary.glob("*/*")] == ["kept"]
    del living
    gc.collect()
    assert not list(temporary.iterdir())
