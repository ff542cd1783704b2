"""A BrainVision header names its data and marker files, and a renaming leaves those stale."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from vepscope.errors import InputError
from vepscope.formats.text import decode

_OWN_SUFFIXES = {"DataFile": (".eeg", ".dat"), "MarkerFile": (".vmrk",)}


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
        called = "data" if key == "DataFile" else "marker"
        if found is None and key == "DataFile":
            raise InputError(
                f"its data file is missing: {stated.name}; BrainVision's .vhdr, .eeg and .vmrk "
                "must lie together, or be exported as one EDF file"
            )
        if found is None:
            notes.append("Its marker file is missing, so it has no markers.")
        elif found != stated:
            notes.append(
                f"The {called} file that it names is missing; that of its own name was used."
            )
        text = text.replace(line[0], f"{key}={found.resolve()}" if found else "")
    if not notes and "$b" not in decode(header.read_bytes()):
        yield header, ()
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, header.name)
        copy.write_bytes(re.sub(r"(?m)^Codepage=[^\r\n]*", "Codepage=UTF-8", text).encode())
        yield copy, tuple(notes)
