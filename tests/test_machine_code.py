"""The firmware as mpy-cross compiles it for each processor."""

import numpy as np
import pytest

from benchmarks import machine_code
from vepscope.analysis.folding import fold_codes
from vepscope.deployment.image import write_image
from vepscope.deployment.wiring import load_wiring


@pytest.mark.parametrize(
    ("board", "architecture", "number"),
    [("pico-w", "armv6m", 4), ("esp32", "xtensawin", 10), ("esp32", "rv32imc", 11)],
)
def test_the_firmware_compiles(tmp_path, board, architecture, number):
    write_image(tmp_path, load_wiring(board), None, architecture)
    assert [path.name for path in tmp_path.rglob("*.py")] == ["main.py"]
    assert (tmp_path / "firmware/accumulator.mpy").read_bytes()[2] >> 2 & 15 == number
    assert (tmp_path / f"firmware/boards/{board.replace('-', '_')}.mpy").exists()


@pytest.mark.parametrize(
    ("architecture", "run"),
    [
        ("armv6m", machine_code.on_unicorn("armv6m")),
        ("rv32imc", machine_code.on_unicorn("rv32imc")),
        ("armv6m", machine_code.on_cortex_m0),
    ],
    ids=["arm", "risc-v", "rp2040"],
)
def test_the_accumulators_machine_code_is_bit_exact_with_the_hosts_fold(architecture, run):
    periods = 8 if run is machine_code.on_cortex_m0 else 255
    codes = np.random.default_rng(0).integers(-(2**23) + 9, 2**23 - 9, (2, periods, 16))
    codes[0, :, 3], codes[1, :, 5], codes[0, :, 7] = 2**23 - 1, -(2**23), -1
    codes = codes.reshape(2, -1)
    sums, extremes, _ = machine_code.fold(architecture, run, codes, 16)
    assert sums.tolist() == fold_codes(codes, 16).tolist()
    assert extremes.tolist() == [[row.min(), row.max()] for row in codes]
