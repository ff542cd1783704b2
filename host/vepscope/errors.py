"""Errors whose message is written for the user."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from vepscope.phrases import joined


class VepscopeError(Exception):
    """The command cannot go on. The message is one line that names the cause."""


class InputError(VepscopeError, ValueError):
    """A file, option or array cannot be used as given."""


class ChoiceError(InputError):
    """The input can be read in several ways, and the user is to be asked which."""

    def __init__(self, question: str, field: str, choices: Mapping[str, str]) -> None:
        super().__init__(question)
        self.field, self.choices = field, choices  # an option, and its values with their meanings


class HeadsetError(VepscopeError):
    """The headset cannot be reached, has a fault, or refused."""


@contextmanager
def naming_errors(path: Path | str) -> Iterator[None]:
    """Put the file's name before any error about it."""
    try:
        yield
    except OSError as error:
        raise InputError(joined([path, error.strerror or error], ": ")) from None
    except InputError as error:
        raise InputError(joined([path, error], ": ")) from None
