"""`vepscope deploy` with the real mpremote and mpy-cross."""

import json
import stat

import pytest

from vepscope.emulator.process import best_interpreter
from vepscope.headset.keys import KeyStore

pytestmark = pytest.mark.skipif(best_interpreter() != "micropython", reason="needs MicroPython")

LISTING = "print(*sorted(os.listdir()))"
KEY = "print(open('key.bin', 'rb').read().hex())"
WHOLE = "config.json firmware key.bin main.py shared_protocol"


@pytest.fixture
def usb(tmp_path):
    from hil_tests.usb_board import UsbBoard  # it needs a pty

    board = UsbBoard(tmp_path)
    yield board
    board.close()


def test_an_interrupted_deploy_leaves_no_program_and_the_next_one_repairs_it(usb, cli, tmp_path):
    deploy = ("deploy", "--board", "pico-w", "--port", usb.port, "--json")
    usb.run(
        "open('main.py', 'w').close(); os.mkdir('firmware'); open('firmware/ring.py', 'w').close()"
    )
    usb.unplug_after_bytes = 25_000
    cut = cli(*deploy)
    assert (cut.returncode, "Traceback" in cut.stderr) == (2, False)
    assert "main.py" not in usb.run(LISTING).split()
    assert (usb.resets, KeyStore(tmp_path / "keys").serials()) == (0, [])

    usb.unplug_after_bytes = None
    result = json.loads(cli(*deploy).stdout)
    assert (result["architecture"], result["new_key"], usb.run(LISTING), usb.resets) == (
        "armv6m",
        True,
        WHOLE,
        1,
    )
    assert (
        "ring.py" not in usb.run("print(*os.listdir('firmware'))").split()
    )  # it would hide ring.mpy
    assert usb.run(KEY) == KeyStore(tmp_path / "keys").find(result["serial"]).hex()
    assert stat.S_IMODE((tmp_path / "keys" / f"{result['serial']}.key").stat().st_mode) == 0o600


def test_an_esp32_takes_its_own_code_and_keeps_its_key(usb, cli, tmp_path):
    usb.facts |= {"platform": "esp32", "machine": "Generic ESP32 module", "mpy": 0x2B06}
    serial = "c2720445"  # of the board's unique ID
    KeyStore(tmp_path / "keys").save(serial, bytes(range(32)))
    usb.run("open('currents.bin', 'w').close(); open('flashes.bin', 'w').close()")
    result = json.loads(cli("deploy", "--board", "esp32", "--port", usb.port, "--json").stdout)
    assert (result["serial"], result["architecture"], result["new_key"]) == (
        serial,
        "xtensawin",
        False,
    )
    assert usb.run(KEY) == bytes(range(32)).hex()
    assert {"currents.bin", "flashes.bin"} < set(usb.run(LISTING).split())
    assert usb.run("print(*os.listdir('firmware/boards'))") == (
        "__init__.mpy esp32.mpy esp32_edges.mpy esp32_flashes.mpy"
    )


def test_a_file_that_does_not_verify_is_never_started(usb, cli):
    usb.flash_is_worn = True
    done = cli("deploy", "--board", "pico-w", "--port", usb.port)
    assert (done.returncode, usb.resets) == (2, 0)
    assert "main.py" not in usb.run(LISTING).split()


@pytest.mark.parametrize(
    ("facts", "cause"),
    [
        ({"version": (1, 24, 1)}, "MicroPython 1.24.1; install 1.27"),
        (
            {"platform": "esp32", "machine": "ESP32 module", "mpy": 0x2B06},
            "ESP32 module, which --board pico-w does not fit",
        ),
        ({"absent_pins": (17,)}, "cs is GPIO 17, which this board does not have"),
    ],
)
def test_an_unfit_board_is_left_as_it_was(usb, cli, facts, cause):
    usb.facts |= facts
    usb.run("open('main.py', 'w').close()")
    done = cli("deploy", "--board", "pico-w", "--port", usb.port)
    assert (done.returncode, usb.run(LISTING)) == (2, "main.py")
    assert cause in done.stderr


def test_spiram_is_found_in_a_build_that_does_not_name_it(usb, cli):
    usb.facts |= {"platform": "esp32", "machine": "LILYGO with ESP32", "mpy": 0x2B06}
    usb.facts |= {"heaps": (113_840, 4_194_304)}
    done = cli("deploy", "--board", "esp32", "--port", usb.port)
    assert (done.returncode, "SPIRAM" in done.stderr) == (2, True)


def test_a_full_board_is_left_as_it_was(usb, cli):
    usb.run("open('main.py', 'w').close()\nwith open('log', 'wb') as f: f.write(bytes(440_000))")
    done = cli("deploy", "--board", "pico-w", "--port", usb.port)
    assert (done.returncode, usb.run(LISTING)) == (2, "log main.py")
    assert "remove its other files" in done.stderr
