"""A recording's cues as they were logged live.

A replay knows nothing of those that were dropped, and can differ after a restart or an upgrade.
"""

import contextlib
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from brainsong.events import Cue, Cueing, Event, Status
from brainsong.formats.native.manifest import EVENTS
from brainsong.schema import from_json


def logged_cues(folder: Path, shift_s: float = 0.0) -> list[Cue | Cueing]:
    """`shift_s` is added to their times."""
    found = []
    with contextlib.suppress(FileNotFoundError), (folder / EVENTS).open("rb") as lines:
        for line in (each for each in lines if each.startswith(b'{"type":"cue')):
            with contextlib.suppress(ValueError, KeyError, TypeError):  # A line cut short.
                if isinstance(event := from_json(line), Cue):
                    event = replace(event, at=round(event.at + shift_s, 6))
                if isinstance(event, Cue | Cueing):
                    found.append(replace(event, t=max(0.0, round(event.t + shift_s, 6))))
    return found


def with_logged_cues(events: Iterable[Event], logged: Iterable[Cue | Cueing]) -> Iterator[Event]:
    """A replay's events, with these in place of its own cues."""
    waiting = deque(sorted(logged, key=lambda each: each.t))
    for event in events:
        is_cue = isinstance(event, Cue | Cueing)
        # A crash may have taken the last samples, and left their cues.
        is_last = isinstance(event, Status) and event.state == "ended"
        while waiting and (
            is_last or waiting[0].t < event.t or (is_cue and waiting[0].t == event.t)
        ):
            own = waiting.popleft()
            yield replace(own, t=min(own.t, event.t))
        if not is_cue:
            yield event
