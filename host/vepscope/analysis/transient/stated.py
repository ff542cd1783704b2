"""What a clinical device's export says of one of its traces."""

from dataclasses import dataclass

from vepscope.recording import Eye


@dataclass(frozen=True)
class Cursor:
    """A peak as the device or its operator measured it, with the device's own sign."""

    name: str
    amplitude_uv: float | None
    time_ms: float | None


@dataclass(frozen=True)
class Stated:
    eye: Eye | None
    step: int
    channel: int | None = None
    stimulus: str = ""
    cursors: tuple[Cursor, ...] = ()
    is_flicker: bool | None = None  # None if it does not say
    qualifiers: tuple[str, ...] = ()  # that tell it from the file's other traces, as "step 2"
