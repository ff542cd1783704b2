"""ZIP files: all that is held of one person, and a backup of the whole store."""

import json
import re
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

from vepscope import __version__
from vepscope.errors import InputError
from vepscope.formats.tables.escaping import encode_rows
from vepscope.phrases import phrase
from vepscope.records import views
from vepscope.records.exams import find_exams, recover_exams
from vepscope.records.log import read_log
from vepscope.records.models import fail_unfinished, list_models
from vepscope.records.people import find_people
from vepscope.records.store import DATABASE, FOLDERS, ConflictError, Store, open_database
from vepscope.records.tables import PersonRow

_BACKUP, _EXPORT, _VERSION = "vepscope-backup", "vepscope-person", 1
_MANIFEST = "vepscope.json"
_MEMBER = re.compile(rf"({'|'.join(FOLDERS)})/\d+/[\w-][\w.-]*")
_TABLE = (
    "id",
    "started",
    "kind",
    "simulated",
    "outcome",
    "label",
    "diagnosis",
    "clinician",
    "operator",
)


def export_person(store: Store, person_id: int, file: IO[bytes]) -> None:
    person = views.Person.model_validate(store.get(PersonRow, person_id))
    rows = find_exams(store, person_id=person_id)
    exams = [
        views.Exam.model_validate(row).model_dump(mode="json", exclude={"person"}) for row in rows
    ]
    log = [
        views.LogEntry.model_validate(row).model_dump(mode="json")
        for row in read_log(store, person_id)
    ]
    held = {"person": person.model_dump(mode="json"), "exams": exams, "log": log}
    with _archive(file, _EXPORT, **held) as archive:
        table: list[list[object]] = [
            ["name", *_TABLE],
            *([person.name, *map(exam.get, _TABLE)] for exam in exams),
        ]
        archive.writestr("exams.csv", b"\xef\xbb\xbf" + encode_rows(table))
        for row in rows:
            _add_folder(archive, store, store.exam_folder(row.id))


def back_up(store: Store, file: IO[bytes]) -> None:
    """It may run while the console does. The token, keys and mail settings are left out."""
    with (
        _archive(file, _BACKUP) as archive,
        tempfile.TemporaryDirectory(dir=store.folder) as folder,
    ):
        # No exam may end, or be erased, between the database's copy and its files'.
        with store.session(write=True) as session:
            session.connection()
            _copy_database(store.folder / DATABASE, Path(folder, DATABASE))
            for journal in store.folder.glob("exams/*/exam.journal"):
                archive.write(journal, journal.relative_to(store.folder).as_posix())
        archive.write(Path(folder, DATABASE), DATABASE)
        for name in FOLDERS:
            for each in sorted((store.folder / name).glob("*")):
                _add_folder(archive, store, each)


def check_empty(store: Store) -> None:
    if find_people(store, limit=1) or list_models(store):
        raise ConflictError(
            phrase("there are records here already; restore into an empty data folder")
        )


def restore(store: Store, file: Path) -> None:
    """Only into a store without records, so that nothing is ever written over."""
    with tempfile.TemporaryDirectory(dir=store.folder) as name:
        folder = Path(name)
        _unpack(file, folder)
        open_database(folder / DATABASE).dispose()
        check_empty(store)
        for each in FOLDERS:
            if (folder / each).exists():
                shutil.copytree(
                    folder / each,
                    store.folder / each,
                    copy_function=shutil.move,
                    dirs_exist_ok=True,
                )
        _copy_database(folder / DATABASE, store.folder / DATABASE)
    fail_unfinished(store)
    recover_exams(store)


@contextmanager
def _archive(file: IO[bytes], name: str, **content: object) -> Iterator[zipfile.ZipFile]:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        manifest = {"format": name, "version": _VERSION, "software": __version__, **content}
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False))
        yield archive


def _add_folder(archive: zipfile.ZipFile, store: Store, folder: Path) -> None:
    for path in sorted(folder.glob("*")):
        name = path.relative_to(store.folder).as_posix()
        if _MEMBER.fullmatch(name) and name not in archive.NameToInfo:
            with suppress(FileNotFoundError):  # the journal of an exam that has just ended
                archive.write(path, name)


def _copy_database(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target, 30)) as new:
        old.backup(new)


def _unpack(file: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            with archive.open(_MANIFEST) as member:
                manifest = json.loads(member.read(1000))
            if manifest["format"] != _BACKUP:
                raise InputError(phrase("it is not a vepscope backup"))
            if manifest["version"] != _VERSION:
                raise InputError(
                    phrase(
                        "it has format version {version}; update vepscope",
                        version=manifest["version"],
                    )
                )
            members = [archive.getinfo(DATABASE)]
            members += [each for each in archive.infolist() if _MEMBER.fullmatch(each.filename)]
            if sum(each.file_size for each in members) > shutil.disk_usage(folder).free:
                raise InputError(phrase("the disk has no room for this backup"))
            archive.extractall(folder, members)
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        TypeError,
        ValueError,
        RuntimeError,
    ):
        raise InputError(phrase("it is not a vepscope backup, or it is damaged")) from None
