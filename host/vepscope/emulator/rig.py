"""The emulated headset, assembled: firmware, converter, radio and whatever it is worn by."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from bumble.controller import Controller
from bumble.device import Device
from bumble.hci import Address
from bumble.link import LocalLink

from vepscope.emulator import central
from vepscope.emulator.converter import Converter
from vepscope.emulator.faults import Faults
from vepscope.emulator.peripheral import Peripheral
from vepscope.emulator.process import BoardProcess, Interpreter, best_interpreter
from vepscope.emulator.signals import Source
from vepscope.link.ble import Adapter

INTERVAL_S = 0.05  # the connection interval
# Both of the board's tick counters wrap this long after power-on, so every run meets it.
_WRAP_S = 12
# A stall or an overrun strikes this long after the first flash in an eye.
_STRIKE_S = 3.0
_PAYLOAD_BYTES = 251  # of a link-layer packet with data length extension


@dataclass(frozen=True)
class LedEdge:
    led: str
    lit: bool
    time_s: float


class Rig:
    """Use as `async with`, on a VirtualLoop. Entering it switches the headset on."""

    def __init__(
        self,
        source: Source,
        faults: Faults | None = None,
        seed: int = 0,
        interpreter: Interpreter | None = None,
        converter_present: bool = True,
    ) -> None:
        self.interpreter = interpreter or best_interpreter()
        self.led_edges: list[LedEdge] = []
        self.violations: list[str] = []  # of the converter's data sheet
        self.crash: str | None = None  # the exception that ended the firmware
        self._source = source
        self._faults = faults or Faults()
        converter_rng, self._radio_rng = np.random.default_rng([seed, 1]).spawn(2)
        self._converter = Converter(source, converter_rng)
        self._converter_present = converter_present
        self._orders: list[list[Any]] = []
        self._strike_s: float | None = None
        self._disconnect_after_s = self._faults.disconnect

    async def __aenter__(self) -> Self:
        link = LocalLink()
        headset = await _power_on("headset", "F0:00:00:00:00:01", link)
        self.radio = Peripheral(headset, self._faults.loss, self._radio_rng)
        laptop = await _power_on("laptop", "F0:00:00:00:00:02", link)
        options = {"central": laptop, "mtu": int(self._faults.mtu)}
        self.adapter = Adapter(central.Scanner, central.Client, options)
        self._started_s = asyncio.get_running_loop().time()
        self._board = BoardProcess(self.interpreter)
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

    def stall(self, duration_s: float) -> None:
        self.radio.silent_until_s = asyncio.get_running_loop().time() + duration_s

    def break_part(self, part: str) -> None:
        """From now on "spi" and "radio" raise an exception, and "drdy" stays high."""
        self._orders.append(["break", part])

    async def _run(self) -> None:
        while True:
            question, events, details = self._board.receive()
            for event in events:
                await self._handle(event)
            if question == "settings":
                self._board.reply(self._settings())
            elif question == "convert":
                self._board.reply(self._convert(*details))
            else:
                (self.violations,) = details
                await self._play_interval()

    def _settings(self) -> dict[str, object]:
        return {
            "clock_error": self._faults.clock,
            "converter_present": self._converter_present,
            "ticks_start_us": (1000 << 30) - _WRAP_S * 1_000_000,
        }

    async def _play_interval(self) -> None:
        """Board and host live through the same interval side by side, and meet at its end."""
        await self._inject_faults()
        orders, self._orders = self.radio.take_events() + self._orders, []
        end_s = self.now_s + INTERVAL_S
        self._board.reply((end_s * 1e6, orders))
        await self.radio.send_notifications()
        await asyncio.sleep(end_s - self.now_s)

    async def _inject_faults(self) -> None:
        if self._strike_s is not None and self.now_s >= self._strike_s:
            self._strike_s = np.inf
            if self._faults.stall:
                self.stall(self._faults.stall)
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
                self._source.on_led(led, lit, time_us / 1e6)
                if self._strike_s is None and led != "covered":
                    self._strike_s = time_us / 1e6 + _STRIKE_S
            case ["crash", error]:
                self.crash = error
            case _:
                await self.radio.obey(event)

    def _convert(self, registers: list[int], timing: list[Any], count: int) -> str:
        first_us, sample_us, reference_us = timing
        times_s = (first_us + sample_us * np.arange(count)) / 1e6
        reference_s = None if reference_us is None else reference_us / 1e6
        codes = self._converter.convert(registers, times_s, sample_us / 1e6, reference_s)
        words = np.ascontiguousarray(codes.T, dtype=">i4")
        return words.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes().hex()


async def _power_on(name: str, address: str, link: LocalLink) -> Device:
    controller = Controller(name, link=link)
    controller.le_acl_data_packet_length = _PAYLOAD_BYTES
    device = Device.with_hci(name, Address(address), controller, controller)
    await device.power_on()
    return device
