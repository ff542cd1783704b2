"""Whose exam a printed page is of, and where, when and by whom it was made."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from vepscope.phrases import phrase
from vepscope.report.pages import Subject
from vepscope.report.typesetting import FAINT, MARGIN, WIDTH, Page

_MOST_LINES = 4
_LONGEST_NAME_BYTES = 90
_LABEL_WIDTH, _BLANK = 120, "_" * 30
_SIMULATED_INK = "#452d80"


class Clinic(BaseModel):
    """The heading of all that is printed."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    version: Literal[1] = 1
    name: str = Field(default="", max_length=200)
    contact: str = Field(
        default="", max_length=400, description="Address and telephone, in up to four lines."
    )

    @field_validator("name", "contact")
    @classmethod
    def _few_lines(cls, text: str) -> str:
        lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
        if len(lines) > _MOST_LINES:
            raise ValueError(phrase("it may have at most four lines"))
        return "\n".join(lines)


@dataclass(frozen=True)
class Particulars:
    clinic: Clinic
    subject: Subject | None  # None leaves lines to fill in
    time: datetime
    simulated: bool
    number: int | None = None
    operator: str = ""
    event: Literal["exam", "upload", "letter"] = "exam"  # what the time is of
    photosensitive: bool = False
    unwell: bool = False  # during this exam

    def label(self) -> str:
        """It names nobody."""
        number = f"-exam-{self.number}" if self.number else ""
        return f"{self.time:%Y-%m-%d}{number}{'-simulated' * self.simulated}"

    def file_stem(self, kind: str = "") -> str:
        """In any script, but with no sign that a file system minds."""
        name = self.subject.name if self.subject else ""
        name = "".join(c if unicodedata.category(c)[0] in "LMN" else "-" for c in name)
        name = name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        return re.sub("-+", "-", f"vepscope-{kind}-{self.label()}-{name}").strip("-")


def zoned(time: datetime) -> str:
    """By its offset, as a zone's abbreviation can mean several."""
    offset = f"{time:%z}"
    return f"{time:%Y-%m-%d %H:%M}" + (f" UTC{offset[:3]}:{offset[3:5]}" if offset else "")


def write_head(page: Page, title: str, of: Particulars) -> None:
    """A user's text has a place of its own, so that it cannot reorder the words around it."""
    if of.clinic.name or of.clinic.contact:
        page.write(of.clinic.name, 13, bold=True)
        for line in of.clinic.contact.splitlines():
            page.write(line, 8.5, colour=FAINT)
        page.skip(4)
        page.rule()
        page.skip(8)
    page.write(title, 16, bold=True)
    if of.simulated:
        words = phrase("Emulated headset, simulated person. Nobody was examined.")
        page.write(words, 10.5, bold=True, colour=_SIMULATED_INK)
    page.skip(4)
    subject = of.subject
    when = {"exam": phrase("Time"), "upload": phrase("Uploaded"), "letter": phrase("Written")}
    rows = {
        phrase("Name"): subject.name if subject else _BLANK,
        phrase("Date of birth"): str(subject.born or "") if subject else _BLANK,
        phrase("Code"): subject.code if subject else "",
        phrase("Exam number"): str(of.number or ""),
        when[of.event]: zoned(of.time),
        phrase("Operator"): of.operator or _BLANK * (of.event == "exam"),
    }
    for place, (label, value) in enumerate(rows.items()):
        if value:
            top = page.y
            page.write(label, 10.5, colour=FAINT, width=_LABEL_WIDTH)
            page.y = top
            bold = bool(subject and not place)
            page.write(value, 10.5, bold, left=MARGIN + _LABEL_WIDTH, width=WIDTH - _LABEL_WIDTH)
