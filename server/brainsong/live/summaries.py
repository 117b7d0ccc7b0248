"""Stores each feedback run's summary, after every block and at its end."""

import os
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path

from brainsong.core.errors import describe
from brainsong.core.storage import make_folder, write_whole
from brainsong.core.summary import Summary
from brainsong.modes.base import Task
from brainsong.modes.feedback.trainer import Trainer
from brainsong.outputs.block_plots import blocks_svg
from brainsong.outputs.blocks import BLOCKS_CSV, BLOCKS_SVG, blocks_csv
from brainsong.recording.recorder import Log

# Off the analysis thread, where a slow disk would delay the reward. Python waits for it at exit.
_WRITER = ThreadPoolExecutor(1, "summaries")


class Summaries:
    """A `private` run is stored with its person alone, so that deleting them leaves no copy."""

    def __init__(self, data_dir: Path, session: str, log: Log, private: bool = False) -> None:
        self._folder = data_dir.expanduser().absolute() / "feedback"
        self._session, self._log, self.private = session, log, private
        self.trainer: Trainer | None = None  # The latest, even once the mode has changed.
        self._task: Task | None = None
        self._progress: object = None
        self._name = ""
        self._stored: Summary | None = None

    @property
    def running(self) -> Trainer | None:
        """The feedback run that is under way. It may be read on any thread."""
        return task if isinstance(task := self._task, Trainer) else None

    def follow(self, task: Task | None) -> None:
        """Call this after each analysis. It stores the summary if the run has moved on."""
        if task is self._task:
            if isinstance(task, Trainer) and task.progress != self._progress:
                self._progress = task.progress
                self.store()
            return
        self._task = task
        self.store()
        if isinstance(task, Trainer):
            self.trainer, self._stored = task, None
            self._name = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{self._session}_{os.urandom(2).hex()}"
            summary = task.summary()
            sham = f" It is a sham, from {summary.sham}." if summary.sham else ""
            what = f"{summary.protocol}, at {' and '.join(summary.channels)}"
            self._log.info("Feedback run %s: %s.%s", self._name, what, sham)
            if summary.site_note:
                self._log.warning("%s", summary.site_note)

    def latest(self) -> Summary | None:
        return self.trainer.summary() if self.trainer else None

    def store(self) -> None:
        summary = None if self.private else self.latest()
        if summary and len(summary.blocks) > 1 and summary != self._stored:
            _WRITER.submit(self._write, summary, self._name, self._stored is None)
            self._stored = summary

    def _write(self, summary: Summary, name: str, first: bool) -> None:
        try:
            make_folder(self._folder)
            for kind, make in ((BLOCKS_CSV, blocks_csv), (BLOCKS_SVG, blocks_svg)):
                write_whole(self._folder / f"{name}{kind.name}", make(summary).encode())
        except OSError as error:
            self._log.warning(
                "Cannot store the feedback summary: %s. Download it from the dashboard.",
                describe(error),
            )
        else:
            if first:
                self._log.info("Its summary is kept in %s.blocks.csv.", self._folder / name)
