"""What may keep an alarm from sounding, or a schedule from working."""

import asyncio
import contextlib

from brainsong.core.errors import BrainsongError
from brainsong.live.session import Session
from brainsong.outputs.midi.port import VIRTUAL
from brainsong.outputs.sound.speaker import list_speakers
from brainsong.sleep.alarm import has_speaker
from brainsong.sleep.schedule import Schedule

NIGHT_NOT_STORED = "The night and its alarm would not outlast a restart"
SCHEDULE_NOT_STORED = "The schedule would not outlast a restart"
_UNHEARD = (
    "The server finds no speaker or synth to play the alarm. Connect one, or keep the Sleep page "
    "open with its sound on."
)
_NO_HEADSET = "The source is not a headset, so no night begins by itself."


async def alarm_warning(session: Session) -> str | None:
    unstored = _unstored(session, NIGHT_NOT_STORED)
    heard = "midi" in session.bus.wanted or await _can_play(session)
    return f"{'' if heard else _UNHEARD} {unstored}".strip() or None


async def schedule_warning(session: Session, schedule: Schedule) -> str | None:
    """A page that listens now is not counted on for a month."""
    said = [_unstored(session, SCHEDULE_NOT_STORED)]
    if schedule.on and schedule.alarms and not await _can_play(session):
        said.append(_UNHEARD)
    if schedule.on and not session.run.is_live:
        said.append(_NO_HEADSET)
    return " ".join(said).strip() or None


def _unstored(session: Session, failure: str) -> str:
    advice = "since it could not be stored. Make room in the data folder, or bring it back."
    return f"{failure}, {advice}" if session.disk.refuses(failure) else ""


async def _can_play(session: Session) -> bool:
    port = session.bus.overview.port
    # Nothing tells whether any synth listens to a virtual port.
    if has_speaker(session) or (port and port.state == "open" and session.settings.midi != VIRTUAL):
        return True
    with contextlib.suppress(BrainsongError):
        return bool(await asyncio.to_thread(list_speakers))
    return False
