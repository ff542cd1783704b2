"""The columns in which a CSV export lists its markers: each at its nearest row, several a row."""

from collections.abc import Sequence

from vepscope.errors import InputError
from vepscope.formats.tables.escaping import guarded, unguarded
from vepscope.phrases import phrase
from vepscope.recording import Floats, Marker

# The last, in seconds after the row, is written only if a marker lies between rows.
LISTED_COLUMNS = ("markers", "marker durations", "marker delays")
_SEPARATOR = " | "


def find_listed(names: Sequence[str]) -> list[int]:
    places = [names.index(name) for name in LISTED_COLUMNS if name in names]
    return places if set(LISTED_COLUMNS[:2]) <= set(names) else []


def list_markers(markers: Sequence[Marker], row_s: float) -> list[str]:
    """One row's cells."""
    columns = (
        (guarded(marker.text.replace("|", r"\|")) for marker in markers),
        (f"{marker.duration_s:.9g}" for marker in markers),
        (f"{round(marker.onset_s - row_s, 7) + 0:.9g}" for marker in markers),
    )
    return [_SEPARATOR.join(cells) for cells in columns]


def read_listed(*columns: Sequence[str], times_s: Floats) -> tuple[Marker, ...]:
    markers = []
    try:
        for row_s, cells in zip(times_s.tolist(), zip(*columns, strict=True), strict=True):
            parts = [unguarded(cell).split(_SEPARATOR) for cell in cells] if cells[0] else []
            for text, *numbers in zip(*parts, strict=True):
                duration_s, delay_s, *_ = (*(float(n.replace(",", ".")) for n in numbers), 0.0)
                markers.append(
                    Marker(row_s + delay_s, duration_s, unguarded(text).replace(r"\|", "|"))
                )
    except ValueError:
        raise InputError(phrase("its markers and their durations do not match")) from None
    return tuple(markers)
