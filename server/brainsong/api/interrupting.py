"""The one rule on which requests interrupt a person's run.

A caller that can ask its user first, as the pages do, sends the header `Keep-Run: true`.
"""

from typing import Annotated, Any

from fastapi import Depends, Header, Request

from brainsong.api.service import Service
from brainsong.core.errors import Conflict
from brainsong.live.settings import RUN_SETTINGS, ServeSettings

_ROUTES = {"remove_session", "stop_session", "restart_task", "end_task"}
_SETTINGS = RUN_SETTINGS | {"mode", "protocol", "channel", "sham", "take", "finish", "record"}


def run_keeper(service: Service) -> Any:
    """A dependency for every route. It refuses such a caller's request if it would interrupt."""

    async def keep(
        request: Request, keep_run: Annotated[bool, Header(include_in_schema=False)] = False
    ) -> None:
        session = service.sessions.get(request.path_params.get("session_id", ""))
        if not (keep_run and session and service.practices.is_under_way(session)):
            return
        route = request.scope["route"].name
        if route in _ROUTES or await _changes_the_run(route, request, session.settings):
            raise Conflict(
                "would_interrupt",
                "A person's run is under way with this headset, and this would interrupt it.",
            )

    return Depends(keep)


async def _changes_the_run(route: str, request: Request, settings: ServeSettings) -> bool:
    if route not in ("change_session", "jump"):
        return False
    try:
        asked = dict(await request.json())
    except (ValueError, TypeError):  # The route says what is wrong with it.
        return False
    if route == "jump":
        return asked.get("seconds") is not None or asked.get("stage") is not None
    now = settings.model_dump(mode="json") | settings.shown()
    # A page sends null for an empty field, whatever the setting's own empty value is.
    return any(
        asked[name] != now[name] and (asked[name] is not None or now[name])
        for name in _SETTINGS & asked.keys()
    )
