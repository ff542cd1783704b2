"""The release's database, brought up to date."""

import sqlite3
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from vepscope.errors import InputError
from vepscope.formats.people.listing import read_listing
from vepscope.records import corrections, days, exams, people
from vepscope.records.importing import import_listing
from vepscope.records.store import Store
from vepscope.records.tables import Table

VERSIONS = {"64f4a10": "1", "b5a86f5": "2"}


def dump(folder, table):
    with closing(sqlite3.connect(folder / "vepscope.db")) as database:
        database.row_factory = sqlite3.Row
        return [dict(row) for row in database.execute(f"SELECT * FROM {table}")]


def test_every_cell_is_kept_and_the_tables_are_todays(release, stored):
    folder, tables = stored / "data", ("people", "exams", "models")
    assert dump(folder, "alembic_version") == [{"version_num": VERSIONS[release["commit"]]}]
    before = {table: dump(folder, table) for table in tables}
    with Store(folder) as store, store.engine.connect() as connection:
        assert compare_metadata(MigrationContext.configure(connection), Table.metadata) == []
    for table in tables:
        assert before[table]
        for then, now in zip(before[table], dump(folder, table), strict=True):
            then.pop("search_key", None)
            assert {name: now[name] for name in then} == then


def test_its_people_are_found_imported_and_corrected_like_new_ones(stored):
    (stored / "list.csv").write_text(
        "name,born,photosensitive\nO'One Simulated Zoe,04.03.2019,yes\nNew Example,,no"
    )
    with Store(stored / "data") as store:
        (found,) = people.find_people(store, "zoe oone 4 March 2019")
        assert not found.photosensitive
        done = import_listing(store, read_listing(stored / "list.csv"), "list")
        assert (done.added, done.known, done.photosensitive) == (1, 1, 1)
        (new,) = people.find_people(store, "new example")
        assert new.id > 3  # those of the release's erased people are not used again
        (exam,) = exams.find_exams(store, person_id=found.id)
        assert corrections.move_exam(store, exam.id, new.id).person.name == "New Example"
        assert days.sum_up(store, exam.started.date()).counts["refer"] == 1


@pytest.mark.parametrize("release", ["64f4a10"], indirect=True)  # the later one needs none
def test_a_migration_that_fails_part_way_changes_nothing(stored):
    folder = stored / "data"
    with closing(sqlite3.connect(folder / "vepscope.db")) as database:
        database.execute("CREATE TABLE settings (in_the_way)")
    before = dump(folder, "people"), dump(folder, "sqlite_master")
    with pytest.raises(InputError, match="cannot be opened"):
        Store(folder)
    assert (dump(folder, "people"), dump(folder, "sqlite_master")) == before
