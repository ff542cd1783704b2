"""The headset's circuit, wired as its configuration says: LEDs, converter, button and battery."""

from .chip import SETTLE_SAMPLES, Chip

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .world import World

_LOOK_AHEAD_SAMPLES = 48
_FRAME_BYTES = 24
_LEDS = ("left", "right", "covered")
_CONTROLS = ("pwdn", "reset", "start")
_NEVER = float("inf")


class Circuit:
    def __init__(self, world: "World", settings: "dict[str, Any]") -> None:
        self._world = world
        config = settings["config"]
        self.pins: dict[str, int] = config["pins"]
        self.chip = Chip(settings["clock_error"], self._convert)
        self.chip.responsive = settings["converter_present"]
        self.chip.chip_id = settings["chip_id"]
        self.chip.open_leads = settings["open_leads"]
        self.chip.vcap_us = settings["vcap_us"]
        # Until they are driven, these float to the wrong level.
        self._controls = {self.pins.get(name): name for name in _CONTROLS}
        for pin, name in self._controls.items():
            if pin is not None:
                self.chip.set_pin(name, int(name == "start"), 0.0)
        self.battery_mv = 3900
        self.battery_divider: float = config["battery_divider"]
        self.pressed = False
        # Who drives each pin: "gpio", "pio0", "pio1" or "rmt"; and each one's level for it.
        self.functions: dict[int, str] = {}
        self.held: set[int] = set()  # pins that keep their state, whatever is done to them
        self._levels: dict[tuple[str, int], int] = {}
        self.on_edge: list[Callable[[], None]] = []  # hardware that watches DRDY
        self.handlers: dict[int, tuple[Callable[[Any], None], Any]] = {}  # by pin
        self._leds = {self.pins[name]: name for name in _LEDS}
        self._heeded = {self.pins["cs"]} | set(self._leds) | set(self._controls)
        self._lit: list[str] = []
        self._photodiode: bool = config["photodiode"]
        self._edges = 0
        self._started_us: float | None = None
        self._frames = memoryview(bytearray(_LOOK_AHEAD_SAMPLES * _FRAME_BYTES))
        self._known_bytes = 0
        self._first_frame = 0
        self._revision = -1

    def level(self, pin: int) -> int:
        if pin == self.pins["stop"]:
            return int(self.pressed)  # the button opens, and the pull-up wins
        return self._levels.get((self.functions.get(pin, ""), pin), 0)

    def connect(self, pin: int, function: str) -> None:
        self.functions[pin] = function
        self._update(pin, self._world.now_us)

    def drive(self, function: str, pin: int, level: int, time_us: float) -> None:
        self._levels[function, pin] = level
        self._update(pin, time_us)

    def release(self) -> None:
        """At a reset the pins float, and the drivers' resistors pull them down."""
        for pin in self._leds:
            self.connect(pin, "")

    def press(self, pressed: bool) -> None:
        rising, self.pressed = pressed and not self.pressed, pressed
        if rising and self.pins["stop"] in self.handlers:
            self._world.schedule(*self.handlers[self.pins["stop"]])
        if rising and self.pins["stop"] in self._world.on_rise:
            self._world.on_rise[self.pins["stop"]]()

    def next_edge_us(self) -> float:
        chip = self.chip
        if chip.started_us != self._started_us:
            self._started_us, self._edges = chip.started_us, 0
        if chip.started_us is None or "drdy" in self._world.broken:
            return _NEVER
        return chip.started_us + (self._edges + SETTLE_SAMPLES) * chip.sample_us

    def edge(self) -> None:
        self._edges += 1
        seen = "covered" in self._lit and "photodiode" not in self._world.broken
        self.chip.gpio = 1 if seen and self._photodiode else 0
        for watcher in self.on_edge:
            watcher()
        if handler := self.handlers.get(self.pins["drdy"]):
            self._world.schedule(*handler)

    def exchange(self, sent: bytes, byte_us: float) -> bytes:
        if "spi" in self._world.broken:
            return bytes(len(sent))
        chip, revision = self.chip, self.chip.revision
        reply = chip.exchange(sent, self._world.now_us, byte_us)
        if chip.revision != revision:
            self._world.stir()
        return reply

    def _update(self, pin: int, time_us: float) -> None:
        if pin not in self._heeded:
            return
        level = self.level(pin)
        if pin == self.pins["cs"]:
            self.chip.select(not level)
        elif pin in self._controls and self.functions.get(pin):
            self.chip.set_pin(self._controls[pin], level, time_us)
            self._world.stir()
        elif pin in self._leds and bool(level) != (self._leds[pin] in self._lit):
            led = self._leds[pin]
            (self._lit.append if level else self._lit.remove)(led)
            self._world.tell("led", led, bool(level), time_us)
            # The frames to come were computed for other light.
            past = self.chip.latest(time_us) + 1 - self._first_frame
            self._known_bytes = min(self._known_bytes, max(0, past) * _FRAME_BYTES)

    def _convert(self, number: int) -> bytes:
        chip = self.chip
        start = (number - self._first_frame) * _FRAME_BYTES
        if self._revision != chip.revision or not 0 <= start < self._known_bytes:
            timing = (chip.edge_us(number), chip.sample_us, chip.reference_us)
            count = 3 if self._lit else _LOOK_AHEAD_SAMPLES  # a flash soon ends
            self._known_bytes = self._world.ask(
                "convert", list(chip.registers), timing, count, into=self._frames
            )
            self._first_frame, self._revision, start = number, chip.revision, 0
        return bytes(self._frames[start : start + _FRAME_BYTES])
