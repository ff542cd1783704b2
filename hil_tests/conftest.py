"""Runs a test that uses a headset once on each emulated board, or once on the bench rig."""

import pytest

from hil_tests import bench
from shared_protocol import wire


def pytest_generate_tests(metafunc):
    if "board" in metafunc.fixturenames:
        on_bench = metafunc.config.getoption("rig") == "bench"
        metafunc.parametrize("board", ["bench"] if on_bench else wire.BOARDS, indirect=True)


@pytest.fixture
def board(request, monkeypatch):
    monkeypatch.setattr(bench, "BOARD", request.param)
    return request.param


@pytest.fixture(autouse=True)
def _only_headset_tests_on_the_bench(request):
    if request.config.getoption("rig") == "bench" and "board" not in request.fixturenames:
        pytest.skip("it runs only on the emulated rig")
