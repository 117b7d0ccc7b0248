"""Work in other processes, so that the sessions keep time and a crash costs only that work.

`Job` makes one call in the background. `JobProcess` makes calls one after another. `start_child`
starts every process, including the long-lived ones that have a protocol of their own.

Functions, arguments and results are pickled, so a function must be defined at a module's top level.
"""

import _thread
import contextlib
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import IO, Any, Generic, TypeVar

from brainsong.core.cores import unpin
from brainsong.core.errors import BrainsongError, describe

T = TypeVar("T")

log = logging.getLogger(__name__)

_MAX_JOBS = 2
_CLEAN_UP_S = 2.0
_TERMINAL_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGHUP", "SIGBREAK")]
_INTERNAL_ERROR = "An internal error; see the log."

_turns = threading.Semaphore(_MAX_JOBS)
_replies: IO[bytes] | None = None  # In a job's process, the pipe to its parent.


class JobFailed(BrainsongError):
    """The process could not start, or died, or the function raised an unexpected error."""


class Job(Generic[T]):
    """Calls `function(*arguments)` in another process, once it is this job's turn.

    `result` gets the return value or a `BrainsongError`. `progress` is the last share, from 0 to 1,
    that the function gave to `report_progress`. Only their owner may read the files that it makes.
    """

    def __init__(self, function: Callable[..., T], *arguments: object) -> None:
        self.result: Future[T] = Future()
        self._process = JobProcess(umask=0o077, stderr=subprocess.DEVNULL)
        # A daemon, so that a server that is told to stop does not wait for it.
        work = partial(self._run, function, arguments)
        threading.Thread(target=work, name="job", daemon=True).start()

    @property
    def progress(self) -> float:
        return self._process.progress

    def cancel(self) -> None:
        """Returns once the job holds no file. An unfinished `result` raises `CancelledError`."""
        self.result.cancel()
        self._process.close()

    def _run(self, function: Callable[..., T], arguments: tuple[object, ...]) -> None:
        with _turns:
            if not self.result.set_running_or_notify_cancel():
                return
            try:
                with contextlib.closing(self._process):
                    value = self._process.call(function, *arguments)
            except Exception as error:
                self.result.set_exception(error)
            else:
                self.result.set_result(value)


class JobProcess:
    """A process that makes one call at a time, and keeps its modules loaded between calls.

    The first call starts it, as does the next call after a failure. It ends when it is closed, or
    when its parent ends. `options` are for `subprocess.Popen`.
    """

    def __init__(self, **options: Any) -> None:
        self.progress = 0.0
        self._options = options
        self._child: subprocess.Popen[bytes] | None = None
        self._closed = False
        self._lock = threading.Lock()

    def call(self, function: Callable[..., T], *arguments: object) -> T:
        """Returns what the function returns. Raises its `BrainsongError`, or `JobFailed`."""
        self.progress = 0.0
        try:
            kind, value = self._exchange(pickle.dumps((function, arguments)))
        except BrainsongError:
            raise
        except Exception:
            kind, value = "crashed", traceback.format_exc()
        if kind == "returned":
            result: T = value
            return result
        if kind == "raised":
            raise value
        exit_code = self._end_child()
        if self._closed:
            raise CancelledError
        if kind == "crashed":
            log.error("An internal error in a job.\n%s", value.rstrip())
            raise JobFailed(_INTERNAL_ERROR)
        raise JobFailed(f"Its process died (exit code {exit_code}). Try again.")

    def close(self) -> None:
        """Ends the process. A call that another thread is making raises `CancelledError`."""
        self._closed = True
        self._end_child()

    def _exchange(self, call: bytes) -> tuple[str, Any]:
        """Sends a pickled call, and returns how it ended and with what."""
        with self._lock:
            if self._closed:
                return "ended", None
            child = self._child = self._child or self._start_child()
        assert child.stdin is not None
        assert child.stdout is not None
        try:
            _send(child.stdin, call)
            while True:
                kind, value = pickle.load(child.stdout)
                if kind != "progress":
                    return kind, value
                self.progress = value
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            return "ended", None

    def _start_child(self) -> subprocess.Popen[bytes]:
        try:
            return start_child(_answer_calls, stdout=subprocess.PIPE, **self._options)
        except OSError as error:
            raise JobFailed(f"Cannot start a process: {describe(error)}. Try again.") from None

    def _end_child(self) -> int | None:
        with self._lock:
            child, self._child = self._child, None
            if not child:
                return None
            exit_code = end_child(child, _CLEAN_UP_S)
            assert child.stdout is not None
            child.stdout.close()
            return exit_code


def report_progress(share: float) -> None:
    """Sets the `progress` of the job whose function calls this. Outside a job it does nothing."""
    if _replies:
        _send(_replies, ("progress", share))


def start_child(
    main: Callable[..., object], *arguments: object, **options: Any
) -> subprocess.Popen[bytes]:
    """Starts a Python that calls `main(pipe, *arguments)`. `options` are for `subprocess.Popen`.

    `pipe` has what is then written to the child's `stdin`, and it ends when the parent does. The
    child may use every core. It ignores the terminal's signals, since the parent decides when to
    stop.
    """
    # -P keeps files in the working folder from standing in for modules. The last word is for `ps`.
    program = f"from {__name__} import _child_main; _child_main()"
    line = [sys.executable, "-P", "-c", program, main.__module__]
    if sys.platform == "win32" and sys.prefix != sys.base_prefix:
        # A venv's python.exe only launches the real one, whose pid we need. As in multiprocessing.
        line[0] = vars(sys)["_base_executable"]
        options["env"] = os.environ | {"__PYVENV_LAUNCHER__": sys.executable}
    child = subprocess.Popen(line, stdin=subprocess.PIPE, **options)
    # The child starts no thread until it has read its call, so none of them stays pinned.
    unpin(child.pid)
    write_to_child(child, (main, arguments))
    return child


def write_to_child(child: subprocess.Popen[bytes], message: object) -> None:
    """Sends a message for the child to read from its pipe with `pickle.load`."""
    assert child.stdin is not None
    with contextlib.suppress(OSError):  # It has died already, which the caller will notice.
        _send(child.stdin, message)


def end_child(child: subprocess.Popen[bytes], patience_s: float) -> int:
    """Closes its input, and kills it if it does not end in time. Returns its exit code."""
    assert child.stdin is not None
    with contextlib.suppress(OSError):
        child.stdin.close()
    try:
        return child.wait(patience_s)
    except subprocess.TimeoutExpired:
        child.kill()
        return child.wait()


def _send(pipe: IO[bytes], message: object) -> None:
    """Writes a message for `pickle.load` to read at the other end."""
    pipe.write(pickle.dumps(message))
    pipe.flush()


def _child_main() -> None:
    for number in _TERMINAL_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    # On Windows, loading a library can block while another thread reads the standard input.
    pipe = _take_over(0, "rb")
    main, arguments = pickle.load(pipe)
    main(pipe, *arguments)


def _take_over(descriptor: int, mode: str) -> IO[bytes]:
    """Returns a standard stream as a file of our own, and gives libraries the null device."""
    file = os.fdopen(os.dup(descriptor), mode)
    null = os.open(os.devnull, os.O_RDWR)
    os.dup2(null, descriptor)
    os.close(null)
    return file


def _answer_calls(pipe: IO[bytes]) -> None:
    """The main function of a `JobProcess`."""
    global _replies
    _replies = _take_over(1, "wb")
    calls: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    # An exception, so that the function removes its unfinished files.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_read_calls, args=[pipe, calls], daemon=True).start()
    while call := calls.get():
        try:
            function, arguments = pickle.loads(call)
            _send(_replies, ("returned", function(*arguments)))
        except BrainsongError as error:
            _send(_replies, ("raised", error))
        except Exception:
            _send(_replies, ("crashed", traceback.format_exc()))


def _read_calls(pipe: IO[bytes], calls: queue.SimpleQueue[bytes | None]) -> None:
    """Queues the parent's calls, and ends this process when the parent closes the pipe or dies."""
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            calls.put(pickle.load(pipe))
    _thread.interrupt_main(signal.SIGTERM)
    calls.put(None)
    time.sleep(_CLEAN_UP_S)
    os._exit(1)  # The function is stuck where no exception reaches it.
