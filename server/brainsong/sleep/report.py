"""A recording's report, which covers the whole night that the recording is a part of."""

from concurrent.futures import Future
from pathlib import Path

from brainsong.core.errors import BrainsongError, describe
from brainsong.core.stages import UNSCORED
from brainsong.core.views import ReportKind
from brainsong.formats.native.manifest import REPORT
from brainsong.offline.reports import request_report
from brainsong.recording.recorder import Log
from brainsong.sleep.history import night_of
from brainsong.sleep.inferred import live_stages


def report_of(
    folder: Path,
    hindsight: bool = False,
    kind: ReportKind | None = None,
    soundfont: Path | None = None,
) -> Future[Path]:
    """Have it made, unless it is up to date. It reads the disk."""
    return request_report(folder, night_of(folder), soundfont, hindsight, kind)


def report_closed_night(folders: list[Path], log: Log, soundfont: Path | None = None) -> None:
    """Make one report for each night in these recordings, and wait for it."""
    covered: set[str] = set()
    for folder in (each for each in reversed(folders) if each.name not in covered):
        try:
            if night := night_of(folder):
                covered.update(piece.name for piece in night.recordings)
                for name, _ in night.recordings:  # From when the night seemed to be over.
                    if name != folder.name:
                        (folder.with_name(name) / REPORT).unlink(missing_ok=True)
            elif set(live_stages(folder)) == {UNSCORED}:  # Nobody wore the headset.
                continue
            log.info("The night's report is %s.", request_report(folder, night, soundfont).result())
        except (OSError, BrainsongError) as error:
            cause = f"{describe(error)}." if isinstance(error, OSError) else error
            log.warning("Cannot report on %s: %s", folder.name, cause)
