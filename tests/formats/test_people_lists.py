# ruff: noqa: RUF001
"""A list of people, as schools and spreadsheets write it."""

from datetime import date, datetime

import openpyxl
import pytest

from vepscope.errors import ChoiceError, InputError
from vepscope.formats.people.listing import read_listing

TITLES = "name,date of birth,code,photosensitive,note\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return read_listing(tmp_path / "list.csv", **options)

    return read


def facts(listing):
    return [(p.name, p.born, p.code, p.photosensitive, p.notes) for p in listing.people]


@pytest.mark.parametrize(
    "text",
    [
        TITLES + "Ada Example,2019-03-25,007,yes,shy; wears glasses\n",
        "Class 2B, spring\n\nNo.;Pupil's name;D.O.B.;ID;Epilepsy? (yes/no);Comments\n"
        '1;Ada Example;25/03/2019;="007";Y;"shy; wears glasses"\n2;;;;;\n\nTotal: 1\n',
        "First name\tLast_name\tBirthDate\tCode\tPhotosensitivity\tNotes\r\n"
        "Ada\t Example \t43549\t007\tTRUE\tshy; wears glasses\r\n",
        "code,note,born,photosensitive,Name,Surname\n"
        '007,shy; wears glasses,"March 25, 2019",x,Ada,Example',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_person_however_the_table_is_laid_out(read, text, encoding):
    assert facts(read(text, encoding)) == [
        ("Ada Example", date(2019, 3, 25), "007", "yes", "shy; wears glasses")
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Прізвище, ім'я, по батькові;Дата народження;Фоточутливість\n"
        "Зразок Ія Іллівна;04.03.2019;ні",
        "Список\n№;Прізвище;Ім’я;По батькові;Д.н.;Епілепсія\n"
        "1;Зразок;Ія;Іллівна;4 березня 2019 р.;-",
        "П.І.Б. учня,Дата народження (дд/мм/рррр)\nЗразок Ія Іллівна,04/03/19\n",
    ],
)
def test_a_ukrainian_list_in_its_old_code_page(read, text):
    listing = read(text, "cp1251")
    assert facts(listing) == [("Зразок Ія Іллівна", date(2019, 3, 4), "", "no", "")]
    assert "does not state its alphabet" in listing.warnings[-1]


def test_a_stray_byte_spoils_only_its_own_cell(tmp_path):
    (tmp_path / "list.csv").write_bytes("ПІБ,Примітка\nЗразок Ія,".encode() + b"\x92\n-----,")
    assert [each.name for each in read_listing(tmp_path / "list.csv").people] == ["Зразок Ія"]


def test_a_list_of_bare_names_is_not_split_at_spaces_or_commas(read):
    listing = read("Name\nExample, Ada\nSample, Bo Li\n")
    assert [each.name for each in listing.people] == ["Example, Ada", "Sample, Bo Li"]
    assert "marks nobody" in listing.warnings[0]


def test_an_ambiguous_date_is_asked_about_unless_another_settles_it(read):
    text = TITLES + "A,03/04/2019\nB,2018-01-02\n"
    with pytest.raises(ChoiceError, match="line 2: the date 03/04/2019") as asked:
        read(text)
    assert asked.value.choices == {
        "dmy": "day, month, year: 2019-04-03",
        "mdy": "month, day, year: 2019-03-04",
    }
    assert read(text, order="mdy").people[0].born == date(2019, 3, 4)
    assert read(text + "C,25/04/2019").people[0].born == date(2019, 4, 3)
    assert read(text + "C,04/25/2019").people[0].born == date(2019, 3, 4)
    assert read(TITLES + "A,04/04/2019").people[0].born == date(2019, 4, 4)
    with pytest.raises(ChoiceError, match="not all written in one order"):
        read(text + "C,25/04/2019\nD,04/25/2019")
    with pytest.raises(ChoiceError) as asked:
        read(TITLES + "A,19-03-21")
    assert set(asked.value.choices) == {"dmy", "ymd"}


@pytest.mark.parametrize(
    "cell", ["?", "maybe", "n/a", "not sure", "no?", "#N/A", "2", "не знаю", "no, but fainted", "."]
)
def test_an_unreadable_answer_is_never_a_no(read, cell):
    assert read(TITLES + f'A,,,"{cell}",').people[0].photosensitive == "unreadable"


def test_a_shifted_line_loses_no_yes(read):
    whole = TITLES + "B,2019-01-01,1,no,\nC,2019-01-01,2,no,\n"
    assert read(whole + "A,2019-01-01,yes").people[-1].photosensitive == "unreadable"
    assert facts(read(whole + "A,2019-01-01,3,yes,shy, tall"))[-1][3:] == ("yes", "shy, tall")
    for text in (whole, TITLES):
        with pytest.raises(InputError, match="more cells than there are titles"):
            read(text + "Example, Ada,2019-01-01,,yes,")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,no known photosensitivity\nA,yes", "could mean either thing"),
        ("Ada Example,2019-01-01\n", "no column titled name"),
        (TITLES, "it lists 0 people"),
        (TITLES + "A\n,2019-01-01,7,yes,", "line 3 has no name"),
    ],
)
def test_a_list_that_cannot_be_trusted_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_a_workbook_has_real_dates_and_no_class_is_passed_over(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "school.xlsx"
    for _ in range(5):
        book.active.append(["Bring the consent forms."])
    for title in ("2A", "2B"):
        sheet = book.create_sheet(title)
        sheet.append(["Name", "Date of birth", "Code", "Photosensitive"])
        sheet.append([f"Pupil {title}", datetime(2019, 3, 4), 17, True])
        book.save(path)
        if title == "2A":
            assert facts(read_listing(path)) == [("Pupil 2A", date(2019, 3, 4), "17", "yes", "")]
    with pytest.raises(ChoiceError) as asked:
        read_listing(path)
    assert (asked.value.field, list(asked.value.choices)) == ("sheet", ["2A", "2B"])
    assert read_listing(path, sheet="2b").people[0].name == "Pupil 2B"
