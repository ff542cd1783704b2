"""A protocol: which flashes to give, and for how long. It is read from a TOML file."""

import math
import tomllib
from collections.abc import Sequence
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from shared_protocol import limits, wire
from vepscope.analysis import statistics
from vepscope.analysis.trend import block_periods
from vepscope.errors import InputError
from vepscope.headset.link.headset import LIGHTS
from vepscope.phrases import counted, phrase
from vepscope.recording import EYES, OCCIPITAL, RETINAL, Light, Reference, Site, Test
from vepscope.rule.harmonics import MAINS_GUARD_HZ, MAINS_HZ
from vepscope.rule.parameters import RULE

# The response takes about this long to become steady.
SETTLE_S = 0.3
FEWEST_BLOCKS = _FEWEST_PERIODS = 4
_FALLBACK_SAMPLES = {True: 106, False: 38}  # by whether it is to be slow
_CLOCK_ERROR = 0.025
_ERG_RATE_HZ = 1000
_SHORTEST_WINDOW_S = {"flash-vep": 0.4, "flash-erg": 0.2}
_Seconds = Annotated[float, Field(ge=5)]


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _montage(sites: Sequence[str], reference: str) -> str:
    *others, last = sites
    named = f"{', '.join(others)} and {last}" if others else last
    return f"{named} over the visual cortex and LE and RE beside the eyes, against {reference}."


def _distinct(sites: tuple[Site, ...]) -> tuple[Site, ...]:
    if len(set(sites)) < len(sites):
        raise ValueError("a site is named twice")
    return sites


class _Checked(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _Limits(_Checked):
    delay_ms: Annotated[float, Field(gt=0)]
    eye_ratio: Annotated[float, Field(ge=0, lt=1)]
    hemisphere_ratio: Annotated[float, Field(ge=0, lt=1)]


class Protocol(_Checked):
    version: Literal[1]
    name: Annotated[str, Field(pattern=r"^[\w .-]{1,40}$")]
    test: Test = "ssvep"
    reference: Reference = "Fz"
    sites: Annotated[
        tuple[Site, ...], Field(min_length=1, max_length=4), AfterValidator(_distinct)
    ] = OCCIPITAL
    montage: str = ""
    departures: str = "This is not an ISCEV standard VEP."
    eyes: Literal["each", "both"] = "each"
    rate_hz: Literal[500, 1000, 2000] = 500
    periods_samples: Annotated[tuple[Annotated[int, Field(gt=0)], ...], Field(min_length=1)]
    fallback_period_samples: Annotated[int, Field(gt=0)] | None = None
    window_samples: Annotated[int, Field(ge=0)] = 0
    pulse_us: Annotated[tuple[int, ...], BeforeValidator(_listed), Field(min_length=1)]
    trains: Annotated[int, Field(ge=1, le=20)] = 2
    train_s: _Seconds
    covered_s: _Seconds
    max_exam_s: Annotated[float, Field(ge=40)]
    max_impedance_kohm: Annotated[float, Field(gt=0, le=200)]
    limits: _Limits

    @model_validator(mode="before")
    @classmethod
    def _place_electrodes(cls, given: Any) -> Any:
        """An ERG protocol without a reference has words for a headset that had two leads."""
        if not isinstance(given, dict):
            return given
        outdated = str(given.get("test")).endswith("-erg") and "reference" not in given
        if given.get("montage") and not outdated:
            return given
        sites = given.get("sites")
        named = list(map(str, sites)) if sites and isinstance(sites, list | tuple) else OCCIPITAL
        return given | {"montage": _montage(named, given.get("reference", "Fz"))}

    def against(self, reference: Reference, sites: Sequence[str] = ()) -> "Protocol":
        """The same flashes, with the electrodes elsewhere."""
        sites = tuple(sites) or self.sites
        moved = {"reference": reference, "sites": sites, "montage": _montage(sites, reference)}
        return self.model_copy(update=moved)

    @property
    def channels(self) -> tuple[str, ...]:
        return (*self.sites, *RETINAL)

    @property
    def speed(self) -> int:
        return self.rate_hz // wire.RATE_HZ

    @property
    def adaptive(self) -> bool:
        """Whether an eye's flashes stop when its answer is sure."""
        return (self.test, self.eyes) == ("ssvep", "each")

    @property
    def fallback(self) -> int | None:
        """The period that shares each train with the protocol's own: slow if they are fast."""
        kinds = set(map(self.is_slow, self.periods_samples))
        if not self.adaptive or len(kinds) == 2:
            return None
        return self.fallback_period_samples or self.speed * _FALLBACK_SAMPLES[not kinds.pop()]

    def is_slow(self, period_samples: int) -> bool:
        return self.rate_hz / period_samples < RULE.slow_below_hz

    @property
    def needs_unlock(self) -> bool:
        return _find_problem(self, unlock=False) is not None

    def plan(
        self, light: Light, period_samples: int, unlock: bool, pulse_us: int = 0, share: float = 1.0
    ) -> wire.Train:
        """The train of whole blocks that comes nearest that share of its length from below."""
        period_s = period_samples / self.rate_hz
        lead = 0 if self.window_samples else math.ceil(SETTLE_S / period_s)
        periods = block_periods(period_samples, self.rate_hz)
        if not self.window_samples:  # slow flashes have long sums, which must not crowd the link
            periods = max(periods, _FEWEST_PERIODS)
        length_s = share * (self.covered_s if light == "covered" else self.train_s)
        blocks = int((length_s / period_s - lead) // periods)
        timing = (period_samples, pulse_us or self.pulse_us[0], lead, periods, blocks)
        return wire.Train(LIGHTS[light], int(unlock), *timing, self.window_samples)

    def sequence(self) -> list[tuple[Light, int, int]]:
        """(light, period, pulse) of each train, for a protocol that does not stop early."""
        lights: tuple[Light, ...] = ("both",) if self.eyes == "both" else EYES * self.trains
        return [
            (light, period, pulse_us)
            for pulse_us in self.pulse_us
            for period in self.periods_samples
            for light in lights
        ]


def built_in_protocols() -> dict[str, Traversable]:
    entries = files("vepscope.exam").joinpath("protocols").iterdir()
    return {entry.name.removesuffix(".toml"): entry for entry in entries}


def is_built_in(protocol: Protocol) -> bool:
    known = protocol.name in built_in_protocols()
    return known and protocol == load_protocol(protocol.name, unlock=True)


def load_protocol(name_or_path: str, unlock: bool = False) -> Protocol:
    """Load a built-in protocol or a file, and refuse one that the firmware would."""
    built_in = built_in_protocols()
    source = built_in.get(name_or_path, Path(name_or_path))
    if not source.is_file():
        raise InputError(
            phrase(
                "there is no protocol {name!r}; give a TOML file or one of: {known}",
                name=name_or_path,
                known=", ".join(sorted(built_in)),
            )
        )
    try:
        protocol = Protocol.model_validate(tomllib.loads(source.read_text(encoding="utf-8-sig")))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            phrase("protocol {name} is not TOML in UTF-8: {error}", name=name_or_path, error=error)
        ) from None
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(part for part in first["loc"] if isinstance(part, str))
        given = "" if first["type"] == "missing" else f" = {first['input']!r}"
        raise InputError(
            phrase(
                "protocol {name}: {key}: {problem}",
                name=name_or_path,
                key=key + given,
                problem=first["msg"],
            )
        ) from None
    if problem := _find_problem(protocol, unlock):
        raise InputError(
            phrase("protocol {name} is refused: {problem}", name=name_or_path, problem=problem)
        )
    return protocol


def _find_problem(protocol: Protocol, unlock: bool) -> str | None:
    """Return what is wrong, with the nearest value that would do."""
    if protocol.eyes == "both" and not unlock:
        return phrase("it flashes both eyes at once, which needs --unlock")
    speed = protocol.speed
    if problem := _test_problem(protocol):
        return problem
    steady = (*protocol.periods_samples, protocol.fallback_period_samples)
    for period in () if protocol.window_samples else filter(None, steady):
        if problem := _period_problem(period, speed, unlock):
            usable = (p for p in _periods(speed) if not _period_problem(p, speed, unlock))
            good = _describe(min(usable, key=lambda p: abs(p - period)), speed)

            return phrase(
                "{problem}; the nearest good period is {good}", problem=problem, good=good
            )
    for pulse_us in protocol.pulse_us:
        if (good_us := min(max(pulse_us, limits.MIN_PULSE_US), limits.MAX_PULSE_US)) != pulse_us:
            return phrase(
                "a flash must last {least} to {most} us; the nearest good pulse_us is {good_us}",
                least=limits.MIN_PULSE_US,
                most=limits.MAX_PULSE_US,
                good_us=good_us,
            )
    longest_ms = limits.MAX_UNLOCKED_TRAIN_MS if unlock else limits.MAX_TRAIN_MS
    good_s = math.floor(longest_ms / 100 * limits.SAMPLE_US / limits.MAX_SAMPLE_US) / 10
    for key, length_s in (("train_s", protocol.train_s), ("covered_s", protocol.covered_s)):
        if length_s > good_s:
            words = (
                phrase(
                    "on a slow clock, {key} = {length_s:g} passes the limit of {limit_s} s; the "
                    "nearest good value is {good_s:g}"
                )
                if unlock
                else phrase(
                    "on a slow clock, {key} = {length_s:g} passes the limit of {limit_s} s that "
                    "holds without --unlock; the nearest good value is {good_s:g}"
                )
            )
            return words.filled(
                key=key, length_s=length_s, limit_s=longest_ms // 1000, good_s=good_s
            )
    lit_share = protocol.train_s / (protocol.train_s + limits.REST_MS / 1000)
    good_s = math.floor(
        limits.MAX_FLICKER_MS / 1000 * limits.SAMPLE_US / limits.MAX_SAMPLE_US / lit_share
    )
    if protocol.max_exam_s > good_s:
        return phrase(
            "its trains could add up to over {limit_s} s of flashes; the nearest good max_exam_s "
            "is {good_s:g}",
            limit_s=limits.MAX_FLICKER_MS // 1000,
            good_s=good_s,
        )
    return None


def _test_problem(protocol: Protocol) -> str | None:
    test, window, period = protocol.test, protocol.window_samples, protocol.periods_samples[0]
    if test == "ssvep" and len(protocol.pulse_us) > 1:
        return phrase("a steady-state test has one pulse_us")
    if test == "ssvep" and "trains" in protocol.model_fields_set:
        return phrase(
            "trains = {trains} is for a transient test; this one stops when it is sure",
            trains=protocol.trains,
        )
    if test != "ssvep" and (len(protocol.periods_samples) > 1 or protocol.eyes == "both"):
        return phrase("a {test} has one period, and flashes one eye at a time", test=test)
    if (given := protocol.fallback_period_samples) and (
        protocol.fallback != given or protocol.is_slow(given) == protocol.is_slow(period)
    ):
        return phrase(
            "fallback_period_samples is for a steady-state test of each eye, and must lie on the "
            "other side of {hz:g} Hz from all of periods_samples",
            hz=RULE.slow_below_hz,
        )
    if list(protocol.pulse_us) != sorted(set(protocol.pulse_us)):
        return phrase("pulse_us must rise")
    if test.endswith("-erg") and protocol.rate_hz < _ERG_RATE_HZ:
        return phrase("an ERG needs a rate_hz of {least} or more", least=_ERG_RATE_HZ)
    if test not in _SHORTEST_WINDOW_S:
        return phrase("a {test} takes no window_samples", test=test) if window else None
    low, high = limits.period_range(1, protocol.speed)
    if not low <= period <= high:
        return phrase(
            "single flashes come {low} to {high} samples apart, not {period}",
            low=low,
            high=high,
            period=period,
        )
    step = wire.WINDOW_STEP
    shortest = math.ceil(_SHORTEST_WINDOW_S[test] * protocol.rate_hz / step) * step
    longest = limits.longest_window(period) // step * step
    if shortest > longest:
        return phrase(
            "a {test}'s window does not fit this period at {rate_hz} samples a second",
            test=test,
            rate_hz=protocol.rate_hz,
        )
    if (good := min(max(window // step * step, shortest), longest)) != window:
        return phrase(
            "the window must be {shortest} to {longest} samples, in steps of {step}; the nearest "
            "good window_samples is {good}",
            shortest=shortest,
            longest=longest,
            step=step,
            good=good,
        )
    if min(protocol.train_s, protocol.covered_s) * protocol.rate_hz < FEWEST_BLOCKS * period:
        return phrase("train_s and covered_s must each hold {least} flashes", least=FEWEST_BLOCKS)
    return None


def _describe(period_samples: int, speed: int) -> str:
    return counted(
        "{n} sample ({hz:.2f} Hz)",
        "{n} samples ({hz:.2f} Hz)",
        period_samples,
        hz=speed * wire.RATE_HZ / period_samples,
    )


def _periods(speed: int) -> range:
    return range(limits.MIN_PERIOD_SAMPLES * speed, limits.MAX_PERIOD_SAMPLES * speed + 1)


def _period_problem(period_samples: int, speed: int, unlock: bool) -> str | None:
    period = _describe(period_samples, speed)
    if period_samples not in (periods := _periods(speed)):
        return phrase(
            "{period} is outside {low} to {high} samples",
            period=period,
            low=periods[0],
            high=periods[-1],
        )
    if limits.in_risk_band(period_samples, speed) and not unlock:
        return phrase("{period} can fall in the 15-25 Hz band, which needs --unlock", period=period)
    flash_hz = speed * wire.RATE_HZ / period_samples
    for mains_hz in MAINS_HZ:
        # A block passes every harmonic whole; a tested one must stay clear on any clock.
        number = round(mains_hz / flash_hz)
        drift_hz = mains_hz * _CLOCK_ERROR if number in statistics.HARMONICS else 0
        if abs(number * flash_hz - mains_hz) <= MAINS_GUARD_HZ + drift_hz:
            return phrase(
                "{period} has harmonic {number} on {mains_hz:g} Hz mains",
                period=period,
                number=number,
                mains_hz=mains_hz,
            )
    return None
