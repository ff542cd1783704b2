"""The path that a real headset takes: `--rig bench`, with stock bleak on a mock BlueZ."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BUS = """<busconfig><listen>unix:path={path}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
# In real time, so a few stand for the suite: two that run, and two that must skip.
CHOSEN = "has_its_width or cannot_be_altered or dark_on_stop or lossy_link"


@pytest.fixture
def bluez(tmp_path):
    """The environment of a computer whose only Bluetooth is the mock, on a private bus."""
    if not (shutil.which("dbus-daemon") and sys.platform == "linux"):
        assert not os.environ.get("CI"), "CI must have dbus-daemon"
        pytest.skip("it needs dbus-daemon")
    (tmp_path / "bus.conf").write_text(BUS.format(path=tmp_path / "bus"))
    env = {
        "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path / 'bus'}",
        "VEPSCOPE_KEYS": str(tmp_path / "keys"),
    }
    daemon = ["dbus-daemon", "--nofork", "--print-address", "--config-file", tmp_path / "bus.conf"]
    with subprocess.Popen(daemon, stdout=subprocess.PIPE) as bus:
        try:
            assert bus.stdout.readline()
            mock = [sys.executable, "-m", "hil_tests.mock_bluez", "pico-w"]
            with subprocess.Popen(
                mock, cwd=ROOT, env=os.environ | env, stdin=-1, stdout=-1
            ) as server:
                assert server.stdout.readline() == b"ready\n"
                yield env
        finally:
            bus.terminate()


def test_the_suite_and_the_commands_run_on_the_bench_path(bluez, cli):
    (found,) = json.loads(cli("devices", "--json", env=bluez).stdout)
    assert (found["has_key"], found["emulated"]) == (True, False)
    command = [
        sys.executable,
        "-m",
        "pytest",
        *(f"hil_tests/test_{name}.py" for name in ("access", "link", "loopback", "safety")),
        "--rig",
        "bench",
        "-k",
        CHOSEN,
        "-p",
        "no:cacheprovider",
    ]
    done = subprocess.run(
        command, cwd=ROOT, env=os.environ | bluez, capture_output=True, text=True, timeout=300
    )
    assert "2 passed, 3 skipped" in done.stdout, done.stdout
    assert "needs a fault injected" in done.stdout
    assert "needs the emulator's led_edges" in done.stdout
