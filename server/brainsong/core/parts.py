"""How a mode, a source, a format or an output declares itself, and the tables that list them."""

import inspect
import logging
import pkgutil
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from typing import Any, TypeVar, cast

from pydantic import create_model

from brainsong.core.errors import BrainsongError
from brainsong.core.plug_ins import PlugIn
from brainsong.core.settings import Option, PartSettings, options_of

log = logging.getLogger(__name__)
_installed = cache(entry_points)


@dataclass(frozen=True, kw_only=True)
class Part:
    """The declaration of a part. `description` is one sentence for users."""

    name: str
    title: str
    description: str
    settings: type[PartSettings] = PartSettings
    plug_in: PlugIn | None = None  # The table sets it, for another package's part.

    @property
    def options(self) -> dict[str, Option]:
        """The options of its settings, less the ones that every part has."""
        options = options_of(self.settings)
        return {name: options[name] for name in options if name not in PartSettings.model_fields}


P = TypeVar("P", bound=Part)
S = TypeVar("S", bound=PartSettings)


class Table(dict[str, P]):
    """The parts of one kind by name: the shipped ones, and then those of the entry point group."""

    def __init__(self, kind: type[P], group: str, *shipped: str) -> None:
        super().__init__((part.name, part) for part in map(pkgutil.resolve_name, shipped))
        for entry in _installed().select(group=group):
            try:
                part = self._admitted(entry.load(), kind)
                noun = group.removeprefix("brainsong.").removesuffix("s").replace("_", " ")
                package = entry.dist.name if entry.dist else entry.module
                plug_in = PlugIn(noun, part.name, package, entry.module)
                self[part.name] = self._guarded(replace(part, plug_in=plug_in), plug_in)
            except Exception as error:  # Another package's fault must not cost a night.
                log.warning(
                    "Leaving out %s from %s: %r. Mend or uninstall its package.",
                    *(entry.value, group, error),
                )

    def refuse_strays(self, settings: PartSettings, in_use: Collection[P]) -> None:
        """Refuse a setting that has no sense without a part that is not in use."""
        for part in self.values():
            for name, option in part.options.items():
                stray = not any(name in each.options for each in in_use)
                if option.without_part and stray and getattr(settings, name, None):
                    raise BrainsongError(option.without_part)

    def _guarded(self, part: P, plug_in: PlugIn) -> P:
        """The same part, with functions whose failures name it."""
        guards = {"open": plug_in.opening, "recognises": plug_in.asking, "wrote": plug_in.asking}
        own = {name: getattr(part, name, None) for name in guards}
        guarded: dict[str, Any] = {name: guards[name](each) for name, each in own.items() if each}
        return replace(part, **guarded)

    def _admitted(self, part: object, kind: type[P]) -> P:
        if not isinstance(part, kind):
            raise TypeError(f"it is not a {kind.__name__}")
        if part.name in self or not re.fullmatch(r"[a-z0-9._-]+", part.name):
            raise ValueError(f"the name '{part.name}' is taken, or is not one lower-case word")
        part.settings()  # Every setting needs a default.
        # All parts' settings share one file and one command line.
        prefix = re.sub(r"\W", "_", part.name.lstrip(".")) + "_"
        theirs = (
            each for each in part.settings.mro() if each.__module__.split(".")[0] != "brainsong"
        )
        for name in (name for each in theirs for name in inspect.get_annotations(each)):
            if name in part.options and not name.startswith(prefix):
                raise ValueError(f"the setting '{name}' must be called '{prefix}{name}'")
        return part


def with_settings_of(*tables: Mapping[str, Part]) -> Callable[[type[S]], type[S]]:
    """Makes a class a subclass of each part's settings, so that it can be handed to any factory."""

    def assemble(own: type[S]) -> type[S]:
        listed: dict[type[PartSettings], None] = {own: None}
        listed |= {part.settings: None for table in tables for part in table.values()}
        leaves = [a for a in listed if not any(b is not a and issubclass(b, a) for b in listed)]
        bases = tuple(reversed(leaves))  # pydantic takes the fields of the last base first.
        made = create_model(
            own.__name__, __base__=bases, __module__=own.__module__, __doc__=own.__doc__
        )
        return cast(type[S], made)

    return assemble
