"""Makes recordings' reports, one at a time and in another process, so that sessions keep time."""

import atexit
import subprocess
import sys
import threading
from concurrent.futures import Future
from pathlib import Path

from brainsong.core.cores import set_free
from brainsong.core.errors import Conflict
from brainsong.formats.native.manifest import HINDSIGHT_REPORT, MANIFEST, REPORT, read_manifest
from brainsong.recording.library import view_of
from brainsong.recording.report_kinds import ReportKind
from brainsong.staging.models import SHIPPED_STAGER

_TURN = threading.Lock()


def request_report(
    folder: Path, hindsight: bool = False, kind: ReportKind | None = None
) -> Future[Path]:
    """It is kept in the folder. A server that is told to stop does not wait for it.

    Unless a `kind` is given, it is the one that suits the recording best.
    """
    future: Future[Path] = Future()

    def make() -> None:
        with _TURN:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(_report(folder, hindsight, kind))
                except Exception as error:
                    future.set_exception(error)

    threading.Thread(target=make, name="report", daemon=True).start()
    return future


def _report(folder: Path, hindsight: bool, kind: ReportKind | None) -> Path:
    if not kind:
        suited = view_of(folder).reports
        kind = "sleep" if hindsight and "sleep" in suited else suited[0]
    if kind == "sleep":
        path = folder / (HINDSIGHT_REPORT if hindsight else REPORT)
        line = ["brainsong", "render", str(folder), "-o", str(path), *["--hindsight"] * hindsight]
    else:
        path = folder / f"report-{kind}.html"
        line = ["brainsong.recording.experiments", kind, str(path)]
    if not _is_current(path):
        _render(folder, line)
    return path


def _is_current(report: Path) -> bool:
    """One from before an upgrade would show an older stager's stages."""
    made_at = report.stat().st_mtime if report.exists() else 0
    newest = max(path.stat().st_mtime for path in (report.with_name(MANIFEST), SHIPPED_STAGER))
    return made_at > newest and read_manifest(report.parent).state != "open"


def _render(folder: Path, arguments: list[str]) -> None:
    # -P: a module in the server's working folder must not stand in for ours.
    line = [sys.executable, "-P", "-m", *arguments]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(line, stdout=quiet, stderr=subprocess.PIPE, umask=0o077) as process:
        set_free(process.pid)
        atexit.register(stop := process.terminate)
        said = process.communicate()[1].decode(errors="replace").strip()
        atexit.unregister(stop)
    if process.returncode:
        cause = said.rpartition("Error: ")[2].replace(str(folder), folder.name)[-400:]
        raise Conflict("no_report", f"There is no report. {cause}")
