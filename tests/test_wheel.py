import os
import subprocess
import sys

import httpx
import pytest

from tests.harness.data import ROOT, read_stages
from tests.harness.server import Server


@pytest.mark.unmeasured
@pytest.mark.slowest
def test_the_wheel_runs_from_another_folder_without_torch(tmp_path):
    # An empty PYTHONPATH, so that no source stands in for the wheel.
    apart = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": ""}}

    def run(*line, check=True):
        return subprocess.run(line, check=check, capture_output=True, text=True, **apart)

    run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", "venv")
    bin_dir = tmp_path / "venv/bin"
    pip = sys.executable, "-m", "pip", "--python", bin_dir / "python"
    run(*pip, "install", "--no-compile", *tmp_path.glob("*.whl"))
    installed = run(*pip, "list").stdout
    assert "brainsong" in installed
    assert "torch" not in installed

    run(bin_dir / "brainsong", "render", "demo", "-o", "a.csv", "-o", "a.mid")
    assert "N3" in read_stages(tmp_path / "a.csv")
    for options in (["tonal"], ["performance"], ["ensemble"]):
        run(bin_dir / "brainsong", "render", "demo", "-o", "a.mid", "--mode", *options)
    run(bin_dir / "brainsong", "render", "demo", "--audify", "-o", "a.wav", "-o", "a.html")
    run(bin_dir / "brainsong", "render", "demo", "--speed", "50", "-o", "b.wav", "--cues", "rem")
    with Server(bin_dir=bin_dir, **apart) as server, server.client() as client:
        client.until_note()
        for path in (
            "",
            "static/sound/synth.js",
            "api/v1/sound/instruments/0",
            "docs",
            "api/v1/sources",
        ):
            assert httpx.get(f"{server.url}/{path}", trust_env=False).status_code == 200
