"""Work in other processes, with real processes."""

import contextlib
import json
import math
import os
import signal
import stat
import subprocess
import sys
from concurrent.futures import CancelledError
from pathlib import Path

import psutil
import pytest

from brainsong.core.errors import NotFound
from brainsong.core.processes import Job, JobFailed, JobProcess
from tests.harness import jobs
from tests.harness.server import WINDOWS, wait_for

ROOT = Path(__file__).parents[2]
PARENT = """
import json, sys
from brainsong.core.cores import keep_to_one_core
from brainsong.core.processes import Job
from tests.harness import jobs
"""

posix_only = pytest.mark.skipif(WINDOWS, reason="Windows has no such modes or signals")


@pytest.fixture(autouse=True)
def importable_harness(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


def parent(program):
    line = [sys.executable, "-c", PARENT + program]
    return subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def working(folder):
    return [int(path.stem) for path in folder.glob("*.part")]


def has_ended(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    return True


def test_a_job_returns_its_value_whatever_it_prints():
    large = os.urandom(1 << 20)
    assert Job(jobs.print_and_return, large).result.result(60) == large


def test_a_users_error_keeps_its_type_and_code():
    error = Job(jobs.refuse).result.exception(60)
    assert (type(error), error.code, str(error)) == (
        NotFound,
        "no_night",
        "There is no such night.",
    )


def test_another_error_is_logged_and_told_plainly(caplog):
    with pytest.raises(JobFailed, match=r"^An internal error; see the log\.$"):
        Job(math.sqrt, -1).result.result(60)
    assert "Traceback" in caplog.text
    assert "ValueError" in caplog.text


def test_a_process_is_kept_between_calls_and_replaced_after_its_death():
    with contextlib.closing(JobProcess()) as process:
        first = process.call(os.getpid)
        with pytest.raises(NotFound):
            process.call(jobs.refuse)
        assert process.call(os.getpid) == first != os.getpid()
        with pytest.raises(JobFailed, match=r"died \(exit code 3\)"):
            process.call(os._exit, 3)
        second = process.call(os.getpid)
    assert second != first
    assert has_ended(second)


def test_jobs_take_turns_report_progress_and_clean_up_when_cancelled(tmp_path):
    running = [Job(jobs.write_until_released, tmp_path) for _ in range(2)]
    wait_for(lambda: [job.progress for job in running] == [0.5, 0.5], "two jobs")
    pids = working(tmp_path)
    dropped, waiting = Job(Path.touch, tmp_path / "dropped"), Job(math.sqrt, 4)
    with pytest.raises(TimeoutError):
        waiting.result.result(1)
    dropped.cancel()
    running[0].cancel()
    assert (len(working(tmp_path)), sum(map(has_ended, pids))) == (1, 1)
    assert waiting.result.result(60) == 2
    (tmp_path / "release").touch()
    assert running[1].result.result(60) == "released"
    for job in (dropped, running[0]):
        with pytest.raises(CancelledError):
            job.result.result(60)
    assert not (tmp_path / "dropped").exists()


@posix_only
def test_a_jobs_files_are_private(tmp_path):
    Job(Path.touch, tmp_path / "made").result.result(60)
    assert stat.S_IMODE((tmp_path / "made").stat().st_mode) == 0o600


@posix_only
def test_a_job_ignores_the_terminals_signals(tmp_path):
    job = Job(jobs.write_until_released, tmp_path)
    (pid,) = wait_for(lambda: working(tmp_path), "the job")
    for number in (signal.SIGINT, signal.SIGHUP):
        os.kill(pid, number)
    (tmp_path / "release").touch()
    assert job.result.result(60) == "released"


def test_a_job_imports_nothing_from_the_working_folder_and_nothing_large(tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit(9)")
    monkeypatch.chdir(tmp_path)
    assert not {"numpy", "pydantic"} & Job(jobs.loaded_modules).result.result(60)


@pytest.mark.slow
@pytest.mark.parametrize("function", ["write_until_released", "block"])
@pytest.mark.parametrize("killed", [True, False])
def test_a_job_ends_with_its_parent_and_does_not_hold_it_up(tmp_path, function, killed):
    with parent(f"Job(jobs.{function}, {str(tmp_path)!r}); sys.stdin.read()") as process:
        (pid,) = wait_for(lambda: working(tmp_path), "the job")
        if killed:
            process.kill()
        else:
            process.stdin.close()
            assert process.wait(60) == 0
    wait_for(lambda: has_ended(pid), "the job's end")
    assert working(tmp_path) == ([pid] if function == "block" else [])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux pins a worker")
def test_a_job_does_not_inherit_a_workers_core_or_scheduling_class():
    both = "[jobs.scheduling(), Job(jobs.scheduling).result.result()]"
    with parent(f"keep_to_one_core(0); print(json.dumps({both}))") as process:
        worker, job = json.load(process.stdout)
    cores = sorted(os.sched_getaffinity(0))
    assert worker == [cores[:1], os.SCHED_BATCH]
    assert job == [cores, os.SCHED_OTHER]
