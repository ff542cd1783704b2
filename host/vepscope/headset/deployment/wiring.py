"""A headset's one configuration file: its board, pins and battery."""

import tomllib
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

import shared_protocol
from shared_protocol import wire
from vepscope.errors import InputError

BoardName = Literal["pico-w", "esp32"]

_PICO_FREE = {*range(23), 26, 27, 28}
_ESP32_OUTPUTS = {0, 2, 4, 5, 12, 13, 14, 15, 16, 17, 18, 19, 21, 22, 23, 25, 26, 27, 32, 33}
_ESP32_INPUTS = _ESP32_OUTPUTS | {34, 35, 36, 39}
# These are pulled up, or toggle, while the ESP32 boots, and would light an LED.
_ESP32_RESTLESS = {0, 2, 5, 12, 14, 15}
# The most that the battery's pin can read. A low battery must recover by 150 mV.
_ADC_TOP_MV, _RECOVERY_MV = {"pico-w": 3300, "esp32": 3100}, 150
# By leads for sites. Through less, the inputs on one rail and the reference on the other pass 50
# microamperes.
_LEAST_SAFE_OHM = {2: 90_000, 3: 93_500, 4: 96_000}
_LEDS = ("left", "right", "covered")
_ALLOWED = {
    "pico-w": {"battery": {26, 27, 28}},
    "esp32": {
        "battery": {32, 33, 34, 35, 36, 39},  # the other ADC shares its hardware with the radio
        "dout": _ESP32_INPUTS,
        # At a reset, 0 held low starts the loader, and 12 held high starves the flash memory.
        "drdy": _ESP32_INPUTS - {0, 12},
        "stop": _ESP32_OUTPUTS - {0},
    }
    | dict.fromkeys(_LEDS, _ESP32_OUTPUTS - _ESP32_RESTLESS),
}


class _Strict(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Pins(_Strict):
    left: int
    right: int
    covered: int
    stop: int
    battery: int
    dout: int
    cs: int
    sclk: int
    din: int
    drdy: int
    # The ADS1299's, unless they are tied high, high and low.
    pwdn: int | None = None
    reset: int | None = None
    start: int | None = None

    @property
    def used(self) -> dict[str, int]:
        return self.model_dump(exclude_none=True)


class Wiring(_Strict):
    board: BoardName
    series_ohm: Annotated[int, Field(ge=1000, le=150_000)]
    battery_divider: Annotated[float, Field(ge=1, le=10)]
    low_battery_mv: Annotated[int, Field(ge=2000, le=20_000)]
    site_leads: Annotated[int, Field(ge=2, le=4)] = 2  # over the cortex, from S1 on
    light_sensors: bool = False
    photodiode: bool
    left_cd_m2: Annotated[int, Field(ge=0, le=65_535)] = 0
    right_cd_m2: Annotated[int, Field(ge=0, le=65_535)] = 0
    pins: Pins


def firmware_folder() -> Path:
    packaged = Path(__file__).parents[2] / "_firmware"
    return packaged if packaged.is_dir() else Path(shared_protocol.__file__).parents[1] / "firmware"


def load_wiring(board: BoardName, path: Path | None = None) -> Wiring:
    """The board's own wiring, or a builder's."""
    path = path or firmware_folder() / "boards" / f"{board}.toml"
    try:
        wiring = Wiring.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {first['msg']}") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML in UTF-8: {error}") from None
    if wiring.board != board:
        raise InputError(f"{path} is for the {wiring.board}, not the {board}")
    if problem := _pin_problem(wiring) or _battery_problem(wiring):
        raise InputError(f"{path}: {problem}")
    return wiring


def cautions(wiring: Wiring) -> list[str]:
    """What works, but less well than the circuit in the manual."""
    found = []
    if wiring.series_ohm < _LEAST_SAFE_OHM[wiring.site_leads]:
        found.append(f"Leads of {wiring.series_ohm} ohms do not hold a fault's current to 50 uA.")
    if wiring.site_leads < wire.MOST_SITES:
        found.append(
            f"With {wiring.site_leads} leads over the cortex, it runs only protocols of at most so "
            "many sites."
        )
    if not wiring.light_sensors:
        found.append(
            "Without light sensors no eyecup is proved, and the reference must go to both SRB1 "
            "and IN1N."
        )
    return found


def _battery_problem(wiring: Wiring) -> str | None:
    pin_mv = (wiring.low_battery_mv + _RECOVERY_MV) / wiring.battery_divider
    if pin_mv > (top_mv := _ADC_TOP_MV[wiring.board]):
        return (
            f"a good battery puts over {pin_mv:.0f} mV on its pin, which reads at most {top_mv}; "
            "fit a larger battery_divider"
        )
    return None


def _pin_problem(wiring: Wiring) -> str | None:
    pins = wiring.pins.used
    usual = _PICO_FREE if wiring.board == "pico-w" else _ESP32_OUTPUTS
    for name, number in pins.items():
        allowed = _ALLOWED[wiring.board].get(name, usual)
        if number not in allowed:
            choices = ", ".join(map(str, sorted(allowed)))
            return f"{name} cannot be GPIO {number}; choose from {choices}"
        if len(users := [other for other in pins if pins[other] == number]) > 1:
            return f"{' and '.join(users)} are both GPIO {number}"
    if wiring.board == "pico-w" and [pins[name] - pins["left"] for name in _LEDS] != [0, 1, 2]:
        return "left, right and covered must be consecutive GPIOs, in that order"
    return None
