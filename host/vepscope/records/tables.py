"""The database's tables. A change here needs a migration."""

from datetime import UTC, date, datetime
from typing import Any, ClassVar

from sqlalchemy import JSON, DateTime, Dialect, ForeignKey, TypeDecorator
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

# A number is never used again, so an old link or a model's neighbour never means someone else.
_OPTIONS = {"sqlite_autoincrement": True}


class _Instant(TypeDecorator[datetime]):
    """Stored in UTC."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC).astimezone()


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)


class Table(DeclarativeBase):
    type_annotation_map: ClassVar[dict[object, object]] = {
        datetime: _Instant,
        dict[str, Any]: JSON,
        list[str]: JSON,
        list[dict[str, Any]]: JSON,
    }


class PersonRow(Table):
    __tablename__ = "people"
    __table_args__ = _OPTIONS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    born: Mapped[date | None]
    code: Mapped[str]
    notes: Mapped[str]
    search_key: Mapped[str]  # SQLite folds the case of ASCII only
    name_key: Mapped[str] = mapped_column(index=True)
    code_key: Mapped[str] = mapped_column(index=True)
    simulated: Mapped[bool | None]  # their first exam settles it
    photosensitive_by: Mapped[str | None]  # a photosensitivity.Cause

    @property
    def photosensitive(self) -> bool:
        return self.photosensitive_by is not None


class ModelRow(Table):
    __tablename__ = "models"
    __table_args__ = _OPTIONS

    id: Mapped[int] = mapped_column(primary_key=True)
    created: Mapped[datetime] = mapped_column(default=now)
    kind: Mapped[str]
    simulated: Mapped[bool]
    state: Mapped[str] = mapped_column(default="training")  # then ready or failed
    active: Mapped[bool] = mapped_column(default=False)
    summary: Mapped[list[str]] = mapped_column(default=list)
    software: Mapped[str]


class ExamRow(Table):
    __tablename__ = "exams"
    __table_args__ = _OPTIONS

    id: Mapped[int] = mapped_column(primary_key=True)
    person_id: Mapped[int] = mapped_column(ForeignKey("people.id"), index=True)
    person: Mapped[PersonRow] = relationship(lazy="joined", innerjoin=True)
    started: Mapped[datetime] = mapped_column(default=now, index=True)
    kind: Mapped[str]
    simulated: Mapped[bool]
    state: Mapped[str] = mapped_column(default="running")  # then done
    file: Mapped[str]  # in the exam's own folder
    protocol_name: Mapped[str | None]  # None for an upload
    protocol: Mapped[dict[str, Any] | None]
    reading: Mapped[dict[str, Any]] = mapped_column(default=dict)
    model_id: Mapped[int | None] = mapped_column(ForeignKey("models.id"))
    software: Mapped[str]
    outcome: Mapped[str | None] = mapped_column(index=True)
    reasons: Mapped[list[str]] = mapped_column(default=list)
    eyes: Mapped[dict[str, Any]] = mapped_column(default=dict)
    label: Mapped[str | None] = mapped_column(index=True)
    diagnosis: Mapped[str] = mapped_column(default="")
    clinician: Mapped[str] = mapped_column(default="")
    confirmed: Mapped[datetime | None]
    operator: Mapped[str] = mapped_column(default="")
    unwell: Mapped[bool] = mapped_column(default=False)
    findings: Mapped[list[dict[str, Any]]] = mapped_column(default=list)


class ListRow(Table):
    __tablename__ = "lists"
    __table_args__ = _OPTIONS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    since: Mapped[datetime]  # an exam counts from then
    imported: Mapped[datetime]


class PlaceRow(Table):
    __tablename__ = "places"

    list_id: Mapped[int] = mapped_column(
        ForeignKey("lists.id", ondelete="CASCADE"), primary_key=True
    )
    person_id: Mapped[int] = mapped_column(
        ForeignKey("people.id", ondelete="CASCADE"), primary_key=True, index=True
    )
    place: Mapped[int]


class LogRow(Table):
    """It outlives the people and exams that it numbers."""

    __tablename__ = "log"
    __table_args__ = _OPTIONS

    id: Mapped[int] = mapped_column(primary_key=True)
    time: Mapped[datetime] = mapped_column(default=now)
    operator: Mapped[str]
    action: Mapped[str]
    person_id: Mapped[int]
    exam_id: Mapped[int | None]
    to_person_id: Mapped[int | None]


class SettingRow(Table):
    __tablename__ = "settings"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[dict[str, Any]]
