"""Many nights, in local processes and on a real Dask cluster."""

import csv
import os
import shutil
import socket
import subprocess
from pathlib import Path

import psutil
import pytest

import brainsong
from brainsong.measures.statistics import Statistics
from tests.harness.cluster import Cluster
from tests.harness.data import against_scorer, read_stages
from tests.harness.server import command, launcher, refusal, untraced, wait_for

OUTPUTS = "-o", "out/{name}.csv", "--scorer", "{name}.hypnogram.csv"


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return {Path(row["file"]).stem: row for row in csv.DictReader(file)}


def outputs_in(folder):
    return {path.name: path.read_bytes() for path in (folder / "out").iterdir()}


@pytest.fixture
def archive(tmp_path, data, write_edf, cycle):
    """A scored night, one that nobody scored and whose last third is flat, and a damaged one."""
    for ending in (".edf", ".hypnogram.csv"):
        shutil.copy(data / f"sleep/dynamo_cycle{ending}", tmp_path / f"scored{ending}")
    eeg = cycle[:90_000].copy()
    eeg[60_000:] = 0
    write_edf({"Fpz": eeg}, name="=plain.edf")
    (tmp_path / "bad.edf").write_bytes((tmp_path / "scored.edf").read_bytes()[:200])
    (tmp_path / "out").mkdir()
    return ["bad.edf", "scored.edf", "=plain.edf"]


def test_the_table_has_each_nights_figures_or_its_error_and_a_second_run_resumes(tmp_path, archive):
    def render(*more):
        return command("render", *archive, *OUTPUTS, "--table", "all.csv", *more, cwd=tmp_path)

    result = render("--jobs", 2)
    assert result.returncode == 1
    assert "1 of 3 files failed" in result.stderr
    rows, stages = rows_of(tmp_path / "all.csv"), read_stages(tmp_path / "out/scored.csv")
    assert "bad.edf" in rows["bad"]["error"]
    scored, plain, night = rows["scored"], rows["=plain"], Statistics.of(stages)
    kappa = against_scorer(tmp_path / "scored.edf", stages).kappa
    assert float(scored["kappa"]) == pytest.approx(kappa, abs=1e-4)
    assert (scored["error"], scored["compared"], scored["recorded_min"]) == ("", "167", "83.5")
    assert float(scored["asleep_min"]) == night.asleep > 60
    assert float(scored["N3_min"]) == night.by_stage["N3"] > 10
    assert (plain["kappa"], plain["unscored_min"]) == ("", "5.0")
    assert float(plain["usable_share"]) == pytest.approx(2 / 3, abs=0.02)
    assert "no scorer's file" in plain["warnings"]

    table, written = (tmp_path / "all.csv").read_bytes(), (tmp_path / "out/scored.csv").stat()
    assert "2 of 3 nights are in all.csv already" in render().stderr
    assert (tmp_path / "all.csv").read_bytes() == table
    assert (tmp_path / "out/scored.csv").stat().st_ino == written.st_ino
    (tmp_path / "out/=plain.csv").unlink()
    os.utime(tmp_path / "scored.hypnogram.csv", (1, 1))
    shutil.copy(tmp_path / "=plain.edf", tmp_path / "bad.edf")
    assert ((result := render()).returncode, "already" in result.stderr) == (0, False)
    assert "already" not in render("--hindsight").stderr
    assert not any(row["error"] for row in rows_of(tmp_path / "all.csv").values())


def test_a_table_keeps_other_runs_rows_and_replaces_no_other_file(tmp_path, archive):
    for file in archive[1:]:
        assert command("render", file, "--table", "all.csv", cwd=tmp_path).returncode == 0
    assert rows_of(tmp_path / "all.csv").keys() == {"scored", "=plain"}
    theirs = (tmp_path / "scored.hypnogram.csv").read_bytes()
    for table, said in (("scored.hypnogram.csv", "is left as it is"), ("scored.edf", "itself")):
        assert said in refusal("render", "scored.edf", "--table", table, cwd=tmp_path)
    assert (tmp_path / "scored.hypnogram.csv").read_bytes() == theirs


@pytest.mark.slow
def test_an_address_without_a_scheduler_is_refused(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        ours = f"127.0.0.1:{closed.getsockname()[1]}"
        for address, said in (("", "is not"), (f"udp://{ours}", "is not"), (ours, "No Dask")):
            assert said in refusal("render", "demo", "-oa.csv", "--cluster", address, cwd=tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slowest
def test_a_cluster_gives_the_local_results_though_a_worker_is_killed(tmp_path, archive):
    arguments = "render", *archive, *OUTPUTS, "-o", "out/{name}.mid"
    command(*arguments, "--table", "out/cohort.csv", cwd=tmp_path)
    local = outputs_in(tmp_path)
    assert len(local) == 5
    shutil.rmtree(tmp_path / "out")
    (tmp_path / "out").mkdir()

    def writing(worker):
        return any(each.path.endswith(".part") for each in psutil.Process(worker.pid).open_files())

    with Cluster(tmp_path, workers=2) as cluster:
        line = [*launcher(), *arguments, "--cluster", cluster.address]
        with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            wait_for(lambda: next(filter(writing, cluster.workers), None), "work", 240).kill()
            assert "1 of 3 files failed" in process.communicate()[1]
        again = command(*arguments, "--cluster", cluster.address, cwd=tmp_path)
    assert "2 of 3 nights are in" in again.stderr
    found = outputs_in(tmp_path)
    # Only the worker names a file by its whole path.
    found["cohort.csv"], local["cohort.csv"] = (
        each["cohort.csv"].replace(os.fsencode(tmp_path) + b"/", b"") for each in (found, local)
    )
    assert found == local


@pytest.mark.slowest
def test_a_lost_scheduler_ends_the_command_with_what_to_do(tmp_path, archive):
    with Cluster(tmp_path, workers=0) as cluster:
        line = [*launcher(), "render", "scored.edf", *OUTPUTS, "--cluster", cluster.address]
        with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            assert "no workers yet" in process.stderr.readline()
            cluster.scheduler.kill()
            said = process.communicate()[1]
    assert process.returncode == 1
    assert "was lost. Run the same command again" in said
    assert "Traceback" not in said


@pytest.mark.slowest
@pytest.mark.parametrize("other", ["model", "code"])
def test_a_worker_with_another_version_or_model_is_refused(tmp_path, archive, other):
    if other == "model":
        package = Path(brainsong.__file__).parents[2] / "models/brainsong_models"
        changed = "weights/staging.onnx"
    else:
        package, changed = Path(brainsong.__file__).parent, "staging/stager.py"
    copy = Path(shutil.copytree(package, tmp_path / "theirs" / package.name))
    with (copy / changed).open("ab") as file:
        file.write(b"\n")
    path = os.pathsep.join([str(copy.parent), os.environ.get("PYTHONPATH", "")])
    arguments = "render", "scored.edf", *OUTPUTS, "--cluster"
    with Cluster(tmp_path, workers=0) as cluster:
        if other == "model":  # It is there from the start.
            cluster.add_worker(PYTHONPATH=path)
            said = refusal(*arguments, cluster.address, cwd=tmp_path)
        else:
            line, options = [*launcher(), *arguments, cluster.address], {"env": untraced()}
            with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, **options) as process:
                assert b"no workers yet" in process.stderr.readline()
                cluster.add_worker(PYTHONPATH=path)
                said = process.communicate()[1].decode()
    assert "another version of brainsong or other models" in said
    assert not outputs_in(tmp_path)
