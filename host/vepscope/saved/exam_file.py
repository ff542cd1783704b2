"""Saves and opens an exam: its samples in NAME.bdf, and its blocks and result in NAME.json."""

import json
import os
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ValidationError

from vepscope import __version__
from vepscope.errors import InputError, about, naming_errors, system_cause
from vepscope.formats.edf.reader import open_edf
from vepscope.formats.microvolts import to_recording
from vepscope.phrases import phrase
from vepscope.recording import Recording
from vepscope.saved.exam_samples import encode_bdf
from vepscope.saved.exam_schema import READABLE_VERSIONS, VERSION, StoredExam, to_exam

FORMAT = "vepscope-exam"


class _File(BaseModel):
    format: str = FORMAT
    version: int = VERSION
    software: str = __version__
    rate_hz: float
    samples: int
    exam: StoredExam


def save_exam(recording: Recording, path: Path) -> None:
    """Write `path` and the .json beside it. Neither may exist. It is judged if it has no result."""
    from vepscope.screening.examined import with_result  # opening an exam needs none of the rule

    stored = _File(
        rate_hz=recording.rate_hz,
        samples=recording.samples_uv.shape[1],
        exam=StoredExam.model_validate(with_result(recording).require_exam()),
    )
    contents = {
        path.with_suffix(".json"): stored.model_dump_json().encode(),
        path: encode_bdf(recording),
    }
    written = []
    try:
        for each, content in contents.items():
            with each.open("xb") as file:
                written.append(each)
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
    except OSError:
        for each in written:  # half an exam would pass for a whole one
            each.unlink()
        raise


def is_exam(path: Path) -> bool:
    """Whether `path` is a saved exam with its .json beside it. Other programs write .json too."""
    facts = path.with_suffix(".json")
    if path.suffix.lower() != ".bdf" or not facts.is_file():
        return False
    with facts.open("rb") as file:
        return f'"{FORMAT}"'.encode() in file.read(200)


def load_exam(path: Path) -> Recording:
    """Open what `save_exam` wrote to `path`."""
    stored = _load_facts(path.with_suffix(".json"))
    exam = to_exam(stored.exam)
    with naming_errors(path):
        raw = to_recording(open_edf(path), exam.channels, None)
    samples_uv = np.full((len(raw.channels), stored.samples), np.nan)
    held_uv = raw.samples_uv[:, : stored.samples]
    # Undo the header's scale, which spreads the range over one code fewer.
    top = 1 << 23
    codes = np.round((held_uv / exam.uv_per_code + top) * (1 - 0.5 / top)) - top
    samples_uv[:, : codes.shape[1]] = codes * exam.uv_per_code
    return Recording(
        samples_uv, stored.rate_hz, raw.channels, exam, raw.emulated, raw.markers, raw.notes
    )


def _load_facts(path: Path) -> _File:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise about(path, system_cause(error)) from None
    except ValueError as error:
        raise InputError(phrase("{path} is damaged: {error}", path=path, error=error)) from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(phrase("{path} is not a vepscope exam", path=path))
    if content.get("version") not in READABLE_VERSIONS:
        raise InputError(
            phrase(
                "{path} has format version {version}; update vepscope to open it",
                path=path,
                version=content.get("version"),
            )
        )
    try:
        return _File.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            phrase(
                "{path} is damaged at {place}: {problem}",
                path=path,
                place=".".join(map(str, first["loc"])),
                problem=first["msg"],
            )
        ) from None
