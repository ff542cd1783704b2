"""English text that remembers its template, so that `report.language` can say it in another.

An error or a note is often made before anyone knows who will read it. Babel finds the templates by
the names `phrase` and `counted`, so they must be literals, and not inside an f-string; and a
variable of either name can hide the next template from it.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self


class Phrase(str):
    """As a str it is the English. What a str's own methods make of it is plain text."""

    templates: tuple[str, ...]  # one, or a singular and a plural for the field n
    fields: Mapping[str, Any]

    def __new__(cls, templates: tuple[str, ...], fields: Mapping[str, Any]) -> Self:
        template = templates[0 if fields.get("n") == 1 else -1]
        self = super().__new__(cls, template.format_map(fields) if fields else template)
        self.templates, self.fields = templates, fields
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase, (self.templates, self.fields)

    def filled(self, /, **fields: Any) -> "Phrase":
        """For a template that was marked without its fields, as in a table."""
        return Phrase(self.templates, {**self.fields, **fields})


def phrase(template: str, /, **fields: Any) -> Phrase:
    """A field that is a Phrase, or an error that holds one, is translated too."""
    return Phrase((template,), fields)


def counted(singular: str, plural: str, n: int, /, **fields: Any) -> Phrase:
    return Phrase((singular, plural), {"n": n, **fields})


def recalled(text: str) -> Phrase:
    """English that was stored, and that the catalogue may hold as it stands."""
    return text if isinstance(text, Phrase) else Phrase((text,), {})


def joined(parts: Iterable[object], between: str = " ") -> Phrase:
    """Parts that are each translated alone, such as whole sentences. Empty ones are left out."""
    fields = {f"_{place}": part for place, part in enumerate(parts) if part != ""}
    return Phrase((between.join(f"{{{name}}}" for name in fields),), fields)


def listed(items: Iterable[object]) -> Phrase:
    """A, B and C."""
    *most, last = items
    if not most:
        return joined([last])
    return phrase("{most} and {last}", most=joined(most, ", "), last=last)


def rewritten(text: str | BaseException, change: Callable[[object], object]) -> Phrase:
    """With each field at any depth, and then the whole, put through `change`."""

    def visit(value: object) -> object:
        if isinstance(value, BaseException):
            value = (
                value.args[0] if value.args and isinstance(value.args[0], Phrase) else str(value)
            )
        if isinstance(value, Phrase):
            value = Phrase(
                value.templates, {name: visit(each) for name, each in value.fields.items()}
            )
        return change(value)

    return joined([visit(text)])
