"""Fills the HTML templates."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from vepscope import __version__
from vepscope.report.language import translate_page

TITLES = {
    "ssvep": "steady-state flash VEP",
    "flash-vep": "flash VEP",
    "flash-erg": "flash ERG",
    "flicker-erg": "flicker ERG",
    "pattern-erg": "pattern ERG",
}
NOT_SIGHT = (
    "A response is not sight: cortically blind people often have one. "
    "A shut lid delays the response, which can look like a fault of the nerve."
)
_SMALLEST_SHOWN_P = 0.0001


@dataclass(frozen=True)
class Subject:
    """Whom a report is of."""

    name: str
    born: date | None = None
    code: str = ""

    @property
    def line(self) -> str:
        return " · ".join(str(part) for part in (self.name, self.born, self.code) if part)


def format_p(p_value: float) -> str:
    text = f"p < {_SMALLEST_SHOWN_P}" if p_value < _SMALLEST_SHOWN_P else f"p = {p_value:.2g}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def render(template: str, **values: object) -> str:
    return fill(environment("vepscope.report"), template, values)


def fill(templates: Environment, name: str, values: Mapping[str, object]) -> str:
    page = templates.get_template(name).render({"version": __version__, "subject": None, **values})
    return translate_page(page)


@cache
def environment(*packages: str) -> Environment:
    """Of the templates in these packages."""
    found = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    found.filters["p"] = format_p
    found.globals["not_sight"] = NOT_SIGHT
    return found
