"""What reaches the cell from either USB socket, and what the board gets from the cell."""

from itertools import product

from hardware import spice
from hardware.design import CELL_V
from hardware.netlist import Circuit
from hardware.proofs.figure import Figure
from hardware.spice import Settings

_USB_V = 5.5
_FLAT_V = 3.0
_PEAK_A = 0.5  # an ESP32 that transmits, from the cell


def _measure(circuit: Circuit, bench: list[str], settings: Settings, probe: str) -> float:
    parts = circuit.on("power", circuit["board"].sheet)
    # Both sockets may be on one computer, which joins their grounds.
    text = spice.deck(parts, ["Rcomputer CHG_GND GND 1", *bench], settings)
    return float(spice.run(text, "op", [probe])[1, 0])


def charging(circuit: Circuit) -> list[Figure]:
    def into_cell_ma(bench: list[str], volts: float, run: int, board: float, usb: float) -> float:
        settings: Settings = {
            "cell": {"volts": volts},
            "switch": {"run": run},
            "board": {"usb": board},
            "usb": {"volts": usb},
        }
        return 1e3 * _measure(
            circuit, bench, settings, f"i(v.{spice.instance(circuit['cell'])}.v1)"
        )

    parts = [part for part in circuit.on("power").parts if part.role.startswith("block")]
    failures = [[], *([spice.short(*part.nets.values())] for part in parts)]
    cells_v = (_FLAT_V, CELL_V[1])
    stray = [
        into_cell_ma(failure, volts, run, _USB_V, usb)
        for failure, volts, (run, usb) in product(failures, cells_v, ((1, 0), (1, _USB_V), (0, 0)))
    ]
    meant = into_cell_ma([], 3.7, 0, 0, 5)
    plugged: Settings = {"switch": {"run": 0}, "usb": {"volts": _USB_V}}
    live_v = _measure(circuit, [], plugged, "v(VBAT)")
    flat = {"cell": {"volts": CELL_V[0]}}
    supply_v = _measure(circuit, [f"Iboard VSYS 0 {_PEAK_A}"], flat, "v(VSYS)")
    return [
        Figure(
            "stray charge from USB, one diode shorted or none",
            tuple(stray),
            "mA",
            most=0.1,
            decimals=2,
        ),
        Figure("charge from the charger's socket, switched to charge", (meant,), "mA", 150, 600, 0),
        Figure("the headset's supply meanwhile", (live_v,), "V", most=0.1),
        Figure("the regulator's input at 3.4 V and 0.5 A", (supply_v,), "V", least=2.4),
    ]
