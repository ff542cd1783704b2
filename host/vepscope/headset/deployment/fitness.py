"""Whether a board can run the firmware, and if not, why."""

import re

from vepscope.errors import HeadsetError
from vepscope.headset.deployment.image import MPY_VERSION
from vepscope.headset.deployment.remote import Facts
from vepscope.headset.deployment.wiring import Wiring

OLDEST_MICROPYTHON = (1, 27)
_PLATFORMS = {"pico-w": "rp2", "esp32": "esp32"}
# The architecture's number in sys.implementation._mpy, and its name for mpy-cross.
_ARCHITECTURES = {"pico-w": (4, "armv6m"), "esp32": (10, "xtensawin")}
_COMMON = ("bluetooth", "binascii.crc32", "hashlib.sha256")
NEEDS = {"pico-w": (*_COMMON, "rp2.DMA"), "esp32": (*_COMMON, "esp32.PCNT", "esp32.RMT")}
_OTHER_ESP32 = re.compile(r"ESP32[-_ ]?([SCHP]\d+)", re.IGNORECASE)
_LACKS = {
    "S2": "it has no Bluetooth",
    "S3": "its pins are others, and its stock build collects garbage in SPIRAM",
    "C2": "it has no pulse counter and no RMT",
    "C3": "it has no pulse counter",
}
# An ESP32 has about 300 kB of its own, and SPIRAM comes in megabytes.
_MOST_OWN_MEMORY_BYTES = 1_000_000
_BLOCK_BYTES, _SPARE_BLOCKS = 4096, 10  # for folders, and for what the firmware writes


class UnfitError(HeadsetError):
    """The board cannot run this firmware. Nothing on it was changed."""


def check_board(facts: Facts, wiring: Wiring) -> str:
    """Return the architecture to compile for."""
    if problem := _chip_problem(facts, wiring) or _build_problem(facts, wiring):
        raise UnfitError(problem)
    return _ARCHITECTURES[wiring.board][1]


def check_room(facts: Facts, sizes: list[int]) -> None:
    needed = _BLOCK_BYTES * (sum(-(-size // _BLOCK_BYTES) for size in sizes) + _SPARE_BLOCKS)
    if needed > facts.room_bytes:
        raise UnfitError(
            f"the firmware needs {needed // 1000} kB of flash memory and the board has room for "
            f"{facts.room_bytes // 1000}; remove its other files"
        )


def _chip_problem(facts: Facts, wiring: Wiring) -> str | None:
    if facts.platform != _PLATFORMS[wiring.board]:
        return f"the board is a {facts.machine}, which --board {wiring.board} does not fit"
    if other := _OTHER_ESP32.search(facts.machine):
        chip = other[1].upper()
        cause = _LACKS.get(chip, "its pins and its SPI buses are others")
        return f"the firmware cannot run on an ESP32-{chip}, as {cause}; use an original ESP32"
    if "RP2350" in facts.machine:
        return "the firmware cannot run on an RP2350, whose DMA counts otherwise; use a Pico W"
    if wiring.board == "pico-w" and "Pico W" not in facts.machine:
        return (
            f"the board says it is a {facts.machine}, without the Pico W's radio; "
            "use a Pico W, with MicroPython's RPI_PICO_W build"
        )
    return None


def _build_problem(facts: Facts, wiring: Wiring) -> str | None:
    version, oldest = (".".join(map(str, each)) for each in (facts.version, OLDEST_MICROPYTHON))
    number, architecture = _ARCHITECTURES[wiring.board]
    if facts.version < OLDEST_MICROPYTHON:
        return f"the board has MicroPython {version}; install {oldest} or later"
    if (facts.mpy & 0xFF, facts.mpy >> 8 & 3) != MPY_VERSION:
        return f"MicroPython {version} takes another .mpy format; update vepscope"
    if facts.mpy >> 10 & 15 != number:
        return f"the {facts.machine} does not take {architecture} machine code"
    if facts.missing:
        return f"this MicroPython has no {' or '.join(facts.missing)}; install the stock build"
    if "SPIRAM" in facts.machine.upper() or facts.memory_bytes > _MOST_OWN_MEMORY_BYTES:
        return "a SPIRAM build pauses too long to collect garbage; install the plain build"
    for name, pin in wiring.pins.used.items():
        if pin in facts.absent_pins:
            return f"{name} is GPIO {pin}, which this board does not have; give it another"
    return None
