"""The Pico W's PIO programs. The assembler supplies the names in their bodies."""

# ruff: noqa: F821
# mypy: disable-error-code="name-defined, untyped-decorator, func-returns-value"
# mypy: disable-error-code="call-overload, call-arg, arg-type"

import rp2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

READER_HZ = 8_000_000  # four cycles a bit
# DRDY rises at the first falling SCLK edge, half a microsecond after it fell.
COUNTER_HZ = 25_000_000
PULSER_HZ = 1_000_000
# Besides those that it counts, a pulse lasts so many cycles.
PULSE_CYCLES = 3
FRAME_US = 135  # from DRDY until its frame is in the ring, with room


def reader(drdy: int, led_shift: int) -> "Any":
    """At each DRDY, clock out the status and eight channels, as the ring's eight words.

    The LED pins, `led_shift` above DOUT, take the place of the converter's GPIO2 to GPIO4. They
    are noted 12 us after DRDY: a flash on that sample has begun, and the shortest has not ended.
    """

    @rp2.asm_pio(
        sideset_init=rp2.PIO.OUT_LOW,
        autopush=True,
        out_shiftdir=rp2.PIO.SHIFT_RIGHT,
        fifo_join=rp2.PIO.JOIN_RX,
    )
    def program() -> None:
        wait(1, gpio, drdy).side(0)
        wait(0, gpio, drdy).side(0)
        set(x, 3).side(0)
        label("header")
        nop().side(1).delay(1)
        in_(pins, 1).side(0)
        jmp(x_dec, "header").side(0)
        set(x, 18).side(0)
        label("lead_off")  # these bits are passed over
        nop().side(1).delay(1)
        jmp(x_dec, "lead_off").side(0).delay(1)
        mov(osr, pins).side(0)
        out(null, led_shift).side(0)
        in_(osr, 3).side(0)
        set(x, 24).side(0)
        label("gpio_and_first")
        nop().side(1).delay(1)
        in_(pins, 1).side(0)
        jmp(x_dec, "gpio_and_first").side(0)
        set(y, 6).side(0)
        label("channel")
        in_(null, 8).side(0)
        set(x, 23).side(0)
        label("bit")
        nop().side(1).delay(1)
        in_(pins, 1).side(0)
        jmp(x_dec, "bit").side(0)
        jmp(y_dec, "channel").side(0)

    return program


def counter(drdy: int) -> "Any":
    """Takes the flashes, the samples until the first, and the period, each less one.

    After the last flash, or a sample at which the stop button is down, it waits for three more
    words, which never come.
    """

    @rp2.asm_pio()
    def program() -> None:
        label("idle")
        pull()
        mov(y, osr)
        pull()
        mov(x, osr)
        pull()
        label("sample")
        wait(1, gpio, drdy)
        wait(0, gpio, drdy).delay(31)  # until both edges have stopped ringing
        jmp(pin, "idle")
        jmp(x_dec, "sample")
        irq(4)
        mov(x, osr)
        jmp(y_dec, "sample")

    return program


def pulser() -> "Any":
    """Takes the lights and the pulse's length. It gives none while the stop button is down."""

    @rp2.asm_pio(out_init=(rp2.PIO.OUT_LOW,) * 3)
    def program() -> None:
        pull()
        mov(isr, osr)
        pull()
        wrap_target()
        label("next")
        wait(1, irq, 4)
        jmp(pin, "next")
        mov(pins, isr)
        mov(x, osr)
        label("lit")
        jmp(x_dec, "lit")
        mov(pins, null)
        wrap()

    return program
