"""Puts the firmware on a board. Until its last step the board has no main.py, and so stays dark."""

import hashlib
import secrets
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from shared_protocol import access
from vepscope.errors import HeadsetError
from vepscope.headset.deployment.image import write_image
from vepscope.headset.deployment.remote import Facts, Remote
from vepscope.headset.deployment.wiring import Wiring
from vepscope.headset.keys import KeyStore

OLDEST_MICROPYTHON = (1, 27)
_MPY_VERSION = (6, 3)
_PLATFORMS = {"pico-w": "rp2", "esp32": "esp32"}
# By the architecture's number in sys.implementation._mpy.
_ARCHITECTURES = {"pico-w": {4: "armv6m"}, "esp32": {10: "xtensawin", 11: "rv32imc"}}
# Firmware that has flashed has started its watchdog, which resets the board once it is stopped.
_WATCHDOG_S = 3.0


@dataclass(frozen=True)
class Deployed:
    serial: str
    micropython: str
    architecture: str
    files: int
    new_key: bool


def deploy(
    remote: Remote, wiring: Wiring, keys: KeyStore, new_key: bool, on_step: Callable[[str], None]
) -> Deployed:
    try:
        return _attempt(remote, wiring, keys, new_key, on_step)
    except UnfitError:
        raise
    except HeadsetError as error:
        on_step(f"Trying once more, as {error}")
        time.sleep(_WATCHDOG_S)
        return _attempt(remote, wiring, keys, new_key, on_step)


class UnfitError(HeadsetError):
    """The board cannot run this firmware. Nothing on it was changed."""


def _attempt(
    remote: Remote, wiring: Wiring, keys: KeyStore, new_key: bool, on_step: Callable[[str], None]
) -> Deployed:
    facts = remote.probe()
    architecture = check_board(facts, wiring)
    serial = access.serial_of(facts.unique_id).hex()
    key = None if new_key else keys.find(serial)
    fresh = key is None
    key = key or secrets.token_bytes(access.KEY_BYTES)
    with tempfile.TemporaryDirectory(prefix="vepscope-") as folder:
        root = Path(folder)
        on_step(f"Compiling for {architecture}")
        write_image(root, wiring, key, architecture)
        wanted = {
            path.relative_to(root).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
            for path in root.rglob("*")
            if path.is_file()
        }
        on_step(f"Copying {len(wanted)} files")
        remote.clear()
        remote.copy(root)
    on_step("Verifying")
    found = remote.hashes()
    if wrong := sorted(name for name in wanted | found if wanted.get(name) != found.get(name)):
        raise HeadsetError(f"{wrong[0]} on the board is not what was sent, so it was not started")
    keys.save(serial, key)  # before the board starts to ask for it
    remote.start()
    return Deployed(serial, ".".join(map(str, facts.version)), architecture, len(wanted), fresh)


def check_board(facts: Facts, wiring: Wiring) -> str:
    """Return the architecture to compile for."""
    architecture = _ARCHITECTURES[wiring.board].get(facts.mpy >> 10 & 15)
    version, oldest = (".".join(map(str, each)) for each in (facts.version, OLDEST_MICROPYTHON))
    if facts.platform != _PLATFORMS[wiring.board] or architecture is None:
        raise UnfitError(
            f"the board is a {facts.machine}, which --board {wiring.board} does not fit"
        )
    if facts.version < OLDEST_MICROPYTHON:
        raise UnfitError(f"the board has MicroPython {version}; install {oldest} or later")
    if (facts.mpy & 0xFF, facts.mpy >> 8 & 3) != _MPY_VERSION:
        raise UnfitError(f"MicroPython {version} takes another .mpy format; update vepscope")
    if not facts.has_bluetooth:
        raise UnfitError("this MicroPython has no bluetooth module; install the board's own build")
    if wiring.board == "esp32" and not facts.has_counter:
        raise UnfitError(f"the {facts.machine} has no pulse counter, which the firmware needs")
    if "SPIRAM" in facts.machine:
        raise UnfitError(
            "a SPIRAM build pauses too long to collect garbage; install the plain build"
        )
    return architecture
