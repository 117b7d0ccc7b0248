"""Fills the templates of the report and the plots. They escape every value."""

from functools import cache
from typing import Any

from markupsafe import Markup


def fill(template: str, **values: object) -> Markup:
    return Markup(_templates().get_template(template).render(values))


@cache
def _templates() -> Any:
    import jinja2  # Here, so that `--help` does not wait for it.

    return jinja2.Environment(
        loader=jinja2.PackageLoader("brainsong.outputs"),
        autoescape=True,
        finalize=_printable,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _printable(value: object) -> object:
    """Text without its control characters, which XML cannot hold."""
    return "".join(filter(str.isprintable, value)) if type(value) is str else value
