"""The routes of feedback protocols."""

from typing import Any

from fastapi import APIRouter, Response

from brainsong.api.recordings import saved_as
from brainsong.api.refusals import file_route
from brainsong.modes.feedback.protocol import Protocol
from brainsong.practice.protocols import ProtocolStore, to_toml
from brainsong.practice.views import ProtocolCheck, ProtocolView


def protocol_routes(protocols: ProtocolStore) -> APIRouter:
    router = APIRouter()

    @router.get("/protocols")
    def list_protocols() -> list[ProtocolView]:
        """The protocols that come with brainsong, and then those in the data folder."""
        return protocols.views()

    @router.post("/protocol-check")
    def check_protocol(keys: dict[str, Any], name: str | None = None) -> ProtocolCheck:
        """Takes the keys of a protocol file, and any `name` for a new one. It saves nothing."""
        return protocols.check(keys, name)

    @router.put("/protocols/{name}")
    def save_protocol(
        name: str, protocol: Protocol, replace: bool = False, version: str | None = None
    ) -> ProtocolView:
        """Save it as a file that `--protocol` reads too. A run under way is not changed.

        With the `version` that was listed, it is refused if it has been changed or deleted since.
        """
        return protocols.save(name, protocol, replace, version)

    @router.get("/protocols/{name}/toml", **file_route("application/toml"))
    def download_protocol(name: str) -> Response:
        text = to_toml(protocols.find(name))
        return Response(text, 200, saved_as(f"{name}.toml"), "application/toml")

    @router.delete("/protocols/{name}", status_code=204)
    def delete_protocol(name: str) -> None:
        """Delete its file. The runs that used it keep their own copy."""
        protocols.delete(name)

    return router
