"""Wiring of a Raspberry Pi Pico W. Numbers are GPIO numbers."""

from machine import SPI, Pin

LED_PINS = (10, 11, 12)  # left eye, right eye, covered
SPI_BUS = 0
MISO_PIN = 16
SELECT_PIN = 17
SCK_PIN = 18
MOSI_PIN = 19
DRDY_PIN = 20

# The protection resistor in each electrode's lead, which the contact check must not count.
SERIES_OHM = 2200

# At 2 MHz a byte outlasts the converter's decode time even when its clock runs slow.
_SPI_HZ = 2_000_000


def open_leds() -> "list[Pin]":
    return [Pin(number, Pin.OUT, value=0) for number in LED_PINS]


def open_converter() -> "tuple[SPI, Pin, Pin]":
    """Return the bus, the chip select and DRDY."""
    select = Pin(SELECT_PIN, Pin.OUT, value=1)
    bus = SPI(
        SPI_BUS,
        baudrate=_SPI_HZ,
        polarity=0,
        phase=1,
        sck=Pin(SCK_PIN),
        mosi=Pin(MOSI_PIN),
        miso=Pin(MISO_PIN),
    )
    return bus, select, Pin(DRDY_PIN, Pin.IN)
