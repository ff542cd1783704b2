"""A date of birth, however it is spelled."""

import re
from contextlib import suppress
from datetime import date
from typing import Literal

Order = Literal["dmy", "mdy", "ymd"]
ORDERS: tuple[Order, ...] = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january січень січня",
    "february лютий лютого",
    "march березень березня",
    "april квітень квітня",
    "may травень травня",
    "june червень червня",
    "july липень липня",
    "august серпень серпня",
    "september вересень вересня",
    "october жовтень жовтня",
    "november листопад листопада",
    "december грудень грудня",
)
_MONTH_OF = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
}
_MONTH = "|".join(sorted(_MONTH_OF, key=len, reverse=True))
_PART = rf"(\d{{1,4}}|{_MONTH})(?:st|nd|rd|th)?"
_BETWEEN = r"(?:[./,-] ?| of | )"
_YEAR_WORD = r"(?: ?(?:року|р\.?(?: ?н\.?)?)|\.)?"  # noqa: RUF001
DATE_IN_TEXT = rf"{_PART}{_BETWEEN}{_PART}{_BETWEEN}{_PART}{_YEAR_WORD}"
_TIME = r"(?:[ t]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?(?:z|[+-]\d\d:?\d\d)?)?"
_DATE = re.compile(DATE_IN_TEXT + _TIME)
_PACKED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")


def read_date(text: str) -> dict[Order, date]:
    """What it means to a writer of each order. One who could not have written it is left out.

    A year of two digits is the latest that is not in the future.
    """
    text = " ".join(text.casefold().split())
    if not (found := _DATE.fullmatch(text) or _PACKED.fullmatch(text)):
        return {}
    first, second, third = found.groups()
    days = {
        "dmy": _day(third, second, first),
        "mdy": _day(third, first, second),
        "ymd": _day(first, second, third),
    }
    if len(first) == 4 and first.isdigit():
        return dict.fromkeys(ORDERS, days["ymd"]) if days["ymd"] else {}
    if not (first + second).isdigit():
        named = days["dmy"] or days["mdy"]
        return dict.fromkeys(ORDERS, named) if named else {}
    return {order: day for order in ORDERS if (day := days[order])}


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    with suppress(ValueError):
        parts = (_MONTH_OF.get(month) or int(month), int(day))
        if len(year) == 4:
            return date(int(year), *parts)
        recent = date(2000 + int(year), *parts)
        return recent if recent <= date.today() else date(1900 + int(year), *parts)
    return None
