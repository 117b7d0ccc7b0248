"""What callers may choose from. They name things on these lists, and never a path or a host."""

import contextlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter

from brainsong.api.models import ModeListing, SessionChange, WiringRequest, request_type
from brainsong.api.uploads.folder import wiring_of
from brainsong.core.errors import BrainsongError, FieldError, for_field
from brainsong.core.parts import Part
from brainsong.core.views import ControlView, CueMenu, CueProtocolView, PartView, SourceView
from brainsong.cues.settings import CueSettings
from brainsong.cues.sounds import name_of
from brainsong.engine.settings import with_implied
from brainsong.live.restoring import usual_settings
from brainsong.live.settings import OF_THE_SOURCE, OPTIONS, ServeSettings
from brainsong.modes.catalogue import MODES
from brainsong.modes.feedback.protocol import Protocol
from brainsong.modes.feedback.settings import load_protocol
from brainsong.recording.thinning import is_thinned
from brainsong.sources.base import Found, SourceKind
from brainsong.sources.catalogue import SOURCES, kind_of, shown_source
from brainsong.sources.replay import FILE


class Choices:
    """`own` are the settings that the server began with. Its methods may block."""

    def __init__(self, own: ServeSettings) -> None:
        self._own = own

    def modes(self, with_files: bool) -> list[ModeListing]:
        """Each mode with its settings' choices. A setting that is no choice has an empty list."""
        return [
            ModeListing(
                mode=mode.name,
                title=mode.title,
                description=mode.description,
                settings={name: list(self._named(name, with_files)) for name in mode.options},
                controls=self._controls(mode, with_files),
                voices=dict(mode.voices),
                sounds=dict(mode.sounds),
            )
            for mode in MODES.values()
        ]

    def parts(self, parts: Iterable[Part]) -> list[PartView]:
        return [
            PartView(
                name=p.name, title=p.title, description=p.description, controls=self._controls(p)
            )
            for p in parts
        ]

    def sources(self) -> list[SourceView]:
        return [
            SourceView(
                source=shown_source(found.source),
                kind=kind.name,
                title=found.title,
                description=kind.description,
                board_options=dict(found.board_options),
                name=found.name,
                channels=found.channels,
            )
            for kind in SOURCES.values()
            for found in self._found(kind)
            if not (kind.name == "file" and is_thinned(Path(found.source)))
        ]

    def cues(self, now: ServeSettings) -> CueMenu:
        protocols = []
        for name, given in self._named("cues").items():
            try:
                protocol = _loaded("cues", given)
                view = CueProtocolView(name=name, title=protocol.title, kind=protocol.kind)
            except FieldError as error:
                view = CueProtocolView(name=name, problem=error.cause)
            protocols.append(view)
        return CueMenu(
            protocols=protocols,
            # JSON cannot carry a name that is not UTF-8.
            folders=list(filter(str.isprintable, self._named("cue_sounds"))),
            kind=now.cues.kind if now.cues else None,
            sounds=list(filter(str.isprintable, map(name_of, now.sounds))),
            cue_sham=now.cue_sham,
            osc=bool(now.osc),
        )

    def new_settings(self, asked: SessionChange) -> ServeSettings:
        inherited = usual_settings(self._own, None).model_dump()
        return ServeSettings.model_validate(inherited | self.changes(asked, ServeSettings()))

    def changes(self, asked: SessionChange, now: ServeSettings) -> dict[str, Any]:
        """The request, in the terms of the settings."""
        before, changes = now.model_dump(), dict[str, Any]()
        for name, value in asked.model_dump(
            include=asked.model_fields_set & OPTIONS.keys()
        ).items():
            option = OPTIONS[name]
            if (name, value) == ("cues", "off"):
                changes[name] = None
            elif isinstance(value, str) and (option.path or option.files):
                changes[name] = self._choose(name, value)
            elif value is not None or option.nullable:
                changes[name] = value
        if changes.get("record") and self._own.record is False:
            raise FieldError(
                "record",
                "This server records nothing.",
                "fixed_at_start",
                "Start it without --no-record.",
            )
        changes = with_implied(changes)
        for name in changes.keys() & {"cues", "cue_sounds"}:
            changes[name] = _loaded(name, changes[name])
        if "protocol" in changes:
            with for_field("protocol"):
                changes["protocol"] = Protocol.model_validate(load_protocol(changes["protocol"]))
            if changes["protocol"].model_dump() != before["protocol"]:
                changes.setdefault("thresholds", {})
        if changes.get("source") or changes.get("board_options"):
            name = changes.get("source") or shown_source(now.source)
            source = self._source(name, changes.get("board_options", {}))
            if "source" in asked.model_fields_set:  # Chosen again, and with less said of it.
                cleared = asked.model_fields_set & WiringRequest.model_fields.keys()
                changes = ServeSettings().model_dump(include=cleared) | changes
            if not source.items() <= before.items():
                # What was said of one source does not hold for another.
                usual = self._own if source["source"] == self._own.source else ServeSettings()
                stored = wiring_of(Path(source["source"])) if kind_of(name) is FILE else {}
                changes = usual.model_dump(include=OF_THE_SOURCE) | stored | changes
            changes |= source
        return changes

    def _controls(self, part: Part, with_files: bool = True) -> list[ControlView]:
        controls = []
        for name, option in part.options.items():
            if name not in SessionChange.model_fields or option.label is None:
                continue
            schema = TypeAdapter(request_type(name)).json_schema()
            schema = schema.get("anyOf", [schema])[0]
            named = list(self._named(name, with_files))
            if schema.get("type") in get_args(ControlView.model_fields["kind"].annotation):
                control = ControlView(
                    name=name,
                    label=option.label or name.replace("_", " ").capitalize(),
                    help=option.help,
                    kind=schema["type"],
                    choices=named if named or option.files else None,
                    nullable=option.nullable,
                    minimum=schema.get("minimum"),
                    maximum=schema.get("maximum"),
                )
                controls.append(control)
        return controls

    def _named(self, setting: str, with_files: bool = True) -> dict[str, Any]:
        """What each name on offer stands for."""
        option, own = OPTIONS[setting], getattr(self._own, setting)
        if option.files and not with_files:
            return {}
        listed = option.choices or get_args(ServeSettings.model_fields[setting].annotation)
        named = {each: each for each in listed if isinstance(each, str)}
        if option.files:
            named |= option.files(self._own.data_dir.expanduser().absolute())
        if own and (option.path or option.files):
            named[Path(own).name if option.path else self._own.shown()[setting]] = own
        return named

    def _choose(self, setting: str, name: str) -> Any:
        if name not in (named := self._named(setting)):
            advice = f"Use one of: {', '.join(named)}." if named else "There is none."
            if OPTIONS[setting].files:
                advice += " Put your own in the server's data folder."
            raise FieldError(setting, advice)
        return named[name]

    def _found(self, kind: SourceKind) -> list[Found]:
        if not kind.find:
            return [Found(kind.name, kind.title)]
        own = self._own.source if kind_of(self._own.source) is kind else None
        with contextlib.suppress(BrainsongError):  # Such as a library that is missing.
            return list(kind.find(self._own, own))
        return []

    def _source(self, name: str, options: dict[str, str]) -> dict[str, Any]:
        kind, own = kind_of(name), self._own
        if name == own.source == shown_source(name) and not options:
            return own.model_dump(include={"source", "board_options"})
        if options and "board_options" not in kind.options:
            raise FieldError("board_options", "They are for BrainFlow boards. Leave them out.")
        if not kind.found_only:
            return {"source": name, "board_options": {}}
        if not (found := [each for each in self._found(kind) if shown_source(each.source) == name]):
            raise FieldError(
                "source",
                f"'{name}' is not on offer. Put a file in the server's data folder first; plug in "
                "a board's dongle first.",
                "no_source",
                "Use one that /api/v1/sources lists.",
            )
        if options not in (listed := [each.board_options for each in found]):
            raise FieldError("board_options", f"Use one of: {', '.join(map(str, listed))}.")
        return {"source": found[0].source, "board_options": options}


def _loaded(setting: str, given: object) -> Any:
    """Reads a cue setting's files here, off the event loop, where a fault can name the field."""
    with for_field(setting):
        return getattr(CueSettings.model_validate({setting: given}), setting)
