"""The headset: every part, and the net on each of its pins. docs/circuit.md gives the reasons."""

from hardware import catalogue
from hardware.catalogue import capacitor, header, resistor
from hardware.netlist import Circuit, Sheet

LIGHTS = ("left", "right", "covered")
INPUTS = {"S1": 1, "S2": 2, "S3": 7, "S4": 8, "LE": 3, "RE": 4}  # the converter's, for each lead
CHANNELS = tuple(INPUTS)
ELECTRODES = (*CHANNELS, "REF", "BIAS")
CELL_V = (3.4, 4.2)
LED_MA = 20.0


def headset(board: str) -> Circuit:
    sheets = (_power(), _rails(), _converter(), _leads(), _lights(), BOARDS[board]())
    return Circuit(tuple(part for sheet in sheets for part in sheet.parts))


def _power() -> Sheet:
    sheet = Sheet("power", 100)
    add = sheet.add
    add("cell", catalogue.CELL, P="CELL_P", N="CELL_N")
    # Both poles are switched, so the charger shares not even a ground with the headset.
    add("switch", catalogue.POWER_SWITCH, "VBAT", "CELL_P", "CHG_OUT", "GND", "CELL_N", "CHG_GND")
    # A board's own USB socket lifts VSYS. Two diodes, so that one may fail.
    add("block.1", catalogue.SCHOTTKY, A="VBAT", K="BLOCKED")
    add("block.2", catalogue.SCHOTTKY, A="BLOCKED", K="VSYS")
    add("battery.upper", resistor(100e3), "VBAT", "BATTERY")
    add("battery.lower", resistor(100e3), "BATTERY", "GND")
    add("battery.filter", capacitor("100 nF"), "BATTERY", "GND")

    add("usb", catalogue.USB_SOCKET, "CHG_5V", "CHG_GND", "CC1", "CC2", "CHG_GND")
    add("usb.cc1", resistor(5.1e3), "CC1", "CHG_GND")
    add("usb.cc2", resistor(5.1e3), "CC2", "CHG_GND")
    add("charger", catalogue.CHARGER, "CHG_5V", "CHG_GND", "CHG_OUT", "PROG", "STAT")
    add("charger.current", resistor(4.7e3), "PROG", "CHG_GND")  # 1000 V / R
    add("charger.in", capacitor("10 µF"), "CHG_5V", "CHG_GND")
    add("charger.out", capacitor("10 µF"), "CHG_OUT", "CHG_GND")
    add("lamp.current", resistor(1e3), "CHG_5V", "LAMP")
    add("lamp", catalogue.CHARGE_LAMP, A="LAMP", K="STAT")
    return sheet


def _rails() -> Sheet:
    sheet = Sheet("rails", 200)
    add = sheet.add
    add("avdd", catalogue.POSITIVE_REGULATOR, IN="V3V3", EN="V3V3", GND="GND", OUT="AVDD")
    add("inverter", catalogue.INVERTER, "V3V3", "GND", "V3V3", "VNEG", "PUMP_P", "PUMP_N")
    add("avss", catalogue.NEGATIVE_REGULATOR, "VNEG", "GND", "VNEG", "AVSS", "QUIET")
    add("avdd.in", capacitor("1 µF"), "V3V3", "GND")
    add("avdd.out", capacitor("1 µF"), "AVDD", "GND")
    add("inverter.in", capacitor("10 µF"), "V3V3", "GND")
    add("inverter.pump", capacitor("1 µF"), "PUMP_P", "PUMP_N")
    add("inverter.out", capacitor("10 µF"), "VNEG", "GND")
    add("avss.noise", capacitor("10 nF"), "QUIET", "GND")
    add("avss.out", capacitor("10 µF"), "AVSS", "GND")
    # While one rail starts before the other, the converter would pull the late one past ground.
    add("avdd.clamp", catalogue.SCHOTTKY, A="GND", K="AVDD")
    add("avss.clamp", catalogue.SCHOTTKY, A="AVSS", K="GND")
    return sheet


def _converter() -> Sheet:
    sheet = Sheet("converter", 300)
    add = sheet.add
    nets = {"SRB1": "IN_REF"}
    for name, channel in INPUTS.items():
        nets |= {f"IN{channel}P": f"IN_{name}", f"IN{channel}N": "IN_REF"}
    nets |= {"IN5P": "CUP_LEFT", "IN5N": "GND", "IN6P": "CUP_RIGHT", "IN6N": "GND"}
    nets |= dict.fromkeys(("AVDD", "AVDD1"), "AVDD")
    nets |= dict.fromkeys(("AVSS", "AVSS1", "VREFN"), "AVSS")
    nets |= dict.fromkeys(("DGND", "RESV1", "DAISY_IN", "BIASREF"), "GND")
    own = "CS SCLK DIN DOUT DRDY PWDN RESET START CLK CLKSEL GPIO1 GPIO2 GPIO3 GPIO4"
    own += " BIASOUT BIASINV VREFP VCAP1 VCAP2 VCAP3 VCAP4"
    add("converter", catalogue.CONVERTER, DVDD="V3V3", **nets, **{pin: pin for pin in own.split()})

    for net in ("PWDN", "RESET", "CLKSEL", "CS"):
        add(f"{net}.pull", resistor(10e3), "V3V3", net)
    for net in ("START", "CLK", "SCLK", "DIN", "GPIO1", "GPIO2", "GPIO3", "GPIO4"):
        add(f"{net}.pull", resistor(10e3), net, "GND")
    for net, labels in {
        "VREFP": ("22 µF", "100 nF"),
        "VCAP1": ("100 µF",),
        "VCAP2": ("1 µF",),
        "VCAP3": ("1 µF", "100 nF"),
        "VCAP4": ("1 µF",),
        "AVDD": ("1 µF", "1 µF", "1 µF", "100 nF"),
    }.items():
        for count, label in enumerate(labels, 1):
            add(f"{net}.{count}", capacitor(label), net, "AVSS")
    add("DVDD.1", capacitor("1 µF"), "V3V3", "GND")
    add("DVDD.2", capacitor("100 nF"), "V3V3", "GND")
    return sheet


def _leads() -> Sheet:
    sheet = Sheet("leads", 400)
    add = sheet.add
    for name in ELECTRODES:
        # One input on a rail drives the bias to the other rail, so its lead has more to hold.
        half, inner = (75e3, "BIASOUT") if name == "BIAS" else (49.9e3, f"IN_{name}")
        add(f"{name}.socket", catalogue.ELECTRODE_SOCKET, name)
        add(f"{name}.outer", resistor(half), name, f"MID_{name}")
        add(f"{name}.inner", resistor(half), f"MID_{name}", inner)
    for name in CHANNELS:
        add(f"{name}.filter", capacitor("47 pF"), f"IN_{name}", "GND")
    # The reference's seven pins already bring it at least as much as a channel has.
    add("REF.filter", capacitor("10 pF"), "IN_REF", "GND")
    add("BIAS.gain", resistor(1e6), "BIASOUT", "BIASINV")
    add("BIAS.pole", capacitor("1.5 nF"), "BIASOUT", "BIASINV")
    for eye in LIGHTS[:2]:
        net = f"CUP_{eye.upper()}"
        add(f"{eye}.sensor", catalogue.PHOTODIODE, A=net, K="GND")
        add(f"{eye}.load", resistor(1e3), net, "GND")
        add(f"{eye}.smoothing", capacitor("47 nF"), net, "GND")
    add("sensors", header("A1", "K1", "A2", "K2"), "CUP_LEFT", "GND", "CUP_RIGHT", "GND")
    return sheet


def _lights() -> Sheet:
    sheet = Sheet("lights", 500)
    add = sheet.add
    buffers = {"VCC": "V2V5", "GND": "GND"}
    comparators = {"VCC": "V3V3", "GND": "GND", "P4": "TRIP", "N4": "GND"}
    amplifiers = {"VCC": "V3V3", "GND": "GND", "P4": "TRIP", "N4": "IDLE", "Y4": "IDLE"}
    for unit, light in enumerate(LIGHTS, 1):
        pin = light.upper()
        on, timer, cut, level, back, drive, gate, sense, sink = (
            f"{pin[0]}_{name}"
            for name in ("ON", "TIMER", "CUT", "LEVEL", "BACK", "DRIVE", "GATE", "SENSE", "SINK")
        )
        add(f"{light}.pull", resistor(10e3), pin, "GND")
        buffers |= {f"A{unit}": pin, f"Y{unit}": on}
        # The timer forgets as slowly as it counts, so it bounds the duty as well as one pulse.
        add(f"{light}.timer", resistor(220e3), on, timer)
        add(f"{light}.memory", capacitor("100 nF C0G"), timer, "GND")
        comparators |= {f"P{unit}": "TRIP", f"N{unit}": timer, f"Y{unit}": cut}
        add(f"{light}.upper", resistor(10e3, precise=True), on, cut)
        add(f"{light}.middle", resistor(11.8e3, precise=True), cut, level)
        add(f"{light}.lower", resistor(2e3, precise=True), level, "GND")
        amplifiers |= {f"P{unit}": level, f"N{unit}": back, f"Y{unit}": drive}
        add(f"{light}.damping", capacitor("220 pF"), drive, back)
        add(f"{light}.feedback", resistor(1e3), back, sense)
        # It outweighs the amplifier's offset, which would otherwise leave a glow.
        add(f"{light}.dark", resistor(220e3), "V2V5", back)
        add(f"{light}.stopper", resistor(100), drive, gate)
        add(f"{light}.off", resistor(100e3), gate, "GND")
        add(f"{light}.transistor", catalogue.TRANSISTOR, G=gate, S=sense, D=sink)
        add(f"{light}.sense", resistor(10), sense, "GND")
        add(f"{light}.led", catalogue.LED, A="VLED", K=sink)
        add(f"{light}.bleed", resistor(100e3), "VLED", sink)  # takes the transistor's leakage
    add("reference", catalogue.REFERENCE, IN="V3V3", GND="GND", OUT="V2V5")
    add("buffers", catalogue.BUFFER, **buffers)
    add("comparators", catalogue.COMPARATOR, **comparators)
    add("amplifiers", catalogue.AMPLIFIER, **amplifiers)
    add("trip.upper", resistor(21.5e3), "V2V5", "TRIP")
    add("trip.lower", resistor(10e3), "TRIP", "GND")
    add("reference.in", capacitor("1 µF"), "V3V3", "GND")
    add("reference.out", capacitor("1 µF"), "V2V5", "GND")
    add("comparators.supply", capacitor("100 nF"), "V3V3", "GND")
    add("amplifiers.supply", capacitor("100 nF"), "V3V3", "GND")

    # VLED has no capacitor, to hold no charge. STOP is low only while VLED is really there.
    add("stop", catalogue.STOP_BUTTON, "VBAT", "VLED")
    add("stop.upper", resistor(10e3), "VLED", "ARMED")
    add("stop.lower", resistor(47e3), "ARMED", "GND")
    add("stop.transistor", catalogue.TRANSISTOR, G="ARMED", S="GND", D="STOP")
    add("stop.pull", resistor(47e3), "V3V3", "STOP")
    add("stop.header", header("IN", "OUT", series="XH"), "VBAT", "VLED")  # not the cell's PH
    ways = header("A1", "K1", "A2", "K2", "A3", "K3")
    add("leds", ways, "VLED", "L_SINK", "VLED", "R_SINK", "VLED", "C_SINK")
    return sheet


def _gpios(**numbers: int) -> dict[str, str]:
    """A net has the name of its key in the firmware's [pins]."""
    return {f"GPIO{number}": name.upper() for name, number in numbers.items()}


def _pico_w() -> Sheet:
    sheet = Sheet("pico-w", 600)
    pins = _gpios(left=10, right=11, covered=12, stop=14, battery=26)
    pins |= _gpios(dout=16, cs=17, sclk=18, din=19, drdy=20)
    sheet.add("board", catalogue.PICO_W, VSYS="VSYS", GND="GND", V3V3="V3V3", **pins)
    return sheet


def _esp32() -> Sheet:
    sheet = Sheet("esp32", 600)
    add = sheet.add
    pins = _gpios(left=25, right=26, covered=27, stop=32, battery=35)
    pins |= _gpios(dout=19, cs=21, sclk=18, din=23, drdy=22)
    add("board", catalogue.ESP32, V3V3="V3V3", GND="GND", **pins)
    # The board's own regulator needs more than a cell gives. SYNC high keeps this one from
    # switching in bursts, whose rhythm would follow the load.
    quiet = dict.fromkeys(("VINA", "EN", "SYNC"), "VINA")
    power = {"VIN": "VSYS", "GND": "GND", "PGND": "GND", "VOUT": "V3V3", "FB": "V3V3"}
    add("regulator", catalogue.BUCK_BOOST, L1="COIL1", L2="COIL2", **power, **quiet)
    add("regulator.coil", catalogue.INDUCTOR, "COIL1", "COIL2")
    add("regulator.feed", resistor(100), "VSYS", "VINA")
    add("regulator.filter", capacitor("100 nF"), "VINA", "GND")
    add("regulator.in", capacitor("22 µF"), "VSYS", "GND")
    add("regulator.out", capacitor("22 µF"), "V3V3", "GND")
    return sheet


BOARDS = {"pico-w": _pico_w, "esp32": _esp32}
