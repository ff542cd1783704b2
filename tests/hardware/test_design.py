"""The netlist against the firmware, its own rules and its drawings. circuit_tests/ simulates it."""

import tomllib
from pathlib import Path

import pytest

from hardware import catalogue, outputs
from hardware.design import BOARDS, CELL_V, CHANNELS, ELECTRODES, LIGHTS, headset
from hardware.netlist import Sheet
from hardware.pen import DrawingError, Pen
from hardware.rules import violations
from shared_protocol import wire

CONFIGURATIONS = Path(__file__).parents[2] / "firmware/boards"
PICO = headset("pico-w")


def configuration(board):
    return tomllib.loads((CONFIGURATIONS / f"{board}.toml").read_text(encoding="utf-8"))


def test_every_board_of_the_firmware_has_a_circuit():
    assert {path.stem for path in CONFIGURATIONS.glob("*.toml")} == set(BOARDS)


@pytest.mark.parametrize("board", BOARDS)
def test_each_pin_of_the_firmware_reaches_what_it_is_named_for(board):
    circuit = headset(board)
    ends = {
        "stop": circuit["stop.transistor"].nets["D"],
        "battery": circuit["battery.lower"].nets["a"],
    }
    for pin in ("dout", "cs", "sclk", "din", "drdy"):
        ends[pin] = circuit["converter"].nets[pin.upper()]
    buffers = circuit["buffers"].nets
    for light in LIGHTS:
        (unit,) = (n for n in "123" if buffers[f"Y{n}"] == circuit[f"{light}.upper"].nets["a"])
        ends[light] = buffers[f"A{unit}"]

    wired = {pin: net for pin, net in circuit["board"].nets.items() if pin.startswith("GPIO")}
    pins = configuration(board)["pins"]
    assert wired == {f"GPIO{number}": ends[name] for name, number in pins.items()}


@pytest.mark.parametrize("board", BOARDS)
def test_the_firmware_knows_the_resistors(board):
    circuit, settings = headset(board), configuration(board)
    for name in ELECTRODES[:-1]:
        ohms = circuit[f"{name}.outer"].kind.value + circuit[f"{name}.inner"].kind.value
        assert ohms == settings["series_ohm"]
    assert settings["site_leads"] == len(CHANNELS) - 2
    upper, lower = (circuit[f"battery.{half}"].kind.value for half in ("upper", "lower"))
    assert (upper + lower) / lower == settings["battery_divider"]
    assert settings["low_battery_mv"] >= 1000 * CELL_V[0]


def test_the_channels_come_in_the_order_of_the_wire():
    assert wire.LEADS == CHANNELS
    inputs = PICO["converter"].nets
    for index, name in zip(wire.LEAD_INPUTS, wire.LEADS, strict=True):
        channel = index + 1
        assert inputs[f"IN{channel}P"] == PICO[f"{name}.inner"].nets["b"]
        assert inputs[f"IN{channel}N"] == inputs["SRB1"] == PICO["REF.inner"].nets["b"]
    assert [inputs[f"IN{index + 1}P"] for index in wire.SENSOR_INPUTS] == [
        PICO[f"{eye}.sensor"].nets["A"] for eye in ("left", "right")
    ]


def test_the_converter_has_each_of_its_64_pins_once():
    numbers = [int(n) for pin in catalogue.CONVERTER.pins.values() for n in pin.numbers]
    assert sorted(numbers) == list(range(1, 65))


def test_the_covered_light_is_built_like_the_others():
    left, right, covered = (
        [part.kind for part in PICO.on("lights").parts if part.role.startswith(light)]
        for light in LIGHTS
    )
    assert left == right == covered != []


def test_the_charger_meets_the_headset_only_at_the_switch():
    parts, nets = [part for part in PICO.parts if part.role != "switch"], {"CHG_5V"}
    for _ in parts:
        nets |= {n for part in parts if nets & {*part.nets.values()} for n in part.nets.values()}
    assert "CHG_GND" in nets
    assert not nets & {"GND", "VBAT", "CELL_P", "CELL_N"}


@pytest.mark.parametrize("board", BOARDS)
def test_no_electrical_rule_is_broken(board):
    assert violations(headset(board)) == []


@pytest.mark.parametrize(
    ("circuit", "expected"),
    [
        (PICO.changed("converter", IN8P=""), "converter: IN8P is not connected"),
        (PICO.changed("converter", NC="GND"), "converter: NC must be left open"),
        (PICO.without("GPIO2.pull"), "GPIO2 leads nowhere"),
        (PICO.without("left.pull"), "LEFT floats"),
        (PICO.changed("converter", DRDY="DOUT"), "DOUT has two drivers"),
        (PICO.without("avss").without("avss.clamp"), "AVSS has no source of power"),
        (PICO.changed("S1.outer", b="S1"), "S1.outer is shorted"),
    ],
)
def test_a_slip_breaks_a_rule(circuit, expected):
    assert expected in violations(circuit)


def test_a_pin_that_the_part_lacks_is_refused():
    with pytest.raises(ValueError, match="no pin GPIO23"):
        Sheet("pico-w", 600).add("board", catalogue.PICO_W, GPIO23="LEFT")


def test_the_drawings_and_lists_are_current():
    kept = {path.name: path.read_text(encoding="utf-8") for path in outputs.FOLDER.iterdir()}
    made = outputs.files()
    stale = [name for name in kept | made if kept.get(name) != made.get(name)]
    assert not stale, "run make drawings"


def test_a_drawing_that_joins_two_nets_is_refused():
    pen = Pen(PICO, "leads")
    pen.two("S1.outer", (0, 0), (3, 0))
    pen.two("S2.outer", (0, -2), (3, -2))
    pen.wire((3, 0), (3, -2))
    with pytest.raises(DrawingError, match=r"joins S2\.outer's b to MID_S1"):
        pen.finish()


def test_a_drawing_that_hides_a_connection_is_refused():
    pen = Pen(PICO, "leads")
    pen.two("S1.inner", (0, 0), (3, 0))
    pen.two("S1.filter", (3, 0), (3, -2))
    with pytest.raises(DrawingError, match="IN_S1 is drawn in pieces"):
        pen.finish()


def test_a_drawing_that_leaves_out_a_pin_is_refused():
    pen = Pen(PICO, "pico-w")
    pen.box("board", (0, 0), "VSYS GND V3V3")
    with pytest.raises(DrawingError, match="without GPIO10"):
        pen.finish()
