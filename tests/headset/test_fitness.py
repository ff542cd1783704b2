"""What deploy refuses. The names are those that MicroPython's builds give themselves."""

import os
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from vepscope import InputError
from vepscope.headset.deployment import image
from vepscope.headset.deployment.fitness import UnfitError, check_board
from vepscope.headset.deployment.remote import Facts
from vepscope.headset.deployment.wiring import cautions, load_wiring

XTENSA, RISC_V, CORTEX_M0, CORTEX_M33 = 0x2B06, 0x2F06, 0x1306, 0x1F06
PICO = Facts("rp2", "Raspberry Pi Pico W with RP2040", (1, 28, 0), CORTEX_M0, [], [], 0, 10**6, b"")
ESP32 = replace(PICO, platform="esp32", machine="Generic ESP32 module with ESP32", mpy=XTENSA)
BOARDS = {"pico-w": PICO, "esp32": ESP32}


@pytest.mark.parametrize(
    ("board", "machine", "architecture"),
    [
        ("pico-w", PICO.machine, "armv6m"),
        ("esp32", ESP32.machine, "xtensawin"),
        ("esp32", "Generic ESP32 module with ESP32-D2WD", "xtensawin"),
        ("esp32", "M5Stack ATOM with ESP32-PICO-D4", "xtensawin"),
    ],
)
def test_a_fit_board_is_taken(board, machine, architecture):
    assert check_board(replace(BOARDS[board], machine=machine), load_wiring(board)) == architecture


@pytest.mark.parametrize(
    ("board", "changes", "cause"),
    [
        ("esp32", {"machine": "Generic ESP32S3 module with ESP32S3"}, "ESP32-S3, as its pins"),
        ("esp32", {"machine": "TinyS3 with ESP32-S3-FN8"}, "ESP32-S3"),
        ("esp32", {"machine": "Generic ESP32S2 module with ESP32S2"}, "no Bluetooth"),
        ("esp32", {"machine": "ESP32C3 module with ESP32C3", "mpy": RISC_V}, "no pulse counter"),
        ("esp32", {"machine": "ESP32C6 module with ESP32C6", "mpy": RISC_V}, "ESP32-C6, as"),
        ("esp32", {"machine": "A board with a new chip", "mpy": RISC_V}, "xtensawin machine code"),
        ("esp32", {"machine": "Generic ESP32 module with SPIRAM with ESP32"}, "SPIRAM"),
        ("esp32", {"missing": ["esp32.PCNT"]}, "has no esp32.PCNT"),
        ("esp32", {"version": (1, 26, 1)}, "1.26.1; install 1.27"),
        ("pico-w", {"machine": "Raspberry Pi Pico with RP2040"}, "RPI_PICO_W"),
        ("pico-w", {"machine": "Raspberry Pi Pico 2 W with RP2350", "mpy": CORTEX_M33}, "RP2350"),
        ("pico-w", {"mpy": CORTEX_M0 + 1}, "another .mpy format"),
    ],
)
def test_an_unfit_board_is_refused_with_the_cause(board, changes, cause):
    with pytest.raises(UnfitError, match=cause):
        check_board(replace(BOARDS[board], **changes), load_wiring(board))


def test_small_resistors_are_allowed_with_a_caution():
    wiring = load_wiring("esp32")
    assert cautions(wiring) == []
    assert "50 uA" in cautions(wiring.model_copy(update={"series_ohm": 2200}))[0]


def test_mpy_cross_is_required_wherever_it_has_a_wheel():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    wanted = map(Requirement, project["project"]["dependencies"])
    (marker,) = [each.marker for each in wanted if each.name == "mpy-cross"]
    systems = [("win32", "ARM64"), ("win32", "AMD64"), ("darwin", "arm64"), ("linux", "aarch64")]
    found = [marker.evaluate({"sys_platform": a, "platform_machine": b}) for a, b in systems]
    assert found == [False, True, True, True]


@pytest.mark.skipif(os.name != "posix", reason="links a program")
def test_without_the_package_a_compiler_on_the_path_will_do(tmp_path, monkeypatch):
    packaged = image.find_compiler()
    monkeypatch.setattr(image, "find_spec", lambda _: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="Put one on the PATH"):
        image.find_compiler()
    (tmp_path / "mpy-cross").symlink_to(packaged)
    (tmp_path / "a.py").write_text("a = 1")
    image.cross_compile(tmp_path / "a.py", tmp_path / "a.mpy", "armv6m", "a.py")
    assert (tmp_path / "a.mpy").read_bytes()[:2] == b"M\x06"
