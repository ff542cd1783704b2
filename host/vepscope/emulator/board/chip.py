"""The ADS1299's digital side: commands, registers and timing, as the data sheet gives them.

Like the real part it keeps quiet about misuse; `violations` lists it for tests.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

CLOCK_HZ = 2_048_000
POWER_UP_CLOCKS = 1 << 18
RESET_CLOCKS = 18
DECODE_CLOCKS = 4
KEEP_OUT_CLOCKS = 4  # on either side of DRDY
SETTLE_SAMPLES = 4
REFERENCE_US = 150_000

RESET, START, STOP, RDATAC, SDATAC, RDATA = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x12
RREG, WREG = 0x20, 0x40
ID, CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = 0x00, 0x01, 0x02, 0x03, 0x04, 0x05
BIAS_SENSP, BIAS_SENSN = 0x0D, 0x0E
LOFF_SENSP, LOFF_SENSN, LOFF_STATP, LOFF_STATN = 0x0F, 0x10, 0x12, 0x13
MISC1, CONFIG4 = 0x15, 0x17
_READ_ONLY = (ID, LOFF_STATP, LOFF_STATN)
_AFTER_RESET = bytes([0x3E, 0x96, 0xC0, 0x60, 0x00] + [0x61] * 8 + [0] * 7 + [0x0F, 0, 0, 0])


class Chip:
    def __init__(self, clock_error: float, convert: "Callable[[int], bytes]") -> None:
        """`convert` gives the eight channels' bytes for a sample's number."""
        self._clock_us = 1e6 / (CLOCK_HZ * (1 + clock_error))
        self._convert = convert
        self.violations: list[str] = []
        self.revision = 0  # counts whatever changes the samples to come
        self.responsive = True
        self.chip_id = _AFTER_RESET[ID]
        self.gpio = 0  # the four inputs, as latched for the latest frame
        self.open_leads = (0, 0)  # a bit a channel, for the positive and the negative inputs
        self.vcap_us = 0.0  # from power-up until VCAP1 has 1.1 V
        self.lost_commands = 0
        self._pins = {"pwdn": 1, "reset": 1, "start": 0}
        self._powered_us = 0.0
        self._stuck = False
        self._loaded = -1
        self._selected = False
        self._command: list[int] = []
        self._output = b""
        self._reset(0.0)
        self._busy_until_us = 0.0

    def select(self, selected: bool) -> None:
        self._selected = selected
        self._command = []
        self._output = b""

    def set_pin(self, name: str, level: int, now_us: float) -> None:
        if self._pins[name] != level:
            self._pins[name] = level
            if name == "pwdn":
                self._powered_us = now_us
            if name != "start":
                self._reset(now_us)

    def edge_us(self, number: int) -> float:
        """When DRDY falls for a sample."""
        return (self.started_us or 0.0) + (number + SETTLE_SAMPLES) * self.sample_us

    def latest(self, now_us: float) -> int:
        """The newest sample's number, or -1. There is no FIFO: older ones are gone."""
        if self.started_us is None:
            return -1
        number = int((now_us - self.started_us) / self.sample_us + 1e-6) - SETTLE_SAMPLES
        return number if number >= 0 else -1

    def exchange(self, sent: bytes, now_us: float, byte_us: float) -> bytes:
        """Clock bytes in and out, the first at `now_us`."""
        silence = bytes(len(sent))
        if not (self._selected and self.responsive and self._pins["pwdn"] and self._pins["reset"]):
            return silence
        if now_us < self._powered_us + POWER_UP_CLOCKS * self._clock_us:
            self._violate("accessed before power-up ended")
            self._stuck = True
            return silence
        # The data sheet does not say how an early reset fails. Here the part is first mute, and
        # then answers with codes that are stuck.
        if now_us < self._powered_us + self.vcap_us / 2:
            return silence
        if now_us < self._busy_until_us:
            self._violate("accessed during reset")
            return silence
        if self._continuous and not self._command and sent == silence:
            output, number, size = self._output, self.latest(now_us), len(sent)
            if not output or number != self._loaded:  # each sample reloads it
                output, self._loaded = self._frame(number), number
            self._output = output[size:]
            return output if len(output) == size else (output + silence)[:size]
        if len(sent) > 1 and byte_us < DECODE_CLOCKS * self._clock_us:
            self._violate("command bytes sent faster than they are decoded")
            return silence
        ends_us = [now_us + (at + 1) * byte_us for at in range(len(sent))]
        if any(self._near_edge(end_us) for end_us in ends_us):
            self.lost_commands += 1
            return silence
        return bytes(self._shift(byte, ends_us[at]) for at, byte in enumerate(sent))

    def _near_edge(self, now_us: float) -> bool:
        """The data sheet names only RDATAC; at worst it holds for any byte of any command."""
        margin_us = KEEP_OUT_CLOCKS * self._clock_us
        return self.latest(now_us - margin_us) != self.latest(now_us + margin_us)

    def _reset(self, now_us: float) -> None:
        self.registers = bytearray(_AFTER_RESET)
        self.sample_us = self._clock_us * (128 << (_AFTER_RESET[CONFIG1] & 7))
        self.started_us: float | None = None
        self.reference_us: float | None = None  # when the reference is good
        self._continuous = True
        self._busy_until_us = now_us + RESET_CLOCKS * self._clock_us
        self.revision += 1

    def _frame(self, number: int) -> bytes:
        if number < 0:
            return bytes(27)
        status = 0xC00000 | self.gpio
        if self.registers[CONFIG4]:
            status |= self._leads_off(0) << 12 | self._leads_off(1) << 4
        codes = bytes(24) if self._stuck else self._convert(number)
        # After a smaller part's last channel comes DAISY_IN, which is grounded.
        lacking = 6 * (2 - (self.chip_id & 3))
        return status.to_bytes(3, "big") + (codes[:-lacking] + bytes(lacking) if lacking else codes)

    def _leads_off(self, side: int) -> int:
        """A comparator trips when it is on, and a direct current has nowhere to go."""
        registers = self.registers
        if not registers[CONFIG4] & 2 or registers[LOFF] & 3:
            return 0
        return self.open_leads[side] & registers[LOFF_SENSP + side]

    def _shift(self, byte: int, now_us: float) -> int:
        reply = self._output[0] if self._output else 0
        self._output = self._output[1:]
        if self._command or byte & 0xE0 in (RREG, WREG):
            return self._access(byte, now_us)
        if byte == RESET:
            self._reset(now_us)
            self._stuck = now_us < self._powered_us + self.vcap_us
        elif byte in (START, STOP):
            if self._pins["start"]:
                self._violate("START or STOP sent with the START pin high")
            self.started_us = now_us if byte == START else None
            self.revision += 1
        elif byte in (RDATAC, SDATAC):
            self._continuous = byte == RDATAC
        elif byte == RDATA:
            self._output = self._frame(self.latest(now_us))
        return reply

    def _access(self, byte: int, now_us: float) -> int:
        command = self._command
        command.append(byte)
        if len(command) < 3:
            return 0
        if len(command) == command[1] + 3:
            self._command = []
        address = (command[0] & 0x1F) + len(command) - 3
        if self._continuous:
            self._violate("register access in RDATAC")
        elif address >= len(self.registers) or 9 + 2 * (self.chip_id & 3) <= address < BIAS_SENSP:
            self._violate("no such register")
        elif command[0] & 0xE0 == RREG:
            if address in (LOFF_STATP, LOFF_STATN):
                return self._leads_off(address - LOFF_STATP)
            return self.chip_id if address == ID else self.registers[address]
        elif address not in _READ_ONLY:
            self._store(address, byte, now_us)
        return 0

    def _store(self, address: int, value: int, now_us: float) -> None:
        if address == CONFIG3:
            value &= 0xFE
            if (value ^ self.registers[CONFIG3]) & 0x80:
                self.reference_us = now_us + REFERENCE_US if value & 0x80 else None
        if address == CONFIG1:
            self.sample_us = self._clock_us * (128 << (value & 7))
        if address == LOFF and value & 0x08:
            self._violate("microampere lead-off current")
        self.registers[address] = value
        self.revision += 1

    def _violate(self, rule: str) -> None:
        if rule not in self.violations:
            self.violations.append(rule)
