"""An exam's result as it is stored. The types in memory may change."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from vepscope.findings import Code, Finding
from vepscope.recording import EYES, Eye, Lit
from vepscope.result import EyeResult, Interval, Outcome, Response, Result, Sides, Verdict


class _Stored(BaseModel):
    # An interval may have no upper end, and JSON has no number for that.
    model_config = ConfigDict(from_attributes=True, ser_json_inf_nan="strings")


class _Finding(_Stored):
    code: Code
    eye: Lit | None
    values: dict[str, Any]

    def load(self) -> Finding:
        return Finding(self.code, self.eye, self.values)


class _Interval(_Stored):
    value: float
    low: float
    high: float

    def load(self) -> Interval:
        return Interval(self.value, self.low, self.high)


class _Eye(_Stored):
    response: Response
    retina: Response
    doubt: _Finding | None
    p_value: float | None
    amplitude_uv: _Interval | None
    noise_uv: float | None
    latency_ms: _Interval | None
    flash_hz: float | None
    sites: tuple[str, ...]
    pickup: bool
    blocks: int
    dropped: dict[str, int]

    def load(self) -> EyeResult:
        return EyeResult(**_loaded(self))


class _Sides(_Stored):
    verdict: Verdict
    delay_ms: _Interval | None
    ratio: _Interval | None
    hemispheres: dict[Eye, _Interval]
    lateral: tuple[str, ...]
    differences: tuple[_Finding, ...]

    def load(self) -> Sides:
        return Sides(**_loaded(self))


class StoredResult(_Stored):
    rule: Annotated[int, Field(ge=1)]
    outcome: Outcome
    findings: Annotated[tuple[_Finding, ...], Field(min_length=1)]
    eyes: Annotated[dict[Eye, _Eye], Field(min_length=len(EYES))]
    sides: _Sides
    both: _Eye | None

    @model_validator(mode="after")
    def _check_pass(self) -> Self:
        if self.outcome == "pass" and any(e.response != "present" for e in self.eyes.values()):
            raise ValueError("a pass must have a response from each eye")
        return self

    def load(self) -> Result:
        return Result(**_loaded(self))


def _loaded(stored: _Stored) -> dict[str, Any]:
    return {name: _load(value) for name, value in stored}


def _load(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_load, value))
    if isinstance(value, dict):
        return {key: _load(each) for key, each in value.items()}
    return value.load() if isinstance(value, _Finding | _Interval | _Eye | _Sides) else value
