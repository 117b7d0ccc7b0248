import subprocess
import sys

import pytest


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("brainsong_clients", {"numpy", "brainsong.api", "brainsong.engine"}),
        ("brainsong.outputs.midi.worker", {"numpy", "pydantic"}),
        ("brainsong.outputs.sound.portaudio", {"numpy", "pydantic"}),
        ("brainsong.cli.main", {"scipy.signal", "fastapi", "jinja2", "onnx", "pooch"}),
        ("brainsong.staging.robustsleepnet.network", {"onnx", "onnxruntime", "torch"}),
        # `doctor` must start, and say so, where one of these cannot load.
        ("brainsong.cli.main", {"onnxruntime", "pylsl", "brainflow", "rtmidi", "soundfile"}),
        # A package's own module must be able to load before the tables do.
        ("brainsong.extend", {"brainsong.modes.catalogue", "brainsong.formats.catalogue"}),
    ],
)
def test_an_import_loads_nothing_that_it_does_not_need(module, unwanted):
    line = [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"]
    loaded = subprocess.run(line, capture_output=True, text=True, check=True).stdout.split()
    assert module in loaded
    assert not unwanted.intersection(loaded)
