"""The disk's routes, the limit that a page has set, and the task that applies it unattended."""

import asyncio
import contextlib
import logging
import math
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel, ConfigDict

from brainsong.api.disk_space import DAY_S, apply_limit, forecast, removals
from brainsong.api.service import Service
from brainsong.core.errors import Conflict, as_conflict, describe, explained
from brainsong.core.stored import Unreadable, read_stored, write_stored
from brainsong.core.views import DiskView, Removal
from brainsong.live.settings import KeepGb, ServeSettings

log = logging.getLogger(__name__)

_FORMAT = 1
_PASS_S = 600
_ADVICE = "Check the data folder."


class Limit(BaseModel):
    """Null keeps everything."""

    model_config = ConfigDict(allow_inf_nan=False)

    keep_gb: KeepGb | None


def disk_routes(service: Service) -> APIRouter:
    router, settings = APIRouter(prefix="/disk", tags=["Recordings"]), service.settings

    @router.get("")
    def read_disk() -> DiskView:
        """When the disk will be full."""
        with as_conflict("cannot_read"), explained("Cannot measure the disk", _ADVICE):
            return _view(settings)

    @router.get("/removals")
    async def list_removals(keep_gb: Annotated[KeepGb, Query()]) -> list[Removal]:
        """The recordings whose EEG this limit would remove now, the oldest first."""
        in_use = await _in_use(service)
        with as_conflict("cannot_read"), explained("Cannot measure the disk", _ADVICE):
            return await asyncio.to_thread(removals, settings.data_dir, keep_gb, _now(), in_use)

    @router.put("/limit")
    async def set_limit(limit: Limit) -> DiskView:
        """It removes the oldest EEG for good, at once and from then on. It outlasts a restart."""
        if settings.keep_gb:
            raise Conflict(
                "fixed_at_start",
                "The limit was given when the server started.",
                "keep_gb",
                "Change keep_gb in the settings file, or --keep-gb, and start it again.",
            )
        in_use = await _in_use(service)
        with as_conflict("cannot_store"), explained("Cannot store the limit", _ADVICE):
            # In this order, since a full disk has no room for the limit's own file.
            await asyncio.to_thread(apply_limit, settings.data_dir, limit.keep_gb, _now(), in_use)
            await asyncio.to_thread(_store, settings, limit)
            return await asyncio.to_thread(_view, settings)

    return router


async def watch_disk(service: Service) -> None:
    """Applies the limit, and warns in the log once a day, until it is cancelled."""
    settings, warned_at = service.settings, -math.inf
    if settings.keep_gb:  # Or a page's older limit would return when this one is removed.
        with contextlib.suppress(OSError):
            await asyncio.to_thread(_store, settings, Limit(keep_gb=None))
    while True:
        try:
            in_use, keep_gb = await _in_use(service), await asyncio.to_thread(_limit, settings)
            await asyncio.to_thread(apply_limit, settings.data_dir, keep_gb, _now(), in_use)
            warning = (await asyncio.to_thread(_view, settings)).warning
        except OSError as error:
            warning = f"Cannot watch the disk: {describe(error)}."
        except Exception:  # It has to go on for weeks.
            log.exception("An internal error.")
            warning = None
        if warning and abs(time.time() - warned_at) >= DAY_S:
            warned_at = time.time()
            log.warning("%s Make room, or set a limit on the Recordings page.", warning)
        await asyncio.sleep(_PASS_S)


def _view(settings: ServeSettings) -> DiskView:
    view = forecast(settings.data_dir, _limit(settings), _now())
    view.fixed = bool(settings.keep_gb)
    if settings.record is False:
        view.warning = None
    return view


async def _in_use(service: Service) -> set[str]:
    """The recordings that a session plays, or has as its sham."""
    named = ((view.source, view.settings.get("sham")) for view in await service.views())
    return {str(name).removeprefix("file:") for pair in named for name in pair}


def _limit(settings: ServeSettings) -> float | None:
    with contextlib.suppress(Unreadable):  # A damaged file is no reason to delete anything.
        return settings.keep_gb or read_stored(Limit, _file(settings), _FORMAT).keep_gb
    return None


def _store(settings: ServeSettings, limit: Limit) -> None:
    if limit.keep_gb:
        write_stored(_file(settings), limit, _FORMAT)
    else:
        _file(settings).unlink(missing_ok=True)


def _file(settings: ServeSettings) -> Path:
    return settings.data_dir.expanduser() / "limit.json"


def _now() -> datetime:
    return datetime.now().astimezone()
