"""Listing and fetching the server's recordings."""

import os
from pathlib import Path
from urllib.parse import quote, urlencode

from brainsong.core.storage import Draft
from brainsong.core.views import RecordingView, ReportKind
from brainsong_clients.calls import Calls

# The server says nothing while it makes a report, and other reports may come first.
_REPORT_S = 3600


class RecordingCalls(Calls):
    """A `recording` is given by its id."""

    def recordings(self) -> list[RecordingView]:
        """Those of every session, the newest first."""
        return self._ask(list[RecordingView], "GET", "/recordings")

    def recording(self, recording: str) -> RecordingView:
        return self._ask(RecordingView, "GET", _path_of(recording))

    def recording_report(
        self, recording: str, *, kind: ReportKind | None = None, hindsight: bool = False
    ) -> str:
        """Wait for its report, and return the HTML."""
        query = urlencode({"hindsight": hindsight} | ({"kind": kind} if kind else {}))
        path = f"{_path_of(recording)}/report?{query}"
        return b"".join(self._chunks("GET", path, timeout_s=_REPORT_S)).decode()

    def download_recording(
        self,
        recording: str,
        to: str | Path = ".",
        *,
        file: str | None = None,
        replace: bool = False,
    ) -> Path:
        """Save one of its files, or else all as a zip file. `to` is a folder or the new name."""
        part, name = "zip", f"{recording}.zip"
        if file is not None:
            part, name = f"files/{quote(file, safe='')}", f"{recording}_{file}"
        target = Path(to).expanduser()
        if target.is_dir() or str(to).endswith(("/", os.sep)):
            target /= Path(name).name
        if not target.parent.is_dir():
            raise FileNotFoundError(f"There is no folder {target.parent}. Make it first.")

        def refuse_to_replace() -> None:
            if os.path.lexists(target) and not replace:
                raise FileExistsError(f"{target} exists. Give another name, or replace=True.")

        refuse_to_replace()
        unfinished = target.with_name(f".brainsong-{os.urandom(6).hex()}.part")
        with Draft(unfinished, private=False) as draft:
            draft.file.writelines(self._chunks("GET", f"{_path_of(recording)}/{part}"))
            draft.write_durably(b"")
            refuse_to_replace()  # It may have appeared meanwhile.
            draft.place(target)
        return target


def _path_of(recording: str) -> str:
    return f"/recordings/{quote(recording, safe='')}"
