"""The choice among a file's sheets, variables or streams."""

from collections.abc import Sequence

from vepscope.errors import InputError

_MOST_LISTED = 12


def choose_part(names: Sequence[str], wanted: str | None, called: str) -> str:
    """By its name or its place from 1. `called` is the word for one, and the option's name."""
    listing = ", ".join(map(repr, names[:_MOST_LISTED])) + ", ..." * (len(names) > _MOST_LISTED)
    if wanted is None:
        if len(names) > 1:
            raise InputError(
                f"it has several {called}s of data; choose with --{called} from: {listing}"
            )
        return names[0]
    keys = [name.strip().lower() for name in names]
    if wanted.strip().lower() in keys:
        return wanted if wanted in names else names[keys.index(wanted.strip().lower())]
    if wanted.isdecimal() and 0 < int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise InputError(f"it has no {called} {wanted!r}; it has: {listing}")


def refuse_parts(wanted: str | None) -> None:
    if wanted is not None:
        raise InputError("it has no sheets, variables or streams to choose from")
