"""Leads a session through one person's feedback run, and stores what comes of it.

The session is never told whose run it is, so no event, log line or recording can name the person.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Mapping
from typing import Any

from brainsong.core.errors import BrainsongError, Conflict, Refusal
from brainsong.events import Event, Stage
from brainsong.live.session import Session
from brainsong.modes.feedback.trainer import Trainer
from brainsong.practice.people import People, new_id, now
from brainsong.practice.progress import kept_peak_hz
from brainsong.practice.views import PracticeRun, PracticeState, Step
from brainsong.sources.catalogue import kind_of
from brainsong.sources.demo import DEMO
from brainsong.sources.replay import FILE

log = logging.getLogger(__name__)

_CHECKPOINT_S = 5.0
_OVER = ("finished", "ended", "cancelled", "interrupted")
# The states in which each step can be taken.
_STEPS: dict[Step, tuple[PracticeState, ...]] = {
    "baseline": ("checking",),
    "start": ("ready",),
    "pause": ("baseline", "training"),
    "resume": ("paused",),
    "end": ("checking", "baseline", "ready", "training", "paused"),
}
# A run begins with these settings. It is paused, so that the signal can be checked first.
_AT_THE_START: dict[str, Any] = {
    "mode": "feedback",
    "channel": None,
    "thresholds": {},
    "reward_rate": None,
    "alpha_peak_hz": None,
    "pause": "on",
}
# The session gets these back at the end. Whoever changes one of the first takes it back early.
_CHOICES = ("mode", "channel", "protocol", "sham")
_BORROWED = (*_CHOICES, "thresholds", "reward_rate", "alpha_peak_hz", "pause")


class Practice:
    """It lives on the event loop. `record` is the run so far."""

    def __init__(self, session: Session, people: People, person_id: str) -> None:
        self.session, self._people, self._person_id = session, people, person_id
        self._trainer: Trainer | None = None
        self._turn, self._news = asyncio.Lock(), asyncio.Event()
        self._storing = threading.Lock()  # The recorder's thread stores the run too.
        self._stored: object = None
        self._forgotten = False

    async def begin(self, choices: Mapping[str, Any]) -> None:
        """Connect afresh with the protocol and source in `choices`, for a recording of its own."""
        session, before = self.session, self.session.settings
        if (bedtime := session.bus.overview.bedtime) and bedtime.phase != "up":
            message = "Somebody is in bed with this headset. End the night first."
            raise Conflict("lights_are_off", message)
        self.record = PracticeRun(
            id=new_id(),
            person=self._person_id,
            began=now(),
            source=session.bus.overview.source,
            simulated=session.simulated,
            protocol=choices["protocol"].model_dump(mode="json"),
            state="checking",
        )
        person = await asyncio.to_thread(self._people.record, self._person_id)
        self._own = {name: getattr(before, name) for name in _BORROWED}
        if choices.get("source", before.source) != before.source:
            self._own["channel"] = choices.get("channel")  # The old one was another source's.
        await session.lend(self._own)
        try:
            await session.begin_run({**choices, **_AT_THE_START}, self._link_recording)
        except BaseException:
            await session.lend(None)
            raise
        self._run, self._settings = session.run, session.settings
        self.record.source, self.record.simulated = session.bus.overview.source, session.simulated
        await session.change({"alpha_peak_hz": kept_peak_hz(person.runs, self.record)})
        session.bus.observers.append(self._observe)
        self._following = asyncio.create_task(self._follow())

    @property
    def over(self) -> bool:
        return self.record.state in _OVER

    async def latest(self) -> PracticeRun:
        """The run, with its summary up to now."""
        async with self._turn:
            await self._update()
        self.record.in_session = self.session.run is self._run
        return self.record

    async def take(self, step: Step) -> PracticeRun:
        session = self.session
        async with self._turn:
            await self._update()
            if (state := self.record.state) not in _STEPS[step]:
                message = "That does not suit the point that the run has reached."
                raise Conflict("wrong_step", message, advice=f"Its state is {state}.")
            has_signal = self._trainer and session.state in ("streaming", "lost")
            if step == "baseline" and not has_signal:
                raise Conflict("no_signal", "No signal is coming yet. Check the headset first.")
            if step == "end":
                await session.end_task()
            elif step == "pause":
                await session.change({"pause": "on"})
            else:
                trains = self.record.summary and len(self.record.summary.blocks) > 1
                await session.change(
                    {"pause": "off" if step == "start" or trains else "after-baseline"}
                )
            await self._update(ended=step == "end")
        return self.record

    async def close(self) -> None:
        """Store it as far as it has come, once its session has closed."""
        self._following.cancel()
        if not self.over:
            await self.latest()

    async def forget(self) -> None:
        """Its run has been deleted. It is not stored again, and the session shows nothing of it."""
        self._forgotten = True
        self._following.cancel()
        with contextlib.suppress(BrainsongError):  # The session has been closed.
            await self.session.discard(self._run)

    def _observe(self, event: Event) -> None:
        if not isinstance(event, Stage):
            self._news.set()

    async def _follow(self) -> None:
        """Update the run whenever the session has news, and store it every few seconds."""
        try:
            while not self.over or self.record.problem:
                try:
                    await asyncio.wait_for(self._news.wait(), _CHECKPOINT_S)
                except TimeoutError:
                    self._stored = None
                self._news.clear()
                await asyncio.shield(self.latest())
        finally:
            self.session.bus.observers.remove(self._observe)

    async def _update(self, ended: bool = False) -> None:
        record = self.record
        if not self.over:
            state = await self._read_state(ended)
            if state in _OVER:
                await self._give_back()
                state = state if self._has_begun else "cancelled"
            record.state = state
        progress = record.state, record.summary and len(record.summary.blocks)
        if progress != self._stored:
            self._stored = progress
            await asyncio.to_thread(self._store)

    @property
    def _has_begun(self) -> bool:
        return bool(self.record.summary and self.record.summary.blocks)

    async def _read_state(self, ended: bool) -> PracticeState:
        """Take the trainer's summary into the record, and give the state that follows from it."""
        session, record, summaries = self.session, self.record, self._run.dispatcher.summaries
        begun = self._has_begun
        try:
            summary, closed = await asyncio.wrap_future(self._run.summary()), False
        except Refusal:
            summary, closed = None, True
        settings = session.settings
        changed = (settings.mode, settings.protocol) != ("feedback", self._settings.protocol)
        if not (begun or closed or changed):
            self._trainer = summaries.running
        if closed or changed or self._trainer is not summaries.running:
            # The analysis has let go of the trainer, so it can be read on this thread.
            record.summary = self._trainer.summary() if self._trainer else None
            return "finished" if record.summary and record.summary.finished else "interrupted"
        record.summary = summary
        if summary and summary.state in _OVER:
            return summary.state
        if begun and session.state in ("ended", "error"):
            return "interrupted"
        return "ended" if ended else summary.state if summary else "checking"

    async def _give_back(self) -> None:
        """Stop the session, since the person still wears the headset, and restore its settings."""
        session, own = self.session, dict(self._own)
        with contextlib.suppress(BrainsongError):  # The session has been closed.
            await session.stop()
            for name in _CHOICES:
                if getattr(session.settings, name) != getattr(self._settings, name):
                    del own[name]
            if "protocol" not in own:
                own["thresholds"] = {}
            if other_source := session.settings.source != self._settings.source:
                own.pop("channel", None)
            await session.take_back(own)
            # Any other headset could be the same one, under another name.
            if other_source and kind_of(session.settings.source) in (DEMO, FILE):
                await session.start()

    def _link_recording(self, name: str) -> None:
        """Called on the recorder's thread before any EEG is written, so that no kill loses it."""
        self.record.recordings.append(name)
        self._store()

    def _store(self) -> None:
        record = self.record
        with self._storing:
            if self._forgotten or not (record.recordings or self._has_begun):
                return
            # Until it is over, the file says what will be true if the server is killed.
            cut_off = "interrupted" if self._has_begun else "cancelled"
            try:
                self._people.store_run(
                    record.model_copy(update={} if self.over else {"state": cut_off})
                )
                record.problem = None
            except Refusal as error:
                if not record.problem:
                    log.warning("Cannot store a feedback run. %s", error)
                record.problem = f"This run is not being stored. {error}"
