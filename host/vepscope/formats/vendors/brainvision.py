"""A BrainVision header names its data and marker files, and a renaming leaves those stale."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vepscope.errors import InputError
from vepscope.formats.text import decode
from vepscope.phrases import phrase

_OWN_SUFFIXES = {"DataFile": (".eeg", ".dat"), "MarkerFile": (".vmrk",)}
_REPLACED = {
    "DataFile": phrase("The data file that it names is missing; that of its own name was used."),
    "MarkerFile": phrase(
        "The marker file that it names is missing; that of its own name was used."
    ),
}


@contextmanager
def mended(header: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """The header, or a passing copy that names the files that are there; and notes on that."""
    text, notes = decode(header.read_bytes()), []
    for key, suffixes in _OWN_SUFFIXES.items():
        line = re.search(rf"^{key}=([^\r\n]+)", text, re.MULTILINE | re.IGNORECASE)
        if not line:
            continue
        stated = header.parent / line[1].strip().replace("$b", header.stem).replace("\\", "/")
        own = [header.with_suffix(suffix) for suffix in (stated.suffix, *suffixes)]
        found = next((each for each in (stated, *own) if each.is_file() and each != header), None)

        if found is None and key == "DataFile":
            raise InputError(
                phrase(
                    "its data file is missing: {name}; BrainVision's .vhdr, .eeg and .vmrk must "
                    "lie together, or be exported as one EDF file",
                    name=stated.name,
                )
            )
        if found is None:
            notes.append(phrase("Its marker file is missing, so it has no markers."))
        elif found != stated:
            notes.append(_REPLACED[key])
        text = text.replace(line[0], f"{key}={found.resolve()}" if found else "")
    if not notes and "$b" not in decode(header.read_bytes()):
        yield header, ()
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, header.name)
        copy.write_bytes(re.sub(r"(?m)^Codepage=[^\r\n]*", "Codepage=UTF-8", text).encode())
        yield copy, tuple(notes)
