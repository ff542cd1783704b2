"""The firmware as mpy-cross compiles it for each processor."""

import numpy as np
import pytest

from benchmarks import machine_code
from vepscope.analysis.folding import fold_codes
from vepscope.headset.deployment.image import write_image
from vepscope.headset.deployment.wiring import load_wiring
from vepscope.thinning import thin


@pytest.mark.parametrize(
    ("board", "architecture", "number"),
    [("pico-w", "armv6m", 4), ("esp32", "xtensawin", 10), ("esp32", "rv32imc", 11)],
)
def test_the_firmware_compiles(tmp_path, board, architecture, number):
    write_image(tmp_path, load_wiring(board), None, architecture)
    assert [path.name for path in tmp_path.rglob("*.py")] == ["main.py"]
    assert (tmp_path / "firmware/sums.mpy").read_bytes()[2] >> 2 & 15 == number
    assert (tmp_path / f"firmware/boards/{board.replace('-', '_')}.mpy").exists()


@pytest.mark.parametrize(
    ("architecture", "run", "sites"),
    [
        ("armv6m", machine_code.on_unicorn("armv6m"), 4),
        ("rv32imc", machine_code.on_unicorn("rv32imc"), 4),
        *(("armv6m", machine_code.on_cortex_m0, sites) for sites in (1, 2, 3, 4)),
    ],
    ids=["arm", "risc-v", "rp2040-1", "rp2040-2", "rp2040-3", "rp2040-4"],
)
def test_the_accumulators_machine_code_is_bit_exact_with_the_hosts_fold(architecture, run, sites):
    periods = 8 if run is machine_code.on_cortex_m0 else 255
    codes = np.random.default_rng(0).integers(-(2**23) + 9, 2**23 - 9, (8, periods, 18))
    codes[0, :, 3], codes[1, :, 5], codes[0, :, 7] = 2**23 - 1, -(2**23), -1
    codes[2, :, 0], codes[3, :, 17], codes[4, :, 1] = -(2**23), 2**23 - 1, -(2**23)
    codes[6, :, 2], codes[7, :, 4] = 2**23 - 1, -(2**23)
    codes = codes.reshape(8, -1)
    leads = codes[[2, 3, 0, 1, 6, 7][: sites + 2]]
    found = machine_code.fold(architecture, run, codes, 18, sites)
    assert found.sums.tolist() == fold_codes(leads, 18).tolist()
    assert found.extremes.tolist() == [[row.min(), row.max()] for row in leads]
    assert found.light.tolist() == fold_codes(codes[4:6], 18)[:, :12].tolist()
    assert found.thinned.tolist() == thin(leads[2:], 7, codes.shape[1] // 4 - 1).tolist()


@pytest.mark.parametrize("sites", [2, 4])
@pytest.mark.parametrize("drift", [0, 3000], ids=["noise", "a new extreme at each sample"])
def test_it_takes_at_most_100_cycles_a_channel(drift, sites):
    codes = np.random.default_rng(0).integers(-1000, 1000, (8, 266)) + drift * np.arange(266)
    cycles = machine_code.fold("armv6m", machine_code.on_cortex_m0, codes, 38, sites).cycles
    assert cycles / 266 / (sites + 2) <= 100
