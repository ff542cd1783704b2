"""Reads a cohort table: a row for each recording, with its person and label."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from vepscope.analysis.steady.window import Selection
from vepscope.classifier.cohort import LABELS
from vepscope.classifier.responses import Hints
from vepscope.errors import InputError, about, naming_errors
from vepscope.formats.tables.cells import Row, is_comment, read_cells
from vepscope.opening.any_responses import Source
from vepscope.phrases import Phrase, phrase, rewritten
from vepscope.recording import Lit

_NEEDED = ("file", "person", "label")
_OPTIONAL = ("hz", "eye", "rate", "start", "duration", "channels", "unit")
_EYES: dict[str, Lit] = {
    **dict.fromkeys(("left", "l", "os"), "left"),
    **dict.fromkeys(("right", "r", "od"), "right"),
    **dict.fromkeys(("both", "ou"), "both"),
}


_ROW, _FIRST_WORD_ROW = phrase("row {line}"), phrase("Row {line}")


@dataclass(frozen=True)
class Entry:
    line: int
    person: str
    ill: bool
    source: Source


def name_row(line: int, capital: bool = False) -> Phrase:
    return (_FIRST_WORD_ROW if capital else _ROW).filled(line=line)


@contextmanager
def naming_row(line: int) -> Iterator[None]:
    """Put the row before any error about it."""
    try:
        yield
    except InputError as error:
        raise about(name_row(line), error) from None


def renaming_rows(text: str | BaseException, name: Callable[[int], Phrase]) -> Phrase:
    """For a table that the user never saw: `name` says what the row at a line stands for."""

    def renamed(part: object) -> object:
        if isinstance(part, Phrase) and part.templates[0] in (_ROW, _FIRST_WORD_ROW):
            return name(part.fields["line"])
        return part

    return rewritten(text, renamed)


def parse_eye(text: str) -> Lit:
    if text.lower() not in _EYES:
        raise InputError(phrase("the eye is {text!r}; it must be left, right or both", text=text))
    return _EYES[text.lower()]


def read_entries(defaults: Source) -> list[Entry]:
    """`defaults` has the table's path, and what holds for a row that does not say otherwise."""
    with naming_errors(defaults.path):
        rows = [row for row in read_cells(defaults.path) if any(row.cells)]
        head, names = _header(rows)
        entries = []
        for line, cells in rows[head + 1 :]:
            if not is_comment(cells):
                with naming_row(line):
                    if any(cells[len(names) :]):
                        raise InputError(
                            phrase(
                                "it has {cells} cells under {names} names",
                                cells=len(cells),
                                names=len(names),
                            )
                        )
                    entries.append(_entry(line, dict(zip(names, cells, strict=False)), defaults))
        if not entries:
            raise InputError(phrase("it lists no recording"))
        return _one_person_one_label(entries)


def _header(rows: list[Row]) -> tuple[int, list[str]]:
    headers = [[cell.lstrip("#% ").lower() for cell in row.cells] for row in rows[:50]] or [[]]
    head = max(range(len(headers)), key=lambda at: len(set(_NEEDED) & set(headers[at])))
    names = headers[head]
    if lacking := [name for name in _NEEDED if name not in names]:
        raise InputError(
            phrase(
                "it has no column {name!r}; it needs {needed}",
                name=lacking[0],
                needed=", ".join(_NEEDED),
            )
        )
    if twice := [name for name in (*_NEEDED, *_OPTIONAL) if names.count(name) > 1]:
        raise InputError(phrase("it has two columns {name!r}", name=twice[0]))
    return head, names


def _entry(line: int, cells: dict[str, str], defaults: Source) -> Entry:
    for name in _NEEDED:
        if not cells.get(name):
            raise InputError(phrase("it has no {name}", name=name))
    if cells["label"].lower() not in LABELS:
        raise InputError(
            phrase("the label is {label!r}; it must be healthy or pathology", label=cells["label"])
        )
    folder = defaults.path.parent
    paths = [
        folder / Path(text).expanduser()
        for text in (cells["file"], cells["file"].replace("\\", "/"))
    ]
    path = next((each for each in paths if each.exists()), None)
    if path is None:
        raise InputError(phrase("the file {path} is missing", path=paths[0]))
    hints = Hints(
        _number(cells, "hz") or defaults.hints.flash_hz,
        parse_eye(cells["eye"]) if cells.get("eye") else None,
        Selection(_number(cells, "start") or 0.0, _number(cells, "duration")),
    )
    channels = tuple(filter(None, map(str.strip, cells.get("channels", "").split(","))))
    rate_hz = _number(cells, "rate") or defaults.rate_hz
    source = replace(
        defaults,
        path=path,
        hints=hints,
        channels=channels or defaults.channels,
        rate_hz=rate_hz,
        unit=cells.get("unit") or defaults.unit,
    )
    return Entry(
        line, " ".join(cells["person"].split()), cells["label"].lower() == LABELS[1], source
    )


def _number(cells: dict[str, str], name: str) -> float | None:
    if not cells.get(name):
        return None
    try:
        value = float(cells[name].replace(",", "."))
    except ValueError:
        value = math.nan
    if not (0 < value < math.inf or (value == 0 and name == "start")):
        raise InputError(
            phrase("{cell!r} under {name} is not a positive number", cell=cells[name], name=name)
        )
    return value


def _one_person_one_label(entries: list[Entry]) -> list[Entry]:
    """`P1` and `p1` are one person, and so are `007` and `7`: folds must not part them."""
    firsts: dict[str, Entry] = {}
    merged = []
    for entry in entries:
        key = entry.person.lstrip("0") if entry.person.isdigit() else entry.person.casefold()
        first = firsts.setdefault(key, entry)
        if first.ill != entry.ill:
            raise about(
                name_row(entry.line),
                phrase(
                    "person {person} is {label} here, but {other} in {row}",
                    person=entry.person,
                    label=LABELS[entry.ill],
                    other=LABELS[first.ill],
                    row=name_row(first.line),
                ),
            )
        merged.append(replace(entry, person=first.person))
    return merged
