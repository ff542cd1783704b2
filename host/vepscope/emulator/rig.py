"""The emulated headset, assembled: firmware, converter, radio and whatever it is worn by."""

import asyncio
import logging
import secrets
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from bumble import controller, gatt_client, gatt_server, host, l2cap
from bumble.att import ATT_PDU
from bumble.controller import Controller
from bumble.device import Device
from bumble.hci import Address, HCI_AclDataPacket, HCI_Event
from bumble.link import LocalLink

from shared_protocol import access
from vepscope.emulator.analog.converter import Converter
from vepscope.emulator.analog.eyecups import Eyecups
from vepscope.emulator.analog.front_end import FrontEnd
from vepscope.emulator.faults import Faults
from vepscope.emulator.process import BoardProcess, Interpreter, best_interpreter
from vepscope.emulator.radio import central
from vepscope.emulator.radio.peripheral import Peripheral
from vepscope.emulator.signals import Source
from vepscope.headset.deployment.wiring import Wiring, load_wiring
from vepscope.headset.link.ble import Adapter

INTERVAL_S = 0.05  # the connection interval
# Both of the board's tick counters wrap this long after power-on, so every run meets it.
_WRAP_S = 12
# A stall or an overrun strikes this long after the first flash in an eye.
_STRIKE_S = 3.0
# Notifications that can wait. The Pico W has no such limit: they take its heap.
_RADIO_BUFFERS = {"pico-w": 0, "esp32": 16}
_PAYLOAD_BYTES = 251  # of a link-layer packet with data length extension

# It warns of each answer that comes after its request was given up, as after any stall.
logging.getLogger("bumble.gatt_client").setLevel(logging.ERROR)
# It spells out every packet for a debug log that nobody reads, which took half the rig's time.
for _packet in (ATT_PDU, HCI_AclDataPacket, HCI_Event):
    _packet.__str__ = object.__repr__  # type: ignore[method-assign]
for _module in (controller, gatt_client, gatt_server, host, l2cap):
    vars(_module)["color"] = lambda text, *_, **__: text


@dataclass(frozen=True)
class LedEdge:
    led: str
    lit: bool
    time_s: float


@dataclass(frozen=True)
class Build:
    """Which headset it is."""

    wiring: Wiring = field(default_factory=lambda: load_wiring("pico-w"))
    interpreter: Interpreter = field(default_factory=best_interpreter)
    number: int = 1  # tells headsets apart
    has_key: bool = True
    has_converter: bool = True
    chip_id: int = 0x3E  # of 8 channels; 0x3C has 4
    heap_bytes: int | None = None  # left to the compiled firmware; None leaves it plenty
    front: dict[str, Any] = field(default_factory=dict)  # changes to its FrontEnd
    stored: dict[str, str] = field(default_factory=dict)  # by an earlier rig's firmware


class Rig:
    """Use as `async with`, usually on a VirtualLoop. Entering it switches the headset on."""

    def __init__(
        self,
        source: Source,
        faults: Faults | None = None,
        seed: int = 0,
        build: Build | None = None,
        air: LocalLink | None = None,
    ) -> None:
        self.build = build or Build()
        self.air = air or LocalLink()
        self.led_edges: list[LedEdge] = []
        self.violations: list[str] = []  # of the converter's data sheet
        self.crash: str | None = None  # the exception that ended the firmware
        self.pressed_s: float | None = None  # when the stop button last went down
        self.resets = 0
        self.settings: dict[str, int] = {}  # of the board, as the firmware has left them
        self._unique_id = f"emulated {self.build.number}"
        self.serial = access.serial_of(self._unique_id.encode()).hex()
        self.key = secrets.token_bytes(access.KEY_BYTES)
        self._source = source
        self._faults = faults or Faults()
        rngs = np.random.default_rng([seed, 1]).spawn(4)
        converter_rng, self._radio_rng, cups_rng, front_rng = rngs
        self.front = replace(FrontEnd.drawn(self.build.wiring, front_rng), **self.build.front)
        self.stored = self.front.stored(self.build.wiring.series_ohm) | self.build.stored
        self.eyecups = Eyecups(source, cups_rng, ["left"] if self._faults.dead_led else [])
        sensors = self.eyecups if self.build.wiring.light_sensors else None
        self._converter = Converter(source, self.front, converter_rng, sensors)
        self._orders: list[list[Any]] = []
        self._horizon_s = 0.0  # to which the board has been let run
        self._strike_s: float | None = None
        self._disconnect_after_s = self._faults.disconnect

    def find_key(self, serial: str) -> bytes | None:
        return self.key if serial == self.serial else None

    async def __aenter__(self) -> Self:
        headset = await _power_on("headset", f"F0:00:00:00:01:{self.build.number:02X}", self.air)
        self.radio = Peripheral(headset, self._faults, self._radio_rng)
        laptop = await _power_on("laptop", f"F0:00:00:00:02:{self.build.number:02X}", self.air)
        options = {"central": laptop, "mtu": int(self._faults.mtu)}
        self.adapter = Adapter(central.Scanner, central.Client, options)
        self._started_s = asyncio.get_running_loop().time()
        self._boot()
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._task.cancel()
        try:
            with suppress(asyncio.CancelledError):
                await self._task
        finally:
            self._board.close()

    @property
    def now_s(self) -> float:
        """Time since power-on."""
        return asyncio.get_running_loop().time() - self._started_s

    def freeze(self, duration_s: float) -> None:
        """Stop the processor, interrupts and all, as a write to flash memory does."""
        self._orders.append(["freeze", duration_s * 1e6])

    def miscount(self, share: float) -> None:
        """From now on the flash timer misses this share of the samples, or counts it twice."""
        self._orders.append(["miscount", share])

    def stall(self, duration_s: float) -> None:
        self.radio.silent_until_s = asyncio.get_running_loop().time() + duration_s

    def press(self, down: bool) -> None:
        self._orders.append(["button", down])

    def tap(self, duration_s: float) -> None:
        self._orders.append(["tap", duration_s * 1e6])

    async def held_bytes(self) -> int:
        """What the firmware holds of `Build.heap_bytes`, after a collection."""
        self._orders.append(["weigh"])
        await asyncio.sleep(3 * INTERVAL_S)
        return self.settings["held"]

    def set_battery(self, millivolts: int) -> None:
        self._orders.append(["battery", millivolts])

    def break_part(self, part: str) -> None:
        """From now on "bus" and "radio" raise an exception; "spi", "drdy" and "photodiode" are
        cut wires; "led pin" shorts those to ground; "timer" slows the ESP32's RMT; "loop" hangs
        the main loop; and "flash" memory is full. A "loose drdy" loses edges, and a "late
        transfer" runs across one."""
        self._orders.append(["break", part])

    def _boot(self) -> None:
        build = self.build
        key = self.key if build.has_key else None
        self._board = BoardProcess(
            build.interpreter, build.wiring, key, "x64" if build.heap_bytes else None
        )

    async def _run(self) -> None:
        while True:
            question, events, details = self._board.receive()
            for event in events:
                await self._handle(event)
            if question == "settings":
                self._board.reply(self._settings())
            elif question == "convert":
                self._board.reply(self._convert(*details))
            elif question == "take":
                self._board.reply(None)
            elif question == "reset":
                self.resets += 1
                await self.radio.obey(["radio_off"])
                await asyncio.sleep(INTERVAL_S)
                self.radio.take_events()
                self._board.close()
                self._boot()
            else:
                (self.violations,) = details
                await self._play_interval()

    def _settings(self) -> dict[str, object]:
        self._open_leads = self._find_open_leads()
        return {
            "config": self.build.wiring.model_dump(),
            "unique_id": self._unique_id,
            "now_us": self.now_s * 1e6,
            "clock_error": self._faults.clock,
            "busy": self._faults.busy,
            "miscount": self._faults.miscount,
            "converter_present": self.build.has_converter,
            "chip_id": self.build.chip_id,
            "open_leads": self._open_leads,
            "vcap_us": self.front.vcap_s * 1e6,
            "stored": self.stored,
            "radio_buffers": _RADIO_BUFFERS[self.build.wiring.board],
            "heap_bytes": self.build.heap_bytes,
            "ticks_start_us": (1000 << 30) - _WRAP_S * 1_000_000,
        }

    def _find_open_leads(self) -> tuple[int, int]:
        return self.front.open_leads(self._source, not self.build.wiring.light_sensors)

    async def _play_interval(self) -> None:
        """Board and host live through the same interval side by side, and meet at its end."""
        await self._inject_faults()
        await self.radio.send_notifications()
        if (found := self._find_open_leads()) != self._open_leads:  # the wearer has changed
            self._open_leads = found
            self._orders.append(["open_leads", found])
        orders, self._orders = self.radio.take_events() + self._orders, []
        if any(order[0] in ("button", "tap") and order[1] for order in orders):
            self.pressed_s = self._horizon_s
        end_s = self._horizon_s = self.now_s + INTERVAL_S
        self._board.reply((end_s * 1e6, orders))
        await asyncio.sleep(end_s - self.now_s)

    async def _inject_faults(self) -> None:
        if self._strike_s is not None and self.now_s >= self._strike_s:
            self._strike_s = np.inf
            if self._faults.stall:
                self.stall(self._faults.stall)
            if self._faults.overrun:
                self.freeze(self._faults.overrun)
        connected_s, after_s = self.radio.connected_s, self._disconnect_after_s
        now_s = asyncio.get_running_loop().time()
        if connected_s is not None and after_s is not None and now_s >= connected_s + after_s:
            self._disconnect_after_s = None
            await self.radio.disconnect()

    async def _handle(self, event: list[Any]) -> None:
        match event:
            case ["led", led, lit, time_us]:
                self.led_edges.append(LedEdge(led, lit, time_us / 1e6))
                self.eyecups.on_led(led, lit, time_us / 1e6)
                if self._strike_s is None and led != "covered":
                    self._strike_s = time_us / 1e6 + _STRIKE_S
            case ["stored", name, data]:
                self.stored[name] = data
            case ["setting", name, value]:
                self.settings[name] = value
            case ["crash", error]:
                self.crash = error
            case _:
                await self.radio.obey(event)

    def _convert(self, registers: list[int], timing: list[Any], count: int) -> bytes:
        first_us, sample_us, reference_us = timing
        times_s = (first_us + sample_us * np.arange(count)) / 1e6
        reference_s = None if reference_us is None else reference_us / 1e6
        codes = self._converter.convert(registers, times_s, sample_us / 1e6, reference_s)
        words = np.ascontiguousarray(codes.T, dtype=">i4")
        return words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()


async def _power_on(name: str, address: str, link: LocalLink) -> Device:
    chip = Controller(name, link=link)
    chip.le_acl_data_packet_length = _PAYLOAD_BYTES
    device = Device.with_hci(name, Address(address), chip, chip)
    await device.power_on()
    return device
