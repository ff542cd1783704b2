"""A headset's refusals and faults, in words.

One that ends an exam is stored in English and translated by looking all of it up. So each is a
whole sentence without fields, and a test holds the numbers in them to the limits.
"""

from shared_protocol import wire
from vepscope.errors import HeadsetError
from vepscope.phrases import phrase

_VERDICTS = {
    wire.MALFORMED: phrase("the headset refused: it did not understand the command"),
    wire.BUSY: phrase("the headset refused: it is running another train"),
    wire.STALE: phrase("the headset refused: the command reached it too late"),
    wire.NOT_READY: phrase("the headset refused: its converter is not ready"),
    wire.BAD_LIGHTS: phrase("the headset refused: it has no such light"),
    wire.BAD_PERIOD: phrase(
        "the headset refused: a period must last 32 to 256 ms, or hold a single flash's window"
    ),
    wire.BAD_PULSE: phrase("the headset refused: a flash must last 30 to 5000 us"),
    wire.BAD_LENGTH: phrase("the headset refused: a train must last under 60 s"),
    wire.LOCKED: phrase(
        "the headset refused: flashes at 15-25 Hz, in both eyes, or for over 10 s need --unlock"
    ),
    wire.RESTING: phrase("the headset refused: the eyes have not rested long enough"),
    wire.FLICKER_SPENT: phrase(
        "the headset refused: the limit of 360 s of flashes is reached; leave it dark for 60 s"
    ),
    wire.BAD_SETTING: phrase("the headset refused: its converter cannot be set so"),
    wire.STOP_PRESSED: phrase(
        "the headset refused: its stop button was pressed in the last 60 s, "
        "or the button's wire is broken"
    ),
    wire.BATTERY_LOW: phrase("the headset refused: its battery is low; charge it"),
    wire.NOT_STORED: phrase(
        "the headset refused: it could not write to its flash memory; deploy again"
    ),
    wire.TOO_FAST: phrase(
        "the headset refused: its processor loses too many samples at this rate; "
        "use a protocol with a lower rate_hz, or a Pico W"
    ),
    wire.TOO_LARGE: phrase(
        "the headset refused: it has too little memory for so long a window; "
        "use a protocol with fewer window_samples or sites, or a Pico W"
    ),
}
_FAULTS = {
    wire.NO_CONVERTER: phrase(
        "the headset has a fault: its ADS1299 does not answer; "
        "check the converter's power and SPI wires"
    ),
    wire.BAD_REGISTER: phrase(
        "the headset has a fault: its ADS1299 does not keep its settings; check the SPI wires"
    ),
    wire.NO_SAMPLES: phrase(
        "the headset has a fault: its ADS1299 has stopped sampling; "
        "check the DRDY wire and the battery"
    ),
    wire.BAD_CLOCK: phrase(
        "the headset has a fault: its ADS1299's clock is more than 3 % off; tie CLKSEL high"
    ),
    wire.FEW_CHANNELS: phrase(
        "the headset has a fault: its ADS1299 has too few channels; "
        "the light sensors need one with 6, and the leads S3 and S4 one with 8"
    ),
    wire.STUCK: phrase(
        "the headset has a fault: its ADS1299 gives only one code; "
        "check its analog supply and VCAP1"
    ),
    wire.MISCOUNT: phrase(
        "the headset has a fault: its flashes fell out of step with its samples, so it went dark; "
        "switch it off and on, and if that happens again check the DRDY and LED wires"
    ),
}


class RefusedError(HeadsetError):
    def __init__(self, verdict: int) -> None:
        super().__init__(
            _VERDICTS.get(verdict) or phrase("the headset refused: {verdict}", verdict=verdict)
        )
        self.verdict = verdict


class FaultError(HeadsetError):
    def __init__(self, fault: int) -> None:
        super().__init__(
            _FAULTS.get(fault) or phrase("the headset has a fault: {fault}", fault=fault)
        )
        self.fault = fault
