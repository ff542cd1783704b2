"""Lists of people to screen: who is done, with what outcome, and who is next."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from typing import Literal

from sqlalchemy import delete, insert, select
from sqlalchemy.orm import Session

from vepscope.records.standing import standing_exams
from vepscope.records.store import Store, require
from vepscope.records.tables import ExamRow, ListRow, PersonRow, PlaceRow, now

Status = Literal["waiting", "running", "photosensitive", "pass", "refer", "inconclusive"]
_ROUND = timedelta(days=30)  # the same class, imported later than this, is screened anew


@dataclass(frozen=True)
class Entry:
    person: PersonRow
    exam: ExamRow | None  # of their screenings since the list began, the one that stands

    @property
    def exam_id(self) -> int | None:
        return self.exam.id if self.exam else None

    @property
    def status(self) -> Status:
        if self.exam is None:
            return "photosensitive" if self.person.photosensitive else "waiting"
        return self.exam.outcome or "running"  # type: ignore[return-value]


@dataclass(frozen=True)
class Roll:
    id: int
    name: str
    since: datetime
    entries: Sequence[Entry]

    @property
    def done(self) -> int:
        return sum(bool(entry.exam and entry.exam.outcome) for entry in self.entries)

    @property
    def counts(self) -> Counter[Status]:
        return Counter(entry.status for entry in self.entries)

    def next_after(self, person_id: int | None) -> PersonRow | None:
        """Those who were passed over come round again at the end."""
        ids = [entry.person.id for entry in self.entries]
        at = ids.index(person_id) + 1 if person_id in ids else 0
        turn = (*self.entries[at:], *self.entries[:at])
        waiting = (e.person for e in turn if e.status == "waiting" and e.person.id != person_id)
        return next(waiting, None)

    @property
    def next(self) -> PersonRow | None:
        """After whoever was screened last."""
        exams = [entry.exam for entry in self.entries if entry.exam]
        return self.next_after(max(exams, key=lambda exam: exam.id).person_id if exams else None)


def find_lists(store: Store, limit: int | None = None) -> Sequence[ListRow]:
    """The one imported last comes first."""
    with store.session() as session:
        newest = select(ListRow).order_by(ListRow.imported.desc(), ListRow.id.desc())
        return session.scalars(newest.limit(limit)).all()


def call_roll(store: Store, list_id: int) -> Roll:
    with store.session() as session:
        row = require(session, ListRow, list_id)
        listed = PlaceRow.list_id == list_id
        people = select(PersonRow).join(PlaceRow).where(listed).order_by(PlaceRow.place)
        screenings = select(ExamRow).where(
            ExamRow.person_id.in_(select(PlaceRow.person_id).where(listed)),
            ExamRow.started >= row.since,
            ExamRow.protocol_name.is_not(None),
        )
        in_order = screenings.order_by(ExamRow.started, ExamRow.id)
        standing = standing_exams(session.scalars(in_order))
        entries = [Entry(person, standing.get(person.id)) for person in session.scalars(people)]
    return Roll(row.id, row.name, row.since, entries)


def roll_of(store: Store, person_id: int) -> Roll | None:
    """The list, of those that they are on, that was imported last."""
    found = select(ListRow.id).join(PlaceRow).where(PlaceRow.person_id == person_id)
    with store.session() as session:
        list_id = session.scalar(found.order_by(ListRow.imported.desc(), ListRow.id.desc()))
    return None if list_id is None else call_roll(store, list_id)


def next_person(store: Store, after: int) -> PersonRow | None:
    """Never one who is done or photosensitive. None if `after` is on no list, or it is finished."""
    roll = roll_of(store, after)
    return roll.next_after(after) if roll else None


def keep_list(session: Session, name: str, person_ids: Sequence[int]) -> ListRow:
    """A recent list goes on if these are its people, or under its name its people and more."""
    wanted, moment = set(person_ids), now()
    recent = select(ListRow).where(ListRow.since > moment - _ROUND).order_by(ListRow.id.desc())
    for row in session.scalars(recent).all():
        held = set(session.scalars(select(PlaceRow.person_id).filter_by(list_id=row.id)))
        if held == wanted or (row.name == name and held < wanted):
            session.execute(delete(PlaceRow).filter_by(list_id=row.id))
            break
    else:
        session.add(row := ListRow(since=datetime.combine(moment.date(), time()).astimezone()))
    row.name, row.imported = name, datetime.now().astimezone()
    session.flush()
    places = [
        {"list_id": row.id, "person_id": person_id, "place": place}
        for place, person_id in enumerate(dict.fromkeys(person_ids))
    ]
    session.execute(insert(PlaceRow), places)
    return row


def remove_list(store: Store, list_id: int) -> None:
    """Its people and their exams stay."""
    with store.session(write=True) as session:
        session.delete(require(session, ListRow, list_id))
