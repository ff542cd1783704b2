"""Sums samples phase by phase into blocks, in fixed point and without allocating."""

import struct
from array import array

from micropython import const
from uctypes import addressof

from firmware.gaps import NOT_YET, Gaps
from firmware.ring import SLOTS
from firmware.sums import SIGN, STATE_WORDS, TOP, add_light, add_samples, clear, thin
from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.blocks import Block, BlockQueue
    from firmware.ring import Ring

_MOST_FILLED = const(255)  # in a block
_FILTER_SAMPLES = const(3)


class Accumulator:
    def __init__(self, ring: "Ring", queue: "BlockQueue", photodiode: bool, sensors: bool) -> None:
        self._ring = ring
        self._queue = queue
        self._gaps = Gaps(ring)
        self._photodiode = photodiode
        self._sensors = sensors
        self._state = array("i", [0] * STATE_WORDS)
        self._shared, self._arena = addressof(self._state), addressof(queue.arena)
        self._block: Block | None = None
        self._train = wire.contact_train(1)
        self._speed = self._sites = 1
        self._origin = self._first = self._phases = self._points = self._sensed = 0
        self._next = self._thinned = 0  # the first sample that is not yet summed, and not thinned
        self._point_at = self._light_at = self._sums_at = 0  # addresses
        self._flags = self._lost = self._filled = self._doubt = self._lit = self._lit_phases = 0
        self.blocks_made = 0
        self.blocks_left = 0

    def start(self, first_index: int, train: wire.Train, speed: int, sites: int) -> None:
        """Sum the train's blocks, the first from `first_index` on."""
        self._train = train
        self._speed, self._sites = speed, sites
        self._phases = train.window_samples or train.period_samples
        self._sensed = wire.sensed_samples(train, speed) if self._sensors else 0
        self._origin = self._next = first_index
        self._block = None
        self.blocks_made = 0
        self.blocks_left = train.blocks

    def room_bytes(self, train: wire.Train, speed: int, sites: int) -> int:
        """For each of the train's blocks, however many points it has."""
        points = wire.thinned_points(train, wire.THIN_STEP - 1, speed)
        sensed = wire.sensed_samples(train, speed) if self._sensors else 0
        phases = train.window_samples or train.period_samples
        return wire.block_bytes(sites, phases, points, sensed) + wire.CRC_BYTES

    def stop(self) -> None:
        """Drop the unfinished block."""
        self.blocks_left = 0

    def feed(self) -> bool:
        """Take in the ring's new samples. Return False if there is no room for a block."""
        ring, train = self._ring, self._train
        period = train.period_samples
        while self.blocks_left and self._next < ring.head:
            block = self._block or self._open()
            if block is None:
                return False
            number = (self._next - self._origin) // period
            start = self._origin + number * period
            phase = self._next - start - wire.jitter_samples(train, number)
            if phase < 0:
                self._next -= phase
                continue
            count = ring.intact(self._next, self._phases - phase)
            if count:
                self._add(phase, count)
            elif ring.lost(self._next) and self._fill(phase) == NOT_YET:
                break
            elif ring.lost(self._next) or self._filled == _MOST_FILLED:
                self._lost += 1
                count = 1
            else:
                self._filled += 1
                self._doubt += self._gaps.doubt
                count = 1
                self._add(phase, count)
            self._next = start + period if phase + count == self._phases else self._next + count
            if self._points:
                self._thin()
            if self._next == self._first + period * train.block_periods:
                self._seal(block)
        return True

    def _fill(self, phase: int) -> int:
        """No sample is made up that may hold a flash's light or its current, or that stands for
        a flash that was left out."""
        train, most = self._train, wire.longest_gap(self._speed)
        if train.lights:
            since_flash = phase - wire.baseline_samples(train)
            lit = train.pulse_us * self._speed // limits.MIN_SAMPLE_US + _FILTER_SAMPLES
            if 0 <= since_flash <= lit:
                return 0
            most = min(most, -since_flash % train.period_samples)
        return self._gaps.fill(self._next, most, self._speed, self._sites)

    def _add(self, phase: int, count: int) -> None:
        ring = self._ring
        at = self._sums_at + phase * wire.row_bytes(self._sites)
        add_samples(0, ring.address(self._next), at, count, self._sites, self._shared)
        since_flash = phase - wire.baseline_samples(self._train)
        first, end = max(since_flash, 0), min(since_flash + count, self._sensed)
        if first < end:
            source = ring.address(self._next + first - since_flash)
            add_light(source, self._light_at + first * wire.SENSED_BYTES, end - first)
        if self._photodiode:
            for step in range(count):
                if ring.lit(self._next + step):
                    self._lit += 1
                    self._lit_phases += phase + step

    def _thin(self) -> None:
        while self._next - self._thinned >= wire.THIN_STEP:
            samples = min(self._next - self._thinned, SLOTS - self._thinned % SLOTS)
            count = samples // wire.THIN_STEP
            source = self._ring.address(self._thinned)
            thin(0, 0, source, self._point_at, count, self._sites, self._shared)
            self._thinned += count * wire.THIN_STEP
            self._point_at += 2 * count * self._sites

    def _open(self) -> "Block | None":
        first, sites = self._next, self._sites
        points = wire.thinned_points(self._train, first, self._speed)
        size = wire.block_bytes(sites, self._phases, points, self._sensed)
        block = self._block = self._queue.spare(self.room_bytes(self._train, self._speed, sites))
        if block is None:
            return None
        block.length, block.rows, block.sites = size, self._phases, sites
        self._first, self._points = first, points
        start = self._arena + block.start
        self._light_at = start + wire.block_bytes(sites, 0, points, 0)
        self._sums_at = self._light_at + self._sensed * wire.SENSED_BYTES
        clear(start, size >> 2)
        for row in range(sites + 2):
            self._state[2 * row], self._state[2 * row + 1] = TOP, 0
        self._flags = self._lost = self._filled = self._doubt = self._lit = self._lit_phases = 0
        # Thinning starts a point early, for what that carries over. The extremes overwrite it.
        self._thinned = first - first % wire.THIN_STEP - wire.THIN_STEP
        self._point_at = start + wire.block_bytes(sites, 0, 0, 0) - 2 * sites
        for index in range(self._thinned + 1, first):
            if points and self._ring.lost(index):
                self._flags = wire.FLAG_BAD_POINTS
        return block

    def _seal(self, block: "Block") -> None:
        state, flags = self._state, self._flags
        if self._lost:
            flags |= wire.FLAG_LOST | wire.FLAG_BAD_POINTS
        arena, row_bytes = self._queue.arena, wire.row_bytes(self._sites)
        for row in range(self._sites + 2):
            at = block.start + wire.BLOCK_HEAD_BYTES + 4 * row
            struct.pack_into("<i", arena, at, state[2 * row] - SIGN)
            struct.pack_into("<i", arena, at + row_bytes, state[2 * row + 1] - SIGN)
        struct.pack_into(
            wire.BLOCK_FORMAT,
            arena,
            block.start,
            self._first,
            self._phases,
            self._train.block_periods,
            self._train.lights,
            flags,
            self._filled,
            min(self._lost, 0xFFFF),
            self._lit,
            self._lit_phases,
            self._points,
            self._sensed,
            self._sites,
            self._doubt,
        )
        self._queue.push(self._first)
        self._block = None
        self.blocks_made += 1
        self.blocks_left -= 1
