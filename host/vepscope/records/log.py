"""Who deleted, moved, erased, marked or cleared what. It numbers people, and names none."""

from collections.abc import Sequence
from typing import Literal

from sqlalchemy import select, true
from sqlalchemy.orm import Session

from vepscope.phrases import Phrase, phrase
from vepscope.records.store import Store
from vepscope.records.tables import LogRow

Action = Literal["deleted", "moved", "erased", "marked", "cleared"]
_WORDS = {
    "deleted": phrase("Deleted exam {exam} of person #{person}"),
    "moved": phrase("Moved exam {exam} from person #{person} to person #{other}"),
    "erased": phrase("Erased person #{person}"),
    "marked": phrase("Marked person #{person} as photosensitive"),
    "cleared": phrase("Cleared person #{person} for flashes"),
}


def write_log(
    session: Session,
    operator: str,
    action: Action,
    person_id: int,
    exam_id: int | None = None,
    to_person_id: int | None = None,
) -> None:
    """In the transaction of the change, so that neither is kept without the other."""
    session.add(
        LogRow(
            operator=operator,
            action=action,
            person_id=person_id,
            exam_id=exam_id,
            to_person_id=to_person_id,
        )
    )


def read_log(
    store: Store, person_id: int | None = None, before: int | None = None, limit: int | None = None
) -> Sequence[LogRow]:
    """The newest first."""
    own = (LogRow.person_id == person_id) | (LogRow.to_person_id == person_id)
    conditions = (
        true() if person_id is None else own,
        true() if before is None else LogRow.id < before,
    )
    with store.session() as session:
        found = select(LogRow).where(*conditions).order_by(LogRow.id.desc()).limit(limit)
        return session.scalars(found).all()


def describe(entry: LogRow) -> Phrase:
    return _WORDS[entry.action].filled(
        person=entry.person_id, exam=entry.exam_id, other=entry.to_person_id
    )
