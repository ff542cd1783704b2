import json
import os
import stat

import pytest

from vepscope import InputError
from vepscope.headset.deployment.wiring import firmware_folder, load_wiring
from vepscope.headset.keys import KeyStore

SERIAL, KEY = "0a1b2c3d", bytes(range(32))


def test_a_key_goes_to_a_second_computer_in_files_that_only_the_user_can_read(cli, tmp_path):
    KeyStore(tmp_path / "keys").save(SERIAL, KEY)
    second = {"VEPSCOPE_KEYS": str(tmp_path / "second")}
    assert cli("keys", "export", SERIAL, "carry").returncode == 0
    assert "not written over" in cli("keys", "export", SERIAL, "carry").stderr
    assert cli("keys", "import", "carry", env=second).returncode == 0
    assert cli("keys", "list", env=second).stdout.split() == [SERIAL]
    assert KeyStore(tmp_path / "second").find(SERIAL) == KEY
    if os.name == "posix":
        modes = [
            stat.S_IMODE((tmp_path / name).stat().st_mode)
            for name in ("carry", "second", f"second/{SERIAL}.key")
        ]
        assert modes == [0o600, 0o700, 0o600]


def test_an_import_drops_no_key_unasked_and_takes_nothing_else_for_one(tmp_path):
    first, second, path = KeyStore(tmp_path / "a"), KeyStore(tmp_path / "b"), tmp_path / "carry"
    first.save(SERIAL, KEY)
    second.save(SERIAL, bytes(32))
    first.export(SERIAL, path)
    with pytest.raises(InputError, match="--replace"):
        second.take(path, replace=False)
    assert second.find(second.take(path, replace=True)) == KEY
    content = json.loads(path.read_text())
    for change, cause in (
        ({"serial": "../x"}, "not a vepscope key"),
        ({"key": "00"}, "not a"),
        ({"version": 2}, "update"),
    ):
        path.write_text(json.dumps(content | change))
        with pytest.raises(InputError, match=cause):
            second.take(path, replace=True)


@pytest.mark.skipif(os.name != "posix", reason="file modes")
def test_a_key_that_others_can_read_is_refused(tmp_path):
    KeyStore(tmp_path).save(SERIAL, KEY)
    (tmp_path / f"{SERIAL}.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        KeyStore(tmp_path).find(SERIAL)


@pytest.mark.parametrize(
    ("board", "old", "new", "cause"),
    [
        ("pico-w", "right = 11", "right = 13", "consecutive"),
        ("pico-w", "stop = 14", "stop = 10", "left and stop are both GPIO 10"),
        ("pico-w", "cs = 17", "cs = 25", "cs cannot be GPIO 25"),
        ("pico-w", "drdy = 20", "", "pins.drdy"),
        ("pico-w", '"pico-w"', '"esp32"', "is for the esp32"),
        ("esp32", "left = 25", "left = 14", "left cannot be GPIO 14"),
        ("esp32", "battery = 35", "battery = 4", "battery cannot be GPIO 4"),
        ("esp32", "stop = 32", "stop = 0", "stop cannot be GPIO 0"),
        ("esp32", "drdy = 22", "drdy = 12", "drdy cannot be GPIO 12"),
        ("esp32", "[pins]", "[pins]\npwdn = 34", "pwdn cannot be GPIO 34"),
        ("esp32", "[pins]", "[pins]\nreset = 22", "drdy and reset are both GPIO 22"),
        ("pico-w", "divider = 2.0", "divider = 1.0", "3550 mV on its pin"),
        ("esp32", "[pins]", "[pins", "not TOML"),
    ],
)
def test_a_wiring_that_cannot_work_is_refused(tmp_path, board, old, new, cause):
    (tmp_path / "a.toml").write_text(
        (firmware_folder() / f"boards/{board}.toml").read_text().replace(old, new)
    )
    with pytest.raises(InputError, match=cause):
        load_wiring(board, tmp_path / "a.toml")


@pytest.mark.parametrize("board", ["pico-w", "esp32"])
def test_a_wiring_that_does_not_name_light_sensors_has_none(tmp_path, board):
    lines = (firmware_folder() / "boards" / f"{board}.toml").read_text().splitlines()
    path = tmp_path / "old.toml"
    path.write_text("\n".join(line for line in lines if not line.startswith("light_sensors")))
    assert (load_wiring(board).light_sensors, load_wiring(board, path).light_sensors) == (
        True,
        False,
    )
