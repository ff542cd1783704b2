"""Puts an exam from the terminal into the console's records."""

import getpass
from dataclasses import dataclass
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from vepscope.classifier.case import Case
from vepscope.classifier.model import Model
from vepscope.errors import InputError
from vepscope.exam.protocol import Protocol
from vepscope.records import exams, models, people, photosensitivity
from vepscope.records.store import Store
from vepscope.records.tables import PersonRow


@dataclass(frozen=True)
class Filing:
    data: Path | None
    person: int | people.Identity
    protocol: Protocol
    model: tuple[Path, Model] | None
    operator: str = ""

    def file(self, path: Path, case: Case) -> int:
        with Store(self.data) as store:
            model_id = models.add_model(store, *self.model).id if self.model else None
            protocol = self.protocol.model_dump()
            return exams.add_saved_exam(
                store, self.person, path, case, protocol, model_id, self.operator
            ).id


def check_operator(name: str) -> str:
    try:
        return TypeAdapter(people.Operator).validate_python(name)
    except ValidationError:
        raise InputError("--operator must have at most 200 characters") from None


def acting(operator: str) -> str:
    """For the log, which is the better for a login name than for none."""
    try:
        return check_operator(operator) or getpass.getuser()
    except (KeyError, OSError):
        return ""


def mark_person(data: Path | None, person: int | people.Identity, operator: str) -> int:
    """The safety question got no clear no. A new person is kept too, so that it is remembered."""
    with Store(data) as store:
        number = person if isinstance(person, int) else people.save_person(store, person).id
        return photosensitivity.mark(store, number, "answer", operator).id


def choose_person(
    data: Path | None, name: str | None, person_id: int | None, simulated: bool
) -> int | people.Identity:
    """Before any flash. A name is always a new person: two people may share one."""
    if (name is None) == (person_id is None):
        raise InputError("to keep the exam in the records, give either --name or --person-id")
    with Store(data) as store:
        if person_id is not None:
            exams.check_screenable(store.get(PersonRow, person_id), simulated)
            return person_id
        if namesake := photosensitivity.marked_namesake(store, name or ""):
            raise InputError(
                f"person #{namesake.id} has this name and is marked photosensitive; "
                "if this is someone else, add them in the console or by records import, "
                "and give their --person-id"
            )
    try:
        return people.Identity(name=name or "")
    except ValidationError:
        raise InputError("--name must have 1 to 200 characters") from None
