"""Finds a table's header and its rows of numbers among rows of cells."""

import re
from collections.abc import Sequence
from dataclasses import replace

from vepscope.errors import InputError
from vepscope.formats.channels import uv_per_unit
from vepscope.formats.tables.cells import Row, is_comment
from vepscope.formats.tables.columns import MISSING, TIME_NAME, Table, is_data, is_number
from vepscope.formats.tables.unnamed import name_by_contents, name_extra_cells
from vepscope.formats.timing.stamps import CLOCK, is_time_unit
from vepscope.phrases import phrase

_NAME_AND_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[]\s*(.+?)\s*[)\]]|[\s_/,]+([mnuµμ]?V|м?к?\u0412|[mu]?s|m?sec|seconds|м?\u0441))",
    re.I,
)
_MOST_DETAILS = 100  # rows above the names


def parse_table(rows: Sequence[Row]) -> Table:
    rows = without_column_numbers(rows)
    first = _first_data(rows)
    head, start, names, units = _header([row.cells for row in rows[: first + 1]])
    end = next(at for at in range(len(rows), 0, -1) if any(rows[at - 1].cells))
    body = [row for row in rows[start:end] if not is_comment(row.cells)]
    filled = [row for row in body if any(row.cells)]
    table = Table(names, units, filled, [" ".join(row.cells) for row in rows[:head]])
    table = name_extra_cells(name_by_contents(table) if head == start else table)
    # Without times, an empty row that still has its cells is a missing sample, not a spacer.
    if table.time_columns or 2 * len(filled) <= len(body) + 1:
        return table
    kept = (row for row in body if any(row.cells) or max(len(row.cells), 1) >= len(names))
    return replace(table, rows=[row for row in kept if row.line >= filled[0].line])


def without_column_numbers(rows: Sequence[Row]) -> Sequence[Row]:
    """pandas heads unnamed columns 0, 1, 2 and so on, which is no sample."""
    cells = rows[0].cells[rows[0].cells[:1] == [""] :]
    numbered = len(cells) > 2 and cells == list(map(str, range(len(cells))))
    if not numbered or len(rows) < 2:
        return rows
    # Under a blank, it numbers the rows too.
    return [Row(line, row[1:]) for line, row in rows[1:]] if not rows[0].cells[0] else rows[1:]


def _first_data(rows: Sequence[Row]) -> int:
    """A lone number or date above a row of names belongs to the title."""
    last = next((row.cells for row in reversed(rows) if is_data(row.cells)), None)
    if last is None:
        raise InputError(phrase("it is not EDF, BDF or a table of numbers"))
    # Details above the names may be numbers too, under a key where the samples have none.
    keyed = _is_word(last[0])
    named = (at for at in range(min(len(rows), _MOST_DETAILS)) if _heads_samples(rows, at))
    first = next(
        at
        for at in range(next(named, 0), len(rows))
        if is_data(rows[at].cells) and (keyed or not _is_word(rows[at].cells[0]))
    )
    for at in range(first + 1, min(first + 20, len(rows))):
        words = [cell for cell in rows[at].cells if cell.lower() not in MISSING]
        longer = len(words) > sum(map(bool, rows[first].cells))
        if (
            longer
            and not is_comment(words)
            and not any(map(is_number, words))
            and not is_data(words)
        ):
            return at + _first_data(rows[at:])
    return first


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not is_data([cell])


def _names_time(cells: list[str]) -> bool:
    names = (match[1] if (match := _NAME_AND_UNIT.fullmatch(cell)) else cell for cell in cells)
    return any(map(TIME_NAME.fullmatch, names))


def _heads_samples(rows: Sequence[Row], at: int) -> bool:
    """Whether it is a row of names with a time among them, just above numbers."""
    cells, below = rows[at].cells, (row.cells for row in rows[at + 1 : at + 3])
    return (
        sum(map(bool, cells)) > 1
        and _names_time(cells)
        and not is_data(cells)
        and any(is_data(each) and not _is_word(each[0]) for each in below)
    )


def _may_be_data(cells: list[str]) -> bool:
    """A first sample with a spoilt cell must be refused for it, not taken for the header."""
    if _names_time(cells[:1]) and not any(map(CLOCK.fullmatch, cells)):
        return False
    return is_data(cells) or any(is_number(cell) and not cell.isdigit() for cell in cells)


def _header(rows: Sequence[list[str]]) -> tuple[int, int, list[str], list[str]]:
    """From the rows up to the first sample: where the header and the samples start, and the
    columns' names and units."""
    first = len(rows) - 1
    width = max(at for at, cell in enumerate(rows[first]) if cell) + 1
    texts = [
        at
        for at, cells in enumerate(rows[:first])
        if any(cells)
        and not _may_be_data(cells)
        and not (is_comment(cells) and _is_remark(cells, width))
    ]
    # A title has fewer cells than the table, and a line of settings has a number in it.
    if texts and (2 * len(rows[texts[-1]]) <= width > 1 and len(rows[texts[-1]]) == 1):
        texts = []
    if not texts:
        return (
            first,
            first,
            [str(place + 1) for place in range(len(rows[first]))],
            [""] * len(rows[first]),
        )
    head, unit_row = texts[-1], [cell.strip("()[]-#% ") for cell in rows[texts[-1]]]
    if len(texts) > 1 and (
        any(map(uv_per_unit, unit_row)) or all(map(is_time_unit, filter(None, unit_row)))
    ):
        # Unless the row above names that time too, it holds details, such as people's names.
        above = rows[texts[-2]]
        if _names_time(rows[head][:1]) and not _names_time(above):
            if above[0] or any(map(any, rows[texts[-2] + 1 : head])):
                return head, head + 1, *_split_labels(rows[head], [])
            return texts[-2], head + 1, *_split_labels([rows[head][0], *above[1:]], unit_row)
        head = texts[-2]
    else:
        unit_row = []
    labels = (
        rows[head][1:]
        if rows[head][0] in "#%" and rows[head][0] and len(rows[head]) > width
        else rows[head]
    )
    return head, texts[-1] + 1, *_split_labels(labels, unit_row)


def _split_labels(labels: Sequence[str], unit_row: Sequence[str]) -> tuple[list[str], list[str]]:
    names, units = [], []
    for at, label in enumerate(labels):
        bare = label.lstrip("#% ")
        match = _NAME_AND_UNIT.fullmatch(bare)
        names.append(match[1] if match else bare)
        units.append(match[2] or match[3] if match else "".join(unit_row[at : at + 1]))
        if not units[-1] and len(bare) > 1 and uv_per_unit(bare):
            names[-1], units[-1] = "signal", bare
    return names, units


def _is_remark(cells: list[str], width: int) -> bool:
    """A comment may also be the names, as numpy writes them."""
    words = [cell for cell in cells if cell.strip("#%")]
    return len(words) != width or any(re.search(r"[:=]", cell) or is_number(cell) for cell in words)
