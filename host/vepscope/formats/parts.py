"""The choice among a file's sheets, variables or streams."""

from collections.abc import Sequence
from typing import Literal

from vepscope.errors import InputError
from vepscope.phrases import phrase

_MOST_LISTED = 12
_Part = Literal["sheet", "variable", "stream"]
_SEVERAL = {
    "sheet": phrase("it has several sheets of data; choose with --sheet from: {listing}"),
    "variable": phrase("it has several variables of data; choose with --variable from: {listing}"),
    "stream": phrase("it has several streams of data; choose with --stream from: {listing}"),
}
_LACKING = {
    "sheet": phrase("it has no sheet {name!r}; it has: {listing}"),
    "variable": phrase("it has no variable {name!r}; it has: {listing}"),
    "stream": phrase("it has no stream {name!r}; it has: {listing}"),
}


def choose_part(names: Sequence[str], wanted: str | None, called: _Part) -> str:
    """By its name or its place from 1."""
    listing = ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)
    if wanted is None:
        if len(names) > 1:
            raise InputError(_SEVERAL[called].filled(listing=listing))
        return names[0]
    keys = [name.strip().lower() for name in names]
    if wanted.strip().lower() in keys:
        return wanted if wanted in names else names[keys.index(wanted.strip().lower())]
    if wanted.isdecimal() and 0 < int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(_LACKING[called].filled(name=wanted, listing=listing))


def refuse_parts(wanted: str | None) -> None:
    if wanted is not None:
        raise InputError(phrase("it has no sheets, variables or streams to choose from"))
