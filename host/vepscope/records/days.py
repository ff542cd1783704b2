"""A day's exams, counted and as a table. The day is that of this computer's time zone."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from sqlalchemy import select

from vepscope.errors import InputError
from vepscope.formats.tables.escaping import encode_rows
from vepscope.phrases import phrase
from vepscope.records.ages import age_months
from vepscope.records.standing import standing_exams
from vepscope.records.store import Store
from vepscope.records.tables import ExamRow, LogRow

OUTCOMES = ("pass", "refer", "inconclusive")
_TITLES = (
    *("exam", "started", "person", "name", "date of birth", "age in months", "code", "outcome"),
    *("left eye", "right eye", "reasons", "test", "protocol", "operator", "photosensitive"),
    *("became unwell", "simulated", "note"),
)
TABLE_START = b"\xef\xbb\xbf" + encode_rows([_TITLES])  # the mark tells a spreadsheet it is UTF-8
_YEARS = range(1971, 3000)  # which every system's clock can hold


@dataclass(frozen=True)
class Day:
    day: date
    exams: Sequence[ExamRow]  # the earliest first
    marked: int  # people who were marked photosensitive on it

    @property
    def counts(self) -> dict[str, int]:
        outcomes = Counter(exam.outcome for exam in self.exams)
        return {
            "exams": len(self.exams),
            "people": len({exam.person_id for exam in self.exams}),
            **{outcome: outcomes[outcome] for outcome in OUTCOMES},
            "no_outcome": outcomes[None],
            "simulated": sum(exam.simulated for exam in self.exams),
            "marked_photosensitive": self.marked,
        }

    @property
    def people(self) -> dict[str, int]:
        people = Counter(exam.outcome for exam in standing_exams(self.exams).values())
        return {outcome: people[outcome] for outcome in OUTCOMES}

    def as_json(self) -> dict[str, object]:
        return {"day": self.day.isoformat(), **self.counts, "people_by_outcome": self.people}

    def table(self) -> bytes:
        return TABLE_START + encode_rows(map(_row, self.exams))


def sum_up(store: Store, day: date | None = None) -> Day:
    day = day or date.today()
    if day.year not in _YEARS:
        raise InputError(phrase("{day} cannot be a day of screening", day=day))
    # Each end has its own offset: a day may have 23 or 25 hours.
    start, end = (datetime.combine(day + timedelta(n), time()).astimezone() for n in (0, 1))
    exams = select(ExamRow).where(ExamRow.started >= start, ExamRow.started < end)
    marks = select(LogRow.person_id).where(
        LogRow.action == "marked", LogRow.time >= start, LogRow.time < end
    )
    with store.session() as session:
        found = session.scalars(exams.order_by(ExamRow.started, ExamRow.id)).all()
        return Day(day, found, len(set(session.scalars(marks))))


def _row(exam: ExamRow) -> list[object]:
    person = exam.person
    return [
        exam.id,
        exam.started.isoformat(" ", "seconds"),
        person.id,
        person.name,
        person.born,
        person.born and age_months(person.born, exam.started.date()),
        person.code,
        exam.outcome,
        *(exam.eyes.get(eye, {}).get("response") for eye in ("left", "right")),
        " ".join(exam.reasons),
        exam.kind,
        exam.protocol_name,
        exam.operator,
        *("yes" if each else "no" for each in (person.photosensitive, exam.unwell, exam.simulated)),
        person.notes,
    ]
