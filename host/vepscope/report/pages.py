"""Fills the HTML templates."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, pass_context

from vepscope import __version__
from vepscope.phrases import phrase
from vepscope.report import measures, terms
from vepscope.report.advice import OUTCOMES, headline, next_step
from vepscope.report.findings import opinion_notes, reasons, stored_reasons
from vepscope.report.language import said, say, spoken, translations

TITLES = {
    "ssvep": phrase("steady-state flash VEP"),
    "flash-vep": phrase("flash VEP"),
    "flash-erg": phrase("flash ERG"),
    "flicker-erg": phrase("flicker ERG"),
    "pattern-erg": phrase("pattern ERG"),
}
NOT_SIGHT = phrase(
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
    shared = {"version": __version__, "subject": None, "language": spoken()}
    return templates.get_template(name).render({**shared, **values})


@cache
def environment(*packages: str) -> Environment:
    """Of the templates in these packages."""
    found = Environment(
        loader=ChoiceLoader([PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.i18n"],
        finalize=said,
    )
    found.policies["ext.i18n.trimmed"] = True
    found.install_gettext_callables(  # type: ignore[attr-defined]
        lambda text: translations().gettext(text),
        lambda singular, plural, n: translations().ngettext(singular, plural, n),
        newstyle=True,
    )
    for name in ("gettext", "ngettext"):
        found.globals[name] = _saying_fields(found.globals[name])
    found.filters["say"] = say
    found.filters["p"] = format_p
    found.globals.update(
        not_sight=NOT_SIGHT,
        terms=terms,
        measures=measures,
        outcomes=OUTCOMES,
        headline=headline,
        reasons=reasons,
        next_step=next_step,
        opinion_notes=opinion_notes,
        stored_reasons=stored_reasons,
    )
    return found


def _saying_fields(gettext: Any) -> Any:
    """Jinja puts a sentence's fields in as they are, where they may be phrases themselves."""

    @pass_context
    def call(*arguments: object, **fields: object) -> Any:
        return gettext(*arguments, **{name: said(field) for name, field in fields.items()})

    return call
