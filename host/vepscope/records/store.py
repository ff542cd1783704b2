"""A data folder: one SQLite database, and a folder for each exam and each model."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import platformdirs
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import URL, Connection, Engine, create_engine, event
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from vepscope.errors import InputError, VepscopeError
from vepscope.formats.new_files import prepare_folder
from vepscope.phrases import phrase
from vepscope.records.tables import Table

DATABASE = "vepscope.db"
FOLDERS = ("exams", "models")
_Row = TypeVar("_Row", bound=Table)
_MOST_ID = 2**63 - 1
_MISSING = {
    "people": phrase("there is no person {number}"),
    "exams": phrase("there is no exam {number}"),
    "models": phrase("there is no model {number}"),
    "lists": phrase("there is no list {number}"),
}


class NotFoundError(InputError):
    """There is no such record."""


class ConflictError(InputError):
    """The records, as they are, do not allow it."""


def default_folder() -> Path:
    return Path(os.environ.get("VEPSCOPE_DATA") or platformdirs.user_data_path("vepscope"))


class Store:
    """Use as `with`. Opening it brings an older database up to date."""

    def __init__(self, folder: Path | None = None, create: bool = True) -> None:
        self.folder = (folder or default_folder()).resolve()
        if not create and not (self.folder / DATABASE).is_file():
            raise InputError(
                phrase(
                    "{folder} holds no records; name their folder with --data", folder=self.folder
                )
            )
        if not self.folder.exists():
            prepare_folder(self.folder)
            self.folder.chmod(0o700)
        prepare_folder(self.folder)
        self.engine = open_database(self.folder / DATABASE)

    def __enter__(self) -> "Store":
        return self

    def __exit__(self, *_: object) -> None:
        self.engine.dispose()

    @contextmanager
    def session(self, write: bool = False) -> Iterator[Session]:
        """One transaction. Its rows stay readable afterwards."""
        engine = self.engine.execution_options(write=write)
        try:
            with Session(engine, expire_on_commit=False) as session, session.begin():
                yield session
        except DBAPIError as error:
            raise VepscopeError(phrase("the database failed: {cause}", cause=error.orig)) from error

    def get(self, table: type[_Row], number: int) -> _Row:
        with self.session() as session:
            return require(session, table, number)

    def forget_old_pages(self) -> None:
        """After a deletion: the write-ahead log still has the rows."""
        with closing(self.engine.raw_connection()) as connection:
            connection.cursor().execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def exam_folder(self, exam_id: int) -> Path:
        return self.folder / "exams" / str(exam_id)

    def model_path(self, model_id: int) -> Path:
        return self.folder / "models" / str(model_id) / "model.vepscope"

    @contextmanager
    def served(self) -> Iterator[None]:
        """Held by the one server of a folder. It ends with the process, however that ends."""
        lock = sqlite3.connect(self.folder / "serve.lock", timeout=0, check_same_thread=False)
        try:
            try:
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError:
                raise ConflictError(
                    phrase("a console is already serving {folder}", folder=self.folder)
                ) from None
            yield
        finally:
            lock.close()


def require(session: Session, table: type[_Row], number: int) -> _Row:
    if not 0 < number <= _MOST_ID or (row := session.get(table, number)) is None:
        raise NotFoundError(_MISSING[table.__tablename__].filled(number=number))
    return row


def open_database(path: Path) -> Engine:
    engine = create_engine(URL.create("sqlite", database=str(path)), connect_args={"timeout": 30})
    event.listen(engine, "connect", _prepare)
    event.listen(engine, "begin", _begin)
    try:
        migrate(engine)
    except (CommandError, DBAPIError) as error:
        engine.dispose()
        if isinstance(error, DBAPIError):
            raise InputError(
                phrase("{name} cannot be opened: {cause}", name=path, cause=error.orig)
            ) from None
        raise InputError(
            phrase("{name} is from a later vepscope; update to open it", name=path)
        ) from None
    return engine


def migrate(engine: Engine) -> None:
    config = Config()
    config.set_main_option("script_location", "vepscope.records:migrations")
    with engine.execution_options(write=True).begin() as connection:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")


def _prepare(connection: Any, _record: object) -> None:
    connection.isolation_level = None  # sqlite3's own BEGIN leaves out reads and migrations
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")


def _begin(connection: Connection) -> None:
    """A reader that turns writer fails at once if another wrote meanwhile; this one waits."""
    write = connection.get_execution_options().get("write")
    connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
