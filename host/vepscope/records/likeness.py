"""What an operator is warned of before a person is added or changed. None of it is refused."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import select, true

from vepscope.phrases import Phrase, phrase
from vepscope.records.ages import age_months
from vepscope.records.people import Identity
from vepscope.records.search import fold, name_key
from vepscope.records.store import Store
from vepscope.records.tables import PersonRow

OLDEST_YEARS = 120
_MOST_NAMED = 3


@dataclass(frozen=True)
class Doubt:
    code: Literal["duplicate", "code-in-use", "impossible-birth"]
    text: str
    person_id: int | None = None


def is_possible(born: date) -> bool:
    return 0 <= age_months(born) <= 12 * OLDEST_YEARS


def find_doubts(store: Store, identity: Identity, person_id: int | None = None) -> list[Doubt]:
    """With a number, it is that person who is being changed."""
    others = select(PersonRow).where(true() if person_id is None else PersonRow.id != person_id)
    others = others.order_by(PersonRow.photosensitive_by.is_(None), PersonRow.id).limit(_MOST_NAMED)
    born = PersonRow.born.is_(None) | (PersonRow.born == identity.born) if identity.born else true()
    with store.session() as session:
        alike = others.where(PersonRow.name_key == name_key(identity.name), born)
        doubts = [_duplicate(each) for each in session.scalars(alike)]
        if identity.code:
            holders = session.scalars(others.where(PersonRow.code_key == fold(identity.code)))
            doubts += [Doubt("code-in-use", code_in_use(each), each.id) for each in holders]
    if identity.born and not is_possible(identity.born):
        text = phrase("Nobody alive was born on {born}.", born=identity.born)
        doubts.append(Doubt("impossible-birth", text))
    return doubts


def code_in_use(holder: PersonRow) -> Phrase:
    return phrase(
        "The code {code} is in use for {name} (#{number}).",
        code=holder.code,
        name=holder.name,
        number=holder.id,
    )


def _duplicate(person: PersonRow) -> Doubt:
    text = (
        phrase("{name} (#{number}) is in the records already, and is marked photosensitive.")
        if person.photosensitive
        else phrase("{name} (#{number}) is in the records already.")
    )
    return Doubt("duplicate", text.filled(name=person.name, number=person.id), person.id)
