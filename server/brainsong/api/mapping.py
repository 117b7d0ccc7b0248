"""The routes that an editor of a session's mapping needs. The mapping itself is a setting."""

import asyncio
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Response
from pydantic import BaseModel, Field

from brainsong.api.refusals import FILE_HEADERS, file_route
from brainsong.api.sessions import session_finder
from brainsong.core.errors import Conflict, as_conflict
from brainsong.live.session import Session
from brainsong.live.sessions import Sessions
from brainsong.live.settings_file import SettingsFile, with_mapping
from brainsong.music.mapping import Controller, Curve, Feature, unit_of


class FeatureView(BaseModel):
    """A feature, with what an entry for it has unless it says otherwise."""

    feature: str
    unit: str
    detection: bool = Field(description="Only a detection can play a note.")
    range: tuple[float, float]
    curve: Curve
    smoothing_s: float


class MappingView(BaseModel):
    features: list[FeatureView]
    file: str | None = Field(description="The name of the server's settings file, if it has one.")
    saved: bool = Field(description="Whether that file holds the session's mapping.")


class Meter(BaseModel):
    value: float = Field(description="The feature's, after smoothing.")
    position: float = Field(description="From 0 to 1, after the range and the curve.")


def mapping_routes(sessions: Sessions, file: SettingsFile | None) -> APIRouter:
    router = APIRouter(prefix="/sessions/{session_id}", tags=["Mapping"])
    Found = Annotated[Session, Depends(session_finder(sessions))]

    @router.get("/mapping")
    async def read_mapping_choices(session: Found) -> MappingView:
        saved = bool(file and await asyncio.to_thread(file.holds, session.settings))
        features = list(map(_feature_view, get_args(Feature)))
        return MappingView(features=features, file=file.name if file else None, saved=saved)

    @router.get("/mapping/meters")
    async def read_meters(session: Found) -> list[Meter | None]:
        """One for each entry, or null without signal. Asking keeps them running for 2 s."""
        readings = session.run.dispatcher.analysis.read_meters()
        found = map(readings.get, session.settings.mapping)
        return [Meter(**each._asdict()) if each else None for each in found]

    @router.post("/mapping/save", status_code=204)
    async def save_mapping(session: Found) -> None:
        """Write the session's mapping into the file that `--config` named."""
        if not file:
            raise Conflict(
                "no_settings_file",
                "The server has no settings file.",
                advice="Download the mapping, and start the server with --config and that file.",
            )
        with as_conflict("cannot_store"):
            await asyncio.to_thread(file.save, session.settings)

    @router.get("/mapping.toml", **file_route("application/toml"))
    async def download_mapping(session: Found) -> Response:
        """A settings file that holds the mapping and nothing else."""
        return Response(with_mapping("", session.settings), 200, FILE_HEADERS, "application/toml")

    return router


def _feature_view(feature: Feature) -> FeatureView:
    usual = Controller(feature=feature, cc=0)
    return FeatureView(unit=unit_of(feature), detection=usual.detects, **usual.model_dump())
