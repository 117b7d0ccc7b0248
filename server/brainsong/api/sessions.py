"""The routes of sessions."""

import asyncio
import io
from collections.abc import Awaitable, Callable
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Response

from brainsong.api.choices import Choices
from brainsong.api.models import MidiLearn, NewMarker, NewSession, SessionChange, TimedMarker
from brainsong.api.refusals import FILE_HEADERS, file_route
from brainsong.api.service import Service
from brainsong.core.channels import usual_derivations
from brainsong.core.errors import Conflict, FieldError, NotFound
from brainsong.core.kinds import kinds_of
from brainsong.core.stages import EPOCH_S
from brainsong.core.summary import Summary
from brainsong.core.views import ChannelMenu, CueMenu, Epoch, SessionView
from brainsong.events import Marker, Stage
from brainsong.live.session import Session
from brainsong.live.sessions import Sessions
from brainsong.outputs.block_plots import blocks_svg
from brainsong.outputs.blocks import blocks_csv
from brainsong.outputs.hypnogram import Hypnogram
from brainsong.outputs.midi.output import MidiOutput
from brainsong.schema import from_json

_CONFIRM_S = 20
T = TypeVar("T")


def session_finder(sessions: Sessions) -> Callable[[str], Awaitable[Session]]:
    async def find(session_id: str) -> Session:
        if session_id not in sessions:
            raise NotFound("no_session", no_such_session(sessions), field="session_id")
        return sessions[session_id]

    return find


def session_routes(service: Service, choices: Choices) -> APIRouter:
    router, sessions = APIRouter(prefix="/sessions", tags=["Sessions"]), service.sessions
    Found = Annotated[Session, Depends(session_finder(sessions))]

    @router.get("")
    async def list_sessions() -> list[SessionView]:
        return await service.views()

    @router.post("", status_code=201)
    async def create_session(new: NewSession) -> SessionView:
        """Start another session. It has the server's music settings, the demo and no MIDI port."""
        settings = await asyncio.to_thread(choices.new_settings, new)
        return await service.create(new.id, settings)

    @router.get("/{session_id}")
    async def read_session(session: Found) -> SessionView:
        return session.view()

    @router.patch("/{session_id}")
    async def change_session(session: Found, change: SessionChange) -> SessionView:
        """It acts at once. Another source, wiring, speed, mains or seed begins a new hypnogram."""
        await session.change(await asyncio.to_thread(choices.changes, change, session.settings))
        await service.practices.settle(session)
        return session.view()

    @router.delete("/{session_id}", status_code=204)
    async def remove_session(session: Found) -> None:
        """End its night, stop it and forget it, so that it does not return after a restart."""
        await service.remove(session)

    @router.post("/{session_id}/stop")
    async def stop_session(session: Found) -> SessionView:
        """Disconnect the source and release every note. The hypnogram stays."""
        await session.stop()
        return session.view()

    @router.post("/{session_id}/start")
    async def start_session(session: Found) -> SessionView:
        """Go on after a stop. After a file's end or an error, begin again."""
        await session.start()
        return session.view()

    @router.post("/{session_id}/restart-task")
    async def restart_task(session: Found) -> SessionView:
        """Begin the feedback run or the tones again, and end any pause."""
        await session.restart_task()
        await service.practices.settle(session)
        return session.view()

    @router.post("/{session_id}/end-task")
    async def end_task(session: Found) -> SessionView:
        """End the feedback run early."""
        await session.end_task()
        return session.view()

    @router.get("/{session_id}/channels")
    async def list_channels(session: Found) -> ChannelMenu:
        labels = session.bus.overview.stream.channels
        kinds = dict(zip(labels, kinds_of(labels), strict=True))
        return ChannelMenu(kinds=kinds, derivations=usual_derivations(labels))

    @router.get("/{session_id}/cues")
    async def list_cues(session: Found) -> CueMenu:
        """The protocols and the sounds on offer. Unlike the settings, it shows a sham night."""
        return await asyncio.to_thread(choices.cues, session.settings)

    @router.get("/{session_id}/hypnogram")
    async def read_hypnogram(session: Found) -> list[Epoch]:
        stages = await _final_stages(session)
        return [Epoch(onset_s=stage.epoch * EPOCH_S, **vars(stage)) for stage in stages]

    @router.get("/{session_id}/hypnogram.csv", **file_route("text/csv"))
    async def download_hypnogram(session: Found) -> Response:
        """The hypnogram as `brainsong render` writes it."""
        table = Hypnogram(file := io.BytesIO())
        for stage in await _final_stages(session):
            table.write(stage)
        return Response(file.getvalue(), media_type="text/csv")

    @router.get("/{session_id}/feedback")
    async def read_feedback(session: Found) -> Summary:
        """The latest feedback run so far, by block. Unlike the events, it shows a sham."""
        if not (summary := await asyncio.wrap_future(session.run.summary())):
            raise Conflict(
                "no_feedback_run", "There has been no feedback run. Choose mode feedback."
            )
        return summary

    @router.get("/{session_id}/feedback.csv", **file_route("text/csv"))
    async def download_feedback(session: Found) -> Response:
        return Response(blocks_csv(await read_feedback(session)), 200, FILE_HEADERS, "text/csv")

    @router.get("/{session_id}/feedback.svg", **file_route("image/svg+xml"))
    async def plot_feedback(session: Found) -> Response:
        plot = blocks_svg(await read_feedback(session))
        return Response(plot, 200, FILE_HEADERS, "image/svg+xml")

    @router.get("/{session_id}/markers")
    async def list_markers(session: Found, own: bool = False) -> list[Marker]:
        """With `own`, only those that were set by hand, and so can be removed."""
        by_hand, markers = session.run.own_markers, session.bus.overview.markers
        return [each for each in markers if not own or (each.at, each.label) in by_hand]

    @router.post("/{session_id}/markers", status_code=201)
    async def add_marker(session: Found, marker: NewMarker) -> Marker:
        """In a session that records, the answer comes once the marker is on the disk."""
        return await _confirmed(asyncio.wrap_future(session.run.mark(marker.label)))

    @router.post("/{session_id}/markers/remove", status_code=204)
    async def remove_marker(session: Found, marker: TimedMarker) -> None:
        """Take back a marker that was set by hand in this run, from its recording too."""
        await _confirmed(session.run.unmark(marker.at, marker.label))

    @router.post("/{session_id}/all-notes-off", status_code=204)
    async def all_notes_off(session: Found) -> None:
        """Silence the port and every page. The music goes on with its next note."""
        await session.all_notes_off()

    @router.post("/{session_id}/midi/learn", status_code=204)
    async def send_one_controller(session: Found, asked: MidiLearn) -> None:
        """Sweep one controller on the port, and hold back all else, for a DAW's MIDI learn."""
        mapping = session.settings.mapping
        if asked.controller >= len(mapping):
            raise FieldError("controller", f"The mapping has {len(mapping)}, counted from 0.")
        if mapping[asked.controller].cc is None:
            raise FieldError("controller", "That entry plays a note. Choose one with a 'cc'.")
        await asyncio.to_thread(_port(session).teach, mapping[asked.controller], asked.seconds)

    @router.post("/{session_id}/midi/setup", status_code=204)
    async def resend_instruments(session: Found) -> None:
        """Send the programs and controllers again, for a synth that has just connected."""
        await asyncio.to_thread(_port(session).resend_setup)

    return router


def no_such_session(sessions: Sessions) -> str:
    names = [*sessions, *sessions.elsewhere]
    advice = f"Use one of: {', '.join(names)}" if names else "Create one first"
    return f"No such session. {advice}."


async def _confirmed(storing: Awaitable[T]) -> T:
    try:
        return await asyncio.wait_for(storing, _CONFIRM_S)
    except TimeoutError:
        raise Conflict(
            "marker_not_confirmed",
            f"The marker is not confirmed: the disk or the analysis has not answered for "
            f"{_CONFIRM_S} s. Check the data folder's disk and the log, and try again.",
        ) from None


async def _final_stages(session: Session) -> list[Stage]:
    texts = session.bus.final_stages()
    events = await asyncio.to_thread(list, map(from_json, texts))
    return [event for event in events if isinstance(event, Stage)]


def _port(session: Session) -> MidiOutput:
    if not isinstance(port := session.playback.sinks.get("midi"), MidiOutput):
        raise FieldError("midi", "This session has no MIDI port. Choose one first.")
    return port
