"""Every `get` here has --from, so that none asks the real address."""

import subprocess
import sys

import pytest

from tests.harness.server import command, refusal, untraced

NAME = "robustsleepnet"

pytestmark = pytest.mark.usefixtures("models_folder")


def listed():
    return command("model", "list").stdout


def test_a_model_is_installed_repaired_and_removed(checkpoint, models_folder):
    assert listed().startswith(f"{NAME}  not installed\n")
    result = command("model", "get", NAME, "--from", checkpoint)
    assert result.returncode == 0
    assert "Licence: MIT, https://" in result.stderr
    (path,) = models_folder.iterdir()
    for words in (f"{NAME}  installed\n", str(path), "Dreem", "Licence: MIT, https://"):
        assert words in listed()

    whole = path.read_bytes()
    path.write_bytes(whole[:1000])
    assert listed().startswith(f"{NAME}  damaged\n")
    assert command("model", "get", NAME, "--from", checkpoint.parent).returncode == 0
    assert path.read_bytes() == whole

    assert command("model", "remove", NAME).returncode == 0
    assert not list(models_folder.iterdir())
    assert "not installed" in refusal("model", "remove", NAME)


def test_a_new_python_builds_the_same_bytes_without_torch(
    checkpoint, models_folder, installed_robustsleepnet
):
    script = (
        "import sys, brainsong.cli.main as m; m.app(standalone_mode=False); print(*sys.modules)"
    )
    line = [sys.executable, "-c", script, "model", "get", NAME, "--from", checkpoint]
    result = subprocess.run(line, capture_output=True, text=True, check=True, env=untraced())
    assert {"onnx", "torch"}.intersection(result.stdout.split()) == {"onnx"}
    (path,) = models_folder.iterdir()
    assert path.read_bytes() == installed_robustsleepnet.path.read_bytes()


def test_commands_find_the_model_that_a_test_asks_for(robustsleepnet):
    assert f"File: {robustsleepnet}" in listed()


def test_each_mistake_gets_one_line_and_installs_nothing(tmp_path, models_folder):
    (tmp_path / "other").write_text("other")
    for arguments, words in [
        (["get", "yasa", "--from", tmp_path], f"no model 'yasa'. Choose from: {NAME}, fluidr3."),
        (["remove", "../other"], "no model '../other'"),
        (["get", NAME, "--from", tmp_path / "absent"], "absent: no such file"),
        (["get", NAME, "--from", tmp_path], "best_model.gz: no such file"),
        (["get", NAME, "--from", tmp_path / "other"], "wrong checksum"),
    ]:
        assert words in refusal("model", *arguments)
    assert not models_folder.exists()


def test_a_folder_that_cannot_be_written_is_named(checkpoint, models_folder):
    models_folder.parent.mkdir(parents=True)
    models_folder.touch()  # Permissions would not stop root.
    line = refusal("model", "get", NAME, "--from", checkpoint)
    assert f"Cannot write {models_folder}" in line
    assert "XDG_DATA_HOME" in line
