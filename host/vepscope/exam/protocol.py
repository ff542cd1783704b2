"""A protocol: which flashes to give, and for how long. It is read from a TOML file."""

import math
import tomllib
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from shared_protocol import limits, wire
from vepscope.analysis import statistics
from vepscope.analysis.trend import block_periods
from vepscope.errors import InputError
from vepscope.link.headset import LIGHTS, VERDICTS
from vepscope.recording import Light

# The response takes about this long to become steady.
SETTLE_S = 0.3
_CLOCK_ERROR = 0.025
_Period = Annotated[int, Field(ge=limits.MIN_PERIOD_SAMPLES, le=limits.MAX_PERIOD_SAMPLES)]
_Seconds = Annotated[float, Field(ge=5, le=limits.MAX_UNLOCKED_TRAIN_MS / 1000)]


class Protocol(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    version: Literal[1]
    name: Annotated[str, Field(pattern=r"^[\w .-]{1,40}$")]
    periods_samples: Annotated[tuple[_Period, ...], Field(min_length=1)]
    pulse_us: int
    train_s: _Seconds
    covered_s: _Seconds
    max_trains: Annotated[int, Field(ge=2, le=36)]
    max_impedance_kohm: Annotated[float, Field(gt=0, le=200)]

    def plan(self, light: Light, period_samples: int, unlock: bool) -> wire.Train:
        """The train of whole blocks that comes nearest the protocol's length from below."""
        period_s = period_samples / wire.RATE_HZ
        lead = math.ceil(SETTLE_S / period_s)
        periods = block_periods(period_samples, wire.RATE_HZ)
        length_s = self.covered_s if light == "covered" else self.train_s
        blocks = int((length_s / period_s - lead) // periods)
        return wire.Train(
            LIGHTS[light], int(unlock), period_samples, self.pulse_us, lead, periods, blocks
        )


def load_protocol(name_or_path: str, unlock: bool = False) -> Protocol:
    """Load a built-in protocol or a file, and refuse one that the firmware would."""
    built_in = {
        entry.name.removesuffix(".toml"): entry
        for entry in files("vepscope.exam").joinpath("protocols").iterdir()
    }
    source = built_in.get(name_or_path, Path(name_or_path))
    if not source.is_file():
        raise InputError(
            f"there is no protocol {name_or_path!r}; give a TOML file or one of: "
            + ", ".join(sorted(built_in))
        )
    try:
        protocol = Protocol.model_validate(tomllib.loads(source.read_text(encoding="utf-8-sig")))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"protocol {name_or_path} is not TOML in UTF-8: {error}") from None
    except ValidationError as error:
        first = error.errors()[0]
        given = "" if first["type"] == "missing" else f" = {first['input']!r}"
        raise InputError(
            f"protocol {name_or_path}: {first['loc'][0]}{given}: {first['msg']}"
        ) from None
    if problem := _find_problem(protocol, unlock):
        raise InputError(f"protocol {name_or_path} is refused: {problem}")
    return protocol


def _find_problem(protocol: Protocol, unlock: bool) -> str | None:
    for period in protocol.periods_samples:
        flash_hz = wire.RATE_HZ / period
        for number in statistics.HARMONIC_WEIGHTS:
            tone_hz = number * flash_hz
            if statistics.on_mains(tone_hz, statistics.MAINS_GUARD_HZ + tone_hz * _CLOCK_ERROR):
                return (
                    f"at {period} samples, harmonic {number} ({tone_hz:.1f} Hz) can fall on mains"
                )
        for light in ("left", "covered"):
            plan = protocol.plan(light, period, unlock)
            if verdict := limits.check_train(plan):
                length_s = limits.longest_ms(plan) / 1000
                return f"{flash_hz:.2f} Hz for up to {length_s:.1f} s: {VERDICTS[verdict]}"
    if protocol.max_trains * protocol.train_s * (1 + _CLOCK_ERROR) > limits.MAX_FLICKER_MS / 1000:
        return f"its trains add up to over {limits.MAX_FLICKER_MS // 1000} s of flashes"
    return None
