"""The sessions of one process: how many it has room for, and how each is opened."""

import asyncio
import contextlib
import itertools
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Set
from typing import Any

from pydantic import ValidationError

from brainsong.core.errors import BrainsongError, Conflict
from brainsong.core.validation import in_plain_words
from brainsong.live.capacity import USUAL, Full, check_room, expected_load, usual_here
from brainsong.live.restoring import usual_settings
from brainsong.live.session import Session
from brainsong.live.settings import OF_THE_SOURCE, ServeSettings
from brainsong.live.store import SessionStore

MAX_SESSIONS = 128
_MANY = 32  # With so many, it is worth finding out how fast the computer is.


class Sessions(dict[str, Session]):
    """`own` are the settings that the server began with. A new session has yet to `begin`."""

    def __init__(self, own: ServeSettings, store: SessionStore) -> None:
        super().__init__()
        self.elsewhere: Collection[str] = ()  # The ids of those in other processes.
        self._own, self._store = own, store
        self._opening: dict[str, ServeSettings] = {}
        self._usual_load: float | None = None

    @contextlib.asynccontextmanager
    async def admitting(self, wanted: str | None, settings: ServeSettings) -> AsyncIterator[str]:
        """Gives the id for a new session, and holds its place, if there is room."""
        if self._usual_load is None and len(self) + len(self._opening) >= _MANY:
            self._usual_load = USUAL  # For those that are created meanwhile.
            self._usual_load = await asyncio.to_thread(usual_here)
        taken, workers = self.keys() | self._opening, self._own.workers
        if len(taken) >= MAX_SESSIONS:
            holder = "Each worker" if workers else "A server"
            raise Full(
                "full",
                f"{holder} holds {MAX_SESSIONS} sessions. Remove one first.",
                field="id",
                advice="Or start the server with more --workers.",
            )
        name = free_name(wanted, taken)
        check_room(self._loads(settings), sum(s.is_late for s in self.values()), workers)
        self._opening[name] = settings
        try:
            yield name
        finally:
            del self._opening[name]

    async def open(
        self, name: str, settings: ServeSettings, restored: Set[str] = frozenset()
    ) -> Session:
        arguments = name, settings, usual_settings(self._own, name), self._store, restored
        session = self[name] = await asyncio.to_thread(Session, *arguments)
        return session

    async def restore(self, name: str, returning: dict[str, Any], has_alarm: bool) -> Session:
        """A setting that can no longer be used, such as a deleted model, gives way to the usual."""
        usual, values = usual_settings(self._own, name).model_dump(), dict(returning)
        lost: list[str] = []
        while True:
            try:
                settings = ServeSettings.model_validate(usual | values)
                # Nothing that is missing may stop a server that has an alarm to ring.
                session = await self.open(name, settings, set(usual if has_alarm else values))
                break
            except (ValidationError, BrainsongError) as error:
                blamed, cause = _blame(error, values.keys())
                if not blamed:
                    raise
                lost.append(
                    f"The session cannot have its {', '.join(sorted(blamed))} back. {cause}"
                )
                values = {each: values[each] for each in values.keys() - blamed}
        for line in lost:
            session.log.warning("%s", line)
        return session

    def _loads(self, new: ServeSettings) -> list[float]:
        """The load of each, with the new one. One that waits for its source counts as streaming."""
        loads: list[tuple[ServeSettings, float | None]] = [
            *((each.settings, each.load) for each in self.values()),
            *((settings, None) for settings in (*self._opening.values(), new)),
        ]
        alike = defaultdict[tuple[str, float], list[float]](list)
        for settings, load in loads:
            if load:
                alike[settings.mode, settings.speed].append(load)
        usual = self._usual_load or USUAL
        return [
            expected_load(s.speed, alike[s.mode, s.speed], usual) if load is None else load
            for s, load in loads
        ]


def _blame(error: ValidationError | BrainsongError, restored: Set[str]) -> tuple[Set[str], str]:
    """Which of the restored settings to do without, and why. The source and volume go last."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        named, cause = set(first["loc"][:1]), in_plain_words(first)
    else:
        named, cause = {getattr(error, "field", "")}, str(error)
    suspects = restored - {"cue_sham", "cue_level"}  # Without them, a night would be louder.
    others = suspects - OF_THE_SOURCE - {"volume"}
    return {each for each in restored if each in named} or others or suspects, cause


def free_name(wanted: str | None, taken: Collection[str]) -> str:
    if wanted in taken:
        message = f"There is a session '{wanted}' already. Give another id."
        raise Conflict("id_taken", message, field="id")
    names = (f"session-{number}" for number in itertools.count(2))
    return wanted or next(name for name in names if name not in taken)
