"""Leads a session through one person's feedback run, and stores what comes of it.

The session is told only settings, and never whose run it is. So no event, log line or recording
can name the person.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Mapping
from typing import Any, Self

from brainsong.core.errors import BrainsongError, Conflict, Refusal
from brainsong.formats.native.manifest import read_manifest, recordings_root
from brainsong.live.session import Session
from brainsong.modes.feedback.trainer import Trainer
from brainsong.practice.people import People, new_id, now
from brainsong.practice.views import PracticeRun, PracticeState, Step

log = logging.getLogger(__name__)

_LOOK_S, _STORE_S = 0.25, 5.0
_OVER = ("finished", "ended", "cancelled", "interrupted")
# The states in which each step can be taken.
_STEPS: dict[Step, tuple[PracticeState, ...]] = {
    "baseline": ("checking",),
    "start": ("ready",),
    "pause": ("baseline", "training"),
    "resume": ("paused",),
    "end": ("checking", "baseline", "ready", "training", "paused"),
}


class Practice:
    """It lives on the event loop. `record` is the run so far."""

    def __init__(self, session: Session, people: People, person_id: str) -> None:
        self.session, self._people = session, people
        self._run, self._settings = session.run, session.settings
        self.record = PracticeRun(
            id=new_id(),
            person=person_id,
            began=now(),
            source=session.bus.overview.source,
            simulated=session.bus.overview.simulated,
            protocol=self._settings.protocol.model_dump(mode="json"),
            state="checking",
        )
        self._trainer: Trainer | None = None
        self._seen: set[str] = set()  # Recordings.
        self._stored: object = None
        self._stored_at = 0.0
        self._turn = asyncio.Lock()
        self._watching = asyncio.create_task(self._watch())

    @classmethod
    async def begin(
        cls, session: Session, people: People, person_id: str, changes: Mapping[str, Any]
    ) -> Self:
        """It waits before the baseline, so that the signal can be checked."""
        if (bedtime := session.bus.overview.hello().state.bedtime) and bedtime.phase != "up":
            raise Conflict(
                "lights_are_off", "Somebody is in bed with this headset. End the night first."
            )
        afresh: dict[str, Any] = {"mode": "feedback", "thresholds": {}}
        afresh |= dict.fromkeys(("channel", "reward_rate"))
        # Another seed begins another time axis, and so a recording that holds this run alone.
        seed = session.settings.seed + 1
        await session.change({**changes, **afresh, "pause": "on", "seed": seed})
        return cls(session, people, person_id)

    @property
    def over(self) -> bool:
        return self.record.state in _OVER

    async def look(self) -> PracticeRun:
        async with self._turn:
            await self._look()
        return self.record

    async def take(self, step: Step) -> PracticeRun:
        async with self._turn:
            await self._look()
            if (state := self.record.state) not in _STEPS[step]:
                raise Conflict(
                    "wrong_step", f"That cannot be done while the run's state is {state}."
                )
            has_signal = self._trainer and self.session.state in ("streaming", "lost")
            if step == "baseline" and not has_signal:
                raise Conflict("no_signal", "No signal is coming yet. Check the headset first.")
            if step == "end":
                await self.session.change({"finish": self.session.settings.finish + 1})
            else:
                trains = self.record.summary and len(self.record.summary.blocks) > 1
                pause = "off" if step == "start" or trains else "after-baseline"
                await self.session.change({"pause": "on" if step == "pause" else pause})
            await self._look(ended=step == "end")
        return self.record

    def forget(self) -> None:
        """Its run has been deleted, and must not be stored again."""
        self._watching.cancel()

    async def _watch(self) -> None:
        while not self.over or self.record.problem:
            await asyncio.sleep(_STORE_S if self.over else _LOOK_S)
            await self.look()

    async def _look(self, ended: bool = False) -> None:
        record = self.record
        if not self.over:
            state = await self._follow(ended)
            if state in _OVER:
                await self._let_go(stop=state != "interrupted")
                begun = record.summary and record.summary.blocks
                state = state if begun else "cancelled"
            record.state = state
        marks = record.state, len(record.recordings), record.summary and len(record.summary.blocks)
        due = time.monotonic() > self._stored_at + _STORE_S and (record.problem or not self.over)
        if marks != self._stored or due:
            self._stored, self._stored_at = marks, time.monotonic()
            await asyncio.to_thread(self._store)

    async def _follow(self, ended: bool) -> PracticeState:
        session, record, summaries = self.session, self.record, self._run.dispatcher.summaries
        begun = bool(record.summary and record.summary.blocks)
        await self._note_recording()
        try:
            summary, closed = await asyncio.wrap_future(self._run.summary()), False
        except Refusal:
            summary, closed = None, True
        settings = session.settings
        changed = (settings.mode, settings.protocol) != ("feedback", self._settings.protocol)
        if not (begun or closed or changed):
            self._trainer = summaries.claimed = summaries.running
        if closed or changed or self._trainer is not summaries.running:
            # The analysis has let go of it, so it can be read here.
            record.summary = self._trainer.summary() if self._trainer else None
            return "finished" if record.summary and record.summary.finished else "interrupted"
        record.summary = summary
        if summary and summary.state in _OVER:
            return summary.state
        if begun and session.state in ("ended", "error"):
            return "interrupted"
        return "ended" if ended else summary.state if summary else "checking"

    async def _note_recording(self) -> None:
        told = self.session.bus.overview.recorder
        if self.session.run is self._run and told and (name := told.recording):
            if name not in self._seen:
                folder = recordings_root(self._settings.data_dir) / name
                with contextlib.suppress(BrainsongError):
                    # The news may still be of the recording before, which is not this person's.
                    manifest = await asyncio.to_thread(read_manifest, folder)
                    self.record.recordings += [name] * (manifest.seed == self._settings.seed)
            self._seen.add(name)

    async def _let_go(self, stop: bool) -> None:
        """Closes the recording for good, so that the next wearer's EEG is not taken for theirs."""
        session = self.session
        with contextlib.suppress(BrainsongError):  # Such as a session that has been removed.
            changes: dict[str, Any] = {"pause": "off"}
            if session.run is self._run:
                if stop:
                    await session.stop()
                    await self._note_recording()
                    # `finish` changes in any case, or the news of a change would betray a sham.
                    changes |= {"sham": None, "finish": session.settings.finish + 1}
                changes["record"] = session.settings.record
                await session.change({"record": False})
            await session.change(changes)

    def _store(self) -> None:
        record = self.record
        if not (record.recordings or (record.summary and record.summary.blocks)):
            return
        # Until it is over, the file says what will be true if the server is killed.
        cut_off = "interrupted" if record.summary and record.summary.blocks else "cancelled"
        try:
            self._people.store_run(
                record.model_copy(update={} if self.over else {"state": cut_off})
            )
            record.problem = None
        except Refusal as error:
            if not record.problem:
                log.warning("Cannot store a feedback run. %s", error)
            record.problem = f"This run is not being stored. {error}"


class Practices(dict[str, Practice]):
    """The latest of each session, by the session's id."""

    def __init__(self) -> None:
        super().__init__()
        self.turn = asyncio.Lock()  # So that nobody is deleted while their run is being set up.

    def of(self, session: Session) -> Practice | None:
        """A session that was removed may have left its id to another."""
        practice = self.get(session.id)
        return practice if practice and practice.session is session else None

    async def hold(self, person_id: str, run_id: str | None) -> None:
        """Before a person or a run is deleted. No run begins until `free` is called."""
        await self.turn.acquire()
        try:
            self._held = {
                name: each
                for name, each in self.items()
                if each.record.person == person_id and run_id in (None, each.record.id)
            }
            for practice in self._held.values():
                await practice.look()
                if not practice.over:
                    raise Conflict("run_under_way", "The run is still under way. End it first.")
        except BaseException:
            self.turn.release()
            raise

    def free(self, deleted: bool) -> None:
        for name in self._held if deleted else ():
            self.pop(name).forget()
        self._held = {}
        self.turn.release()
