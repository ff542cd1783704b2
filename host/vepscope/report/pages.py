"""Fills the HTML templates."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from vepscope import __version__

TITLES = {
    "ssvep": "steady-state flash VEP",
    "flash-vep": "flash VEP",
    "flash-erg": "flash ERG",
    "flicker-erg": "flicker ERG",
    "pattern-erg": "pattern ERG",
}
_SMALLEST_SHOWN_P = 0.0001


def format_p(p_value: float) -> str:
    text = f"p < {_SMALLEST_SHOWN_P}" if p_value < _SMALLEST_SHOWN_P else f"p = {p_value:.2g}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def render(template: str, **values: object) -> str:
    environment = Environment(
        loader=PackageLoader("vepscope.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["p"] = format_p
    return environment.get_template(template).render(
        {"version": __version__, "subject": None} | values
    )
