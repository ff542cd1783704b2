"""A file's channels against another reference than the one they were recorded with."""

from collections.abc import Sequence
from dataclasses import replace

from vepscope.files.channels import site
from vepscope.files.contents import Contents
from vepscope.files.reading import to_recording
from vepscope.recording import Recording


def has_site(contents: Contents, name: str) -> bool:
    return [site(channel.label) for channel in contents.channels].count(name.lower()) == 1


def derive(
    contents: Contents, wanted: Sequence[str], reference: str | None, unit: str | None = None
) -> Recording:
    """The wanted channels, each less the channel `reference` if one is named."""
    if reference is None:
        return to_recording(contents, wanted, unit)
    found = to_recording(contents, (*wanted, reference), unit)
    samples_uv = found.samples_uv[:-1] - found.samples_uv[-1]
    return replace(found, samples_uv=samples_uv, channels=found.channels[:-1])
