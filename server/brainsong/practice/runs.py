"""The people's runs in the sessions of one process."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

from brainsong.core.errors import Conflict
from brainsong.live.session import Session
from brainsong.practice.people import People
from brainsong.practice.run import Practice
from brainsong.practice.views import PracticeRun


class Practices:
    """It holds each session's latest run."""

    def __init__(self, people: People) -> None:
        self.people = people
        self._latest: dict[Session, Practice] = {}
        self._held: list[Session] = []
        self._turn = asyncio.Lock()  # So that nobody is deleted while their run is being set up.

    def of(self, session: Session) -> Practice | None:
        return self._latest.get(session)

    def is_under_way(self, session: Session) -> bool:
        return bool((practice := self.of(session)) and not practice.over)

    async def settle(self, session: Session) -> None:
        """After a change to the session, wait until a run that it has interrupted is over."""
        if practice := self.of(session):
            await practice.latest()

    async def refuse_if_under_way(self, session: Session) -> None:
        await self.settle(session)
        if self.is_under_way(session):
            message = "A person's run is still under way. End it under Practice first."
            raise Conflict("run_under_way", message)

    def under_way(self) -> list[PracticeRun]:
        return [each.record for each in self._latest.values() if not each.over]

    async def begin(
        self, session: Session, person_id: str, choose: Callable[[], Mapping[str, Any]]
    ) -> PracticeRun:
        """`choose` checks the request and gives its settings. It may block."""
        async with self._turn:
            await self.refuse_if_under_way(session)
            practice = Practice(session, self.people, person_id)
            await practice.begin(await asyncio.to_thread(choose))
            self._latest[session] = practice
        return await practice.latest()

    async def close(self, session: Session) -> None:
        if practice := self._latest.pop(session, None):
            await practice.close()

    async def hold(self, person_id: str, run_id: str | None) -> None:
        """Call this before a person or a run is deleted. No run begins until `free` is called."""
        await self._turn.acquire()
        try:
            theirs = [
                each
                for each in self._latest.values()
                if each.record.person == person_id and run_id in (None, each.record.id)
            ]
            for practice in theirs:
                await self.refuse_if_under_way(practice.session)
            self._held = [each.session for each in theirs]
        except BaseException:
            self._turn.release()
            raise

    async def free(self, deleted: bool) -> None:
        try:
            for session in self._held:
                if deleted and (practice := self._latest.pop(session, None)):
                    await practice.forget()
        finally:
            self._held = []
            self._turn.release()
