# ruff: noqa: RUF001
"""Finding people, importing them, and the mark that keeps them from being flashed."""

from datetime import date

import pytest

from vepscope.errors import InputError
from vepscope.formats.people.listing import read_listing
from vepscope.records import exams, log, people, photosensitivity
from vepscope.records.ages import age_words
from vepscope.records.importing import import_listing
from vepscope.records.likeness import find_doubts
from vepscope.records.people import Identity
from vepscope.records.store import ConflictError, Store
from vepscope.records.tables import PersonRow

TITLES = "name,date of birth,code,photosensitive,note\n"


@pytest.fixture
def store(tmp_path):
    with Store(tmp_path / "data") as opened:
        yield opened


@pytest.fixture
def take(store, tmp_path):
    def take(text):
        (tmp_path / "list.csv").write_text(TITLES + text, encoding="utf-8")
        return import_listing(store, read_listing(tmp_path / "list.csv"), "list")

    return take


def add(store, name, born=None, code=""):
    return people.save_person(store, Identity(name=name, born=born, code=code))


def test_search_ignores_accents_apostrophes_and_the_spelling_of_a_date(store):
    add(store, "Zoë O’Example", date(2019, 3, 25), "K2")
    add(store, "Łukasz Próbka", date(2018, 4, 3))
    add(store, "Марʼяна Зразок", code="100%")
    add(store, "किरण")
    wanted = {
        1: "zoe|ZOË o'example|oexample|O´Example|25.03.2019|3/25/19|zoe 25 Mar 2019|"
        "March 25th, 2019|25 березня 2019|2019/3/25|20190325|2019-03|example, zoe|#1",
        2: "lukasz probka|03/04/2018|04/03/2018|#2|№2",
        3: "мар'яна|МАР`ЯНА|%",
        4: "किरण",
        None: "#5|26.03.2019|zoe #2|_|करण",
    }
    for number, queries in wanted.items():
        for query in queries.split("|"):
            found = [each.id for each in people.find_people(store, query)]
            assert found == ([number] if number else []), query


def test_importing_twice_adds_nobody_whoever_shares_a_name(store, take):
    add(store, "Bo Sample")
    text = (
        "Ada Example,2019-03-25,,,shy\nAda Example,2018-01-01\nAda Example\nAda Example\n"
        "Bo Sample,2019-01-01,B1\nBo Sample,2019-01-01,B2\nCy Test,2999-01-01,B2\n"
    )
    first = take(text)
    assert (first.added, first.known) == (5, 1)
    said = " ".join(first.warnings)
    for words in ("repeats line 4", "by the name alone", "B2 is in use", "not a possible date"):
        assert words in said
    before = [(p.id, p.name, p.born, p.code, p.notes) for p in people.find_people(store)]
    again = take(text)
    assert (again.id, again.added, again.known) == (first.id, 0, 6)
    assert [(p.id, p.name, p.born, p.code, p.notes) for p in people.find_people(store)] == before
    assert take("EXAMPLE Áda,25.03.2019\nCy Test,2019-01-01,b2").added == 0
    assert people.find_people(store, "cy")[0].born == date(2019, 1, 1)


def test_a_list_goes_in_whole_or_not_at_all(store, take):
    with pytest.raises(InputError, match="line 3: a name has"):
        take("Ada Example\n" + "x" * 201)
    assert people.find_people(store) == []


def test_only_clearing_takes_the_mark_off(store, take):
    assert (
        take("Ada Example,2019-03-25,A1,yes,absences\nBo Sample,,,ask mother").photosensitive == 2
    )
    assert "cannot clear it" in take("Ada Example,2019-03-25,A1,no").warnings[0]
    people.save_person(store, Identity(name="Ada Example", notes="absences"), 1)
    with pytest.raises(ConflictError, match="marked photosensitive"):
        exams.begin_exam(store, 1, {"test": "ssvep", "name": "standard"}, True, None)
    with pytest.raises(InputError, match="name of whoever"):
        photosensitivity.clear(store, 1, " ")
    assert not photosensitivity.clear(store, 1, "Nurse Test").photosensitive
    assert store.get(PersonRow, 2).photosensitive_by == "unreadable"
    assert [(e.action, e.operator) for e in log.read_log(store, 1)] == [
        ("cleared", "Nurse Test"),
        ("marked", ""),
    ]


def test_a_second_record_is_no_way_round_the_mark(store, take):
    take("Ada Example,2019-03-25,A1,yes")
    assert add(store, "example ada", date(2019, 3, 25)).photosensitive
    assert not add(store, "Ada Example", date(2012, 1, 1)).photosensitive
    assert take("Ada Exampel,2019-03-25,A1,no").photosensitive == 1
    assert take("Ada Example,,,no").photosensitive == 1


def test_doubts_of_a_duplicate_a_code_and_a_birth(store):
    add(store, "Zoë Example", date(2019, 3, 25), "K2")

    def doubts(person_id=None, **fields):
        return [each.code for each in find_doubts(store, Identity(**fields), person_id)]

    assert doubts(name="example zoe") == ["duplicate"]
    assert doubts(name="Zoe Example", born="2011-01-01") == []
    assert doubts(name="Bo", code="k2", born="1019-03-25") == ["code-in-use", "impossible-birth"]
    assert doubts(1, name="Zoë Example", code="K2") == []


def test_age_turns_on_the_birthday():
    days = ("2020-03-01", "2020-03-14", "2020-05-29", "2022-02-27", "2022-03-01", "2020-02-28")
    assert [age_words(date(2020, 2, 29), date.fromisoformat(day)) for day in days] == [
        *("1 day old", "2 weeks old", "3 months old", "23 months old", "2 years old", None)
    ]
