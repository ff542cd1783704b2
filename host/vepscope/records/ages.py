"""How old a person is."""

from datetime import date

from vepscope.phrases import Phrase, counted


def age_months(born: date, on: date | None = None) -> int:
    """Whole months, today unless another day is given."""
    on = on or date.today()
    return 12 * (on.year - born.year) + on.month - born.month - (on.day < born.day)


def age_words(born: date | None, on: date | None = None) -> Phrase | None:
    """In days, weeks, months or years, as a clinic would say it."""
    on = on or date.today()
    if born is None or born > on:
        return None
    days, months = (on - born).days, age_months(born, on)
    if days < 14:
        return counted("{n} day old", "{n} days old", days)
    if months < 3:
        return counted("{n} week old", "{n} weeks old", days // 7)
    if months < 24:
        return counted("{n} month old", "{n} months old", months)
    return counted("{n} year old", "{n} years old", months // 12)
