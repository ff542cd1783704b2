"""Text as it is compared, and the people that a search finds."""

import re
import unicodedata

from sqlalchemy import ColumnElement, and_, or_, true

from vepscope.formats.people.dates import DATE_IN_TEXT, read_date
from vepscope.records.tables import PersonRow

# Accents, the vowel points of Hebrew and Arabic, and what is typed for an apostrophe. Other
# scripts' marks are letters in their own right.
_DROPPED = re.compile(
    "[\u0300-\u036f\u0591-\u05bd\u064b-\u0652\u00ad\u200b-\u200f\ufeff"
    "'`\u2018\u2019\u201b\u2032\u02b9\u02bb\u02bc\u02bd]"
)
_PLAIN = str.maketrans(
    {"ø": "o", "ł": "l", "đ": "d", "ð": "d", "\u0131": "i", "ħ": "h", "æ": "ae", "œ": "oe"}
    | dict.fromkeys("\u2010\u2011\u2013\u2014", "-")
)
_WORD = re.compile(rf"(?<!\S)(?P<date>{DATE_IN_TEXT})(?!\S)|\S+", re.IGNORECASE)


def fold(text: str) -> str:
    # An acute accent that stands alone would decompose into a space.
    apart = unicodedata.normalize("NFKD", text.replace("\u00b4", "")).casefold()
    return unicodedata.normalize("NFC", _DROPPED.sub("", apart).translate(_PLAIN))


def name_key(name: str) -> str:
    """The same for a name with its surname first or last."""
    return " ".join(sorted(re.split(r"[\s,.-]+", fold(name)))).strip()


def matching(query: str) -> ColumnElement[bool]:
    """People who have each of its words in their name, code, date of birth or #number."""
    return and_(true(), *(_has(found[0]) for found in _WORD.finditer(query)))


def _has(word: str) -> ColumnElement[bool]:
    parts = fold(word).replace(",", " ").split()
    ways = [and_(true(), *(PersonRow.search_key.contains(p, autoescape=True) for p in parts))]
    if number := re.fullmatch(r"[#№](\d{1,18})", word):
        ways = [PersonRow.id == int(number[1]), PersonRow.code_key == fold(word)]
    if days := set(read_date(word).values()):
        ways.append(PersonRow.born.in_(days))
    return or_(*ways)
