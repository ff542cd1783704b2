"""People, models and exams."""

from alembic import op
from sqlalchemy import JSON, Boolean, Column, Date, DateTime, ForeignKey, Integer, String

revision = "1"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "people",
        Column("id", Integer, primary_key=True),
        Column("name", String, nullable=False),
        Column("born", Date),
        Column("code", String, nullable=False),
        Column("notes", String, nullable=False),
        Column("search_key", String, nullable=False),
        Column("simulated", Boolean),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "models",
        Column("id", Integer, primary_key=True),
        Column("created", DateTime, nullable=False),
        Column("kind", String, nullable=False),
        Column("simulated", Boolean, nullable=False),
        Column("state", String, nullable=False),
        Column("active", Boolean, nullable=False),
        Column("summary", JSON, nullable=False),
        Column("software", String, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "exams",
        Column("id", Integer, primary_key=True),
        Column("person_id", Integer, ForeignKey("people.id"), nullable=False, index=True),
        Column("started", DateTime, nullable=False),
        Column("kind", String, nullable=False),
        Column("simulated", Boolean, nullable=False),
        Column("state", String, nullable=False),
        Column("file", String, nullable=False),
        Column("protocol_name", String),
        Column("protocol", JSON),
        Column("reading", JSON, nullable=False),
        Column("model_id", Integer, ForeignKey("models.id")),
        Column("software", String, nullable=False),
        Column("outcome", String, index=True),
        Column("reasons", JSON, nullable=False),
        Column("eyes", JSON, nullable=False),
        Column("label", String, index=True),
        Column("diagnosis", String, nullable=False),
        Column("clinician", String, nullable=False),
        Column("confirmed", DateTime),
        sqlite_autoincrement=True,
    )
