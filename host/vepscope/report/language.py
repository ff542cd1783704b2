"""Puts finished English text and pages into another language.

Reasons and faults are stored in English and shown later in any language, so a catalogue is keyed by
the English itself. In a key, {} stands for a number or an electrode and {*} for any text; in its
translation, {0}, {1} ... may reorder them. What no entry covers stays English.
The Ukrainian is model-translated; no native speaker has read it.
"""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from html import escape
from html.parser import HTMLParser
from importlib.resources import files
from typing import Literal

Language = Literal["en", "uk"]
_SPOKEN: ContextVar[Language] = ContextVar("language", default="en")
_VALUE = r"(?<![\w.])[-+]?\d+(?:\.\d+)*(?:e[-+]?\d+)?|\b(?:O[12z]|[FPC]z|[LR]E)\b"
_PARTS = re.compile(r"([\s.,;:·()]*)(.*?)([\s.,;:·(]*)", re.S)
_BREAKS = (r"(?<=\.)( )", "(; )", "( · )", "(: )", "(, )", r"( \()")
_ATTRIBUTES = re.compile("alt|title|placeholder|aria-label|data-say.*")


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """Within this, pages and figures are made in that language."""
    token = _SPOKEN.set(language)
    try:
        yield
    finally:
        _SPOKEN.reset(token)


def translate(text: str) -> str:
    language = _SPOKEN.get()
    return text if language == "en" else _catalogue(language).translate(re.sub(r"\s+", " ", text))


def translate_page(html: str) -> str:
    """Elements marked translate="no" are left alone, as names and notes must be."""
    if _SPOKEN.get() == "en":
        return html
    page = _Page()
    page.feed(html)
    page.close()
    return "".join(page.parts).replace('<html lang="en">', f'<html lang="{_SPOKEN.get()}">', 1)


class _Catalogue:
    def __init__(self, entries: dict[str, str]) -> None:
        self._plain = entries
        self._open = [
            (
                re.compile(
                    re.escape(key).replace(r"\{\}", f"({_VALUE})").replace(r"\{\*\}", "(.+?)")
                ),
                to,
            )
            for key, to in entries.items()
            if "{*}" in key
        ]

    def translate(self, text: str) -> str:
        match = _PARTS.fullmatch(text)
        assert match
        before, core, after = match.groups()
        if not re.search("[A-Za-z]", core):
            return text
        if core.endswith(")") and core.count(")") > core.count("("):
            core, after = core[:-1], f"){after}"
        return before + (self._whole(core) or self._in_pieces(core)) + after

    def _whole(self, text: str) -> str | None:
        key, values = re.sub(_VALUE, "{}", text), re.findall(_VALUE, text)
        if found := self._plain.get(key):
            return found.format(*values)
        if found := self._plain.get(key[0].swapcase() + key[1:]):
            found = found.format(*values)
            return (found[0].upper() if key[0].isupper() else found[0].lower()) + found[1:]
        for pattern, to in self._open:
            if ". " not in text and (match := pattern.fullmatch(text)):
                return to.format(*map(self.translate, match.groups()))
        return None

    def _in_pieces(self, text: str) -> str:
        for pattern in _BREAKS:
            if len(pieces := re.split(pattern, text)) > 1:
                return "".join(map(self.translate, pieces))
        return text


@cache
def _catalogue(language: Language) -> _Catalogue:
    sources = sorted(files("vepscope.report").joinpath(f"locales/{language}").iterdir(), key=str)
    sections = (
        each for path in sources for each in tomllib.loads(path.read_text("utf-8")).values()
    )
    return _Catalogue({key: to for section in sections for key, to in section.items()})


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.parts: list[str] = []
        self._kept: list[str] = []  # the open elements of the kind that stopped the translation

    def handle_decl(self, decl: str) -> None:
        self.parts.append(f"<!{decl}>")

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        stops = ("translate", "no") in attrs or tag in ("style", "script", "textarea", "code")
        if self._kept[:1] == [tag] or (stops and not self._kept):
            self._kept.append(tag)
        written = "".join(
            f" {name}" if value is None else f' {name}="{escape(self._attribute(name, value))}"'
            for name, value in attrs
        )
        self.parts.append(f"<{tag}{written}>")

    def handle_endtag(self, tag: str) -> None:
        if self._kept[:1] == [tag]:
            self._kept.pop()
        self.parts.append(f"</{tag}>")

    def handle_data(self, data: str) -> None:
        raw = self._kept[:1] in (["style"], ["script"])
        self.parts.append(data if raw else escape(data if self._kept else translate(data), False))

    def _attribute(self, name: str, value: str) -> str:
        return translate(value) if _ATTRIBUTES.fullmatch(name) and not self._kept else value
