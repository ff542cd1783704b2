"""Where each part lies on its sheet of the schematic."""

from collections.abc import Callable

from hardware.design import CHANNELS, ELECTRODES, LIGHTS
from hardware.netlist import Circuit
from hardware.pen import Pen


def draw(circuit: Circuit, sheet: str) -> str:
    title, layout = LAYOUTS[sheet]
    pen = Pen(circuit, sheet)
    pen.text((-1.5, 3), f"vepscope: {title}", size=16)
    pen.text((-1.5, 2.3), "Drawn from hardware/design.py. Like names are joined. Never built.")
    layout(pen, circuit)
    return pen.finish()


def _power(pen: Pen, _: Circuit) -> None:
    pen.two("cell", (1.5, 0), (1.5, -3), left=True)
    pen.box("switch", (4, 0), "COM1 - - - - COM2", "RUN1 CHARGE1 - - CHARGE2 RUN2")
    pen.wire((1.5, 0), (4, 0))
    pen.wire((1.5, -3), (4, -3))
    pen.wire((9, 0), (12, 0), (14, 0))
    pen.name((2.8, 0), (2.8, -3), (10.5, 0))
    pen.two("block.1", (14, 0), (18, 0))
    pen.two("block.2", (18, 0), (22, 0))
    pen.two("battery.upper", (12, 0), (12, -2.5))
    pen.two("battery.lower", (12, -2.5), (12, -5))
    pen.two("battery.filter", (15, -2.5), (15, -5))
    pen.wire((12, -2.5), (17, -2.5))

    pen.text((-1.5, -6.3), "The charger has a ground of its own, CHG_GND.")
    pen.box("usb", (-1, -8), "", "VBUS CC1 CC2 GND SHIELD", 2)
    pen.box("charger", (13, -8), "VDD - - STAT", "VBAT - PROG VSS")
    pen.wire(pen.at("usb", "VBUS"), (13, -8))
    pen.name((5.5, -8))
    pen.two("lamp.current", (7.5, -8), (7.5, -9.8))
    pen.wire((7.5, -9.8), (10, -9.8))
    pen.two("lamp", (10, -9.8), (13, -9.8))
    pen.rest((1, -12.5), 6)


def _rails(pen: Pen, _: Circuit) -> None:
    pen.box("avdd", (0, 0), "IN EN GND", "OUT - NC")
    pen.box("inverter", (0, -3.5), "VIN EN GND", "VOUT C1P C1N")
    pen.box("avss", (9, -3.5), "IN EN GND", "OUT - NR")
    pen.wire((5, -3.5), (9, -3.5))
    pen.name((7, -3.5))
    pen.rest((0, -7), 5, 3.6)


def _converter(pen: Pen, _: Circuit) -> None:
    inputs = " ".join(f"IN{channel}P IN{channel}N" for channel in range(1, 9))
    left = f"{inputs} - SRB1 SRB2 - BIASOUT BIASINV BIASREF BIASIN - VREFP VREFN"
    right = "CS SCLK DIN DOUT DRDY - PWDN RESET START CLK CLKSEL - GPIO1 GPIO2 GPIO3 GPIO4"
    right += " DAISY_IN RESV1 NC - AVDD AVDD1 AVSS AVSS1 DVDD DGND"
    pen.box("converter", (0.5, 0), f"{left} - VCAP1 VCAP2 VCAP3 VCAP4", right, 4)
    pen.rest((12.5, 0), 5)


def _leads(pen: Pen, _: Circuit) -> None:
    for row, name in enumerate(ELECTRODES):
        y = -2.8 * row
        pen.socket(f"{name}.socket", (0.5, y))
        pen.two(f"{name}.outer", (0.5, y), (4, y))
        pen.two(f"{name}.inner", (4, y), (7.5, y))
        pen.wire((7.5, y), (10.5, y))
        if name in (*CHANNELS, "REF"):
            pen.two(f"{name}.filter", (8, y), (8, y - 1.7))
    pen.two("BIAS.gain", (8, y), (8, y - 2.2), left=True)
    pen.two("BIAS.pole", (9.5, y), (9.5, y - 2.2))
    pen.wire((8, y - 2.2), (10.5, y - 2.2))
    for eye, y in zip(LIGHTS, (0, -4.5), strict=False):
        pen.two(f"{eye}.sensor", (14.5, y), (14.5, y - 2.5))
        pen.two(f"{eye}.load", (17.5, y), (17.5, y - 2.5))
        pen.two(f"{eye}.smoothing", (20, y), (20, y - 2.5))
        pen.wire((14.5, y), (21.5, y))
    pen.text((14, -9), "The photodiodes are in the eyecups, and plug in here:")
    pen.box("sensors", (16, -10.7), "A1 K1 A2 K2", width=1.5)


def _light(pen: Pen, unit: int, light: str, y: float) -> None:
    def two(role: str, x0: float, y0: float, x1: float, y1: float, left: bool = False) -> None:
        pen.two(f"{light}.{role}", (x0, y + y0), (x1, y + y1), left)

    pen.wire((0, y), (2, y))
    two("pull", 1, 0, 1, -2.2)
    pen.buffer("buffers", unit, (2, y))
    pen.wire((4.4, y), (8, y))
    pen.wire((5, y), (5, y - 2))
    two("timer", 5, -2, 8, -2)
    two("memory", 8, -2, 8, -4.2, left=True)
    pen.wire((8, y - 2), (10, y - 2))
    pen.amplifier("comparators", unit, (10, y - 2))
    cut = pen.at("comparators", f"Y{unit}")
    two("upper", 8, 0, 11, 0)
    pen.wire(cut, (14, cut[1]), (14, y))
    pen.wire((11, y), (14, y))
    two("middle", 14, 0, 17.5, 0)
    two("lower", 17.5, 0, 17.5, -2.2, left=True)
    pen.wire((17.5, y), (19.5, y))

    pen.amplifier("amplifiers", unit, (19.5, y), flip=True)
    drive = pen.at("amplifiers", f"Y{unit}")
    low = drive[1]
    pen.wire(pen.at("amplifiers", f"N{unit}"), (19, y - 1.25), (19, y - 4.6))
    pen.wire(drive, (23.3, low), (23.3, y - 3.1))
    two("damping", 23.3, -3.1, 19, -3.1)
    two("dark", 16, -4.6, 19, -4.6)
    two("feedback", 19, -4.6, 23.3, -4.6)
    pen.two(f"{light}.stopper", (23.3, low), (26.3, low))
    pen.two(f"{light}.off", (26.3, low), (26.3, low - 2.2), left=True)
    pen.wire((26.3, low), (27, low))
    pen.transistor(f"{light}.transistor", (27, low))
    x, top = pen.at(f"{light}.transistor", "D")
    pen.wire(pen.at(f"{light}.transistor", "S"), (x, y - 4.6), (23.3, y - 4.6))
    two("sense", x, -4.6, x + 3, -4.6)
    pen.wire((x + 3, y - 4.6), (x + 3, y - 5))
    pen.wire((x, top), (x, y + 2.4))
    two("led", x + 4, 0.8, x, 0.8)
    two("bleed", x + 4, 2.4, x, 2.4)
    pen.wire((x + 4, y + 0.8), (x + 4, y + 2.4), (x + 4, y + 2.9))
    pen.wire((x, y + 1.6), (x - 0.6, y + 1.6))
    pen.name((6, y), (9, y - 2), (12.8, y), (18.5, y), (25.5, y - 4.6))


def _lights(pen: Pen, _: Circuit) -> None:
    for unit, light in enumerate(LIGHTS, 1):
        _light(pen, unit, light, 8.3 - 9 * unit)
    y = -26
    pen.two("stop", (0, y), (4, y))
    pen.wire((4, y), (7, y))
    pen.two("stop.upper", (5, y), (5, y - 3), left=True)
    pen.two("stop.lower", (5, y - 3), (5, y - 5.2), left=True)
    pen.wire((5, y - 3), (8, y - 3))
    pen.transistor("stop.transistor", (8, y - 3))
    x, top = pen.at("stop.transistor", "D")
    pen.two("stop.pull", (x, y + 0.3), (x, top))
    pen.wire((x, top), (x + 1.5, top))
    pen.box("stop.header", (0, y - 2.5), "IN OUT", width=1.2)
    pen.box("leds", (0, y - 6.5), "A1 K1 A2 K2 A3 K3", width=1.2)

    pen.box("reference", (14, y), "IN GND", "OUT", 2)
    pen.wire((18, y), (22, y))
    pen.two("trip.upper", (20, y), (20, y - 2.2))
    pen.two("trip.lower", (20, y - 2.2), (20, y - 4.4))
    pen.wire((20, y - 2.2), (22, y - 2.2))
    pen.amplifier("comparators", 4, (27, y))
    pen.amplifier("amplifiers", 4, (27, y - 3.5))
    for column, role in enumerate(("buffers", "comparators", "amplifiers")):
        pen.box(role, (5 + 4.5 * column, y - 7.5), "VCC GND", width=1.5)
    pen.rest((21, y - 7), 4)


def _board(pen: Pen, circuit: Circuit) -> None:
    board = circuit["board"]
    gpios = [pin for pin in board.nets if pin.startswith("GPIO")]
    others = [pin for pin in board.kind.pins if not pin.startswith("GPIO")]
    pen.box("board", (0, 0), " ".join(others), " ".join(gpios), 4)
    pen.text((-1.5, -0.6 * len(gpios) - 0.6), "The board's other pins are left open.")
    if board.sheet == "esp32":
        pen.box("regulator", (14, 0), "VIN VINA EN SYNC GND PGND", "VOUT FB - L1 L2")
        pen.rest((0, -0.6 * len(gpios) - 2), 8)


LAYOUTS: dict[str, tuple[str, Callable[[Pen, Circuit], None]]] = {
    "power": ("cell, switch and charger", _power),
    "rails": ("the converter's ±2.5 V", _rails),
    "converter": ("converter", _converter),
    "leads": ("leads, bias and light sensors", _leads),
    "lights": ("lights, timers and stop button", _lights),
    "pico-w": ("with a Pico W", _board),
    "esp32": ("with an ESP32", _board),
}
