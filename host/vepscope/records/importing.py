"""Takes a list's people into the records: all of them or none, and nobody twice."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from pydantic import ValidationError
from sqlalchemy import select
from sqlalchemy.orm import Session

from vepscope.errors import InputError
from vepscope.formats.people.listing import Listed, Listing
from vepscope.phrases import Phrase, phrase
from vepscope.records.likeness import code_in_use, is_possible
from vepscope.records.lists import keep_list
from vepscope.records.people import MOST_NOTE, Identity, describe_person, new_person
from vepscope.records.photosensitivity import Cause, mark_row
from vepscope.records.search import fold, name_key
from vepscope.records.store import Store
from vepscope.records.tables import PersonRow

_WORRYING = re.compile(r"photo.?sens|epilep|seizure|convuls|чутлив|епілеп|судом", re.IGNORECASE)
_Key = tuple[str, date | None, str]
_NO_DATE = {"", "-", "\N{EN DASH}", "\N{EM DASH}"}


@dataclass(frozen=True)
class Imported:
    id: int  # the list's
    added: int
    known: int
    photosensitive: int
    warnings: Sequence[Phrase]

    @property
    def words(self) -> Phrase:
        return phrase(
            "Added: {added}. Known already: {known}. Photosensitive: {marked}.",
            added=self.added,
            known=self.known,
            marked=self.photosensitive,
        )


def import_listing(store: Store, listing: Listing, name: str, operator: str = "") -> Imported:
    """It fills in what a known person's record lacks, and never changes or clears anything."""
    with store.session(write=True) as session:
        work = _Import(session)
        identities = [work.identify(listed) for listed in listing.people]
        # A line that is exactly someone takes them before any line that is only like them.
        exact = [work.take_exact(identity) for identity in identities]
        rows = zip(listing.people, identities, exact, strict=True)
        people = [work.enter(*each) for each in rows]
        session.flush()
        for listed, person in zip(listing.people, people, strict=True):
            work.check_code(listed, person)
            if cause := work.cause(listed, person):
                mark_row(session, person, cause, operator)
        distinct = {person.id: person for person in people}
        kept = keep_list(session, name, list(distinct))
    return Imported(
        kept.id,
        len(work.added),
        len(distinct) - len(work.added),
        sum(person.photosensitive for person in distinct.values()),
        [*listing.warnings, *(text for _, text in sorted(work.warnings, key=lambda w: w[0]))],
    )


def _key(person: PersonRow | Identity) -> _Key:
    return fold(person.name), person.born, fold(person.code)


def _agree(one: object, other: object) -> bool:
    return not one or not other or one == other


class _Import:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.warnings: list[tuple[int, Phrase]] = []
        self.added: set[PersonRow] = set()
        self._taken: set[PersonRow] = set()
        self._entered: dict[_Key, tuple[int, PersonRow]] = {}
        self._named: dict[str, list[PersonRow]] = defaultdict(list)
        self._coded: dict[str, list[PersonRow]] = defaultdict(list)
        self._exact: dict[_Key, PersonRow] = {}
        for person in session.scalars(select(PersonRow).order_by(PersonRow.id)):
            self._exact.setdefault(_key(person), person)
            self._named[person.name_key].append(person)
            self._coded[person.code_key].append(person)

    def identify(self, listed: Listed) -> Identity:
        born = listed.born if listed.born and is_possible(listed.born) else None
        if born is None and listed.born_cell not in _NO_DATE:
            text = phrase("{cell} is not a possible date of birth, and was left out.")
            self._warn(listed, text.filled(cell=listed.born_cell.removesuffix("T00:00:00.000000")))
        if "\N{REPLACEMENT CHARACTER}" in listed.name or "??" in listed.name:
            self._warn(listed, phrase("Letters were lost when the list was saved; check the name."))
        try:
            return Identity(name=listed.name, born=born, code=listed.code, notes=listed.notes)
        except ValidationError:
            text = phrase(
                "line {line}: a name has 1 to 200 characters, a code up to 60 and a note up to "
                "5000",
                line=listed.line,
            )
            raise InputError(text) from None

    def take_exact(self, identity: Identity) -> PersonRow | None:
        if person := self._exact.get(_key(identity)):
            self._taken.add(person)
        return person

    def enter(self, listed: Listed, identity: Identity, exact: PersonRow | None) -> PersonRow:
        if _key(identity) in self._entered:
            line, person = self._entered[_key(identity)]
            text = phrase("This repeats line {line}. If they are two people, give each a code.")
            self._warn(listed, text.filled(line=line))
        else:
            person = exact or self._find_like(listed, identity) or self._add(listed, identity)
            self._entered[_key(identity)] = listed.line, person
            self._taken.add(person)
        if identity.code and not person.code:
            self._coded[fold(identity.code)].append(person)
        notes = (
            person.notes if identity.notes in person.notes else f"{person.notes}\n{identity.notes}"
        )
        filled = {
            "name": person.name,
            "born": person.born or identity.born,
            "code": person.code or identity.code,
            "notes": notes.lstrip("\n")[:MOST_NOTE],
        }
        return describe_person(person, identity.model_copy(update=filled))

    def _find_like(self, listed: Listed, identity: Identity) -> PersonRow | None:
        free = [each for each in self._named[name_key(identity.name)] if each not in self._taken]
        code = fold(identity.code)
        coded = [each for each in free if code and each.code_key == code]
        like = coded or [
            each
            for each in free
            if _agree(each.born, identity.born) and _agree(each.code_key, code)
        ]
        like = [each for each in like if each.born and each.born == identity.born] or like
        if len(like) != 1:
            return None
        (person,) = like
        if not _agree(person.born, identity.born):
            text = phrase("The records keep the date of birth {born}.", born=person.born)
            self._warn(listed, text)
        elif not coded and not (person.born and identity.born):
            text = phrase("Taken for person #{number} by the name alone.", number=person.id)
            self._warn(listed, text)
        return person

    def _add(self, listed: Listed, identity: Identity) -> PersonRow:
        self._session.add(person := new_person(identity))
        if any(_agree(each.born, person.born) for each in self._named[person.name_key]):
            self._warn(listed, phrase("Added, though someone of this name is in the records."))
        self._named[person.name_key].append(person)
        self._coded[person.code_key].append(person)
        self.added.add(person)
        return person

    def check_code(self, listed: Listed, person: PersonRow) -> None:
        if person.code and (first := self._coded[person.code_key][0]) is not person:
            self._warn(listed, code_in_use(first))

    def cause(self, listed: Listed, person: PersonRow) -> Cause | None:
        """Why they are to be marked photosensitive."""
        if listed.photosensitive == "unreadable":
            text = phrase("{cell!r} is not a clear no, so they are marked photosensitive.")
            self._warn(listed, text.filled(cell=listed.photosensitive_cell))
            return "unreadable"
        if listed.photosensitive == "yes":
            return "list"
        if person in self.added and self._may_be_marked_one(person):
            text = phrase(
                "They may be someone who is marked photosensitive, so they are marked too."
            )
            self._warn(listed, text)
            return "namesake"
        if person.photosensitive:
            self._warn(
                listed, phrase("They are marked photosensitive, and a list cannot clear it.")
            )
        elif _WORRYING.search(listed.notes):
            self._warn(listed, phrase("They are not marked photosensitive, but read their note."))
        return None

    def _may_be_marked_one(self, person: PersonRow) -> bool:
        like = [each for each in self._named[person.name_key] if _agree(each.born, person.born)]
        if person.code and person.born:  # the name may be spelled anew
            like += [each for each in self._coded[person.code_key] if each.born == person.born]
        return any(each.photosensitive and each not in self._taken for each in like)

    def _warn(self, listed: Listed, text: Phrase) -> None:
        whole = phrase("Line {line}, {name}: {text}", line=listed.line, name=listed.name, text=text)
        self.warnings.append((listed.line, whole))
