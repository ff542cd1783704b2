"""What the suites share: the real recordings, the command line, and async tests."""

import asyncio
import inspect
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.command_line import run_cold, run_warm
from vepscope.emulator.clock import VirtualLoop

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--rig",
        choices=("emulated", "bench"),
        default="emulated",
        help="bench: run hil_tests on a real headset with the loopback of docs/building.md",
    )


@pytest.fixture(scope="session")
def recordings():
    folder = os.environ.get("VEPSCOPE_RECORDINGS")
    if not folder:
        pytest.skip("VEPSCOPE_RECORDINGS is not set to the folder of real recordings")
    assert Path(folder).is_dir(), f"VEPSCOPE_RECORDINGS names no folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture
def cli(tmp_path):
    """Run vepscope in an empty folder. With an `env`, it starts wholly cold."""
    own = {"VEPSCOPE_KEYS": str(tmp_path / "keys"), "VEPSCOPE_DATA": str(tmp_path / "data")}

    def run(*arguments, stdin="", env=None):
        start = run_cold if env else run_warm
        return start(list(map(str, arguments)), tmp_path, os.environ | own | (env or {}), stdin)

    return run


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Run each async test on a virtual clock, unless the headset is real."""
    if not inspect.iscoroutinefunction(pyfuncitem.obj):
        return None
    names = inspect.signature(pyfuncitem.obj).parameters
    real = pyfuncitem.config.getoption("rig") == "bench"
    with asyncio.Runner(loop_factory=None if real else VirtualLoop) as runner:
        runner.run(pyfuncitem.obj(**{name: pyfuncitem.funcargs[name] for name in names}))
    return True
