"""Errors whose message is written for the user."""

import errno
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from vepscope.phrases import Phrase, joined, phrase, rewritten

_SYSTEM_CAUSES: dict[int | None, Phrase] = {
    errno.ENOENT: phrase("No such file or directory"),
    errno.EACCES: phrase("Permission denied"),
    errno.EISDIR: phrase("Is a directory"),
    errno.ENOTDIR: phrase("Not a directory"),
    errno.ENOSPC: phrase("No space left on device"),
    errno.EROFS: phrase("Read-only file system"),
    errno.ENAMETOOLONG: phrase("File name too long"),
}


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


def system_cause(error: OSError) -> str:
    """Without the file's name. Only the usual causes can be translated."""
    return _SYSTEM_CAUSES.get(error.errno) or error.strerror or str(error)


def about(path: Path | str, problem: str | InputError) -> InputError:
    return InputError(joined([path, problem], ": "))


def without_paths(text: str | BaseException, within: Path) -> Phrase:
    """Undo `about`, for that file or for any in that folder."""

    def unnamed(part: object) -> object:
        if isinstance(part, Phrase) and len(part.fields) == 2:
            path, problem = part.fields.values()
            if (
                isinstance(path, Path)
                and path.is_relative_to(within)
                and part == f"{path}: {problem}"
            ):
                return problem
        return part

    return rewritten(text, unnamed)


def with_name(text: str | BaseException, path: Path, name: str) -> Phrase:
    """For a file that the user knows by another name, as an upload."""

    def renamed(part: object) -> object:
        plain = isinstance(part, Path | str) and not isinstance(part, Phrase)
        return str(part).replace(str(path), name) if plain else part

    return rewritten(text, renamed)


@contextmanager
def naming_errors(path: Path | str) -> Iterator[None]:
    """Put the file's name before any error about it."""
    try:
        yield
    except OSError as error:
        raise about(path, system_cause(error)) from None
    except InputError as error:
        raise about(path, error) from None
