"""Finds the recordings in folders."""

import re
from collections.abc import Sequence
from pathlib import Path

from vepscope.errors import InputError
from vepscope.formats.recognition import is_listed
from vepscope.phrases import phrase

TABLE_STEM = "analysis"
# What lies beside recordings: our own tables, BIDS's, and a spreadsheet's lock files.
_NOT_RECORDINGS = re.compile(
    rf"({TABLE_STEM}(-\d+)?|cohort)\.csv|(participants|.*_(channels|events|scans|sessions|electrodes))\.tsv"
    r"|(readme|license)\.txt|~\$.*"
)


def is_folder(path: Path) -> bool:
    """Of recordings. In some formats one recording is itself a folder."""
    return path.is_dir() and not is_listed(path)


def list_recordings(paths: Sequence[Path]) -> list[Path]:
    """A file that is named is always taken; a folder is searched to any depth."""
    found = []
    for path in paths:
        if not is_folder(path):
            found.append(path)
            continue
        within = [
            each
            for each in sorted(path.rglob("*"))
            if is_listed(each)
            and not any(map(is_listed, each.parents[: len(each.parts) - len(path.parts) - 1]))
            and not _NOT_RECORDINGS.fullmatch(each.name.lower())
            and not any(part.startswith(".") for part in each.relative_to(path).parts)
        ]
        if not within:
            raise InputError(phrase("the folder {path} holds no recording", path=path))
        found += within
    return list(dict.fromkeys(found))
