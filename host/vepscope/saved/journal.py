"""An exam on disk as it arrives: lines of JSON, each after its CRC-32, and only ever appended.

Whatever ends the program, every whole line can be read back.
"""

import base64
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vepscope.errors import InputError
from vepscope.formats.contents import check_length
from vepscope.phrases import counted, phrase
from vepscope.recording import Exam, Recording
from vepscope.saved.exam_schema import READABLE_VERSIONS, VERSION, StoredExam, StoredTrain, to_exam

FORMAT = "vepscope-journal"
_CUT_OFF = phrase("the program stopped before it was over")


class Journal:
    """The file is made at the first `keep`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._started = False
        self._facts = ""
        self._kept: list[tuple[int, int]] = []  # each train's flashes and blocks
        self._failure: OSError | None = None

    def keep(
        self, exam: Exam, rate_hz: float, raw: Iterable[tuple[int, NDArray[np.int64]]]
    ) -> None:
        """Add what is new. When this returns, the blocks would outlast a power cut."""
        if self._failure:
            raise self._failure
        records: list[dict[str, Any]] = (
            [] if self._started else [{"format": FORMAT, "version": VERSION}]
        )
        bare = StoredExam.model_validate(replace(exam, trains=(), duration_s=0.0))
        if (facts := bare.model_dump_json()) != self._facts:
            records.append({"exam": json.loads(facts)})
        self._facts, new_blocks = facts, False
        self._kept += [(-1, 0)] * (len(exam.trains) - len(self._kept))
        for at, train in enumerate(exam.trains):
            flashes, blocks = self._kept[at]
            if (train.flashes, len(train.blocks)) != (flashes, blocks):
                news = StoredTrain.model_validate(replace(train, blocks=train.blocks[blocks:]))
                records.append({"train": at} | news.model_dump())
                new_blocks |= bool(news.blocks)
                self._kept[at] = train.flashes, len(train.blocks)
        for first, codes in raw:
            records.append(
                {"raw": first, "codes": base64.b64encode(codes.astype("<i4").tobytes()).decode()}
            )
        if records:
            self._append(
                [*records, {"duration_s": exam.duration_s, "rate_hz": rate_hz}], new_blocks
            )

    def _append(self, records: list[dict[str, Any]], sync: bool) -> None:
        lines = (json.dumps(record, separators=(",", ":")).encode() for record in records)
        try:
            with self.path.open("ab" if self._started else "xb") as file:
                file.write(b"".join(b"%08x %s\n" % (zlib.crc32(line), line) for line in lines))
                file.flush()
                if sync:
                    os.fsync(file.fileno())
        except OSError as error:
            self._failure = error  # a line after a broken one could not be trusted
            raise
        self._started = True


def read_journal(path: Path) -> Recording:
    lines = path.read_bytes().splitlines()
    records = list(_sound(lines))
    if not records or records[0].get("format") != FORMAT:
        raise InputError(phrase("it is not a vepscope journal"))
    if records[0].get("version") not in READABLE_VERSIONS:
        raise InputError(
            phrase(
                "it has format version {version}; update vepscope to open it",
                version=records[0].get("version"),
            )
        )
    try:
        recording = _replay(records[1:])
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            phrase(
                "it is damaged, or ends before its first sample ({error})",
                error=type(error).__name__,
            )
        ) from None
    unread = len(lines) - len(records)
    note = counted(
        "Its last line is cut off or damaged.",
        "Its last {n} lines are cut off or damaged.",
        unread,
    )
    return replace(recording, notes=(note,) if unread else ())


def _sound(lines: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    for line in lines:
        if line[:8] != b"%08x" % zlib.crc32(line[9:]) or not line[9:].startswith(b"{"):
            return
        yield json.loads(line[9:])


def _replay(records: list[dict[str, Any]]) -> Recording:
    facts: dict[str, Any] = {}
    trains: dict[int, dict[str, Any]] = {}
    raw: list[tuple[int, np.ndarray]] = []
    latest: dict[str, float] = {}
    for record in records:
        if "exam" in record:
            facts = record["exam"]
        elif "train" in record:
            earlier = trains.get(record["train"], {"blocks": []})
            trains[record["train"]] = record | {"blocks": earlier["blocks"] + record["blocks"]}
        elif "raw" in record:
            codes = np.frombuffer(base64.b64decode(record["codes"]), "<i4")
            raw.append((record["raw"], codes))
        else:
            latest = record
    changes = {"trains": list(trains.values()), "duration_s": latest["duration_s"]}
    if not (facts["interruption"] or facts.get("result")):
        facts |= {"interruption": _CUT_OFF}
    exam = to_exam(StoredExam.model_validate(facts | changes))
    raw = [(first, codes.reshape(len(exam.channels), -1)) for first, codes in raw]
    length = max(
        [1, *(first + codes.shape[1] for first, codes in raw), *(t.end_sample for t in exam.trains)]
    )
    check_length(length)
    samples_uv = np.full((len(exam.channels), length), np.nan)
    for first, codes in raw:
        kept = codes[:, max(-first, 0) :]
        samples_uv[:, max(first, 0) :][:, : kept.shape[1]] = kept * exam.uv_per_code
    return Recording(samples_uv, latest["rate_hz"], exam.channels, exam, exam.emulation is not None)
