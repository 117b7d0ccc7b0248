"""The routes that lead a session through a person's feedback run."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response
from pydantic import BaseModel, ConfigDict, Field

from brainsong.api.choices import Choices
from brainsong.api.models import SessionChange
from brainsong.api.people import people_routes
from brainsong.api.protocols import protocol_routes
from brainsong.api.service import Service
from brainsong.api.sessions import session_finder
from brainsong.core.errors import Conflict, FieldError, NotFound
from brainsong.core.settings import Name
from brainsong.core.summary import Spectrum
from brainsong.live.session import Session
from brainsong.live.sessions import Sessions
from brainsong.modes.feedback.sensor import trained_channels
from brainsong.practice.people import People
from brainsong.practice.protocols import ProtocolStore
from brainsong.practice.runs import Practices
from brainsong.practice.views import PracticeRun, Step


class NewRun(BaseModel):
    model_config = ConfigDict(extra="forbid")

    person: Name = Field(description="An id that `GET /people` lists.")
    protocol: Name = Field(description="A name that `GET /protocols` lists.")
    source: Name | None = Field(None, description="By default the session's own.")
    board_options: dict[Name, Name] = {}
    sham: Name | None = Field(None, description="A recording that `GET /modes` lists.")


def _uncached(response: Response) -> None:
    """A browser must not keep a name or a note that has been deleted."""
    response.headers["Cache-Control"] = "no-store"


def practice_routes(service: Service) -> APIRouter:
    settings, sessions, practices = service.settings, service.sessions, service.practices
    people = practices.people
    people.tidy()
    protocols = ProtocolStore(settings.data_dir, settings.protocol)
    router = APIRouter(tags=["Practice"], dependencies=[Depends(_uncached)])
    router.include_router(people_routes(people, service))
    router.include_router(protocol_routes(protocols))
    router.include_router(_run_routes(sessions, Choices(settings), people, protocols, practices))
    return router


def _run_routes(
    sessions: Sessions,
    choices: Choices,
    people: People,
    protocols: ProtocolStore,
    practices: Practices,
) -> APIRouter:
    router = APIRouter(prefix="/sessions/{session_id}")
    Found = Annotated[Session, Depends(session_finder(sessions))]

    @router.post("/practice", status_code=201)
    async def begin_run(session: Found, new: NewRun) -> PracticeRun:
        """Connect afresh, and wait before the baseline so that the signal can be checked."""

        def changes() -> dict[str, object]:
            if new.person not in (each.id for each in people.everyone() if not each.problem):
                raise FieldError("person", "There is no such person. Choose or add one.")
            # A board that goes on keeps its options, but a sham never goes on unasked.
            source = new.model_dump(include={"source", "board_options"}, exclude_defaults=True)
            asked = SessionChange(**source, sham=new.sham)
            try:
                protocol = protocols.find(new.protocol)
            except NotFound as error:  # It is named in the body, and not in the path.
                raise FieldError("protocol", str(error), error.code) from None
            now = session.bus.overview
            if session.state == "streaming" and new.source in (None, now.source):
                # Checked now, since a headset would refuse only after connecting afresh.
                trained_channels(protocol, now.stream.channels, None, now.simulated)
            return choices.changes(asked, session.settings) | {"protocol": protocol}

        return await practices.begin(session, new.person, changes)

    @router.get("/practice")
    async def read_run_so_far(session: Found) -> PracticeRun | None:
        """The session's latest run, or null if it has had none."""
        return await practice.latest() if (practice := practices.of(session)) else None

    @router.post("/practice/{step}")
    async def take_step(session: Found, step: Step) -> PracticeRun:
        """A run that ends closes its recording, stops the session and restores its settings."""
        if not (practice := practices.of(session)):
            raise Conflict("no_run", "No run has been set up. Begin a new one.")
        return await practice.take(step)

    @router.post("/take-headset", status_code=204)
    async def take_headset(session: Found) -> None:
        """Go on with a headset that cannot be told from another person's, after one was lost."""
        if session.state not in ("lost", "waiting"):
            raise Conflict("not_lost", "The session is not waiting for a lost headset.")
        session.take_headset()

    @router.get("/feedback/spectrum")
    async def read_spectrum(session: Found) -> Spectrum:
        """The spectrum of the trained channels. It is the participant's own, even in a sham."""
        trainer = session.run.dispatcher.summaries.running
        return trainer.spectrometer.latest if trainer else Spectrum()

    return router
