"""Virtual time on the board. It passes in sleeps, in bus transfers, and as costs.py charges it.

Hardware runs on while the processor is frozen. At each radio interval the board waits for the
rig, so the two clocks move in step.
"""

import gc

from micropython import heap_lock, heap_unlock, mem_current

from . import costs, pipe
from .circuit import Circuit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_NEVER = float("inf")
_SCHEDULER_DEPTH = 8
# A scheduled handler starts this long after its edge, and up to so much later.
_LATENCY_US, _JITTER_US = 80, 100
# A collection comes after so much garbage, in this interpreter's 64-bit words.
_GARBAGE_BYTES = {"pico-w": 120_000, "esp32": 14_000}
_PICO_HEAP_BYTES = 66_000  # free, as measured in an RP2040 emulator


class World:
    def __init__(self, settings: "dict[str, Any]") -> None:
        self.settings = settings
        self.port: str = settings["config"]["board"]
        self.now_us: float = settings["now_us"]
        self.circuit = Circuit(self, settings)
        self.broken: list[str] = []  # parts that a test has made to fail
        self.on_radio: Callable[[list[Any]], None] | None = None
        self.watchdog_us = _NEVER
        self.free_buffers: int = settings["radio_buffers"]
        self.heap_bytes = _PICO_HEAP_BYTES  # free after a collection
        self._events: list[list[Any]] = []
        self._horizon_us = self._frozen_until_us = self.now_us
        self._radio_events: list[list[Any]] = []
        self._timers: list[tuple[float, Callable[[], None]]] = []
        self._scheduled: list[tuple[float, Callable[[Any], None], Any]] = []
        self._in_handler = self._heap_locked = False
        self._spinning = False  # so the radio's task cannot have the interpreter
        self._let_in = 0  # radio events that have had it within a transfer
        self._jitter = 1
        self._quiet_until_us = 0.0  # nothing happens before this
        self.owed_us = 0  # the main loop's work, which it pays for before it sleeps
        self.busy = int(settings["busy"])
        self.timing_flashes = False  # the flash timer has been put to use
        self._miscount: float = settings["miscount"]
        self._chance = 1
        self.drdy_low_us = _NEVER  # at the next edge, if a transfer cuts that short
        self.on_rise: dict[int, Callable[[], None]] = {}  # hardware that counts a pin's pulses
        if self.busy:
            self.at(self.now_us + costs.STALL_EVERY_US, self._stall)
        self._garbage = 0
        self._allocated = mem_current()

    def hardware(self, action: "Callable[[Any, Any], Any]", first: "Any", second: "Any") -> "Any":
        """Run a stand-in's own code, whose allocations are not the firmware's."""
        if self._heap_locked:  # the same as below, but this is the busiest path of all
            heap_unlock()
            try:
                return action(first, second)
            finally:
                heap_lock()
        self._leave_firmware()
        try:
            return action(first, second)
        finally:
            self._enter_firmware()

    def stir(self) -> None:
        """Something may now happen sooner than was thought."""
        self._quiet_until_us = 0.0

    def tell(self, *event: "Any") -> None:
        self._events.append(list(event))
        if self.settings["heap_bytes"]:  # they must not wait in the firmware's small heap
            self.ask("take")

    def ask(self, question: str, *details: "Any", into: "memoryview | None" = None) -> "Any":
        events, self._events = self._events, []
        return pipe.ask([question, events, list(details)], into)

    def at(self, time_us: float, action: "Callable[[], None]") -> None:
        self._timers.append((time_us, action))
        self._timers.sort(key=lambda timer: timer[0])
        self._quiet_until_us = min(self._quiet_until_us, time_us)

    def chance(self) -> float:
        """From 0 to 1, and the same in every run."""
        self._chance = self._chance * 48271 % 2147483647
        return self._chance / 2147483647

    def edges_counted(self) -> int:
        """How many the flash timer makes of one DRDY edge."""
        if self._miscount and self.timing_flashes and self.chance() < abs(self._miscount):
            return 0 if self._miscount > 0 else 2
        return 1

    def edge_lost(self) -> bool:
        """On a loose DRDY wire, two in five reach nothing."""
        return "loose drdy" in self.broken and self.circuit.chip.latest(self.now_us) % 5 < 2

    def hold(self, duration_us: float) -> None:
        """Code that keeps the interpreter to itself. Handlers that wait go first."""
        while self._scheduled and not self._in_handler:
            self.advance(max(self._scheduled[0][0] - self.now_us, 0))
        self._freeze(duration_us)
        self.advance(0)

    def rest(self, duration_us: int, spinning_us: int) -> None:
        """The main loop has had its turn, and pays for it."""
        work_us, self.owed_us = self.owed_us + costs.STEP_US, 0
        self.advance(work_us, True)
        self.advance(max(duration_us - spinning_us, 0))
        if spinning_us:
            self._spinning = True
            self.advance(min(spinning_us, duration_us))
            self._spinning = False
            self.stir()

    def let_radio_in(self) -> None:
        """Its waiting callbacks take their time now. What they do follows the present handler."""
        if waiting := len(self._radio_events) - self._let_in:
            self._let_in += waiting
            self.stir()
            self.advance(waiting * costs.RADIO_EVENT_US)

    def schedule(self, handler: "Callable[[Any], None]", argument: "Any") -> None:
        """As the scheduler does, drop what its queue has no room for."""
        if len(self._scheduled) < _SCHEDULER_DEPTH:
            self._jitter = self._jitter * 75 % 65537
            due_us = self.now_us + _LATENCY_US + self._jitter % _JITTER_US
            self._scheduled.append((due_us, handler, argument))
            self._quiet_until_us = 0.0

    def collect(self, _first: None = None, _second: None = None) -> None:
        self._garbage = 0
        self.hold(costs.COLLECTION_US[self.port])

    def held_bytes(self) -> int:
        """What the firmware holds of this interpreter's heap. It is known only in a small one."""
        if not self.settings["heap_bytes"]:
            return 0
        gc.collect()
        return int(self.settings["heap_bytes"] - gc.mem_free())  # type: ignore[attr-defined]

    def heap_free_bytes(self) -> int:
        """On a Pico W, whose words are half as wide."""
        return max(0, self.heap_bytes - self._garbage // 2)

    def advance(self, duration_us: float, working: bool = False) -> None:
        """Sleep, or do work, which takes longer by whatever interrupts it."""
        end_us = self.now_us + duration_us
        if end_us < self._quiet_until_us:
            self.now_us = end_us
            return
        if self._garbage > _GARBAGE_BYTES[self.port] and not self._in_handler:
            self.collect()
        circuit = self.circuit
        while True:
            free_us = _NEVER
            if end_us < self._frozen_until_us:
                end_us = self._frozen_until_us
            if not self._in_handler:
                if "loop" in self.broken:  # the main loop spins for ever, and handlers run on
                    end_us = _NEVER
                radio = self._radio_events and (self._let_in or not self._spinning)
                if self._scheduled or radio:
                    due_us = self.now_us if radio else self._scheduled[0][0]
                    free_us = max(due_us, self._frozen_until_us)
            edge_us = circuit.next_edge_us()
            timer_us = self._timers[0][0] if self._timers else _NEVER
            next_us = min(edge_us, timer_us, free_us, self._horizon_us, self.watchdog_us)
            if next_us > end_us:
                self._quiet_until_us = next_us
                break
            self._quiet_until_us = 0.0
            if self.now_us < next_us:
                self.now_us = next_us
            if next_us == edge_us:
                circuit.edge()
                self.owed_us += costs.SAMPLE_US
                self.drdy_low_us = _NEVER
            elif next_us == timer_us:
                self._timers.pop(0)[1]()
            elif next_us == free_us:
                started_us = self.now_us
                self._run_handler(min(edge_us, timer_us, self._horizon_us, self.watchdog_us))
                if working:
                    end_us += self.now_us - started_us
            elif next_us == self._horizon_us:
                self._meet_rig()
            else:
                circuit.release()
                self.ask("reset")  # the rig ends this process and starts another
        if self.now_us < end_us:
            self.now_us = end_us

    def _freeze(self, duration_us: float) -> None:
        self._frozen_until_us = max(self._frozen_until_us, self.now_us + duration_us)
        self._quiet_until_us = 0.0

    def _stall(self) -> None:
        self._freeze(costs.STALL_US)
        self.at(self.now_us + costs.STALL_EVERY_US, self._stall)

    def _leave_firmware(self) -> None:
        if self._heap_locked:
            heap_unlock()
        else:
            self._garbage += mem_current() - self._allocated

    def _enter_firmware(self) -> None:
        self._allocated = mem_current()
        if self._heap_locked:
            heap_lock()

    def _run_handler(self, quiet_until_us: float) -> None:
        """A pin's handler runs with the heap locked. A board would allow it to allocate, but
        then a collection could start within it."""
        handler: Any = self.on_radio
        if self._radio_events and (self._let_in or not self._spinning):
            argument = self._radio_events.pop(0)
            end_us = self.now_us + costs.RADIO_EVENT_US * (not self._let_in)
            self._let_in = max(self._let_in - 1, 0)
            self.owed_us += costs.COMMAND_US * (argument[0] == "write")
        else:
            _, handler, argument = self._scheduled.pop(0)
            self._heap_locked = True
            end_us = self.now_us + costs.HANDLER_US[self.busy]
        self._in_handler, self._quiet_until_us = True, quiet_until_us
        self._enter_firmware()
        try:
            if handler is not None:
                handler(argument)
        finally:
            self._leave_firmware()
            self._heap_locked = False
            self.advance(max(end_us - self.now_us, 0))
            self._in_handler, self._quiet_until_us = False, 0.0

    def _meet_rig(self) -> None:
        self._horizon_us, orders = self.ask("wait", self.circuit.chip.violations)
        for order in orders:
            if order[0] == "freeze":
                self._freeze(order[1])
            elif order[0] == "miscount":
                self._miscount = order[1]
            elif order[0] == "break":
                self.broken.append(order[1])
            elif order[0] == "button":
                self.circuit.press(order[1])
            elif order[0] == "tap":
                self.circuit.press(True)
                self.at(self.now_us + order[1], lambda: self.circuit.press(False))
            elif order[0] == "weigh":
                self.tell("setting", "held", self.held_bytes())
            elif order[0] == "open_leads":
                self.circuit.chip.open_leads = order[1]
            elif order[0] == "battery":
                self.circuit.battery_mv = order[1]
            elif order[0] == "sent":
                self.free_buffers += order[1]
            else:
                self._radio_events.append(order)


WORLD = World(pipe.ask(["settings", [], []]))
