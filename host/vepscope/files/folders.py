"""Finds the recordings in folders."""

import re
from collections.abc import Sequence
from pathlib import Path

from vepscope.errors import InputError
from vepscope.files.reading import EDF_SUFFIXES, JOURNAL_SUFFIX

TABLE_STEM = "analysis"
_SUFFIXES = (
    *EDF_SUFFIXES,
    JOURNAL_SUFFIX,
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".vhdr",
    ".fif",
    ".fif.gz",
    ".gdf",
    ".set",
)
# What lies beside recordings: our own tables, BIDS's, and a spreadsheet's lock files.
_NOT_RECORDINGS = re.compile(
    rf"({TABLE_STEM}(-\d+)?|cohort)\.csv|(participants|.*_(channels|events|scans|electrodes))\.tsv"
    r"|(readme|license)\.txt|~\$.*"
)


def list_recordings(paths: Sequence[Path]) -> list[Path]:
    """A file that is named is always taken; a folder is searched to any depth."""
    found = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        within = [
            each
            for each in sorted(path.rglob("*"))
            if each.name.lower().endswith(_SUFFIXES)
            and not each.is_dir()
            and not _NOT_RECORDINGS.fullmatch(each.name.lower())
            and not any(part.startswith(".") for part in each.relative_to(path).parts)
        ]
        if not within:
            raise InputError(f"the folder {path} holds no recording")
        found += within
    return list(dict.fromkeys(found))
