"""Switches the LEDs by the sample count. Nothing else touches their pins."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin


class Stimulator:
    def __init__(self, pins: "list[Pin]") -> None:
        """`pins` are in the order of the wire format's light bits."""
        self._pins = pins
        self._lights = 0
        self._lit = 0
        self._first = 0
        self._end = 0
        self._period = 1
        self._width = 0
        self.dark()

    def arm(self, lights: int, first: int, end: int, period_samples: int, width: int) -> None:
        """Flash for `width` samples each period, from sample index `first` until `end`."""
        self.dark()
        self._lights = lights
        self._first = first
        self._period = period_samples
        self._width = width
        self._end = end  # last, because the interrupt may come between any two lines

    def dark(self) -> None:
        self._end = 0
        self._show(0)

    def on_sample(self, index: int) -> None:
        """Called in the DRDY interrupt."""
        due = (
            self._first <= index < self._end and (index - self._first) % self._period < self._width
        )
        lights = self._lights if due else 0
        if lights != self._lit:
            self._show(lights)

    def _show(self, lights: int) -> None:
        self._lit = lights
        for bit in range(len(self._pins)):
            self._pins[bit].value(lights >> bit & 1)
