"""The mark on a person who must not be flashed. Only `clear` ever takes it off."""

from typing import Literal

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from vepscope.errors import InputError
from vepscope.phrases import Phrase, phrase
from vepscope.records.log import write_log
from vepscope.records.search import name_key
from vepscope.records.store import ConflictError, Store, require
from vepscope.records.tables import ExamRow, PersonRow

Cause = Literal["answer", "unwell", "list", "unreadable", "record", "namesake"]
_CAUSES = {
    "answer": phrase("The safety question was answered with yes, or not sure."),
    "unwell": phrase("They became unwell during an exam."),
    "list": phrase("An imported list says so."),
    "unreadable": phrase("An imported list did not clearly say no."),
    "record": phrase("It was entered in their record."),
    "namesake": phrase("They seem to have another record, which is marked."),
}


def why_marked(person: PersonRow) -> Phrase | None:
    return _CAUSES.get(person.photosensitive_by or "")


def mark(store: Store, person_id: int, cause: Cause, operator: str = "") -> PersonRow:
    with store.session(write=True) as session:
        person = require(session, PersonRow, person_id)
        mark_row(session, person, cause, operator)
    return person


def mark_unwell(store: Store, exam_id: int, operator: str = "") -> PersonRow:
    """The exam remembers it too, so that the mark follows if it is moved."""
    with store.session(write=True) as session:
        exam = require(session, ExamRow, exam_id)
        exam.unwell = True
        mark_row(session, exam.person, "unwell", operator or exam.operator)
    return exam.person


def mark_row(session: Session, person: PersonRow, cause: Cause, operator: str) -> None:
    if not person.photosensitive:
        session.flush()  # a new person gets their number
        write_log(session, operator, "marked", person.id)
    if not person.photosensitive or cause == "unwell":
        person.photosensitive_by = cause


def inherit_mark(session: Session, person: PersonRow) -> None:
    if person.born and session.scalar(_marked(person.name).filter_by(born=person.born)):
        mark_row(session, person, "namesake", "")


def clear(store: Store, person_id: int, operator: str) -> PersonRow:
    if not operator.strip():
        raise InputError(phrase("give the name of whoever clears this person for flashes"))
    with store.session(write=True) as session:
        person = require(session, PersonRow, person_id)
        if person.photosensitive:
            person.photosensitive_by = None
            write_log(session, operator, "cleared", person_id)
    return person


def check_may_flash(person: PersonRow) -> None:
    if person.photosensitive:
        raise ConflictError(
            phrase(
                "person #{number} is marked photosensitive, and must not be flashed "
                "until someone clears the mark",
                number=person.id,
            )
        )


def marked_namesake(store: Store, name: str) -> PersonRow | None:
    """For a screening under a bare name, which could be theirs."""
    with store.session() as session:
        return session.scalar(_marked(name))


def _marked(name: str) -> Select[PersonRow]:
    marked = PersonRow.photosensitive_by.is_not(None)
    return select(PersonRow).where(PersonRow.name_key == name_key(name), marked)
