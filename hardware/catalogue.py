"""The parts to order: their numbers, pins and tolerances."""

from hardware.netlist import Kind, Pin, Use

_KICAD = "KiCad 6 library"
_TI = "Texas Instruments"


def _pins(**by_use: str) -> dict[str, Pin]:
    """From `supply="VDD:1,2 GND:3"`."""
    pins = {}
    for use, listed in by_use.items():
        for each in listed.split():
            name, numbers = each.split(":")
            pins[name] = Pin(tuple(numbers.split(",")), Use[use.upper()])
    return pins


_ENDS = _pins(passive="a:1 b:2")


def _within(value: float, share: float) -> dict[str, tuple[float, float]]:
    return {"value": (value * (1 - share), value * (1 + share))}


def resistor(ohms: float, *, precise: bool = False) -> Kind:
    series, percent = ("RT0805BRD07", 0.1) if precise else ("RC0805FR-07", 1)
    prefix, scale = ("M", 1e6) if ohms >= 1e6 else ("k", 1e3) if ohms >= 1e3 else ("", 1)
    whole, _, fraction = f"{ohms / scale:g}".partition(".")
    return Kind(
        "R",
        "Yageo",
        f"{series}{whole}{prefix.upper() or 'R'}{fraction}L",
        "resistor, 0805" if precise else "resistor, 1 %, 0805",
        f"{ohms / scale:g} {prefix}Ω" + " 0.1 %" * precise,
        _ENDS,
        "R",
        ohms,
        _within(ohms, percent / 100),
        checked="",
    )


# By label: farads, Murata's number, dielectric and size, tolerance.
_CAPACITORS = {
    "10 pF": (10e-12, "GRM1885C1H100JA01D", "C0G, 50 V, 0603", 0.05),
    "47 pF": (47e-12, "GRM1885C1H470JA01D", "C0G, 50 V, 0603", 0.05),
    "220 pF": (220e-12, "GRM1885C1H221JA01D", "C0G, 50 V, 0603", 0.05),
    "1.5 nF": (1.5e-9, "GRM1885C1H152JA01D", "C0G, 50 V, 0603", 0.05),
    "10 nF": (10e-9, "GRM188R71H103KA01D", "X7R, 50 V, 0603", 0.1),
    "47 nF": (47e-9, "GRM31M5C1H473JA01L", "C0G, 50 V, 1206", 0.05),
    "100 nF": (100e-9, "GRM188R71H104KA93D", "X7R, 50 V, 0603", 0.1),
    "100 nF C0G": (100e-9, "GRM31C5C1H104JA01L", "C0G, 50 V, 1206", 0.05),
    "1 µF": (1e-6, "GRM21BR71E105KA99L", "X7R, 25 V, 0805", 0.1),
    "10 µF": (10e-6, "GRM21BR61C106KE15L", "X5R, 16 V, 0805", 0.1),
    "22 µF": (22e-6, "GRM32ER71C226KEA8L", "X7R, 16 V, 1210", 0.1),
    "100 µF": (100e-6, "GRM32ER61A107ME20L", "X5R, 10 V, 1210", 0.2),
}


def capacitor(label: str) -> Kind:
    farads, number, build, share = _CAPACITORS[label]
    description = f"capacitor, {share * 100:g} %, {build}"
    spread = _within(farads, share)
    return Kind("C", "Murata", number, description, label, _ENDS, "C", farads, spread, checked="")


def header(*names: str, series: str = "PH") -> Kind:
    return Kind(
        "J",
        "JST",
        f"B{len(names)}B-{series}-{'K-S' if series == 'PH' else 'A'}",
        f"{series} header, {len(names)} ways",
        f"{series}-{len(names)}",
        {name: Pin((str(at),), Use.PASSIVE) for at, name in enumerate(names, 1)},
        checked="",
    )


INDUCTOR = Kind(
    "L", "Coilcraft", "LPS3015-222MRC", "power inductor", "2.2 µH", _ENDS, "L", 2.2e-6, checked=""
)
CELL = Kind(
    "BT",
    "Adafruit",
    "258",
    "protected Li-ion cell, 1200 mAh, with a PH plug; its socket is JST B2B-PH-K-S",
    "Li-ion, protected",
    _pins(source="P:+ N:-"),
    "cell",
)
POWER_SWITCH = Kind(
    "SW",
    "C&K",
    "7201SYZQE",
    "toggle switch, two poles, on-on, break before make",
    "run / charge",
    _pins(passive="RUN1:1 COM1:2 CHARGE1:3 RUN2:4 COM2:5 CHARGE2:6"),
    "power_switch",
)
STOP_BUTTON = Kind(
    "SW",
    "Omron",
    "A165E-S-01",
    "stop button, normally closed, latching; off the board",
    "stop",
    _ENDS,
    "stop_button",
)
USB_SOCKET = Kind(
    "J",
    "GCT",
    "USB4125-GF-A",
    "USB-C socket, power only",
    "USB-C",
    _pins(source="VBUS:A9,B9 GND:A12,B12", passive="CC1:A5 CC2:B5 SHIELD:S1"),
    "usb_socket",
    checked=f"{_KICAD}, as a generic socket",
)
CHARGER = Kind(
    "U",
    "Microchip",
    "MCP73831T-2ACI/OT",
    "Li-ion charger, 4.20 V, SOT-23-5",
    "MCP73831",
    _pins(supply="VDD:4 VSS:2", source="VBAT:3", passive="PROG:5", output="STAT:1"),
    "charger",
    checked=_KICAD,
)
CHARGE_LAMP = Kind(
    "D", "Lite-On", "LTST-C170KGKT", "green LED, 0805", "charging", _pins(passive="A:2 K:1")
)
SCHOTTKY = Kind(
    "D",
    "Nexperia",
    "PMEG4010ER,115",
    "Schottky diode, 40 V, 1 A, SOD-123W",
    "PMEG4010ER",
    _pins(passive="A:2 K:1"),
    "schottky",
    checked=_KICAD,
)
BUCK_BOOST = Kind(
    "U",
    _TI,
    "TPS63001DRCR",
    "3.3 V buck-boost regulator, VSON-10",
    "TPS63001",
    _pins(
        supply="VIN:5 VINA:8 GND:9 PGND:3,11",
        input="EN:6 SYNC:7 FB:10",
        source="VOUT:1",
        passive="L1:4 L2:2",
    ),
    "buck_boost",
    checked=_KICAD,
)
INVERTER = Kind(
    "U",
    _TI,
    "LM2776DBVR",
    "charge-pump inverter, SOT-23-6",
    "LM2776",
    _pins(supply="VIN:3 GND:2", input="EN:4", source="VOUT:1", passive="C1P:5 C1N:6"),
    checked=_KICAD,
)
POSITIVE_REGULATOR = Kind(
    "U",
    _TI,
    "LP5907MFX-2.5/NOPB",
    "+2.5 V regulator, SOT-23-5",
    "LP5907-2.5",
    _pins(supply="IN:1 GND:2", input="EN:3", source="OUT:5", reserved="NC:4"),
    checked=_KICAD,
)
NEGATIVE_REGULATOR = Kind(
    "U",
    _TI,
    "TPS72325DBVR",
    "−2.5 V regulator, SOT-23-5",
    "TPS72325",
    _pins(supply="IN:2 GND:1", input="EN:3", source="OUT:5", passive="NR:4"),
    checked="two public designs",
)
CONVERTER = Kind(
    "U",
    _TI,
    "ADS1299IPAG",
    "EEG converter, 8 channels, TQFP-64",
    "ADS1299",
    _pins(
        input=" ".join(f"IN{n}P:{18 - 2 * n} IN{n}N:{17 - 2 * n}" for n in range(1, 9))
        + " SRB1:17 BIASINV:61 BIASREF:60 VREFN:25 RESV1:31 DAISY_IN:41 CLKSEL:52 CLK:37"
        + " PWDN:35 RESET:36 START:38 CS:39 SCLK:40 DIN:34 GPIO1:42 GPIO2:44 GPIO3:45 GPIO4:46",
        output="DOUT:43 DRDY:47 BIASOUT:63 VREFP:24 VCAP1:28 VCAP2:30 VCAP3:55 VCAP4:26",
        supply="AVDD:19,21,22,56,59 AVDD1:54 AVSS:20,23,32,57,58 AVSS1:53 DVDD:48,50 DGND:33,49,51",
        spare="SRB2:18 BIASIN:62",
        reserved="NC:27,29,64",
    ),
    "converter",
    checked="a transcription of the data sheet, and a public symbol",
)
PHOTODIODE = Kind(
    "D",
    "Vishay",
    "BPW34",
    "photodiode; in the eyecup",
    "BPW34",
    _pins(passive="A:2 K:1"),
    checked=_KICAD,
)
REFERENCE = Kind(
    "U",
    _TI,
    "REF3025AIDBZR",
    "2.5 V reference, SOT-23",
    "REF3025",
    _pins(supply="IN:1 GND:3", source="OUT:2"),
    "reference",
    spread={"volts": (2.49, 2.51)},  # 0.2 %, and as much again for drift and load
    checked=_KICAD,
)
BUFFER = Kind(
    "U",
    _TI,
    "SN74LVC3G17DCTR",
    "three Schmitt buffers, inputs good to 5.5 V, SSOP-8",
    "74LVC3G17",
    _pins(input="A1:1 A2:3 A3:6", output="Y1:7 Y2:5 Y3:2", supply="VCC:8 GND:4"),
    "buffers",
    checked=_KICAD,
)
COMPARATOR = Kind(
    "U",
    _TI,
    "LM339LVPWR",
    "four comparators, open drain, CMOS inputs, TSSOP-14; a plain LM339 will not do",
    "LM339LV",
    _pins(
        input="P1:5 N1:4 P2:7 N2:6 P3:9 N3:8 P4:11 N4:10",
        passive="Y1:2 Y2:1 Y3:14",
        spare="Y4:13",
        supply="VCC:3 GND:12",
    ),
    "comparators",
    spread={"offset": (-3e-3, 3e-3)},
    checked=f"{_KICAD}, as the LM339",
)
AMPLIFIER = Kind(
    "U",
    _TI,
    "TLV9064IPWR",
    "four amplifiers, rail to rail, TSSOP-14",
    "TLV9064",
    _pins(
        input="P1:3 N1:2 P2:5 N2:6 P3:10 N3:9 P4:12 N4:13",
        output="Y1:1 Y2:7 Y3:8 Y4:14",
        supply="VCC:4 GND:11",
    ),
    "amplifiers",
    spread={"offset": (-2e-3, 2e-3)},
    checked=_KICAD,
)
TRANSISTOR = Kind(
    "Q",
    "Diodes",
    "DMG2302UK-7",
    "N-MOSFET, SOT-23",
    "DMG2302UK",
    _pins(input="G:1", passive="S:2 D:3"),
    "transistor",
    spread={"threshold": (0.3, 1.0)},
    checked=f"{_KICAD}, as the DMG2302U",
)
LED = Kind(
    "D",
    "Samsung",
    "SPMWHD32AMD5XAR0S0",
    "white LED, 5000 K, 3030; in each eyecup, and under the cover",
    "LM301B",
    _pins(passive="A:+ K:-"),
    "led",
    # At 20 mA. The data sheet has 2.6 to 2.9 V, give or take 0.1, at 65 mA.
    spread={"forward": (2.4, 3.0)},
)
ELECTRODE_SOCKET = Kind(
    "J",
    "Stäubli",
    "MEB1,5-R",
    "touch-proof panel terminal, 1.5 mm, DIN 42802; any of that standard will do",
    "DIN 42802",
    _pins(passive="a:1"),
    checked="",
)


def _gpios(numbers: dict[int, object]) -> str:
    return " ".join(f"GPIO{gpio}:{number}" for gpio, number in numbers.items())


_PICO_GROUNDS = range(3, 40, 5)
_PICO_GPIOS = [n for n in range(1, 35) if n not in _PICO_GROUNDS and n != 30]
PICO_W = Kind(
    "A",
    "Raspberry Pi",
    "SC0918",
    "Pico W",
    "Pico W",
    _pins(
        supply=f"VSYS:39 GND:{','.join(map(str, _PICO_GROUNDS))}",
        source="V3V3:36",
        spare=_gpios(dict(zip([*range(23), 26, 27, 28], _PICO_GPIOS, strict=True))),
        reserved="VBUS:40 RUN:30 ADC_VREF:35 V3V3_EN:37",
    ),
    "pico_w",
    checked="public pin tables",
)
_J2 = {36: 3, 39: 4, 34: 5, 35: 6, 32: 7, 33: 8, 25: 9, 26: 10, 27: 11, 14: 12, 12: 13, 13: 15}
_J3 = {23: 2, 22: 3, 21: 6, 19: 8, 18: 9, 5: 10, 17: 11, 16: 12, 4: 13, 0: 14, 2: 15, 15: 16}
ESP32 = Kind(
    "A",
    "Espressif",
    "ESP32-DEVKITC-32E",
    "ESP32-DevKitC V4 with a WROOM-32E; not the WROVER",
    "ESP32-DevKitC",
    _pins(
        supply="V3V3:J2-1 GND:J2-14,J3-1,J3-7",
        spare=_gpios(
            {g: f"J2-{n}" for g, n in _J2.items()} | {g: f"J3-{n}" for g, n in _J3.items()}
        ),
        reserved="V5:J2-19 EN:J2-2",
    ),
    "esp32",
    checked="Espressif's user guide",
)
