"""A phrase is its English, and can be said in another language whatever was put into it."""

import errno
import pickle
from pathlib import Path

import pytest

from vepscope.errors import InputError, about, naming_errors, with_name, without_paths
from vepscope.opening.cohort_table import name_row, renaming_rows
from vepscope.phrases import counted, joined, listed, phrase, recalled
from vepscope.report.language import say, speaking
from vepscope.report.pages import environment

EMPTY = phrase("it is empty")
MISSING = phrase("the file {path} is missing")


def in_ukrainian(text):
    with speaking("uk"):
        return say(text)


def fill(source, **values):
    with speaking("uk"):
        return environment("vepscope.report").from_string(source).render(values)


def test_a_phrase_is_its_english_whatever_is_spoken():
    with speaking("uk"):
        made = phrase("{rates} Hz", rates=12)
        assert (made, str(made), f"{made}", say(made)) == ("12 Hz", "12 Hz", "12 Hz", "12 Гц")
    assert say(made) == "12 Hz"


@pytest.mark.parametrize(
    ("count", "english", "ukrainian"),
    [
        (0, "0 people", "0 людей"),
        (1, "1 person", "1 людина"),
        (2, "2 people", "2 людини"),
        (5, "5 people", "5 людей"),
        (11, "11 people", "11 людей"),
        (21, "21 people", "21 людина"),
        (112, "112 people", "112 людей"),
    ],
)
def test_a_count_takes_the_form_that_each_language_gives_it(count, english, ukrainian):
    made = counted("{n} person", "{n} people", count)
    assert (made, say(made), in_ukrainian(made)) == (english, english, ukrainian)


def test_an_error_is_translated_through_all_that_wraps_it_and_across_processes():
    error = about(Path("c.csv"), about(name_row(3), about(Path("a.edf"), InputError(EMPTY))))
    for each in (error, pickle.loads(pickle.dumps(error))):
        assert str(each) == "c.csv: row 3: a.edf: it is empty"
        assert in_ukrainian(each) == "c.csv: рядок 3: a.edf: файл порожній"


@pytest.mark.parametrize("name", ["{path}", "{0} {", "}{", "100%", "%s %(x)s", "it is empty"])
def test_a_users_name_stays_as_it_is(name):
    assert MISSING.filled(path=name) == f"the file {name} is missing"
    assert in_ukrainian(MISSING.filled(path=name)) == f"файлу {name} немає"
    assert in_ukrainian(about(name, EMPTY)) == f"{name}: файл порожній"
    assert fill("{{ name }}", name=name) == name
    assert fill("{{ _('In detail: %(title)s', title=name) }}", name=name) == f"Докладно: {name}"


def test_a_page_escapes_a_field_once():
    missing = MISSING.filled(path="<b>&")
    assert fill("{{ x }}", x=missing) == "файлу &lt;b&gt;&amp; немає"
    assert fill("{{ x }}", x=InputError(missing)) == "файлу &lt;b&gt;&amp; немає"
    for source in (
        "{{ _('In detail: %(title)s', title=x) }}",
        "{% trans title=x %}In detail: {{ title }}{% endtrans %}",
    ):
        assert fill(source, x=missing) == "Докладно: файлу &lt;b&gt;&amp; немає"


def test_parts_are_translated_one_by_one():
    assert joined([EMPTY, "", "a.edf"], ", ") == "it is empty, a.edf"
    assert in_ukrainian(joined([EMPTY, "", "a.edf"], ", ")) == "файл порожній, a.edf"
    assert [listed("ABC"[:n]) for n in (1, 2, 3)] == ["A", "A and B", "A, B and C"]
    assert in_ukrainian(listed([1, 2, 3])) == "1, 2 і 3"


@pytest.mark.parametrize("stored", ["", "words of an older version", "{x} 5 % {"])
def test_stored_english_that_the_catalogue_lacks_still_shows(stored):
    assert in_ukrainian(stored) == in_ukrainian(recalled(stored)) == stored
    assert in_ukrainian(InputError(stored)) == stored


def test_stored_english_that_the_catalogue_has_is_translated():
    assert in_ukrainian("it is empty") == in_ukrainian(recalled("it is empty")) == "файл порожній"


def test_the_systems_own_errors_are_translated_where_they_are_usual(tmp_path):
    with pytest.raises(InputError) as usual, naming_errors("a.edf"):
        (tmp_path / "a.edf").read_bytes()
    with pytest.raises(InputError) as rare, naming_errors("a.edf"):
        raise OSError(errno.ELOOP, "Too many links")
    assert in_ukrainian(usual.value) == "a.edf: Такого файлу або теки немає"
    assert in_ukrainian(rare.value) == "a.edf: Too many links"


def test_paths_and_rows_that_the_user_never_saw_are_replaced_in_any_language():
    table, file = Path("data/c.csv"), Path("data/7/a.edf")
    error = about(table, about(name_row(3), about(file, EMPTY)))
    assert without_paths(error, table) == f"row 3: {file}: it is empty"
    bare = without_paths(error, Path("data"))
    renamed = renaming_rows(bare, lambda line: phrase("step {number}", number=line - 1))
    assert (renamed, in_ukrainian(renamed)) == ("step 2: it is empty", "крок 2: файл порожній")
    missing = InputError(MISSING.filled(path=file))
    assert in_ukrainian(with_name(missing, file, "{mine}")) == "файлу {mine} немає"
