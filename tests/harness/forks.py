"""Starts our commands by forking a Python that has imported their modules, which takes seconds.

A fork runs the installed script, and has its own pid, signals and files. But the forks of one
parent share its hash seed, its random state and all that it has imported, and they exit without
unloading their modules.
"""

import atexit
import contextlib
import gc
import importlib
import json
import os
import pkgutil
import runpy
import select
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

from coverage import Coverage

# Each with all its modules.
_PACKAGES = {"brainsong": ["brainsong"], "brainsong-train": ["brainsong", "brainsong_models"]}
# Those that are slow to import, or that are imported only when first used.
_SERVING = "scipy.signal fastapi onnxruntime anyio._backends._asyncio uvicorn.protocols.http.auto"
_LIBRARIES = {
    "brainsong": _SERVING.split(),
    "brainsong-train": f"{_SERVING} sklearn.pipeline onnx torch._dynamo torch.onnx".split(),
}

# How coverage tells a child process to measure itself.
MEASURE = "COVERAGE_PROCESS_CONFIG"
# A parent always measures, even if it is started during a pause, since its later forks may have to.
_MEASURING = {MEASURE: os.environ[MEASURE]} if MEASURE in os.environ else {}

_parents = None


@contextlib.contextmanager
def forking():
    """Outside this block, as in the benchmarks, every command gets a fresh interpreter."""
    global _parents
    # Elsewhere the system's own libraries do not bear a fork.
    _parents = {} if sys.platform == "linux" else None
    try:
        yield
    finally:
        for parent in (_parents or {}).values():
            parent.close()
        _parents = None


def start(line, stdout, stderr, **options):
    """As Popen, with files for the output. Any option but `cwd` gets a fresh interpreter."""
    script = Path(line[0])
    if _parents is None or options.keys() - {"cwd"}:
        return subprocess.Popen(line, stdout=stdout, stderr=stderr, **options)
    key = script, os.environ.get("PYTHONPATH")
    if key not in _parents:
        _parents[key] = _Parent(script)
    return _parents[key].fork(list(map(str, line)), stdout, stderr, options.get("cwd", "."))


class _Parent:
    def __init__(self, script):
        self._socket, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            line = [sys.executable, "-P", __file__, script.name]
            self._process = subprocess.Popen(
                line, stdin=theirs, stdout=subprocess.DEVNULL, env=os.environ | _MEASURING
            )

    def fork(self, line, stdout, stderr, cwd):
        priority = os.getpriority(os.PRIO_PROCESS, 0)
        request = json.dumps([line, str(Path(cwd).resolve()), dict(os.environ), priority])
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            files = [file.fileno() for file in (theirs, stdout, stderr)]
            socket.send_fds(self._socket, [request.encode()], files)
        return _Fork(line, ours)

    def close(self):
        self._socket.close()
        self._process.wait()


class _Fork:
    """As much of Popen as the tests use."""

    def __init__(self, line, news):
        self.args, self.returncode, self._news = line, None, news
        self.pid = int(news.recv(32))

    def poll(self):
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._news], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._news:
                self.returncode = int(self._news.recv(32))
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _import_all(program):
    packages = list(map(importlib.import_module, _PACKAGES[program]))
    if coverage := Coverage.current():
        coverage.stop()
    for name in _LIBRARIES[program]:
        with contextlib.suppress(ImportError):
            importlib.import_module(name)
    if coverage:
        coverage.start()
    for package in packages:
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith("__main__"):
                with contextlib.suppress(ImportError):  # That is for the command to report.
                    importlib.import_module(module.name)
    if coverage:
        coverage.save()  # Or each fork would write these lines again.
    # Or each fork would copy most of the memory, only to look for garbage in it.
    gc.freeze()


def _fork_for_each_request():
    """Returns only in a fork, with what that is to run."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    with socket.socket(fileno=os.dup(0)) as requests:
        while True:
            request, files, *_ = socket.recv_fds(requests, 1 << 20, 3)
            if not request:
                sys.exit()
            if not os.fork():
                break
            for file in files:
                os.close(file)
    # One more fork, since only a process's parent can learn how it ended.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    news, stdout, stderr = files
    if child := os.fork():
        try:
            os.write(news, b"%d" % child)
            os.write(news, b"%d" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        finally:
            os._exit(0)
    os.close(news)
    for number, file in enumerate([os.open(os.devnull, os.O_RDONLY), stdout, stderr]):
        os.dup2(file, number)
        os.close(file)
    return json.loads(request)


def _run(line, cwd, environment, priority):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    with contextlib.suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, priority)
    if MEASURE not in environment and (coverage := Coverage.current()):
        coverage.stop()
    sys.argv = line
    try:
        runpy.run_path(line[0], run_name="__main__")
    except SystemExit as ending:
        if isinstance(ending.code, int | None):
            _exit(ending.code or 0)
        raise


def _exit(status):
    """Python's own exit without the unloading of modules, which costs more than most commands."""
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


if __name__ == "__main__":
    _import_all(sys.argv[1])
    _run(*_fork_for_each_request())
