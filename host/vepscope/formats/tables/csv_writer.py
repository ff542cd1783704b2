"""Writes a recording as CSV: a time column, a column a channel, and the markers."""

from collections.abc import Iterator

import numpy as np

from vepscope.formats.channels import uv_per_unit
from vepscope.formats.contents import EMULATED_FIELD, Contents
from vepscope.formats.markers import find_marker_columns
from vepscope.formats.tables.escaping import encode_rows
from vepscope.formats.tables.listed_markers import LISTED_COLUMNS, list_markers
from vepscope.recording import Marker

_ROWS_AT_ONCE = 10_000


def encode_csv(contents: Contents) -> Iterator[bytes]:
    """Its channels have one rate. A gap is an empty cell, and a marker is at its nearest row."""
    channels = contents.channels
    rate_hz, length = channels[0].rate_hz, channels[0].samples
    scales = [uv_per_unit(channel.unit) for channel in channels]
    columns = [
        channel.read() * (scale or 1) for channel, scale in zip(channels, scales, strict=True)
    ]
    units = (
        "uV" if scale else channel.unit for channel, scale in zip(channels, scales, strict=True)
    )
    names = [
        f"{c.label} ({unit})" if unit else c.label for c, unit in zip(channels, units, strict=True)
    ]
    markers: dict[int, list[Marker]] = {}
    for marker in contents.markers:
        markers.setdefault(min(max(round(marker.onset_s * rate_hz), 0), length - 1), []).append(
            marker
        )
    between = any(abs(m.onset_s - at / rate_hz) > 1e-6 for at, ms in markers.items() for m in ms)
    # Even empty, the list keeps a channel such as Status from being read for markers again.
    listed = bool(markers or find_marker_columns([channel.label for channel in channels], None))
    columns_listed = 3 if between else 2 * listed

    def row(at: int, values: list[float]) -> list[object]:
        marks = list_markers(markers[at], at / rate_hz) if at in markers else [""] * 3
        # Ten digits keep every 24-bit code apart.
        cells = (None if value != value else float(f"{value:.10g}") for value in values)
        return [round(at / rate_hz, 7), *cells, *marks[:columns_listed]]

    if contents.emulated:
        yield f"# {EMULATED_FIELD}: a simulated person\n".encode()
    yield encode_rows([["time (s)", *names, *LISTED_COLUMNS[:columns_listed]]])
    for first in range(0, length, _ROWS_AT_ONCE):
        chunk = np.transpose([column[first : first + _ROWS_AT_ONCE] for column in columns])
        yield encode_rows(row(at, values) for at, values in enumerate(chunk.tolist(), first))
