"""A column of dates of birth. It is written one way throughout, so one date may settle the rest."""

import re
from collections.abc import Sequence
from datetime import date, timedelta

from vepscope.errors import ChoiceError
from vepscope.formats.people.dates import ORDERS, Order, read_date
from vepscope.formats.tables.cells import Row
from vepscope.phrases import joined, phrase

_SERIAL = re.compile(r"(\d{5})(?:[.,]\d+)?")  # fewer digits could be a year
_SERIAL_ZERO = date(1899, 12, 30)
_DOTTED = re.compile(r"\d+\. ?\d+\.")
_ORDER_WORDS = {
    "dmy": phrase("day, month, year"),
    "mdy": phrase("month, day, year"),
    "ymd": phrase("year, month, day"),
}


def read_births(column: Sequence[Row], order: Order | None) -> list[date | None]:
    """Each row has the one cell. None is for a cell that is no date."""
    meanings = [_meanings(row.cells[0]) for row in column]
    order = order or _settle([(r, each) for r, each in zip(column, meanings, strict=True) if each])
    return [each.get(order) for each in meanings]


def _meanings(cell: str) -> dict[Order, date]:
    if serial := _SERIAL.fullmatch(cell):  # a spreadsheet's date that lost its format
        return dict.fromkeys(ORDERS, _SERIAL_ZERO + timedelta(int(serial[1])))
    return read_date(cell)


def _settle(dated: Sequence[tuple[Row, dict[Order, date]]]) -> Order:
    # Nobody puts a year of two digits first, unless with hyphens.
    usual = (
        ORDERS if any(re.match(r"\d\d-\d\d-\d\d$", r.cells[0]) for r, _ in dated) else ORDERS[:2]
    )
    dated = [(row, each) for row, each in dated if any(order in each for order in usual)]
    fitting = [order for order in usual if all(order in each for _, each in dated)]
    orders = fitting or usual
    doubtful = [(row, each) for row, each in dated if len({each.get(o) for o in orders}) > 1]
    # No country writes the month first with dots.
    dotted = "dmy" in fitting and all(_DOTTED.match(row.cells[0]) for row, _ in doubtful)
    if dotted or not doubtful:
        return orders[0]
    row, each = max(doubtful, key=lambda pair: len(pair[1]))
    if fitting:
        question = phrase(
            "line {line}: the date {cell} can be read in more than one way",
            line=row.line,
            cell=row.cells[0],
        )
    else:
        question = phrase(
            "the dates are not all written in one order; see {cell} on line {line}",
            line=row.line,
            cell=row.cells[0],
        )
    choices = {
        str(order): joined([_ORDER_WORDS[order], str(each.get(order, ""))], ": ")
        for order in orders
    }
    raise ChoiceError(question, "dates", choices)
