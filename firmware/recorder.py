"""Runs the converter, and one train at a time within the flash limits."""

import gc

from micropython import const

from firmware.accumulator import Accumulator
from firmware.ads1299 import ConverterError
from firmware.blocks import BlockQueue
from firmware.clock import Clock
from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.ads1299 import Ads1299
    from firmware.hints import Board
    from firmware.safety import FlashGuard

# A train starts at least this far ahead, at 500 a second, so that its first flash is not past.
_AHEAD_SAMPLES = const(15)
# Steps of the main loop. They are counted, not timed, so that a pause of the loop is no fault.
_NO_SAMPLES_STEPS = const(3)
_NO_FRAMES_STEPS = const(15)
_LEAD_OFF_STEPS = const(20)
# With more in a second, too many blocks would have one that cannot be filled.
_MOST_GAPS = const(8)


class Recorder:
    def __init__(
        self, board: "Board", converter: "Ads1299", guard: "FlashGuard", photodiode: bool
    ) -> None:
        self.board = board
        self.converter = converter
        self.queue = BlockQueue(board.arena)
        self.accumulator = Accumulator(board.ring, self.queue, photodiode, converter.sensors)
        self.clock = Clock(board)
        self.guard = guard
        self.fault = wire.NO_FAULT
        self.state = wire.IDLE
        self.train_index = 0
        self.train_periods = 0
        self.leads_off = 0
        self._train = wire.contact_train(1)
        self._last_head = self._flash_index = self._armed = 0
        self._ended_index = 0
        self._empty_steps = self._lost_steps = self._lead_off_steps = 0
        self._astray = self._overloaded = False
        self._strained = True  # in the last second; a bad one alone counts only if it is the first
        self._gaps = self._gaps_index = 0  # the board's count, and when it was taken

    def start(self) -> None:
        """A bad converter becomes a fault, for the host to hear of."""
        try:
            self.converter.start()
        except ConverterError as error:
            self.fail(error.args[0])

    def step(self, elapsed_ms: int) -> None:
        self.guard.tick(elapsed_ms)
        if self.fault:
            return
        self._watch_converter()
        if self.state != wire.RUNNING:
            if not self.board.flashes_true():  # at the very end of the last train
                self.fail(wire.MISCOUNT)
            return
        if self._astray:  # a step later, by when the stop button would have explained it
            self.fail(wire.MISCOUNT)
        elif not self.board.flashes_true():
            self.board.dark()
            self._astray = True
        elif not self._arm_single():
            self.end_train(wire.LATE)
        elif not self.accumulator.feed():
            self.end_train(wire.BACKLOG)  # never flash what cannot be recorded
        elif not self.accumulator.blocks_left:
            self.end_train(wire.COMPLETE)
        else:
            self._count_periods()

    def configure(self, speed: int, source: int, sites: int) -> int:
        if speed not in wire.SPEEDS or speed > self.board.top_speed or source > wire.FROM_LEAD_OFF:
            return wire.BAD_SETTING
        if not 0 < sites <= self.converter.site_leads:
            return wire.BAD_SETTING
        self.guard.close_train()  # its samples may be about to change their length
        if speed != self.converter.speed:
            self.clock.restart(speed)
            self._overloaded, self._strained = False, True
        self.converter.configure(speed, source, sites)
        self._gaps, self._gaps_index = self.board.gaps, self.board.ring.head
        self.leads_off = self._lead_off_steps = 0
        return wire.ACCEPTED

    def check_contact(self, reference: int) -> int:
        if reference > 1:
            return wire.MALFORMED
        if self.converter.source != wire.FROM_ELECTRODES:
            return wire.BAD_SETTING
        if self._overloaded:
            return wire.TOO_FAST
        self.converter.excite(reference)
        return self._begin(wire.contact_train(self.converter.speed))

    def flash(self, train: wire.Train) -> int:
        if self.converter.source != wire.FROM_ELECTRODES:
            return wire.BAD_SETTING
        if not self.clock.sample_ns:
            return wire.NOT_READY
        if self._overloaded:
            return wire.TOO_FAST
        speed, sites = self.converter.speed, self.converter.sites
        verdict = self.guard.admit(train, speed)
        if verdict != wire.ACCEPTED:
            return verdict
        if 2 * self.accumulator.room_bytes(train, speed, sites) > len(self.queue.arena):
            return wire.TOO_LARGE
        return self._begin(train)

    def end_train(self, state: int) -> None:
        if self.state != wire.RUNNING:
            return
        self.board.dark()
        self._ended_index = self.board.poll()
        self._count_periods()
        self.accumulator.stop()
        self.guard.train_ended()
        self.state = state
        if not self._train.lights and not self.fault:
            self.converter.excite(None)

    def fail(self, fault: int) -> None:
        self.fault = fault
        self.end_train(wire.FAULTED)

    def _begin(self, train: wire.Train) -> int:
        gc.collect()  # now, so that no collection is due within the train
        period, speed = train.period_samples, self.converter.speed
        soonest = self.board.poll() + _AHEAD_SAMPLES * speed
        soonest = max(soonest, self._ended_index + limits.PART_GAP_SAMPLES * speed)
        # On a multiple of the period, so that all trains at one rate share their phase.
        first = (soonest // period + 1) * period
        if not self.guard.begin(train, speed, first):
            return wire.RESTING
        self._astray = False
        if train.lights and not self._arm(train, first, 0):
            self.guard.train_ended()
            return wire.NOT_READY
        self._train = train
        self.train_index = first
        self.train_periods = 0
        self.state = wire.RUNNING
        summed = first + train.lead_periods * period
        self.accumulator.start(summed, train, speed, self.converter.sites)
        return wire.ACCEPTED

    def _arm(self, train: wire.Train, first: int, number: int) -> bool:
        """Steady flashes are armed all at once, and single ones one by one."""
        period = train.period_samples
        flashes = 1 if train.window_samples else limits.train_periods(train)
        index = first + number * period + wire.jitter_samples(train, number)
        self._flash_index = index + wire.baseline_samples(train)
        self._armed = number + flashes
        return self.board.arm(train.lights, self._flash_index, period, flashes, train.pulse_us)

    def _arm_single(self) -> bool:
        """Once a flash is over, arm the next. Return False if it is too late for that."""
        train = self._train
        over = self.board.ring.head > self._flash_index + _AHEAD_SAMPLES * self.converter.speed
        if not (train.window_samples and over and self._armed < limits.train_periods(train)):
            return True
        return self._arm(train, self.train_index, self._armed)

    def _count_periods(self) -> None:
        begun = -((self.train_index - self.board.ring.head) // self._train.period_samples)
        self.train_periods = max(0, min(begun, limits.train_periods(self._train)))

    def _watch_converter(self) -> None:
        head = self.board.poll()
        self._empty_steps = self._empty_steps + 1 if head == self._last_head else 0
        self._lost_steps = 0 if self.board.ring.intact(head - 1, 1) else self._lost_steps + 1
        self._last_head = head
        if self._empty_steps > _NO_SAMPLES_STEPS:
            raise ConverterError(wire.NO_SAMPLES)
        if self._lost_steps > _NO_FRAMES_STEPS:
            raise ConverterError(wire.NO_CONVERTER)
        if head - self._gaps_index >= wire.RATE_HZ * self.converter.speed:
            strained = self.board.gaps - self._gaps > _MOST_GAPS
            self._overloaded, self._strained = strained and self._strained, strained
            self._gaps, self._gaps_index = self.board.gaps, head
        if not self.clock.step():
            raise ConverterError(wire.BAD_CLOCK)
        if self.converter.source == wire.FROM_LEAD_OFF:
            self._lead_off_steps += 1
            if self._lead_off_steps % _LEAD_OFF_STEPS == 0:
                self.leads_off = self.converter.leads_off()
