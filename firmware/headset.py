"""The main loop's work: obey commands, run one train at a time, and watch for trouble."""

import time

from micropython import const

from firmware.accumulator import Accumulator
from firmware.ads1299 import ConverterError
from firmware.blocks import BlockQueue
from firmware.safety import FlashGuard
from firmware.stream import Stream
from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.ads1299 import Ads1299
    from firmware.gatt import Gatt
    from firmware.sampler import Sampler
    from firmware.stimulator import Stimulator

# A train starts at least this far ahead, so that its first flash is not already past.
_AHEAD_SAMPLES = const(10)
_NO_SAMPLES_STEPS = const(2)


class Headset:
    def __init__(
        self, converter: "Ads1299", sampler: "Sampler", stimulator: "Stimulator", gatt: "Gatt"
    ) -> None:
        self._converter = converter
        self._sampler = sampler
        self._ring = sampler.ring
        self._stimulator = stimulator
        self._gatt = gatt
        queue = BlockQueue()
        self._accumulator = Accumulator(self._ring, queue)
        self._stream = Stream(gatt, self._ring, queue)
        self._guard = FlashGuard()
        self._fault = wire.NO_FAULT
        self._train = wire.CONTACT_TRAIN
        self._state = wire.IDLE
        self._train_index = 0
        self._train_periods = 0
        self._command = 0
        self._verdict = wire.ACCEPTED
        self._disconnections = 0
        self._last_head = 0
        self._empty_steps = 0
        self._now_ms = self._heard_ms = time.ticks_ms()

    def start(self) -> None:
        """Start sampling and advertising. With a bad converter, advertise and say so."""
        self._gatt.open()
        try:
            self._converter.start()
            self._sampler.start()
        except ConverterError as error:
            self._fail(error.args[0])

    def step(self) -> None:
        error = self._sampler.error or self._gatt.error
        if error is not None:
            raise error
        now_ms = time.ticks_ms()
        self._guard.tick(time.ticks_diff(now_ms, self._now_ms))
        self._now_ms = now_ms
        try:
            self._watch_converter()
            self._watch_host()
            self._run_train()
            while (data := self._gatt.take_command()) is not None:
                self._obey(wire.parse_command(data))
                self._stream.send_status(self._status())
        except ConverterError as fault:
            self._fail(fault.args[0])
        self._stream.pump(now_ms)

    def _watch_converter(self) -> None:
        if self._fault:
            return
        # The samples switch the LEDs off as well as on, so without them one could stay lit.
        # Steps are counted, not time, so that a pause of this loop is not taken for it.
        head = self._ring.head
        self._empty_steps = self._empty_steps + 1 if head == self._last_head else 0
        self._last_head = head
        if self._empty_steps > _NO_SAMPLES_STEPS:
            raise ConverterError(wire.NO_SAMPLES)
        sample_us = self._sampler.window_us // wire.CLOCK_WINDOW_SAMPLES
        if sample_us and not limits.MIN_SAMPLE_US <= sample_us < limits.MAX_SAMPLE_US:
            raise ConverterError(wire.BAD_CLOCK)

    def _watch_host(self) -> None:
        if self._disconnections != self._gatt.disconnections:
            self._disconnections = self._gatt.disconnections
            self._end_train(wire.DISCONNECTED)
            while self._gatt.take_command() is not None:
                pass
            self._command = 0
            self._stream.reset()
            self._gatt.advertise()
        elif time.ticks_diff(self._now_ms, self._heard_ms) > limits.HOST_SILENCE_MS:
            self._end_train(wire.HOST_SILENT)

    def _run_train(self) -> None:
        if self._state != wire.RUNNING:
            return
        begun = -((self._train_index - self._ring.head) // self._train.period_samples)
        self._train_periods = max(0, min(begun, limits.train_periods(self._train)))
        if not self._accumulator.feed():
            self._end_train(wire.BACKLOG)  # never flash what cannot be recorded
        elif not self._accumulator.blocks_left:
            self._end_train(wire.COMPLETE)

    def _obey(self, command: "wire.Command | None") -> None:
        if command is None:
            self._end_train(wire.STOPPED)
            self._verdict = wire.MALFORMED
            return
        self._heard_ms = self._now_ms
        if command.code == wire.CREDIT:
            self._stream.grant(command.body)
        elif command.code == wire.STOP:
            self._end_train(wire.STOPPED)
            self._command, self._verdict = command.number, wire.ACCEPTED
        elif command.number != self._command:  # a repeat must not start a second train
            self._command, self._verdict = command.number, self._begin(command)

    def _begin(self, command: wire.Command) -> int:
        if self._fault or not self._sampler.window_us:
            return wire.NOT_READY
        if self._state == wire.RUNNING:
            return wire.BUSY
        if not 0 <= self._ring.head - command.index <= limits.STALE_SAMPLES:
            return wire.STALE
        if command.code == wire.CONTACT:
            if command.body.electrode >= len(wire.ELECTRODES):
                return wire.MALFORMED
            self._excite(command.body.electrode)
            self._start_train(wire.CONTACT_TRAIN)
            return wire.ACCEPTED
        verdict = self._guard.admit(command.body)
        if verdict == wire.ACCEPTED:
            self._start_train(command.body)
        return verdict

    def _start_train(self, train: wire.Train) -> None:
        period = train.period_samples
        # On a multiple of the period, so that all trains at one rate share their phase.
        first = ((self._ring.head + _AHEAD_SAMPLES) // period + 1) * period
        self._train = train
        self._train_index = first
        self._train_periods = 0
        self._state = wire.RUNNING
        self._accumulator.start(first + train.lead_periods * period, train)
        end = first + limits.train_periods(train) * period
        self._stimulator.arm(train.lights, first, end, period, train.pulse_us // limits.SAMPLE_US)

    def _end_train(self, state: int) -> None:
        if self._state != wire.RUNNING:
            return
        self._stimulator.dark()
        self._accumulator.stop()
        self._guard.train_ended()
        self._state = state
        if self._train is wire.CONTACT_TRAIN and not self._fault:
            self._excite(None)

    def _excite(self, electrode: "int | None") -> None:
        # Begin just after a sample, so that the bus is free again before the next.
        head = self._ring.head
        for _ in range(limits.MAX_SAMPLE_US // 50):
            if self._ring.head != head:
                break
            time.sleep_us(50)
        self._converter.excite(electrode)

    def _fail(self, fault: int) -> None:
        self._fault = fault
        self._end_train(wire.FAULTED)

    def _status(self) -> wire.Status:
        return wire.Status(
            index=self._ring.head,
            clock_ms=self._now_ms,
            window_us=self._sampler.window_us,
            train_index=self._train_index,
            train_periods=self._train_periods,
            train_blocks=self._accumulator.blocks_made,
            train_state=self._state,
            command=self._command,
            verdict=self._verdict,
            rest_ms=self._guard.rest_ms(),
            flicker_left_s=self._guard.flicker_left_ms // 1000,
            packet_bytes=self._gatt.packet_bytes,
            fault=self._fault,
        )
