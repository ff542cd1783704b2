"""The language that is being spoken, and its gettext catalogue in `locales/`.

The Ukrainian is model-translated; no native speaker has read it.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from gettext import GNUTranslations, NullTranslations
from importlib.resources import files
from typing import Any, Literal

from vepscope.phrases import Phrase

Language = Literal["en", "uk"]
_SPOKEN: ContextVar[Language] = ContextVar("language", default="en")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Within this, pages and figures are made in that language."""
    token = _SPOKEN.set(language)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


def spoken() -> Language:
    return _SPOKEN.get()


def translations() -> NullTranslations:
    return _catalogue(spoken())


def say(text: str | BaseException) -> str:
    """A phrase, or an error's, in the language spoken.

    Plain text, such as a message that was stored, is translated if the catalogue has all of it.
    """
    if isinstance(text, BaseException):
        text = text.args[0] if text.args and isinstance(text.args[0], Phrase) else str(text)
    if not isinstance(text, Phrase):
        return text and translations().gettext(text)
    singular, *plural = text.templates
    if plural:
        template = translations().ngettext(singular, plural[0], text.fields["n"])
    else:
        template = say(singular)
    if not text.fields:
        return template
    return template.format_map({name: said(field) for name, field in text.fields.items()})


def said(value: object) -> object:
    """Only phrases and errors are translated: a name that reads like a message stays as it is."""
    return say(value) if isinstance(value, Phrase | BaseException) else value


def _(template: str, /, **fields: Any) -> str:
    return say(Phrase((template,), fields))


@cache
def _catalogue(language: Language) -> NullTranslations:
    """Compiled when it is first needed, so that no .mo file can be out of date."""
    if language == "en":
        return NullTranslations()
    from babel.messages.mofile import write_mo
    from babel.messages.pofile import read_po

    source = files("vepscope.report").joinpath(f"locales/{language}/LC_MESSAGES/vepscope.po")
    compiled = io.BytesIO()
    write_mo(compiled, read_po(io.BytesIO(source.read_bytes())))
    return GNUTranslations(io.BytesIO(compiled.getvalue()))
