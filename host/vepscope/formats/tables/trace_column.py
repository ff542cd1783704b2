"""One averaged trace as a column of a file holds it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vepscope.analysis.transient.stated import Stated
from vepscope.errors import InputError
from vepscope.formats.channels import uv_per_unit
from vepscope.formats.tables.columns import Table
from vepscope.formats.timing.stamps import place_samples
from vepscope.phrases import phrase
from vepscope.recording import Floats

FEWEST_ROWS = 20
_MOST_UV = 1e9


@dataclass(frozen=True, eq=False)
class Stored:
    time_ms: Floats  # from the flash, evenly spaced
    values_uv: Floats
    stated: Stated | None = None


def even_times_ms(stamps: Floats, seconds_per_stamp: float, lines: Sequence[int]) -> Floats:
    """From a column that may be rounded and may end early, with NaN after its end."""
    count = len(stamps) - int(np.argmax(~np.isnan(stamps[::-1])))
    timing = place_samples(stamps[:count], seconds_per_stamp, lines)
    if timing.length > count:
        line = lines[int(np.argmax(np.diff(timing.places) > 1)) + 1]
        raise InputError(
            phrase("its times show that a row is missing before line {line}", line=line)
        )
    times_s = stamps[0] * seconds_per_stamp + np.arange(len(stamps)) / timing.rate_hz
    return np.where(np.arange(len(stamps)) < count, 1000 * times_s, np.nan)


def read_column(table: Table, place: int, time_ms: Floats, unit: str | None) -> Stored | None:
    """It may begin late and end early. None if it is empty."""
    values_uv = table.column(place) * (uv_per_unit(unit or table.units[place]) or 1.0)
    given = np.flatnonzero(~np.isnan(values_uv))
    if not len(given):
        return None
    if np.abs(values_uv[given]).max() > _MOST_UV:
        raise InputError(
            phrase(
                "{name} reaches over 1000 V, which is no trace; see --unit", name=table.names[place]
            )
        )
    span = slice(given[0], given[-1] + 1)
    lacks = (
        (values_uv, phrase("line {line} has no value under {name}")),
        (time_ms, phrase("line {line} has no time")),
    )
    for values, lack in lacks:
        if (missing := np.isnan(values[span])).any():
            line = table.rows[given[0] + missing.argmax()].line
            raise InputError(lack.filled(line=line, name=table.names[place]))
    return Stored(time_ms[span], values_uv[span]) if len(given) > 1 else None
