"""Which of a saved session's settings return after a restart, and which the command line gives."""

from typing import Any

from brainsong.core.views import DEFAULT_SESSION
from brainsong.live.settings import CHANGEABLE, OF_THE_SOURCE, OPTIONS, ServeSettings
from brainsong.live.store import SavedSession


def usual_settings(own: ServeSettings, session_id: str | None) -> ServeSettings:
    """What a server with these settings gives a session, before anything is changed."""
    if session_id == DEFAULT_SESSION:
        return own
    inherited = {n for n in own.model_fields_set - OF_THE_SOURCE if OPTIONS[n].inherited}
    return ServeSettings.model_validate(own.model_dump(include=inherited) | {"midi": "off"})


def returning_settings(
    saved: SavedSession, own: ServeSettings, session_id: str, in_night: bool
) -> dict[str, Any]:
    """The values that replace the usual ones. `own` are those that the server began with.

    What was changed while running returns, and in a night everything does. The command line and
    the settings file describe the session `default`, so there what they state wins.
    """
    usual, changed = usual_settings(own, session_id), set(saved.changed)
    if session_id == DEFAULT_SESSION:
        stated = set(own.model_fields_set)
    else:
        stated = usual.model_fields_set - changed
    names = (CHANGEABLE if in_night else changed) - stated
    if saved.settings.get("source") != usual.source:
        # What is said of one source does not hold for another.
        if "source" in names:
            names |= changed & OF_THE_SOURCE
        else:
            names -= OF_THE_SOURCE
    if own.record is False:
        names -= {"record"}
    values = {name: saved.settings[name] for name in names & CHANGEABLE & saved.settings.keys()}
    if in_night:
        for name in (each for each in stated if each.endswith("volume")):
            if isinstance(before := saved.settings.get(name), int):
                values[name] = min(before, getattr(usual, name))
    return values


def stays_stopped(saved: SavedSession, session_id: str, returning: dict[str, Any]) -> bool:
    """Starting the server starts its own source. EEG of a person's run must not go on unlinked."""
    own_source = session_id == DEFAULT_SESSION and "source" not in returning
    return saved.in_practice or (saved.stopped and not own_source)
