"""What `screen` keeps of a person, and what it reads of them."""

import json

from vepscope.records.store import Store
from vepscope.records.tables import ExamRow


def test_a_person_who_was_not_cleared_is_refused_at_the_next_visit(cli, tmp_path):
    first = cli("screen", "--emulate", "--name", "Test Child", stdin="n\n")
    assert (first.returncode, "#1 is now marked photosensitive" in first.stderr) == (2, True)
    for whom in (["--person-id", 1], ["--name", "Test Child"]):
        again = cli("screen", "--emulate", "--yes", *whom)
        assert (again.returncode, "marked photosensitive" in again.stderr) == (2, True)
    assert not (tmp_path / "exams").exists()


def test_the_operator_goes_with_the_exam(cli, tmp_path):
    options = ["--person", "loose-electrode", "--name", "Test Child", "--operator", "Test Nurse"]
    done = cli("screen", "--emulate", "--yes", "--json", *options)
    with Store(tmp_path / "data") as store:
        assert store.get(ExamRow, json.loads(done.stdout)["exam_id"]).operator == "Test Nurse"
