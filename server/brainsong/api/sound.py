"""The routes of sound: the speakers, the pages' instruments, and a session's stream."""

import asyncio
import contextlib
import time
from collections.abc import AsyncGenerator
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Depends, Path, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel, ConfigDict
from starlette.types import Receive, Scope, Send

from brainsong.api.refusals import file_route, problem_fields
from brainsong.api.service import Service
from brainsong.api.sessions import session_finder
from brainsong.core.errors import BrainsongError, Busy, Conflict, FieldError, as_conflict
from brainsong.core.settings import Name
from brainsong.core.stages import STAGES
from brainsong.core.views import Speakers
from brainsong.cues.sounds import name_of
from brainsong.live.cue_player import speaker_of
from brainsong.live.session import Session
from brainsong.outputs.sound.instruments import DRUMS, instruments_of
from brainsong.outputs.sound.mp3 import Mp3
from brainsong.outputs.sound.performer import Performer
from brainsong.outputs.sound.speaker import list_speakers
from brainsong.outputs.sound.synth import RATE_HZ, Synth
from brainsong.outputs.sound.web import hall_wav, packed_instrument

MAX_STREAMS = 4
_KBIT_S, _BLOCK_S = 128, 0.1
# Silence, sent at once. A player fills its buffer before it begins, and then rides out a stall.
_HEAD_START_S = 3.0
_GIVEN_UP_S = 10.0


class CueTest(BaseModel):
    """By default it is the next of the session's sounds in turn."""

    model_config = ConfigDict(extra="forbid")

    sound: Name | None = None


def sound_routes(service: Service) -> APIRouter:
    router, soundfont = APIRouter(tags=["Sound"]), service.settings.soundfont
    Found = Annotated[Session, Depends(session_finder(service.sessions))]
    turns = WeakKeyDictionary[Session, int]()

    @router.get("/speakers")
    def read_speakers() -> Speakers:
        try:
            return Speakers(names=list_speakers(), problem=None)
        except BrainsongError as error:
            return Speakers(names=[], **problem_fields(error))

    @router.get("/sound/hall.wav", **file_route("audio/wav"))
    def read_hall() -> Response:
        """The room's response to a click, for the pages."""
        return Response(hall_wav(), media_type="audio/wav")

    @router.get("/sound/instruments/{number}", **file_route("application/octet-stream"))
    def read_instrument(number: Annotated[int, Path(ge=0, le=DRUMS)]) -> Response:
        """A General MIDI program, or with 128 the drums. It is for the pages, and may change."""
        with as_conflict("no_instrument"):
            packed = packed_instrument(instruments_of(soundfont).get(number))
        return Response(packed, media_type="application/octet-stream")

    @router.post("/sessions/{session_id}/cues/test", status_code=204)
    async def test_cue(session: Found, asked: CueTest | None = None) -> None:
        """Play one cue on the session's speaker at `cue_level`, to set that by ear or practise."""
        settings, overview = session.settings, session.bus.overview
        if not (names := [name_of(each) for each in settings.sounds]):
            raise Conflict("no_cues", "This session has no cues. Choose a protocol first.")
        if not (speaker := speaker_of(session.playback)):
            raise Conflict("no_speaker", "No speaker is playing. Choose one, or plug it in again.")
        if _is_asleep(session):
            raise Conflict("asleep", "The wearer seems to be asleep. Try it when they are awake.")
        if not (sound := asked and asked.sound):
            turns[session] = turns.get(session, -1) + 1
            sound = names[turns[session] % len(names)]
        elif sound not in names:
            raise FieldError("sound", f"There is no such sound. Use {', '.join(names[:10])}.")
        with as_conflict("no_speaker"):
            await asyncio.to_thread(speaker.try_sound, sound, settings.cue_level)
        if overview.recorder and overview.recorder.state == "recording":
            session.run.mark_at("cue test")

    # Left out of the schema, since a tool that tries each route would wait for its end.
    @router.get("/sessions/{session_id}/sound.mp3", include_in_schema=False)
    async def stream_sound(session: Found) -> StreamingResponse:
        """The session's music as it plays, for any player. It ends when the session closes."""
        if sum(len(each.playback.guests) for each in service.sessions.values()) >= MAX_STREAMS:
            raise Busy("streams", f"There are {MAX_STREAMS} streams already. Close one.")
        synth = await asyncio.to_thread(lambda: Synth(instruments_of(soundfont)))
        return _Stream(session, synth)

    return router


def _is_asleep(session: Session) -> bool:
    """The last stage of a headset that is away still counts while its night goes on."""
    stage, bedtime = session.bus.overview.stage, session.bus.overview.bedtime
    in_night = session.state == "lost" and bedtime and bedtime.phase == "asleep"
    return bool((session.state == "streaming" or in_night) and stage and stage.stage in STAGES[1:])


class _Stream(StreamingResponse):
    def __init__(self, session: Session, synth: Synth) -> None:
        self._blocks = _blocks(session, synth)
        super().__init__(self._blocks, 200, {"Cache-Control": "no-store"}, "audio/mpeg")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] == "HEAD":  # A network speaker asks that first.
            await self._blocks.aclose()
        async with contextlib.aclosing(self._blocks):  # Starlette would leave it to the collector.
            await super().__call__(scope, receive, send)


async def _blocks(session: Session, synth: Synth) -> AsyncGenerator[bytes, None]:
    performer, mp3 = Performer(synth, session.settings.speed), Mp3(RATE_HZ, _KBIT_S)
    thread = ThreadPoolExecutor(1)  # So that the encoder is closed only after its last block.

    def encoded(seconds: float) -> bytes:
        mp3.write(performer.render(round(seconds * RATE_HZ)))
        return mp3.take()

    try:
        with session.playback.guest(performer):
            yield await asyncio.wrap_future(thread.submit(encoded, _HEAD_START_S))
            due = time.monotonic()
            while not session.playback.closed:
                due += _BLOCK_S
                if due < time.monotonic() - _GIVEN_UP_S:  # A player that paused goes on from now.
                    due = time.monotonic()
                await asyncio.sleep(due - time.monotonic())
                yield await asyncio.wrap_future(thread.submit(encoded, _BLOCK_S))
    finally:
        thread.submit(mp3.close)
        thread.shutdown(wait=False)
