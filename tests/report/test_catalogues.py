"""Every sentence is marked so that Babel finds it, and every catalogue translates all of them."""

import ast
import re
from pathlib import Path
from string import Formatter
from typing import get_args

import pytest
from babel.messages.frontend import CommandLineInterface
from babel.messages.plurals import get_plural
from babel.messages.pofile import read_po
from jinja2 import nodes

from vepscope.exam.protocol import built_in_protocols, load_protocol
from vepscope.report.language import Language
from vepscope.report.pages import environment

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "host/vepscope"
LOCALES = PACKAGE / "report/locales"
# How many of its arguments are templates.
MARKS = {"phrase": 1, "_": 1, "counted": 2}
PAGE_MARKS = {"_": 1, "gettext": 1, "ngettext": 2}
# Only a terminal or a Python program meets their errors.
UNTRANSLATED = (
    "__init__.py",
    "cli/",
    "console/server.py",
    "emulator/",
    "headset/deployment/",
    "classifier/estimator.py",
)
PERCENT_FIELD = re.compile(r"%\((\w+)\)[-+\d.]*[sdfg]")


def read(path):
    with path.open("rb") as file:
        return read_po(file, abort_invalid=True)


def forms(text):
    return (text,) if isinstance(text, str) else tuple(text)


def fields(template):
    """With their formats, which a translation must keep."""
    braced = {tuple(rest) for _, *rest in Formatter().parse(template) if rest[0] is not None}
    return braced | {(found[1], found[0]) for found in PERCENT_FIELD.finditer(template)}


def field_names(templates):
    return {name for template in templates for name, *_ in fields(template)}


@pytest.fixture(scope="module")
def extracted(tmp_path_factory):
    """As `make catalogues` does it."""
    pot = tmp_path_factory.mktemp("catalogues") / "vepscope.pot"
    arguments = ["-q", "extract", "-F", ROOT / "pyproject.toml", "-o", pot, PACKAGE]
    CommandLineInterface().run(["pybabel", *map(str, arguments)])
    return {forms(message.id): message for message in read(pot) if message.id}


@pytest.fixture(scope="module", params=sorted(set(get_args(Language)) - {"en"}))
def catalogue(request):
    return read(LOCALES / request.param / "LC_MESSAGES/vepscope.po")


@pytest.fixture(scope="module")
def modules():
    paths = sorted(PACKAGE.rglob("*.py"))
    return {p.relative_to(PACKAGE).as_posix(): ast.parse(p.read_bytes()) for p in paths}


def calls(tree, names):
    found = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    return [call for call in found if ast.unparse(call.func) in names]


def test_every_message_is_translated(extracted, catalogue):
    done = {forms(m.id) for m in catalogue if all(forms(m.string)) and not m.fuzzy}
    assert [extracted[each].locations[0] + each for each in extracted.keys() - done] == []


def test_no_translation_is_obsolete(extracted, catalogue):
    held = {forms(message.id) for message in catalogue if message.id}
    assert [*(held - extracted.keys()), *catalogue.obsolete] == []


def test_a_translation_has_the_fields_of_its_message(catalogue):
    differing = [
        form
        for message in catalogue
        for form in forms(message.string)
        if message.id and form and fields(form) != fields(forms(message.id)[-1])
    ]
    assert differing == []


def test_a_count_has_as_many_forms_as_the_language(catalogue):
    count = get_plural(catalogue.locale).num_plurals
    assert catalogue.num_plurals == count
    # Babel pads a message's forms with empty ones, and refuses a file that has too many.
    assert [m.id for m in catalogue if m.pluralizable and sum(map(bool, m.string)) != count] == []


def test_the_built_in_protocols_words_are_marked(extracted):
    protocols = [load_protocol(name, unlock=True) for name in built_in_protocols()]
    protocols += [protocols[0].against(reference) for reference in ("Pz", "Fz")]
    words = {(text,) for each in protocols for text in (each.montage, each.departures)}
    assert words - extracted.keys() == set()


def faulty_marks(tree, extracted):
    for call in calls(tree, MARKS):
        marked = call.args[: MARKS[call.func.id]]
        templates = tuple(each.value if isinstance(each, ast.Constant) else None for each in marked)
        given = {keyword.arg for keyword in call.keywords} | ({"n"} if len(marked) > 1 else set())
        # A phrase without any field is filled later.
        later = None in given or (not given and call.func.id == "phrase")
        if templates not in extracted or not (later or field_names(templates) <= given):
            yield call.lineno


def test_babel_finds_every_mark_in_the_code_and_its_fields_are_given(modules, extracted):
    faults = [
        (name, line) for name, tree in modules.items() for line in faulty_marks(tree, extracted)
    ]
    assert faults == []


def test_babel_finds_every_mark_in_the_pages_and_its_fields_are_given(extracted, catalogue):
    faults = []
    for path in PACKAGE.rglob("*.html"):
        page = environment("vepscope.report").parse(path.read_text(encoding="utf-8"))
        for call in page.find_all(nodes.Call):
            marked = call.args[: PAGE_MARKS.get(getattr(call.node, "name", None), 0)]
            templates = tuple(getattr(each, "value", None) for each in marked)
            if not templates:
                continue
            if templates not in extracted:
                faults.append((path.name, call.lineno, templates))
                continue
            given = {keyword.key for keyword in call.kwargs} | ({"num"} if marked[1:] else set())
            translated = forms(catalogue[templates[0]].string) if templates[0] in catalogue else ()
            # In a page, a percent sign that begins no field must be doubled.
            bare = (PERCENT_FIELD.sub("", t.replace("%%", "")) for t in (*templates, *translated))
            if "%" in "".join(bare) or not (call.dyn_kwargs or field_names(templates) <= given):
                faults.append((path.name, call.lineno, templates))
    assert faults == []


def is_plain(node, assigned):
    """Whether it gives words that are no Phrase, as far as the module itself shows."""
    match node:
        case ast.Constant(value=str()) | ast.JoinedStr() | ast.BinOp(op=ast.Add() | ast.Mod()):
            return True
        case ast.Call(
            func=ast.Name(id="str") | ast.Attribute(attr=("format" | "join" | "replace"))
        ):
            return True
        case ast.IfExp(body=first, orelse=second):
            return is_plain(first, assigned) or is_plain(second, assigned)
        case ast.BoolOp(values=values) | ast.Dict(values=values):
            return any(is_plain(each, assigned) for each in values)
        case ast.Subscript(value=table):
            return is_plain(table, assigned)
        case ast.Name(id=name):
            return any(is_plain(each, {}) for each in assigned.get(name, ()))
    return False


def unmarked_errors(tree, errors):
    assigned = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            assigned.setdefault(ast.unparse(node.targets[0]), []).append(node.value)
    raised = calls(tree, {*errors, "about", "type(error)"})
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef) and node.name in errors:
            raised += calls(node, {"super().__init__"})
    return [call.lineno for call in raised if call.args and is_plain(call.args[-1], assigned)]


def test_every_error_that_can_reach_a_page_is_marked(modules):
    classes = [n for tree in modules.values() for n in tree.body if isinstance(n, ast.ClassDef)]
    errors = {"VepscopeError"}
    while more := {c.name for c in classes if errors & set(map(ast.unparse, c.bases))} - errors:
        errors |= more
    assert {"InputError", "TracesError"} <= errors
    unmarked = [
        (name, line)
        for name, tree in modules.items()
        if not name.startswith(UNTRANSLATED)
        for line in unmarked_errors(tree, errors)
    ]
    assert unmarked == []


@pytest.mark.parametrize(
    ("source", "faulty"),
    [
        ("phrase('no {x}', x=1)", False),
        ("phrase('no {x}')", False),
        ("phrase('no {x}', y=1)", True),
        ("_('no {x}')", True),
        ("phrase(f'no {x}')", True),
        ("phrase(words)", True),
        ("phrase('not extracted')", True),
    ],
)
def test_the_search_for_faulty_marks_finds_them(source, faulty):
    assert bool(list(faulty_marks(ast.parse(source), {("no {x}",)}))) == faulty


@pytest.mark.parametrize(
    ("source", "unmarked"),
    [
        ("InputError(phrase('no'))", False),
        ("about('a.edf', error)", False),
        ("InputError('no')", True),
        ("InputError(f'{path}: {error}')", True),
        ("InputError(phrase('no') + '.')", True),
        ("InputError(phrase('no') if x else 'yes')", True),
        ("InputError(str(error).replace(path, name))", True),
        ("WORDS = {1: 'no'}\nInputError(WORDS[1])", True),
        ("about(path, 'no')", True),
    ],
)
def test_the_search_for_unmarked_errors_finds_them(source, unmarked):
    assert bool(unmarked_errors(ast.parse(source), {"InputError"})) == unmarked
