"""The DRDY interrupt: count the sample, switch the LEDs, store the frame."""

import time

from micropython import const

from firmware.ads1299 import STATUS_BYTES
from firmware.ring import Ring
from shared_protocol import limits, wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin

    from firmware.ads1299 import Ads1299
    from firmware.hints import Ticks
    from firmware.stimulator import Stimulator

# An interrupt within this of when it was due is on time.
_ON_TIME_US = const(250)


class Sampler:
    def __init__(self, converter: "Ads1299", ready: "Pin", stimulator: "Stimulator") -> None:
        self._converter = converter
        self._ready = ready
        self._stimulator = stimulator
        self.ring = Ring()
        self.error: BaseException | None = None
        # The crystal's time for wire.CLOCK_WINDOW_SAMPLES samples; 0 until measured.
        self.window_us = 0
        self._window_start_us = 0
        self._window_samples = -1
        self._sample_us = limits.SAMPLE_US
        self._edge_us: Ticks = 0
        self._was_late = False

    def start(self) -> None:
        self._ready.irq(self._interrupt, trigger=self._ready.IRQ_FALLING, hard=True)

    def stop(self) -> None:
        self._ready.irq(None)

    def _interrupt(self, _pin: "Pin") -> None:
        try:
            steps = self._count_edges(time.ticks_us())
            if steps:
                ring = self.ring
                index = ring.head + steps - 1
                self._stimulator.on_sample(index)
                if self._converter.read_frame():
                    ring.put(index, self._converter.frame, STATUS_BYTES)
                ring.head = index + 1
        except BaseException as error:
            # Left alone, MicroPython would disable the interrupt, perhaps with an LED on.
            self._stimulator.dark()
            self.error = error

    def _count_edges(self, now_us: "Ticks") -> int:
        """Return how many samples came since the last call: the converter keeps no count."""
        elapsed_us = time.ticks_diff(now_us, self._edge_us) if self.ring.head else self._sample_us
        steps = max(0, (elapsed_us + _ON_TIME_US) // self._sample_us)
        on_time = elapsed_us - steps * self._sample_us <= _ON_TIME_US
        if on_time and steps == 1:
            self._edge_us = now_us
            self._time_window(now_us)
        else:
            # A late interrupt does not tell when its edge was, so reckon from the one before.
            self._edge_us = time.ticks_add(self._edge_us, steps * self._sample_us)
            if self._was_late and steps:
                self._edge_us = now_us  # twice running: it is the reckoning that is off
            self._window_samples = -1
        self._was_late = not on_time
        return steps

    def _time_window(self, now_us: "Ticks") -> None:
        self._window_samples += 1
        if self._window_samples == wire.CLOCK_WINDOW_SAMPLES:
            self.window_us = time.ticks_diff(now_us, self._window_start_us)
            self._sample_us = (self.window_us + self._window_samples // 2) // self._window_samples
            self._window_samples = 0
        if self._window_samples == 0:
            self._window_start_us = now_us
