"""Names for new output files, so that no earlier result is written over."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import BinaryIO

from vepscope.errors import InputError, system_cause
from vepscope.phrases import phrase


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = phrase("it is a file") if folder.is_file() else system_cause(error)
        raise InputError(
            phrase("cannot write to the folder {folder}: {cause}", folder=folder, cause=cause)
        ) from None


@contextmanager
def replacing(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Write beside `path` and move into place, so that a failure leaves what was there."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with open(partial, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_new(folder: Path, stem: str, suffix: str, content: bytes) -> Path:
    """Write under an unused name, even while other processes do the same."""
    while True:
        path = unused_path(folder, stem, suffix)
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            stem = f"{path.stem}-2"  # the name may differ only in its case
        else:
            return path


def unused_path(folder: Path, stem: str, suffix: str) -> Path:
    """Return a path whose stem no file in the folder has, whatever its suffix."""
    taken = {entry.stem for entry in folder.iterdir()}
    stems = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
    return folder.resolve() / (next(each for each in stems if each not in taken) + suffix)
