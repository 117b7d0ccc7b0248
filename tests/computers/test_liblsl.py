import os
import platform
import subprocess
import sys

import pytest

from brainsong import BrainsongError
from brainsong.core.liblsl import load_pylsl


@pytest.mark.parametrize(
    ("system", "named", "remedy"),
    [
        ("Linux", "", "Linux on aarch64.* -m pip install mne-lsl"),
        ("Linux", "/opt/liblsl.so", "PYLSL_LIB names /opt/liblsl.so.* built for aarch64"),
        ("Windows", "", "Visual C"),
        ("Darwin", "", "set PYLSL_LIB"),
    ],
)
def test_a_missing_liblsl_is_told_with_its_remedy(tmp_path, monkeypatch, system, named, remedy):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('No library')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "pylsl", raising=False)
    monkeypatch.setenv("PYLSL_LIB", named)
    monkeypatch.setattr(platform, "system", lambda: system)
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    with pytest.raises(BrainsongError, match=remedy):
        load_pylsl()


@pytest.mark.parametrize(("bundled", "named"), [(False, ""), (True, ""), (False, "/opt/liblsl.so")])
def test_mne_lsl_lends_its_library_only_where_there_is_no_other(tmp_path, bundled, named):
    theirs = tmp_path / "mne_lsl/lsl/lib/liblsl.so.1.17.7"
    for library in (theirs, tmp_path / "pylsl/lib" / ("liblsl.so" if bundled else "readme")):
        library.parent.mkdir(parents=True)
        library.touch()
    (tmp_path / "mne_lsl/__init__.py").write_text("raise SystemExit('It is slow to import.')")
    (tmp_path / "pylsl/__init__.py").write_text("import os; print(os.environ.get('PYLSL_LIB', ''))")
    line = [sys.executable, "-c", "from brainsong.core.liblsl import load_pylsl; load_pylsl()"]
    environment = {name: value for name, value in os.environ.items() if name != "PYLSL_LIB"}
    environment |= {"PYLSL_LIB": named} if named else {}
    loaded = subprocess.check_output(line, cwd=tmp_path, env=environment, text=True)
    assert loaded.strip() == (named or ("" if bundled else str(theirs)))
