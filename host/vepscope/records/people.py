"""People: adding, finding, changing and erasing them."""

import shutil
import unicodedata
from collections.abc import Sequence
from datetime import date
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, field_validator
from sqlalchemy import delete, select, true

from vepscope.phrases import phrase
from vepscope.records.log import write_log
from vepscope.records.photosensitivity import inherit_mark
from vepscope.records.search import fold, matching, name_key
from vepscope.records.store import ConflictError, Store, require
from vepscope.records.tables import ExamRow, PersonRow

MOST_NOTE = 5000


def _printable(text: str) -> str:
    return "".join(c for c in text if c in "\n\t" or unicodedata.category(c) not in ("Cc", "Cs"))


Line = Annotated[str, AfterValidator(lambda text: " ".join(_printable(text).split()))]
Operator = Annotated[Line, Field(max_length=200, description="Who does it.")]
Text = Annotated[str, AfterValidator(_printable)]


class Identity(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    name: Line = Field(max_length=200)
    born: date | None = None
    code: Line = Field(default="", max_length=60, description="The site's own number for them.")
    notes: Text = Field(default="", max_length=MOST_NOTE)

    @field_validator("name")
    @classmethod
    def _named(cls, name: str) -> str:
        if not name:
            raise ValueError(phrase("it is empty"))
        return name

    @field_validator("born")
    @classmethod
    def _born_already(cls, born: date | None) -> date | None:
        if born and born > date.today():
            raise ValueError(phrase("it is in the future"))
        return born


def new_person(identity: Identity) -> PersonRow:
    return describe_person(PersonRow(), identity)


def save_person(store: Store, identity: Identity, person_id: int | None = None) -> PersonRow:
    """A second record of someone photosensitive is marked too. No mark is ever taken off here."""
    with store.session(write=True) as session:
        person = PersonRow() if person_id is None else require(session, PersonRow, person_id)
        was = (person.name_key, person.born)
        session.add(describe_person(person, identity))
        if was != (person.name_key, person.born):
            inherit_mark(session, person)
    return store.get(PersonRow, person.id)


def find_people(
    store: Store, query: str = "", before: int | None = None, limit: int | None = None
) -> Sequence[PersonRow]:
    """The newest first."""
    older = true() if before is None else PersonRow.id < before
    with store.session() as session:
        found = select(PersonRow).where(matching(query), older).order_by(PersonRow.id.desc())
        return session.scalars(found.limit(limit)).all()


def erase_person(store: Store, person_id: int, operator: str = "") -> None:
    """Their files go first: should this be cut off, the rows remain to be erased again."""
    with store.session(write=True) as session:
        person = require(session, PersonRow, person_id)
        exams = session.scalars(select(ExamRow).where(ExamRow.person_id == person_id)).all()
        if any(exam.state == "running" for exam in exams):
            raise ConflictError(phrase("this person's exam is still running"))
        for folder in (store.exam_folder(exam.id) for exam in exams):
            if folder.exists():
                shutil.rmtree(folder)
        session.execute(delete(ExamRow).where(ExamRow.person_id == person_id))
        session.delete(person)
        write_log(session, operator, "erased", person_id)
    store.forget_old_pages()


def describe_person(person: PersonRow, identity: Identity) -> PersonRow:
    for name in Identity.model_fields:
        setattr(person, name, getattr(identity, name))
    person.search_key = fold(f"{identity.name} {identity.code} {identity.born or ''}")
    person.name_key, person.code_key = name_key(identity.name), fold(identity.code)
    return person
