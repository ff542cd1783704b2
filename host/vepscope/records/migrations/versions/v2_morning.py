"""Photosensitivity, operators, findings, lists of people, the log and the site's settings."""

from alembic import op
from sqlalchemy import JSON, Boolean, Column, DateTime, ForeignKey, Integer, String

from vepscope.records.search import fold, name_key

revision = "2"
down_revision = "1"


def upgrade() -> None:
    op.add_column("people", Column("photosensitive_by", String))
    op.add_column("people", Column("name_key", String, nullable=False, server_default=""))
    op.add_column("people", Column("code_key", String, nullable=False, server_default=""))
    _make_keys()
    op.add_column("exams", Column("operator", String, nullable=False, server_default=""))
    op.add_column("exams", Column("unwell", Boolean, nullable=False, server_default="0"))
    op.add_column("exams", Column("findings", JSON, nullable=False, server_default="[]"))
    for table, column in (("people", "name_key"), ("people", "code_key"), ("exams", "started")):
        op.create_index(f"ix_{table}_{column}", table, [column])
    op.create_table(
        "lists",
        Column("id", Integer, primary_key=True),
        Column("name", String, nullable=False),
        Column("since", DateTime, nullable=False),
        Column("imported", DateTime, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "places",
        Column("list_id", Integer, ForeignKey("lists.id", ondelete="CASCADE"), primary_key=True),
        Column(
            "person_id",
            Integer,
            ForeignKey("people.id", ondelete="CASCADE"),
            primary_key=True,
            index=True,
        ),
        Column("place", Integer, nullable=False),
    )
    op.create_table(
        "log",
        Column("id", Integer, primary_key=True),
        Column("time", DateTime, nullable=False),
        Column("operator", String, nullable=False),
        Column("action", String, nullable=False),
        Column("person_id", Integer, nullable=False),
        Column("exam_id", Integer),
        Column("to_person_id", Integer),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "settings", Column("name", String, primary_key=True), Column("value", JSON, nullable=False)
    )


def _make_keys() -> None:
    connection = op.get_bind()
    people = connection.exec_driver_sql("SELECT id, name, code, born FROM people").all()
    keys = [
        (fold(f"{name} {code} {born or ''}"), name_key(name), fold(code), number)
        for number, name, code, born in people
    ]
    if keys:
        connection.exec_driver_sql(
            "UPDATE people SET search_key = ?, name_key = ?, code_key = ? WHERE id = ?", keys
        )
