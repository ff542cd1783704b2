"""A file's channels against another reference than the one they were recorded with."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from vepscope.errors import naming_errors
from vepscope.formats.channels import site
from vepscope.formats.contents import Contents
from vepscope.formats.microvolts import to_recording
from vepscope.opening.any_recording import open_file
from vepscope.recording import Recording


def has_site(contents: Contents, name: str) -> bool:
    return [site(channel.label) for channel in contents.channels].count(name.lower()) == 1


def read_derived(
    path: Path,
    channels: Sequence[str],
    retina: str | None,
    reference: str | None,
    rate_hz: float | None = None,
    markers: str | None = None,
    unit: str | None = None,
) -> Recording:
    """O1 and O2 or the given channels, and then the retina's if one is named."""
    with naming_errors(path):
        contents = open_file(path, rate_hz, markers)
        cortex = channels or to_recording(contents, (), unit).channels
        return derive(contents, (*cortex, *filter(None, [retina])), reference, unit)


def derive(
    contents: Contents, wanted: Sequence[str], reference: str | None, unit: str | None = None
) -> Recording:
    """The wanted channels, each less the channel `reference` if one is named."""
    if reference is None:
        return to_recording(contents, wanted, unit)
    found = to_recording(contents, (*wanted, reference), unit)
    samples_uv = found.samples_uv[:-1] - found.samples_uv[-1]
    return replace(found, samples_uv=samples_uv, channels=found.channels[:-1])
