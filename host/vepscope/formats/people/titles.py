# ruff: noqa: RUF001
"""Which column of a list is which, by its title in English or Ukrainian."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from vepscope.errors import InputError
from vepscope.formats.people.dates import Order
from vepscope.phrases import phrase

_WHO = "(?:person|patient|child|pupil|student|participant|subject)"
_WHOSE = "(?: (?:особи|пацієнта|дитини|учня|учениці|учня учениці|вихованця|учасника))?"
_PATTERNS = {
    "whole": rf"(?:{_WHO}s? ?)?(?:full ?name|name (?:and )?surname|surname (?:and )?(?:first )?name"
    rf"|first (?:name )?(?:and )?last(?: name)?|last (?:name )?(?:and )?first(?: name)?)"
    rf"|{_WHO}s? ?name|name of (?:the )?{_WHO}|учень|учень учениця|дитина|пацієнт|особа"
    rf"|(?:п ?і ?[бп]|прізвище (?:та |і |й )?імя(?: (?:та |і )?по батькові)?"
    rf"|імя (?:та |і |й )?прізвище|повне імя){_WHOSE}",
    "name": rf"names?|імя{_WHOSE}",
    "who": _WHO,
    "first": rf"(?:{_WHO}s? )?(?:first|given|fore|christian) ?names?|first",
    "middle": r"middle ?names?|patronymic|по батькові",
    "last": rf"(?:{_WHO}s? )?(?:last|family|sur) ?names?|last|прізвище{_WHOSE}",
    "born": rf"(?:{_WHO}s? )?(?:date ?of ?birth|birth ?da(?:te|y)|birth|d ?o ?b|born(?: on)?)"
    rf"|(?:(?:дата|день) нар(?:одж(?:ення)?)?|д ?н){_WHOSE}|народився|народження",
    "code": rf"(?:{_WHO}s? ?)?(?:code|id|identifier)|(?:{_WHO}|record|card|id) (?:number|no)|mrn"
    rf"|(?:код|ідентифікатор|шифр|номер картки|картка){_WHOSE}",
    "notes": r"(?:medical )?(?:notes?|comments?|remarks?)|приміт(?:ка|ки)|нотат(?:ка|ки)"
    r"|коментар[і]?|зауваження",
}
_PHOTOSENSITIVE = re.compile(
    r"photo ?sens|light ?sens|epilep|seizure|(?:фото|світло)чут|епілеп|судом"
)
_DENIED = re.compile(r"\b(?:no|not|non|free|without|safe|cleared|без|відсутн\w*|не\w*)\b|\bnon")
_ANSWERS = re.compile(r"\b(?:yes (?:or )?no|no (?:or )?yes|y n|так (?:чи |або )?ні)\b")
_SPELLED = re.compile(r"(?<!\w)([dmyдмр])\1{0,3}[./ -]([dmдм])\2{0,2}[./ -][dyдр]{1,4}\b")
_ORDERS: dict[str, Order] = {"d": "dmy", "m": "mdy", "y": "ymd", "д": "dmy", "м": "mdy", "р": "ymd"}
# A Ukrainian keyboard's user may type the Latin letter.
_LATIN_I = re.compile(r"(?<=[а-я])i|i(?=[а-я])")


@dataclass(frozen=True)
class Titles:
    """Places of columns. Several of one kind are read together."""

    cells: Sequence[str]
    name: Sequence[int]
    born: int | None
    code: int | None
    photosensitive: Sequence[int]
    notes: Sequence[int]

    @property
    def used(self) -> set[int]:
        single = {self.born, self.code}
        return {
            *self.name,
            *self.photosensitive,
            *self.notes,
            *(p for p in single if p is not None),
        }

    @property
    def order(self) -> Order | None:
        """As in "Born (dd/mm/yyyy)"."""
        found = None if self.born is None else _SPELLED.search(self.cells[self.born].casefold())
        return _ORDERS[found[1]] if found else None


def read_titles(cells: Sequence[str]) -> Titles | None:
    """None unless one of them is of a name."""
    kinds = [_kind(cell) for cell in cells]

    def places(*wanted: str) -> list[int]:
        return [at for at, kind in enumerate(kinds) if kind in wanted]

    if "first" in kinds and "last" in kinds:
        name = places("first", "middle", "last")
    else:
        name = places("whole")[:1] or places("name", "first", "middle", "last") or places("who")[:1]
    if not name:
        return None
    born, code = (next(iter(places(kind)), None) for kind in ("born", "code"))
    return Titles(cells, name, born, code, places("photosensitive"), places("notes"))


def refuse_denial(titles: Titles) -> None:
    for title in (titles.cells[at] for at in titles.photosensitive):
        if _DENIED.search(_ANSWERS.sub("", _words(title))):
            raise InputError(
                phrase(
                    "a yes under {title!r} could mean either thing; title the column "
                    "photosensitive, with yes for those who must not be flashed",
                    title=title,
                )
            )


def _kind(cell: str) -> str | None:
    if len(cell) > 200:
        return None
    if _PHOTOSENSITIVE.search(_words(cell)):
        return "photosensitive"
    bare = _words(_SPELLED.sub("", re.sub(r"\(.*\)|\[.*\]", "", cell.casefold())))
    return next((kind for kind, pattern in _PATTERNS.items() if re.fullmatch(pattern, bare)), None)


def _words(cell: str) -> str:
    text = re.sub("['`‘’ʼ]", "", unicodedata.normalize("NFKC", cell).casefold())
    return _LATIN_I.sub("і", " ".join(re.findall(r"[^\W_]+", text)))
