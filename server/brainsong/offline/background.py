"""Renders a file in another process, so that a server's sessions keep time meanwhile."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.processes import Job, JobFailed, report_progress
from brainsong.core.wiring import Wiring
from brainsong.offline.rendering import Rendering, RenderSettings
from brainsong.sources.catalogue import open_recording


class BackgroundRender:
    """It ends with either the `stages` or a `problem`. With no `outputs`, it only stages."""

    def __init__(self, path: Path, wiring: Wiring, *outputs: Path, **settings: Any) -> None:
        self._path = path
        self._job = Job(_render, path, Wiring.of(wiring), outputs, settings)

    @property
    def running(self) -> bool:
        return not self._job.result.done()

    @property
    def progress(self) -> float:
        return self._job.progress if self.running else 1.0

    @property
    def stages(self) -> list[str] | None:
        return None if self.running or self.problem else self._job.result.result()

    @property
    def problem(self) -> BrainsongError | None:
        """Why it failed. Clients see it, so it names the file without its folder."""
        try:
            if not self.running:
                self._job.result.result()
        except (JobFailed, CancelledError):
            return BrainsongError(
                f"The analysis of {self._path.name} broke off. Try again.", "failed"
            )
        except BrainsongError as error:
            cause = error.cause.replace(str(self._path), self._path.name)
            return BrainsongError(cause, error.code, error.advice)
        return None

    def when_done(self, action: Callable[[], object]) -> None:
        """Calls `action` once the job holds no file, however it ends, on any thread."""
        self._job.result.add_done_callback(lambda _: action())

    def cancel(self) -> None:
        """Returns once it holds no file."""
        self._job.cancel()


def _render(
    path: Path, wiring: Wiring, outputs: tuple[Path, ...], more: dict[str, Any]
) -> list[str]:
    settings = RenderSettings(**wiring.model_dump(exclude_defaults=True), **more)
    rendering = Rendering(open_recording(str(path), settings), settings, outputs)
    samples_done = 0

    def advance(samples: int) -> None:
        nonlocal samples_done
        samples_done += samples
        report_progress(round(min(0.99, samples_done / max(1, rendering.samples)), 3))

    rendering.run(advance)
    return list(rendering.overview.hello().state.hypnogram)
