"""Opens a recording of any format, ours or another's."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from vepscope.errors import InputError, naming_errors
from vepscope.formats.bids.sidecars import with_sidecars
from vepscope.formats.contents import Contents, check_rate
from vepscope.formats.edf.reader import open_edf
from vepscope.formats.markers import (
    find_marker_columns,
    join_lines,
    merge_markers,
    read_channel_codes,
)
from vepscope.formats.microvolts import to_recording
from vepscope.formats.parts import refuse_parts
from vepscope.formats.recognition import find_reader
from vepscope.phrases import listed, phrase
from vepscope.recording import Recording


def read_recording(
    path: Path,
    channels: Sequence[str] | None = None,
    rate_hz: float | None = None,
    markers: str | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> Recording:
    """Read O1 and O2, or the given channels. `rate_hz` is for files that do not state it.

    `markers` names a column or channel of marker codes, and `unit` overrules the file's.
    `sheet` chooses among a workbook's sheets, a MATLAB file's variables or an XDF file's streams.
    """
    with naming_errors(path):
        return to_recording(open_file(path, rate_hz, markers, sheet), channels, unit)


def open_file(
    path: Path, rate_hz: float | None = None, markers: str | None = None, sheet: str | None = None
) -> Contents:
    check_rate(rate_hz)
    reader = find_reader(path)
    # Only the reader that is needed is imported.
    if reader == "table":
        from vepscope.formats.table_reader import open_table

        return open_table(path, rate_hz, markers, sheet)
    if reader == "matlab":
        from vepscope.formats.matlab import open_matlab

        contents = open_matlab(path, rate_hz, markers, sheet)
    elif reader == "xdf":
        from vepscope.formats.xdf import open_xdf

        contents = open_xdf(path, rate_hz, sheet)
    else:
        refuse_parts(sheet)
        contents = {"edf": open_edf, "journal": _open_journal, "mne": _open_with_mne}[reader](path)
        rates_hz = sorted({channel.rate_hz for channel in contents.channels})
        if rate_hz is not None and not np.isclose(rate_hz, rates_hz, rtol=1e-3).any():
            raise InputError(
                phrase(
                    "its header says {rates} Hz, not --rate {rate_hz:g}",
                    rates=listed(f"{hz:g}" for hz in rates_hz),
                    rate_hz=rate_hz,
                )
            )
    return _with_channel_markers(with_sidecars(contents, path), markers)


def _open_with_mne(path: Path) -> Contents:
    from vepscope.formats.mne_readers import open_with_mne

    return open_with_mne(path)


def _open_journal(path: Path) -> Contents:
    from vepscope.saved.exam_samples import exam_contents
    from vepscope.saved.journal import read_journal

    return exam_contents(read_journal(path))


def _with_channel_markers(contents: Contents, wanted: str | None) -> Contents:
    if contents.markers_listed and wanted is None:
        return contents
    lines, channels = [], contents.channels
    for place in find_marker_columns([channel.label for channel in channels], wanted):
        try:
            lines.append(read_channel_codes(channels[place], wanted is not None))
        except InputError:
            if wanted:
                raise
    sample_s = 1 / min(channel.rate_hz for channel in channels)
    found, notes = join_lines(lines, sample_s)
    markers = merge_markers(contents.markers, found, sample_s) if found else contents.markers
    return replace(contents, markers=markers, notes=(*contents.notes, *notes))
