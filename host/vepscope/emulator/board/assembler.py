"""Assembles the PIO instructions that the firmware uses, from MicroPython's `asm_pio` syntax."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

JMP, WAIT, IN, OUT, PULL, MOV, IRQ, SET = range(8)
PINS, X, Y, NULL, ISR, OSR = 0, 1, 2, 3, 6, 7
ALWAYS, X_DEC, Y_DEC, ON_PIN = 0, 2, 4, 6
FROM_GPIO, FROM_IRQ = 0, 2
_NAMES = {"pins": PINS, "x": X, "y": Y, "null": NULL, "isr": ISR, "osr": OSR, "gpio": FROM_GPIO}
_CONDITIONS = {"x_dec": X_DEC, "y_dec": Y_DEC, "pin": ON_PIN}
_OPTIONS = ("out_init", "sideset_init", "autopush", "out_shiftdir", "fifo_join")


class Program:
    def __init__(self, options: "dict[str, Any]") -> None:
        for name in options:
            if name not in _OPTIONS:
                raise NotImplementedError(f"asm_pio's {name} is not emulated")
        self.options = options
        self.side_bits = int("sideset_init" in options)
        self.words: list[int] = []
        self.wrap_target = 0
        self.wrap_top = -1
        self._labels: dict[str, int] = {}
        self._jumps: dict[int, str] = {}
        self._sides = 0

    def side(self, value: int) -> "Program":
        self._sides += 1
        self.words[-1] |= self._fit(value, self.side_bits) << 13 - self.side_bits
        return self

    def delay(self, cycles: int) -> "Program":
        self.words[-1] |= self._fit(cycles, 5 - self.side_bits) << 8
        return self

    def assemble(self, body: "Callable[[], None]") -> "Program":
        """As on the board, the body sees none of its module's names."""
        names = body.__globals__
        saved = names.copy()
        names.clear()
        try:
            for each in (_NAMES, _CONDITIONS, self._instructions()):
                names.update(each)
            body()
        finally:
            names.clear()
            names.update(saved)
        if self._sides != self.side_bits * len(self.words):
            raise NotImplementedError("an optional side-set is not emulated")
        for at, label in self._jumps.items():
            self.words[at] |= self._labels[label]
        self.wrap_top %= len(self.words)
        return self

    def _fit(self, value: int, bits: int) -> int:
        if not 0 <= value < 1 << bits:
            raise ValueError(f"{value} does not fit {bits} bits")
        return value

    def _emit(self, kind: int, high: int, low: int) -> "Program":
        self.words.append(kind << 13 | high << 5 | self._fit(low, 5))
        return self

    def _jump(self, condition: int, label: str) -> "Program":
        self._jumps[len(self.words)] = label
        return self._emit(JMP, condition, 0)

    def _instructions(self) -> "dict[str, Any]":
        emit = self._emit
        return {
            "label": lambda name: self._labels.update({name: len(self.words)}),
            "wrap_target": lambda: setattr(self, "wrap_target", len(self.words)),
            "wrap": lambda: setattr(self, "wrap_top", len(self.words) - 1),
            "jmp": self._jump,
            "wait": lambda level, source, at: emit(
                WAIT, level << 2 | (FROM_IRQ if source else FROM_GPIO), at
            ),
            "in_": lambda source, bits: emit(IN, source, bits % 32),
            "out": lambda target, bits: emit(OUT, target, bits % 32),
            "pull": lambda: emit(PULL, 0b101, 0),
            "mov": lambda target, source: emit(MOV, target, source),
            "nop": lambda: emit(MOV, Y, Y),
            "irq": lambda flag: emit(IRQ, 0, flag),
            "set": lambda target, value: emit(SET, target, value),
        }
