"""The sessions of one process."""

import asyncio
import itertools
from collections import defaultdict
from collections.abc import Collection

from brainsong.core.errors import Conflict
from brainsong.live.capacity import USUAL, Full, check_room, expected_load, usual_here
from brainsong.live.session import Session
from brainsong.live.settings import ServeSettings

MAX_SESSIONS = 128
_MANY = 32  # With so many, it is worth finding out how fast the computer is.


class Sessions(dict[str, Session]):
    def __init__(self, *sessions: Session, workers: int | None = None) -> None:
        super().__init__((session.id, session) for session in sessions)
        self.elsewhere: Collection[str] = ()  # The ids of those in other processes.
        self._workers = workers
        self._opening: dict[str, ServeSettings] = {}
        self._usual: float | None = None

    async def create(self, session_id: str | None, settings: ServeSettings) -> Session:
        if self._usual is None and len(self) + len(self._opening) >= _MANY:
            self._usual = USUAL  # For those that are created meanwhile.
            self._usual = await asyncio.to_thread(usual_here)
        taken = self.keys() | self._opening
        if len(taken) >= MAX_SESSIONS:
            holder = "Each worker" if self._workers else "A server"
            raise Full(
                "full",
                f"{holder} holds {MAX_SESSIONS} sessions. Remove one first, or start the server "
                "with more --workers.",
                field="id",
            )
        name = free_name(session_id, taken)
        check_room(self._loads(settings), sum(s.is_late for s in self.values()), self._workers)
        session = await self._open(name, settings)
        session.begin()
        return session

    async def restore(self, session_id: str, settings: ServeSettings, stopped: bool) -> None:
        """One that had its place in a process that died."""
        (await self._open(session_id, settings)).begin_again(stopped)

    async def remove(self, session: Session) -> None:
        self.pop(session.id, None)
        session.bedside.lights_on()  # Or a later session of that name would ring its alarm.
        await session.close()

    async def close(self) -> None:
        await asyncio.gather(*(session.close() for session in self.values()))

    def _loads(self, new: ServeSettings) -> list[float]:
        """One that waits for its source counts as if that had come."""
        loads: list[tuple[ServeSettings, float | None]] = [
            *((each.settings, each.load) for each in self.values()),
            *((settings, None) for settings in (*self._opening.values(), new)),
        ]
        alike = defaultdict[tuple[str, float], list[float]](list)
        for settings, load in loads:
            alike[settings.mode, settings.speed] += [load] if load else []
        usual = self._usual or USUAL
        return [
            expected_load(s.speed, alike[s.mode, s.speed], usual) if load is None else load
            for s, load in loads
        ]

    async def _open(self, name: str, settings: ServeSettings) -> Session:
        self._opening[name] = settings
        try:
            session = self[name] = await asyncio.to_thread(Session, name, settings)
        finally:
            del self._opening[name]
        return session


def free_name(wanted: str | None, taken: Collection[str]) -> str:
    if wanted in taken:
        raise Conflict(
            "id_taken", f"There is a session '{wanted}' already. Give another id.", field="id"
        )
    names = (f"session-{number}" for number in itertools.count(2))
    return wanted or next(name for name in names if name not in taken)
