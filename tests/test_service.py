import re
import shutil
import subprocess
from pathlib import Path

import pytest

UNIT = Path(__file__).parents[1] / "docker/brainsong.service"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
def test_systemd_finds_no_fault_in_the_unit(tmp_path):
    # It also asks that the program exists.
    text = UNIT.read_text().replace("/opt/brainsong/bin/brainsong", "/bin/true")
    (unit := tmp_path / UNIT.name).write_text(text)
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    # A misspelt setting is only a warning, and the computer's own units may have some.
    assert (done.returncode, re.findall(r".*brainsong\.service.*", done.stderr)) == (0, [])
