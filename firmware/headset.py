"""The main loop's work: obey the host, answer it, and end a train at any sign of trouble."""

import time

from micropython import const

from firmware.ads1299 import ConverterError
from firmware.stream import Stream
from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from firmware.controls import Controls
    from firmware.door import Door
    from firmware.gatt import Gatt
    from firmware.hints import Ticks
    from firmware.recorder import Recorder
    from firmware.storage import Storage

# However fast a host writes, its statuses are this far apart.
_STATUS_MS = const(40)
_LONGEST_STEP_MS = const(1000)


class Headset:
    def __init__(
        self,
        recorder: "Recorder",
        controls: "Controls",
        gatt: "Gatt",
        door: "Door",
        storage: "Storage",
    ) -> None:
        self._recorder = recorder
        self._ring = recorder.board.ring
        self._controls = controls
        self._gatt = gatt
        self._door = door
        self._storage = storage
        self._stream = Stream(gatt, self._ring, recorder.queue)
        self._command = 0
        self._verdict = wire.ACCEPTED
        self._disconnections = 0
        self._status_owed = self._repeat_owed = False
        self._silent_ms = self._since_status_ms = 0
        self._now_ms = time.ticks_ms()
        gatt.advertise()

    def step(self) -> None:
        if self._gatt.error is not None:
            raise self._gatt.error
        now_ms = time.ticks_ms()
        elapsed_ms = time.ticks_diff(now_ms, self._now_ms)
        self._now_ms = now_ms
        recorder = self._recorder
        try:
            self._controls.step(elapsed_ms)
            if self._controls.verdict() != wire.ACCEPTED:
                recorder.end_train(wire.HALTED)
            running = recorder.state == wire.RUNNING
            recorder.step(elapsed_ms)
            if running and recorder.state == wire.COMPLETE:
                self._status_owed = True  # unasked, so that a further part can follow soon
            self._watch_host(elapsed_ms)
        except ConverterError as fault:
            recorder.fail(fault.args[0])
        self._since_status_ms = min(self._since_status_ms + elapsed_ms, _LONGEST_STEP_MS)
        owed = self._status_owed or self._repeat_owed
        if owed and self._since_status_ms >= _STATUS_MS and self._stream.status_sent():
            if self._status_owed:
                self._stream.load_status(self._status())
            else:
                self._stream.repeat_status()
            self._status_owed = self._repeat_owed = False
            self._since_status_ms = 0
        self._stream.pump(now_ms, recorder.converter.sites)

    def _watch_host(self, elapsed_ms: int) -> None:
        gatt = self._gatt
        self._silent_ms = min(self._silent_ms + elapsed_ms, _LONGEST_STEP_MS)
        if self._disconnections != gatt.disconnections:
            self._disconnections = gatt.disconnections
            while gatt.take_command() is not None:
                pass
            self._status_owed = self._repeat_owed = False
            self._stream.reset()
            self._door.reset()
            gatt.advertise()
            self._recorder.end_train(wire.DISCONNECTED)
        while (data := gatt.take_command()) is not None:
            self._obey(self._door.admit(data))
        self._door.tick(elapsed_ms)
        if self._silent_ms > limits.HOST_SILENCE_MS:
            self._recorder.end_train(wire.HOST_SILENT)

    def _obey(self, command: "wire.Command | None") -> None:
        recorder = self._recorder
        if command is None:  # anyone may stop the flashes, with any write
            recorder.end_train(wire.STOPPED)
            return
        self._silent_ms = 0
        self._status_owed = self._status_owed or command.code != wire.MISSING
        # The command shows the newest status that its host has heard. One that hears none must
        # go, or on a Pico W the statuses would queue without limit.
        age = (self._ring.head - command.index) & wire.INDEX_MASK
        fresh = age <= limits.STALE_S * wire.RATE_HZ * recorder.converter.speed
        if fresh or recorder.fault:
            self._door.stay()
        if command.code == wire.CREDIT:
            self._stream.grant(command.body)
        elif command.code == wire.MISSING:
            self._stream.repeat(command.body)
            self._repeat_owed = True
        elif command.code == wire.STOP:
            recorder.end_train(wire.STOPPED)
        elif command.code != wire.HELLO:
            self._command, self._verdict = command.number, wire.NOT_READY
            self._verdict = self._begin(command) if fresh or recorder.fault else wire.STALE

    def _begin(self, command: wire.Command) -> int:
        recorder = self._recorder
        if recorder.fault:
            return wire.NOT_READY
        if recorder.state == wire.RUNNING:
            return wire.BUSY
        if command.code == wire.CONFIGURE:
            return recorder.configure(*command.body)
        if command.code == wire.CALIBRATE:
            kept = self._storage.keep_currents(command.body.currents)
            self._gatt.show_currents(self._storage.currents())
            return wire.ACCEPTED if kept else wire.NOT_STORED
        verdict = self._controls.verdict()
        if verdict != wire.ACCEPTED:
            return verdict
        if command.code == wire.CONTACT:
            return recorder.check_contact(command.body.reference)
        return recorder.flash(command.body)

    def _status(self) -> "tuple[int | Ticks, ...]":
        """The fields of wire.Status, in its order."""
        recorder, controls = self._recorder, self._controls
        return (
            self._ring.head,
            self._now_ms,
            recorder.clock.sample_ns,
            recorder.train_index,
            recorder.train_periods,
            recorder.accumulator.blocks_made,
            recorder.state,
            self._command,
            self._verdict,
            recorder.guard.rest_ms(),
            recorder.guard.flicker_left_ms // 1000,
            self._gatt.packet_bytes,
            recorder.fault,
            recorder.board.missed_flashes(),
            min(controls.battery_mv, 0xFFFF),
            controls.presses,
            controls.flags() | wire.ENCRYPTED * self._gatt.encrypted,
            recorder.converter.speed,
            recorder.converter.source,
            recorder.converter.sites,
            recorder.leads_off,
        )
