"""What is wrong with a form or a request, in words that can be translated."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from starlette.exceptions import HTTPException

from vepscope.phrases import Phrase, counted, joined, phrase

# By the types of pydantic's errors. The fields are those of each error's context.
_WHOLE, _NUMBER = phrase("it must be a whole number"), phrase("it must be a number")
_DATE, _CHOICE = phrase("it is not a date"), phrase("it must be one of {expected}")
_FAULTS = {
    "missing": phrase("it is required"),
    "extra_forbidden": phrase("there is no such field"),
    "json_invalid": phrase("it is not valid JSON"),
    "greater_than": phrase("it must be more than {gt}"),
    "greater_than_equal": phrase("it must be at least {ge}"),
    "less_than": phrase("it must be less than {lt}"),
    "less_than_equal": phrase("it must be at most {le}"),
    "finite_number": _NUMBER,
    "literal_error": _CHOICE,
    "enum": _CHOICE,
}
_FAMILIES = {
    "int": _WHOLE,
    "float": _NUMBER,
    "date": _DATE,
    "datetime": _DATE,
    "bool": phrase("it must be true or false"),
}
# The fields of the console's forms. In English they go by their names in the API.
_FIELDS = (
    phrase("name"),
    phrase("born"),
    phrase("code"),
    phrase("notes"),
    phrase("operator"),
    phrase("label"),
    phrase("diagnosis"),
    phrase("clinician"),
    phrase("person_id"),
    phrase("token"),
    phrase("host"),
    phrase("port"),
    phrase("sender"),
    phrase("user"),
    phrase("password"),
    phrase("authority"),
    phrase("contact"),
    phrase("hz"),
    phrase("rate"),
    phrase("start"),
    phrase("duration"),
    phrase("channels"),
    phrase("day"),
)
_STATUSES = {404: phrase("there is no such page"), 405: phrase("that cannot be done here")}


def invalid_field(error: Mapping[str, Any]) -> Phrase:
    """Of one of pydantic's errors."""
    names = [part for part in error["loc"] if isinstance(part, str)]
    field = next((each for each in _FIELDS if each == names[-1]), names[-1])
    return joined([field, _fault(error["type"], error.get("ctx", {}))], ": ")


def refused_request(error: HTTPException) -> str:
    """The framework's own refusals hold only the name of their status."""
    bare = error.detail == HTTPStatus(error.status_code).phrase
    return _STATUSES.get(error.status_code, error.detail) if bare else error.detail


def _fault(kind: str, context: Mapping[str, Any]) -> object:
    if kind in ("value_error", "assertion_error"):  # a validator's own words
        return context.get("error") or context.get("reason")
    if kind == "string_too_long":
        return counted(
            "it may have at most {n} character",
            "it may have at most {n} characters",
            context["max_length"],
        )
    if kind == "string_too_short":
        return counted(
            "it needs at least {n} character",
            "it needs at least {n} characters",
            context["min_length"],
        )
    if "expected" in context:  # pydantic joins them in English
        context = {"expected": context["expected"].replace("' or '", "', '")}
    fault = _FAULTS.get(kind) or _FAMILIES.get(kind.partition("_")[0])
    return fault.filled(**context) if fault else phrase("it is not in a form that can be used")
